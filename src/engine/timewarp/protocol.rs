//! Time Warp as a protocol: how far to run ahead, and what to do with a new GVT.

use std::mem::take;

use super::{
    budget::Budget,
    kernel::{Control, Kernel, LocalMessage, LpSync, Worker},
    load::{Lap, Load},
    throttle::Throttle,
};
use crate::{
    Error, LpId, Model, Time,
    base::{Envelope, EventKey},
    engine::{
        balance::{Balancer, DEAR_EVENT_NANOS, Order, Round},
        occurs,
        options::Gvt,
        pacer::{BATCH_NANOS, Pacer},
        worker::{Activity, Cut, Protocol, Standing, Then},
    },
    stats::{Detail, Extras, periods::PeriodCounter},
};

pub(in crate::engine) struct TimeWarp<M: Model> {
    kernel: Kernel<M>,
    throttle: Throttle,
    budget: Budget,
    pacer: Pacer,
    lap: Lap,
    /// What it votes in the present round, or has begun to gather for the next.
    load: Load,
    round_ended: u64,
    /// Events taken since a round last ended, or froze this worker.
    taken: u64,
    /// Only a new GVT or a message can bring more to execute.
    blocked: bool,
    /// While it is frozen, the latest time that it may execute again.
    frozen_at: Option<Time>,
}

impl<M: Model> TimeWarp<M> {
    /// Takes events up to `limit` for a while, and returns how many.
    fn execute_batch(
        &mut self,
        worker: &mut Worker<M>,
        limit: Time,
        most: u64,
    ) -> Result<u64, Error> {
        let ended = worker.stopwatch.now();
        worker.switch(Activity::Executing);
        let (began, plain) = (worker.stopwatch.now(), worker.plain_nanos());
        if !self.blocked {
            self.pacer.note_break(began - ended);
        }
        // Dear events may differ much, so the balancer hears what the first of each batch takes.
        let mut taken = 0;
        if worker.plan.options.balance && worker.costs.event > DEAR_EVENT_NANOS && most > 0 {
            let (lp, executed) = (worker.host.next_key().lp, worker.totals.executed);
            taken = self.kernel.execute_until(worker, limit, 1);
            let nanos = worker.restart(Activity::Executing) - began;
            if worker.totals.executed > executed {
                worker.balancer.epoch.time_event(lp, nanos);
            }
        }
        let (more, has_run_out) =
            self.pacer.batch(worker.stopwatch.now(), most - taken, |most| {
                let taken = self.kernel.execute_until(worker, limit, most);
                Ok::<_, Error>((taken, worker.restart(Activity::Executing)))
            })?;
        (taken, self.blocked) = (taken + more, has_run_out || most == 0);
        if taken > 0 {
            worker.costs.time_events(taken, worker.plain_nanos() - plain);
            occurs("a redo while frozen", self.frozen_at.is_some());
        }
        worker.stopwatch.activity = Activity::Communicating;
        Ok(taken)
    }
}

impl<M: Model> Protocol<M, LpSync> for TimeWarp<M> {
    type Control = Control;
    type Ballot = Load;
    const IS_OPTIMISTIC: bool = true;

    fn new(worker: &mut Worker<M>) -> Self {
        let (plan, host) = (worker.plan, &mut worker.host);
        if plan.options.balance {
            host.recorder.sample_traffic();
        }
        host.periods = (plan.options.profile != Detail::Counters)
            .then(|| PeriodCounter::new(plan.placement.lps(), host.end_time));
        worker.balancer = Balancer::new(plan, host.worker);
        Self {
            kernel: Kernel::new(plan.options),
            throttle: Throttle::new(plan.options),
            budget: Budget::new(plan.memory),
            pacer: Pacer::new(BATCH_NANOS),
            lap: Lap::default(),
            load: Load::default(),
            round_ended: 0,
            taken: 0,
            blocked: false,
            frozen_at: None,
        }
    }

