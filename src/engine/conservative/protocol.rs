//! The conservative hooks for the driver: execute what is safe, and tell the others a bound.

use super::{
    ballot::{Ballot, Motion},
    channels::Bound,
    kernel::{Kernel, LpSync},
    nulls::NullPolicy,
    pace::Pace,
    run_ahead::RunAhead,
    send_bound::first_at,
    wiring::Wiring,
};
use crate::{
    Error, LpId, Model, Time,
    base::{Envelope, EventKey},
    engine::{
        Memory, Plan,
        driver::{Activity, Outbox, Pause, Phase, Protocol, Totals, WorkerState},
        host::Host,
    },
    stats::WorkerResult,
    sys::Work,
};

pub(in crate::engine) struct ChandyMisra<'a, M: Model> {
    kernel: Kernel<'a, M>,
    wiring: Wiring,
    nulls: NullPolicy,
    run_ahead: RunAhead,
    pace: Pace,
    memory: Memory,
    accelerates: bool,
    /// The first key that may not run, or None while nothing may. See [`Protocol::quiesce`].
    ceiling: Option<EventKey>,
    /// The first round has brought in the first events, which no promise binds.
    started: bool,
    deadlocks: u64,
}

impl<M: Model> ChandyMisra<'_, M> {
    /// The first key that is not safe, or not wanted.
    fn safe_until(&mut self) -> EventKey {
        self.kernel.channels.look().min(first_at(self.kernel.host.end_time))
    }

    /// The same, short of what is too far ahead.
    fn runnable_until(&mut self) -> EventKey {
        match self.ceiling {
            Some(ceiling) if self.kernel.failure.is_none() => {
                let limit = self.run_ahead.limit().min(self.kernel.host.next_sample);
                self.safe_until().min(ceiling).min(first_at(limit))
            }
            _ => EventKey::FIRST,
        }
    }

    fn motion(&mut self, next: &EventKey) -> Motion {
        if self.ceiling.is_none()
            || self.kernel.channels.outbox.has_sent_in_round()
            || *next < self.runnable_until()
        {
            return Motion::Moving;
        }
        let Kernel { channels, send_bound, .. } = &mut self.kernel;
        if self.nulls.sends_any() && channels.is_news(&channels.bound(send_bound, next)) {
            Motion::Moving
        } else if *next < self.safe_until() {
            Motion::Held
        } else {
            Motion::Blocked
        }
    }
}

