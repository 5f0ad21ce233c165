//! Time Warp's hooks for the driver: how far to run ahead, and what to do with a new GVT.

use std::collections::BTreeMap;

use super::{
    alone::Alone,
    ballot::Ballot,
    budget::Budget,
    epoch::DEAR_EVENT_NANOS,
    kernel::{Control, Kernel, LocalMessage, LpSync},
    load::{Lap, Load},
    mover::Mover,
    throttle::Throttle,
};
use crate::{
    Error, LpId, Model, Time,
    base::{Envelope, EventKey},
    engine::{
        Plan,
        balance::{Order, Pilot, Round},
        driver::{Activity, Outbox, Pause, Phase, Protocol, Totals, WorkerState},
        host::Host,
        occurs,
        options::Gvt,
        snapshot::Request,
    },
    stats::{Detail, WorkerResult, periods::PeriodCounter},
};

/// Before a move, the workers get so many rounds to reach their limit. The rest is then undone.
const LEVELLING_ROUNDS: u32 = if cfg!(test) { 2 } else { 6 };

pub(in crate::engine) struct TimeWarp<'a, M: Model> {
    kernel: Kernel<'a, M>,
    throttle: Throttle,
    /// What it has learnt with other numbers of active workers.
    shelved: BTreeMap<usize, Throttle>,
    budget: Budget,
    lap: Lap,
    /// What this worker did before it joined the present round, and how long it had waited by then.
    load: Load,
    waited: u64,
    /// The nanoseconds that it was idle in the last round, and when that began and ended.
    round_nanos: u64,
    round_began: u64,
    round_ended: u64,
    /// Events taken since a round last ended, or froze this worker.
    taken: u64,
    /// Only a new GVT or a message can bring more to execute.
    blocked: bool,
    /// While it is frozen, the latest time that it may execute again.
    frozen_at: Option<Time>,
    alone: Alone,
    mover: Mover<M>,
    /// Worker 0 only.
    pilot: Option<Pilot>,
    /// The rounds in which the workers have been reaching their limit, and when they stopped.
    levelling: u32,
    paused_at: u64,
}

impl<M: Model> TimeWarp<'_, M> {
    /// Takes up to `most` events, and returns how many. Where they are dear, it times the first.
    fn execute_batch(&mut self, limit: Time, most: u64) -> u64 {
        let (kernel, mut taken) = (&mut self.kernel, 0);
        if kernel.options.balance
            && self.throttle.event_nanos() > DEAR_EVENT_NANOS
            && let Some(lp) = kernel.host.pending.peek().map(|next| next.key.lp)
        {
            let (start, executed) = (kernel.outbox.link.clock(), kernel.executed);
            taken = kernel.execute_until(limit, most.min(1));
            if kernel.executed > executed {
                self.mover.epoch.time_event(lp, kernel.outbox.link.clock() - start);
            }
        }
        taken + kernel.execute_until(limit, most - taken)
    }

    /// Learns from a round after which events run freely.
    fn steer(&mut self, all: &Ballot, state: &WorkerState<M>) {
        let (kernel, gvt) = (&mut self.kernel, state.gvt.time());
        if all.begins_epoch {
            self.mover.epoch.begin(kernel);
        }
        if kernel.host.recorder.has_many_charges() {
            kernel.pass_on_charges();
        }
        let Some(pilot) = &mut self.pilot else { return };
        let active = kernel.host.directory.active();
        pilot.observe(&Round {
            now: state.stopwatch.elapsed() as f64,
            gvt,
            active,
            executed: all.load.executed.into(),
            undone: all.load.undone.into(),
            round_nanos: all.load.round.into(),
            unevenness: f64::from(all.most_useful / all.useful.max(1.0)) * active as f64,
            begins_epoch: all.begins_epoch,
            is_cramped: all.is_cramped,
            is_warm: kernel.is_alone() || self.throttle.is_warm(),
            share_nanos: kernel.nanos_to_move(),
            sequential_nanos: kernel.prices.sequential_event(kernel.executed),
        });
    }
}