    fn begin_leg(&mut self, worker: &mut Worker<M>) {
        worker.restart(Activity::Communicating);
        self.kernel.weigh(worker);
        self.throttle.resume(worker.gvt.time(), worker.active());
        self.kernel.witness.limit = self.throttle.limit();
        self.lap.restart(worker);
        self.blocked = false;
    }

    #[inline]
    fn receive(
        &mut self,
        worker: &mut Worker<M>,
        from: LpId,
        event: Envelope<M::Event>,
    ) -> Result<(), Error> {
        self.kernel.arrive(worker, from, event);
        Ok(())
    }

    fn receive_control(&mut self, Worker { host, .. }: &mut Worker<M>, control: Control) {
        match control {
            Control::Cancel(antimessage) => {
                self.kernel.presending.antimessages += 1;
                self.kernel.arrivals.push(LocalMessage::Annihilate(antimessage));
            }
            Control::Charge(lp, charge) => host.recorder.charge(host.directory.slot(lp), &charge),
        }
    }

    fn end_receiving(&mut self, worker: &mut Worker<M>) {
        if !self.kernel.arrivals.is_empty() {
            worker.restart(Activity::RollingBack);
            self.kernel.handle_arrivals(worker);
            worker.restart(Activity::Communicating);
        }
    }

    fn execute(&mut self, worker: &mut Worker<M>) -> Result<bool, Error> {
        let end = worker.host.horizon().min(worker.ceiling.time()).next_down();
        let limit = self.frozen_at.unwrap_or(self.throttle.limit()).min(end);
        let mut taken = 0;
        // A waiting worker comes here all the time, so it is spared the rest.
        if !self.blocked || worker.host.next_key().time() <= limit {
            let allowed = self.throttle.round_events().saturating_sub(self.taken);
            let room = self.budget.room(&self.kernel, worker);
            let most = (self.throttle.flush_events() as u64).min(allowed).min(room);
            if most > 0 && worker.outbox.link.congested() {
                worker.outbox.flush();
                self.blocked = false;
                return Ok(false);
            }
            taken = self.execute_batch(worker, limit, most)?;
        }
        self.taken += taken;
        self.kernel.recall_soon(worker, taken, self.throttle.flush_events() as u64);
        match self.blocked {
            true => worker.outbox.flush(),
            false => worker.outbox.flush_due(taken, self.throttle.flush_events()),
        }
        worker.switch(if self.blocked { Activity::Waiting } else { Activity::Communicating });
        Ok(taken > 0)
    }

    fn wants_round(&mut self, worker: &mut Worker<M>) -> bool {
        let (is_half_done, patience) =
            (self.taken >= self.throttle.quota() / 2, self.throttle.patience());
        if !self.blocked {
            return worker.plan.options.gvt == Gvt::Async && is_half_done;
        }
        patience == 0 || is_half_done || worker.outbox.link.clock() - self.round_ended >= patience
    }

    /// A frozen worker goes no further, but it does redo what the round's messages undo.
    fn join(&mut self, worker: &mut Worker<M>) {
        worker.totals.history_bytes = self.kernel.history_bytes(worker) as u64;
        let (load, lacked_memory) = (self.lap.restart(worker), take(&mut self.budget.was_spent));
        let Load { span, voting, round, .. } = self.load;
        let copying = self.kernel.saving.take_copying(&worker.costs);
        self.load = Load { span, voting, round, lacked_memory, copying, ..load };
        let working = load.wall - load.idle - load.rolling_back;
        worker.balancer.epoch.add([working, load.executed, load.undone].map(f64::from));
        if worker.plan.options.gvt == Gvt::Freeze {
            let next = worker.host.next_key().time();
            (self.frozen_at, self.taken) = (Some(self.throttle.limit().min(next.next_down())), 0);
        }
    }