impl<'a, M: Model> Protocol<'a, M> for ChandyMisra<'a, M> {
    type Sync = LpSync;
    type Control = Bound;
    type Ballot = Ballot;

    fn new(host: Host<'a, M, LpSync>, outbox: Outbox<'a>, plan: &Plan<'a>) -> Self {
        Self {
            kernel: Kernel::new(host, outbox),
            wiring: Wiring::default(),
            nulls: NullPolicy::new(&plan.options.conservative),
            run_ahead: RunAhead::new(plan),
            pace: Pace::default(),
            memory: plan.memory,
            accelerates: plan.options.conservative.time_acceleration,
            ceiling: None,
            started: false,
            deadlocks: 0,
        }
    }

    fn parts(&mut self) -> (&mut Host<'a, M, LpSync>, &mut Outbox<'a>) {
        (&mut self.kernel.host, &mut self.kernel.channels.outbox)
    }

    fn totals(&self) -> Totals {
        Totals { executed: self.kernel.executed, ..Totals::default() }
    }

    fn wire(&mut self, plan: &Plan) {
        self.wiring = self.kernel.connect(plan);
    }

    #[inline]
    fn receive(&mut self, from: LpId, event: Envelope<M::Event>) -> Result<(), Error> {
        self.kernel.arrive(from, event)
    }

    fn receive_control(&mut self, bound: Bound) {
        self.kernel.channels.hear(bound);
    }

    fn execute(&mut self, state: &mut WorkerState<M>) -> Result<bool, Error> {
        let (until, mut executed) = (self.runnable_until(), 0);
        let (kernel, stopwatch) = (&mut self.kernel, &mut state.stopwatch);
        let (sent, mut next) = (kernel.channels.outbox.bytes_sent(), kernel.next());
        if next < until && !kernel.channels.outbox.link.congested() {
            stopwatch.switch(Activity::Executing, &*kernel.channels.outbox.link);
            executed = kernel.execute(&until, self.pace.batch().min(self.nulls.room()));
            kernel.channels.outbox.link.note(Work::Events(executed));
            let nanos = stopwatch.restart(Activity::Sending, &*kernel.channels.outbox.link);
            self.pace.end_batch(executed, nanos);
            next = kernel.next();
        } else {
            stopwatch.restart(Activity::Waiting, &*kernel.channels.outbox.link);
        }
        if self.ceiling.is_none() {
            return Ok(false);
        }

        let (blocked, now) = (next >= until || kernel.failure.is_some(), stopwatch.now());
        let Kernel { host, channels, send_bound, last_executed, .. } = kernel;
        let mut kept = 0;
        if !host.effects.records.is_empty() {
            kept = state.commits.release(host.effects.records.drain(..), &mut channels.outbox);
        }
        let nulls = self.nulls.are_due(executed, blocked, now);
        if channels.tell::<M>(channels.bound(send_bound, &next), nulls) {
            self.nulls.sent(now);
        }
        if executed > 0 {
            self.run_ahead.produce(*last_executed, kept + channels.outbox.bytes_sent() - sent);
        }
        if self.pace.take_survey(now) && next < EventKey::LAST {
            self.memory.check(&next)?;
        }
        Ok(executed > 0)
    }

    /// A round that a blocked worker calls for costs the busy ones nothing until they have their
    /// own reason to join it, or their time is up.
    fn wants_round(&mut self, state: &WorkerState<M>) -> bool {
        let now = state.stopwatch.now();
        if self.ceiling.is_none() || self.pace.is_round_due(now) || self.run_ahead.is_half_spent() {
            return true;
        }
        let next = self.kernel.next();
        if next < self.runnable_until() {
            return false;
        }
        let horizon = self.kernel.channels.horizon();
        let waits_for_nulls = self.nulls.sends_any()
            && self.wiring.cycle.is_some()
            && horizon <= next
            && horizon.time() < self.kernel.host.horizon();
        !waits_for_nulls
            || self.accelerates && self.nulls.is_creeping()
            || self.nulls.is_stalled(now)
    }

    fn vote(&mut self, _: &WorkerState<M>) -> (EventKey, Option<Error>, Ballot) {
        let (next, on_its_way) =
            (self.kernel.next(), self.kernel.channels.outbox.earliest_in_round());
        let arrivals = match self.started {
            true => self.kernel.send_bound.of_pending(&next).min(on_its_way),
            false => EventKey::FIRST,
        };
        let for_cycle = |&feeds: &bool| if feeds { arrivals } else { EventKey::LAST };
        let failure = self.kernel.failure.as_ref().map(|(_, error)| error.clone());
        let ballot = Ballot {
            // No snapshot may come before a failed event, which has left its LP's state half changed.
            latest: if failure.is_some() { next } else { self.kernel.last_executed },
            arrivals,
            cycle_arrivals: self.wiring.feeds.iter().map(for_cycle).collect(),
            motion: self.motion(&next),
        };
        (next, failure, ballot)
    }

    fn last_committed(&self, _: &EventKey) -> Time {
        self.kernel.last_executed.time()
    }

    /// No worker can go back. So all pause for one round, which finds the latest executed event,
    /// and then run up to that one.
    fn quiesce(&mut self, _: Pause, gvt: &EventKey, all: &Ballot) -> bool {
        let is_level =
            self.ceiling.is_some_and(|ceiling| ceiling < EventKey::LAST && *gvt >= ceiling);
        self.ceiling = match self.ceiling {
            Some(EventKey::LAST) => None,
            None => Some(all.latest.successor()),
            levelling => levelling,
        };
        is_level
    }

    fn end_round(&mut self, all: &Ballot, state: &mut WorkerState<M>) -> Result<(), Error> {
        self.pace.end_round(state.stopwatch.now());
        self.run_ahead.advance(&state.gvt, state.stopwatch.now());
        if !std::mem::replace(&mut self.started, true) {
            self.kernel.survey();
        }
        if !matches!(state.phase, Phase::Quiescing(_)) {
            self.ceiling = Some(EventKey::LAST);
        }
        // Time acceleration and deadlock recovery are the same step: every input clock moves to the
        // earliest arrival that any event can still cause, which is past the earliest event. Null
        // messages can stall too, where a presampled lookahead is zero or a tiny one rounds away.
        if state.gvt.time() < self.kernel.host.end_time {
            self.deadlocks += u64::from(all.motion == Motion::Blocked);
            if self.accelerates || all.motion != Motion::Moving {
                let own_cycle = self.wiring.cycle.and_then(|cycle| all.cycle_arrivals.get(cycle));
                self.kernel.channels.jump(*own_cycle.unwrap_or(&all.arrivals));
            }
        }
        Ok(())
    }

    fn finish(self, reached: Time, state: &WorkerState<M>) -> WorkerResult {
        let Kernel { host, channels, .. } = self.kernel;
        // Every worker has seen every deadlock.
        let deadlocks = if host.worker == 0 { self.deadlocks } else { 0 };
        let (nulls, mut result) = (channels.nulls_sent, host.finish(reached));
        result.extras.count("null_messages", nulls);
        result.extras.ratio("null_ratio", nulls, nulls + channels.outbox.events_sent);
        result.extras.count("deadlocks", deadlocks);
        result
            .extras
            .real("blocked_seconds", state.stopwatch.nanos(Activity::Waiting) as f64 / 1e9);
        result
    }
}
