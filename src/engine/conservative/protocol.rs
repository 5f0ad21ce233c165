//! The conservative protocol: execute what is safe, and tell the others a bound.

use super::{
    ballot::{Ballot, Motion},
    channels::Bound,
    kernel::{Kernel, LpSync, Worker},
    nulls::NullPolicy,
    run_ahead::RunAhead,
    wiring::Wiring,
};
use crate::{
    Error, LpId, Model,
    base::{Envelope, EventKey},
    engine::{
        pacer::{BATCH_NANOS, Pacer},
        worker::{Activity, Cut, Protocol, Standing},
    },
    stats::Extras,
    sys::Work,
};

/// A worker with nothing to gain from a round joins it this long after the last.
const ROUND_NANOS: u64 = 1_000_000;

pub(in crate::engine) struct ChandyMisra {
    kernel: Kernel,
    wiring: Wiring,
    nulls: NullPolicy,
    run_ahead: RunAhead,
    pacer: Pacer,
    /// When the last round ended. Nothing runs until the first has brought in the first events,
    /// which no promise binds.
    last_round: Option<u64>,
    deadlocks: u64,
}

impl ChandyMisra {
    /// The first key that is not safe, or not wanted.
    fn safe_until(&mut self, worker: &Worker<impl Model>) -> EventKey {
        self.kernel.channels.look().min(EventKey::first_at(worker.host.end_time))
    }

    /// The same, short of what is too far ahead.
    fn runnable_until(&mut self, worker: &Worker<impl Model>) -> EventKey {
        if self.last_round.is_none() || self.kernel.failure.is_some() {
            return EventKey::FIRST;
        }
        let limit = self.run_ahead.limit().min(worker.host.next_sample);
        self.safe_until(worker).min(worker.ceiling).min(EventKey::first_at(limit))
    }

    fn motion(&mut self, worker: &Worker<impl Model>, next: &EventKey) -> Motion {
        if self.last_round.is_none()
            || worker.outbox.has_sent_in_round()
            || *next < self.runnable_until(worker)
        {
            return Motion::Moving;
        }
        let Kernel { channels, send_bound, .. } = &mut self.kernel;
        if self.nulls.sends_any() && channels.is_news(&channels.bound(send_bound, next)) {
            Motion::Moving
        } else if *next < self.safe_until(worker) {
            Motion::Held
        } else {
            Motion::Blocked
        }
    }
}

impl<M: Model> Protocol<M, LpSync> for ChandyMisra {
    type Control = Bound;
    type Ballot = Ballot;
    const IS_OPTIMISTIC: bool = false;

    fn new(worker: &mut Worker<M>) -> Self {
        Self {
            kernel: Kernel::new(worker.active(), worker.host.end_time),
            wiring: Wiring::default(),
            nulls: NullPolicy::new(&worker.plan.options.conservative),
            run_ahead: RunAhead::new(worker.plan),
            pacer: Pacer::new(BATCH_NANOS),
            last_round: None,
            deadlocks: 0,
        }
    }

    fn begin_leg(&mut self, worker: &mut Worker<M>) {
        if self.last_round.is_none() {
            self.wiring = self.kernel.connect(worker);
        }
    }

    #[inline]
    fn receive(
        &mut self,
        worker: &mut Worker<M>,
        from: LpId,
        event: Envelope<M::Event>,
    ) -> Result<(), Error> {
        self.kernel.arrive(worker, from, event)
    }

    fn receive_control(&mut self, _: &mut Worker<M>, bound: Bound) {
        self.kernel.channels.hear(bound);
    }

    fn execute(&mut self, worker: &mut Worker<M>) -> Result<bool, Error> {
        let (until, mut executed) = (self.runnable_until(worker), 0);
        let (sent, mut next) = (worker.outbox.bytes_sent(), self.kernel.next(worker));
        if next < until && !worker.outbox.link.congested() {
            worker.switch(Activity::Executing);
            (executed, _) =
                self.pacer.batch(worker.stopwatch.now(), self.nulls.room(), |most| {
                    let executed = self.kernel.execute(worker, &until, most);
                    worker.outbox.link.note(Work::Events(executed));
                    Ok::<_, Error>((executed, worker.restart(Activity::Executing)))
                })?;
            worker.totals.logging_nanos += worker.costs.logging(executed);
            (worker.stopwatch.activity, next) = (Activity::Communicating, self.kernel.next(worker));
        } else {
            worker.restart(Activity::Waiting);
        }
        if self.last_round.is_none() {
            return Ok(false);
        }

        let Kernel { channels, send_bound, last_executed, failure, .. } = &mut self.kernel;
        let (blocked, now) = (next >= until || failure.is_some(), worker.stopwatch.now());
        let Worker { host, outbox, commits, .. } = worker;
        let mut kept = 0;
        if !host.effects.records.is_empty() {
            kept = commits.release(host.effects.records.drain(..), outbox);
        }
        let nulls = self.nulls.are_due(executed, blocked, now);
        if channels.tell::<M>(outbox, channels.bound(send_bound, &next), nulls) {
            self.nulls.sent(now);
        }
        if executed > 0 {
            self.run_ahead.produce(*last_executed, kept + outbox.bytes_sent() - sent);
        }
        if self.pacer.take_survey(now) && next < EventKey::LAST {
            worker.plan.memory.check(&next)?;
        }
        Ok(executed > 0)
    }