    fn vote(&mut self, worker: &mut Worker<M>) -> Standing<Load> {
        let (earliest, has_failed) = self.kernel.local_minimum(worker);
        self.kernel.recall_before(worker, &earliest, "a recall before a vote");
        self.kernel.note_lead(worker);
        let useful = worker.balancer.epoch.useful() as f32;
        let ballot = Load {
            front: earliest.time(),
            copy: worker.costs.of(self.kernel.saving.copying(1)) as f32,
            useful,
            most_useful: useful,
            begins_epoch: worker.balancer.pilot.as_ref().is_some_and(|pilot| pilot.wants_epoch()),
            is_cramped: self.budget.is_cramped,
            ..self.load
        };
        let failure = has_failed.then(|| self.kernel.failure_of(earliest.lp)).flatten();
        let frontier = EventKey::first_at(self.kernel.high_water.next_up().max(0.0));
        Standing { earliest, failure, frontier, ballot }
    }

    fn end_round(&mut self, worker: &mut Worker<M>, all: Load) -> Result<(), Error> {
        self.round_ended = worker.restart(Activity::Communicating);
        let round = self.lap.so_far(worker);
        let voting = self.frozen_at.map_or(0.0, |_| round.communicating());
        self.load = Load { span: round.wall, voting, round: round.idle + voting, ..self.load };
        (self.taken, self.frozen_at) = (0, None);
        let (kernel, gvt) = (&mut self.kernel, worker.gvt);
        let records = kernel.records.release(&mut worker.host.effects.records, &gvt);
        worker.commits.release(records, &mut worker.outbox);
        if gvt.time() >= worker.host.end_time {
            return Ok(());
        }
        self.throttle.adapt(gvt.time(), &all);
        kernel.witness.limit = self.throttle.limit();
        if all.begins_epoch {
            worker.balancer.epoch.begin(&worker.host);
        }
        if worker.host.recorder.has_many_charges() {
            kernel.pass_on_charges(worker);
        }
        worker.observe(Round {
            executed: all.executed.into(),
            undone: all.undone.into(),
            round_nanos: all.round.into(),
            unevenness: f64::from(all.most_useful / all.useful.max(1.0)) * worker.active() as f64,
            begins_epoch: all.begins_epoch,
            is_cramped: all.is_cramped,
            is_cold: !self.throttle.is_warm(),
            ..Round::default()
        });
        let surveys = self.pacer.take_survey(worker.stopwatch.now());
        self.budget.reclaim(kernel, worker, surveys)?;
        kernel.plan_tries(worker, self.throttle.delay(), self.budget.allowed / 8);
        kernel.history.generations.length = kernel.generation_length(worker, self.throttle.quota());
        Ok(())
    }

    fn end_leg(&mut self, worker: &mut Worker<M>, Cut { then, is_checkpoint, .. }: Cut) {
        let (kernel, gvt) = (&mut self.kernel, worker.gvt);
        occurs("a stop with events to undo", then == Then::End && kernel.high_water > gvt.time());
        occurs("a cut with a suspended LP", !kernel.suspended.is_empty());
        occurs("a cut with held sends", kernel.held.any());
        kernel.presending.room = 0;
        // A sample reads no pending event.
        if is_checkpoint || then != Then::Continue {
            kernel.recall_all(worker);
        }
        if gvt.time() < worker.host.horizon() {
            worker.restart(Activity::RollingBack);
            kernel.retreat_to(worker, &gvt);
        }
        let host = &mut worker.host;
        host.last_event_time = host.last_event_time.max(kernel.history.last_committed(&gvt));
        kernel.high_water = kernel.high_water.min(gvt.time());
        let Then::Move(order) = then else { return };
        (worker.totals.window, worker.totals.lead) = (0.0, 0.0);
        // The LPs will have other slots, or other workers.
        kernel.history.clear(&mut host.lps);
        if let Order::Resize(_) = order {
            kernel.history.shrink(&mut host.lps);
            self.throttle = Throttle::new(worker.plan.options);
        }
        kernel.pass_on_charges(worker);
    }

    fn extras(&self, _: &Worker<M>) -> Extras {
        let mut extras = Extras::default();
        extras.count("state_copies", self.kernel.saving.copies);
        extras.count("full_records", self.kernel.full_records);
        self.kernel.presending.report(&mut extras);
        extras
    }
}