impl<'a, M: Model> Protocol<'a, M> for TimeWarp<'a, M> {
    type Sync = LpSync;
    type Control = Control;
    type Ballot = Ballot;
    const OVERLAPS_ROUNDS: bool = true;

    fn new(mut host: Host<'a, M, LpSync>, outbox: Outbox<'a>, plan: &Plan<'a>) -> Self {
        if plan.options.balance {
            host.recorder.sample_traffic();
        }
        host.periods = (plan.options.profile != Detail::Counters)
            .then(|| PeriodCounter::new(plan.placement.lps(), host.end_time));
        Self {
            pilot: (host.worker == 0).then(|| Pilot::new(plan.options, outbox.link.workers())),
            throttle: Throttle::new(plan.options.window, outbox.link.workers()),
            kernel: Kernel::new(host, outbox, plan.options),
            shelved: BTreeMap::new(),
            budget: Budget::new(plan.memory),
            lap: Lap::default(),
            load: Load::default(),
            waited: 0,
            round_nanos: 0,
            round_began: 0,
            round_ended: 0,
            taken: 0,
            blocked: false,
            frozen_at: None,
            alone: Alone::default(),
            mover: Mover::new(plan.memory),
            levelling: 0,
            paused_at: 0,
        }
    }

    fn parts(&mut self) -> (&mut Host<'a, M, LpSync>, &mut Outbox<'a>) {
        (&mut self.kernel.host, &mut self.kernel.outbox)
    }

    fn totals(&self) -> Totals {
        let Kernel { executed, undone, rollback_nanos, arrival_nanos, .. } = self.kernel;
        let history_bytes = self.kernel.history_bytes() as u64;
        Totals { executed, undone, rollback_nanos, arrival_nanos, history_bytes }
    }

    fn wire(&mut self, _: &Plan) {
        self.kernel.weigh(0);
    }

    #[inline]
    fn receive(&mut self, from: LpId, event: Envelope<M::Event>) -> Result<(), Error> {
        self.kernel.arrive(from, event);
        Ok(())
    }

    fn receive_control(&mut self, control: Control) {
        let Kernel { arrivals, host, .. } = &mut self.kernel;
        match control {
            Control::Cancel(antimessage) => arrivals.push(LocalMessage::Annihilate(antimessage)),
            Control::Charge(lp, charge) => host.recorder.charge(host.directory.slot(lp), &charge),
        }
    }

    /// During a move, they are from a worker that has finished it, and wait until this one has.
    fn end_receiving(&mut self, state: &mut WorkerState<M>) {
        if !(self.kernel.arrivals.is_empty() || matches!(state.phase, Phase::Moving(_))) {
            state.stopwatch.switch(Activity::Receiving, &*self.kernel.outbox.link);
            self.kernel.handle_arrivals();
            state.stopwatch.restart(Activity::Receiving, &*self.kernel.outbox.link);
        }
    }

    fn execute(&mut self, state: &mut WorkerState<M>) -> Result<bool, Error> {
        let (kernel, stopwatch) = (&mut self.kernel, &mut state.stopwatch);
        if kernel.is_alone() {
            stopwatch.switch(Activity::Executing, &*kernel.outbox.link);
            let executed = self.alone.execute(kernel, &mut state.commits);
            stopwatch.restart(Activity::Receiving, &*kernel.outbox.link);
            return Ok(executed > 0);
        }
        let end = kernel.host.horizon().next_down();
        let limit = self.frozen_at.unwrap_or(self.throttle.limit()).min(end);
        // A waiting worker comes here all the time, so it is spared the rest.
        let is_idle =
            self.blocked && kernel.host.pending.peek().is_none_or(|next| next.key.time() > limit);
        let mut taken = 0;
        if !is_idle {
            let allowed = self.throttle.round_events().saturating_sub(self.taken);
            let most = self.throttle.batch_events().min(allowed).min(self.budget.room(kernel));
            if most > 0 && kernel.outbox.link.congested() {
                kernel.outbox.flush();
                self.blocked = false;
                return Ok(false);
            }
            stopwatch.switch(Activity::Executing, &*kernel.outbox.link);
            taken = self.execute_batch(limit, most);
            self.blocked = taken < most || most == 0;
            let nanos = stopwatch.restart(Activity::Sending, &*self.kernel.outbox.link);
            if taken > 0 {
                self.kernel.prices.time_batch(taken, nanos);
                occurs("a redo while frozen", self.frozen_at.is_some());
            }
        }
        self.taken += taken;
        let kernel = &mut self.kernel;
        let sent = kernel.outbox.bytes_sent();
        match self.blocked {
            true => kernel.outbox.flush(),
            false => kernel.outbox.flush_due(taken, self.throttle.flush_events()),
        }
        let next = if self.blocked { Activity::Waiting } else { Activity::Receiving };
        match kernel.outbox.bytes_sent() > sent {
            true => stopwatch.switch(next, &*kernel.outbox.link),
            false => stopwatch.relabel(next),
        }
        Ok(taken > 0)
    }

    fn wants_round(&mut self, _: &WorkerState<M>) -> bool {
        if self.kernel.is_alone() {
            return true;
        }
        if !self.blocked {
            return self.kernel.options.gvt == Gvt::Async
                && self.taken >= self.throttle.quota() / 2;
        }
        let patience = self.throttle.patience();
        patience == 0
            || self.taken >= self.throttle.quota() / 2
            || self.kernel.outbox.link.clock() - self.round_ended >= patience
    }

    /// A frozen worker goes no further, but it does redo what the round's messages undo.
    fn join(&mut self, state: &mut WorkerState<M>) {
        self.load = Load {
            round: self.round_nanos as f32,
            span: self.round_ended.saturating_sub(self.round_began) as f32,
            lacked_memory: std::mem::take(&mut self.budget.was_spent),
            ..self.lap.next(self.totals(), &state.stopwatch)
        };
        self.mover.epoch.add(&self.load);
        self.round_began = state.stopwatch.now();
        self.waited = state.stopwatch.nanos(Activity::Waiting);
        if self.kernel.options.gvt == Gvt::Freeze && state.phase == Phase::Running {
            let next =
                self.kernel.host.pending.peek().map_or(Time::INFINITY, |next| next.key.time());
            (self.frozen_at, self.taken) = (Some(self.throttle.limit().min(next.next_down())), 0);
        }
    }

    fn vote(&mut self, _: &WorkerState<M>) -> (EventKey, Option<Error>, Ballot) {
        let (key, failure) = match (self.alone.failure.clone(), self.kernel.local_minimum()) {
            (Some((key, error)), _) => (key, Some(error)),
            (None, (key, failed)) => {
                (key, failed.then(|| self.kernel.failure_of(key.lp)).flatten())
            }
        };
        let useful = self.mover.epoch.useful() as f32;
        let ballot = Ballot {
            load: Load { front: key.time(), ..self.load },
            useful,
            most_useful: useful,
            begins_epoch: !self.kernel.is_alone()
                && self.pilot.as_ref().is_some_and(Pilot::wants_epoch),
            is_cramped: self.budget.is_cramped(self.kernel.outbox.link.workers()),
            news: self.mover.vote(),
        };
        (key, failure, ballot)
    }

    fn last_committed(&self, gvt: &EventKey) -> Time {
        self.kernel.history.last_committed(gvt)
    }

    /// Whatever has run beyond GVT can be undone. But a move is in no hurry, so the limit stays where
    /// it is, and there is nothing to undo once GVT has passed it.
    fn quiesce(&mut self, pause: Pause, gvt: &EventKey, _: &Ballot) -> bool {
        self.levelling += 1;
        matches!(pause, Pause::Snapshot(_))
            || self.kernel.is_alone()
            || gvt.time() > self.throttle.limit()
            || self.levelling > LEVELLING_ROUNDS
    }

    fn end_round(&mut self, all: &Ballot, state: &mut WorkerState<M>) -> Result<(), Error> {
        let (kernel, gvt) = (&mut self.kernel, state.gvt);
        state.stopwatch.restart(Activity::Receiving, &*kernel.outbox.link);
        let now = state.stopwatch.now();
        (self.taken, self.frozen_at, self.round_ended) = (0, None, now);
        self.round_nanos = state.stopwatch.nanos(Activity::Waiting) - self.waited;
        let records = kernel.records.release(&mut kernel.host.effects.records, &gvt);
        state.commits.release(records, &mut kernel.outbox);
        let (executed, lps) = (kernel.executed, kernel.host.lps.len());
        kernel.host.count_periods(|periods, totals| {
            if periods.is_due(gvt.time(), executed, lps) {
                periods.read(gvt.time(), executed, totals);
            }
        });
        if matches!(state.phase, Phase::Running | Phase::Draining(Pause::Snapshot(_))) {
            self.throttle.adapt(gvt.time(), &all.load);
        }
        let is_sampling = state.phase == Phase::Draining(Pause::Snapshot(Request::Sample));
        if state.phase == Phase::Running || is_sampling && gvt.time() < self.kernel.host.end_time {
            self.steer(all, state);
        }
        let kernel = &mut self.kernel;
        if !matches!(state.phase, Phase::Closing { .. }) && gvt.time() < kernel.options.end_time {
            self.budget.reclaim(kernel, &gvt, now)?;
            kernel.history.generations.length = kernel.generation_length(self.throttle.quota());
        }
        let pause = match state.phase {
            // Samples are part of the run's own pace.
            _ if is_sampling => return Ok(()),
            Phase::Draining(pause) => pause,
            Phase::Saving(_) => {
                self.pilot.iter_mut().for_each(Pilot::overlook);
                return Ok(());
            }
            Phase::Closing { failed: false } if gvt.time() < kernel.options.end_time => {
                occurs("a stop with events to undo", kernel.high_water > gvt.time());
                kernel.retreat_to(&gvt);
                return Ok(());
            }
            _ => return Ok(()),
        };
        if let Pause::Move(_) = pause {
            occurs("a move with a suspended LP", !kernel.suspended.is_empty());
            occurs("a move with held sends", kernel.held.any());
        }
        kernel.retreat_to(&gvt);
        (self.levelling, self.paused_at) = (0, state.stopwatch.elapsed());
        match pause {
            Pause::Snapshot(_) => self.pilot.iter_mut().for_each(Pilot::overlook),
            Pause::Move(order) => {
                kernel.pass_on_charges();
                self.mover.survey(order, kernel);
            }
        }
        Ok(())
    }

    fn order(&self) -> Option<Order> {
        self.pilot.as_ref()?.order()
    }

    fn send_off(&mut self, order: Order, all: Option<&Ballot>, state: &mut WorkerState<M>) {
        self.pilot.iter().for_each(|_| log::debug!("{order:?} is moving LPs"));
        state.stopwatch.switch(Activity::Sending, &*self.kernel.outbox.link);
        self.kernel.host.count_periods(|periods, totals| periods.flush(totals));
        self.mover.send_off(order, all, &mut self.kernel);
    }

    fn receive_parcel(&mut self, block: &[u8]) {
        self.mover.receive(block, self.kernel.host.directory.start().lps());
    }

    fn agrees_to_move(all: &Ballot) -> bool {
        all.news.as_ref().is_some_and(|news| news.refusal.is_none())
    }

    fn rewire(&mut self, all: &Ballot, state: &mut WorkerState<M>) {
        let (kernel, gvt) = (&mut self.kernel, state.gvt.time());
        let Some(news) = &all.news else { return };
        state.stopwatch.switch(Activity::Receiving, &*kernel.outbox.link);
        self.mover.rewire(news, kernel);
        kernel.host.count_periods(|periods, totals| periods.restart(totals));
        self.mover.epoch.begin(kernel);
        let active = kernel.host.directory.active();
        // All must steer alike. They do, since the same workers are active whenever so many are.
        if active != self.throttle.workers() {
            let new = || Throttle::new(kernel.options.window, active);
            let next = self.shelved.remove(&active).unwrap_or_else(new);
            self.shelved
                .insert(self.throttle.workers(), std::mem::replace(&mut self.throttle, next));
        }
        self.throttle.resume(gvt);
        state.stopwatch.restart(Activity::Receiving, &*kernel.outbox.link);
        if let Some(pilot) = &mut self.pilot {
            let now = state.stopwatch.elapsed();
            let outcome = news.refusal.map_or_else(|| Ok(news.flows.clone()), Err);
            pilot.conclude(outcome, (now as f64, (now - self.paused_at) as f64), (gvt, active));
        }
        (self.taken, self.blocked, self.round_ended) = (0, false, state.stopwatch.now());
        self.end_receiving(state);
    }

    fn finish(self, reached: Time, _: &WorkerState<M>) -> WorkerResult {
        let mut result = self.kernel.host.finish(reached);
        result.extras.count("state_copies", self.kernel.prices.copies);
        result.extras.count("full_records", self.kernel.full_records);
        result.effort.alone = self.alone.nanos / 1e9;
        (result.moves, result.choice) = self.pilot.map(Pilot::finish).unwrap_or_default();
        result
    }
}