    /// A round that a blocked worker calls for costs the busy ones nothing until they have their
    /// own reason to join it, or their time is up.
    fn wants_round(&mut self, worker: &mut Worker<M>) -> bool {
        let now = worker.stopwatch.now();
        if self.last_round.is_none_or(|last| now - last >= ROUND_NANOS)
            || self.run_ahead.is_half_spent()
        {
            return true;
        }
        let next = self.kernel.next(worker);
        if next < self.runnable_until(worker) {
            return false;
        }
        let horizon = self.kernel.channels.horizon();
        let waits_for_nulls = self.nulls.sends_any()
            && self.wiring.cycle.is_some()
            && horizon <= next
            && horizon.time() < worker.host.horizon()
            && next < worker.ceiling;
        !waits_for_nulls
            || worker.plan.options.conservative.time_acceleration && self.nulls.is_creeping()
            || self.nulls.is_stalled(now)
    }

    fn vote(&mut self, worker: &mut Worker<M>) -> Standing<Ballot> {
        let (next, on_its_way) = (self.kernel.next(worker), worker.outbox.earliest_in_round());
        let arrivals = match self.last_round {
            Some(_) => self.kernel.send_bound.of_pending(&next).min(on_its_way),
            None => EventKey::FIRST,
        };
        let for_cycle = |&feeds: &bool| if feeds { arrivals } else { EventKey::LAST };
        let cycle_arrivals = self.wiring.feeds.iter().map(for_cycle).collect();
        let ballot = Ballot { arrivals, cycle_arrivals, motion: self.motion(worker, &next) };
        let failure = self.kernel.failure.as_ref().map(|(_, error)| error.clone());
        // No snapshot may come before a failed event, which has left its LP's state half changed.
        let latest = if failure.is_some() { next } else { self.kernel.last_executed };
        Standing { earliest: next, failure, frontier: latest.successor(), ballot }
    }

    fn end_round(&mut self, worker: &mut Worker<M>, all: Ballot) -> Result<(), Error> {
        self.run_ahead.advance(&worker.gvt, worker.stopwatch.now());
        if self.last_round.replace(worker.stopwatch.now()).is_none() {
            self.kernel.survey(worker);
        }
        // Time acceleration and deadlock recovery are the same step: every input clock moves to the
        // earliest arrival that any event can still cause, which is past the earliest event. Null
        // messages can stall too, where a presampled lookahead is zero or a tiny one rounds away.
        if worker.gvt.time() < worker.host.end_time {
            self.deadlocks += u64::from(all.motion == Motion::Blocked);
            if worker.plan.options.conservative.time_acceleration || all.motion != Motion::Moving {
                let own_cycle = self.wiring.cycle.and_then(|cycle| all.cycle_arrivals.get(cycle));
                self.kernel.channels.jump(*own_cycle.unwrap_or(&all.arrivals));
            }
        }
        Ok(())
    }

    fn end_leg(&mut self, worker: &mut Worker<M>, _: Cut) {
        let host = &mut worker.host;
        host.last_event_time = host.last_event_time.max(self.kernel.last_executed.time());
    }

    fn extras(&self, worker: &Worker<M>) -> Extras {
        let (nulls, mut extras) = (self.kernel.channels.nulls_sent, Extras::default());
        extras.count("null_messages", nulls);
        extras.ratio("null_ratio", nulls, nulls + worker.outbox.events_sent);
        // Every worker has seen every deadlock.
        extras.count("deadlocks", if worker.number() == 0 { self.deadlocks } else { 0 });
        extras.real("blocked_seconds", worker.stopwatch.nanos(Activity::Waiting) as f64 / 1e9);
        extras
    }
}
