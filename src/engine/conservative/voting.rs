//! A worker's part in the global rounds: when it joins, what it votes, and what it makes of the
//! result.

use super::{
    kernel::Kernel,
    phase::Phase,
    rounds::{Motion, Vote},
    worker::Worker,
};
use crate::{
    Error, Model,
    engine::{
        Progress,
        cut::{self, Cursor},
    },
    model::EventKey,
};

impl<M: Model> Worker<'_, '_, M> {
    /// A round ends only when all have joined it, so one that a blocked worker calls for costs the
    /// busy ones nothing until they have their own reason, or their time is up.
    pub(super) fn wants_round(&mut self) -> bool {
        if matches!(self.phase, Phase::Closed { .. }) || self.saver.is_busy() {
            return false;
        }
        if self.error.is_some() || self.phase.ceiling().is_none() {
            return true;
        }
        if self.pace.is_round_due() || self.lead.is_half_spent() {
            return true;
        }
        let next = self.kernel.next();
        if next < self.runnable_until() {
            return false;
        }
        let waits_for_nulls = self.nulls.sends_any()
            && self.wiring.cycle.is_some()
            && self.kernel.channels.horizon() <= next
            && self.kernel.channels.horizon().time() < self.plan.settings.end_time;
        let accelerates = self.plan.settings.conservative.time_acceleration;
        !waits_for_nulls
            || accelerates && self.nulls.is_creeping()
            || self.nulls.is_stalled(self.pace.now())
    }

    /// Votes and passes votes on, and returns whether a round has ended.
    pub(super) fn advance_round(&mut self) -> bool {
        loop {
            if self.rounds.wants_vote() {
                let vote = self.vote();
                self.rounds.waves.start(vote);
            }
            match self.rounds.advance(&mut self.kernel.channels.post) {
                Some(result) => break self.end_round(&result),
                None if self.rounds.wants_vote() => {}
                None => return false,
            }
        }
        true
    }

    fn vote(&mut self) -> Vote {
        let halt = self.error.is_some();
        let next = if halt { self.gvt } else { self.kernel.next() };
        let on_its_way = self.kernel.channels.post.earliest_since_cut();
        let arrivals = match self.phase {
            // The outlook has not yet seen the first events.
            Phase::Starting => EventKey::FIRST,
            _ => self.kernel.outlook.of_pending(&next).min(on_its_way),
        };
        let for_cycle = |&feeds: &bool| if feeds { arrivals } else { EventKey::LAST };
        Vote {
            earliest: (next, self.kernel.failure.is_some()).min((on_its_way, false)),
            // No cut may come before a failed event, which has left its LP's state half changed.
            latest: self.kernel.failure.as_ref().map_or(self.kernel.last_executed, |(key, _)| *key),
            arrivals,
            cycle_arrivals: self.wiring.feeds.iter().map(for_cycle).collect(),
            motion: if halt { Motion::Moving } else { self.motion(&next) },
            executed: self.kernel.executed,
            halt,
            request: cut::request(&self.plan, self.sink.as_mut()),
            in_transit: self.kernel.channels.post.in_transit(),
        }
    }

    fn motion(&mut self, next: &EventKey) -> Motion {
        if self.phase.ceiling().is_none()
            || self.rounds.has_sent_since_joining(&self.kernel.channels.post)
            || *next < self.runnable_until()
        {
            return Motion::Moving;
        }
        let Kernel { channels, outlook, .. } = &mut self.kernel;
        if self.nulls.sends_any() && channels.is_news(&channels.bound(outlook, next)) {
            Motion::Moving
        } else if *next < self.safe_until() {
            Motion::Held
        } else {
            Motion::Blocked
        }
    }

    fn end_round(&mut self, result: &Vote) {
        self.kernel.recorder.round();
        self.pace.end_round();
        self.attempt(Self::commit_records);
        let before = self.phase;
        self.phase = before.next(result, self.plan.settings.end_time);
        if result.halt || matches!(before, Phase::Closing { .. }) {
            return;
        }
        self.gvt = result.earliest.0;
        self.kernel.runtime.pulse.advance(&self.gvt);
        self.lead.advance(&self.gvt, self.pace.now());
        if before == Phase::Starting {
            self.attempt(|worker| {
                worker.kernel.survey();
                Ok(())
            });
        }
        if let Phase::Saving(request) = self.phase {
            self.saver.begin(Cursor::default(), self.reached(), request, self.sink.as_mut());
        }
        if self.gvt.time() < self.plan.settings.end_time {
            self.jump(result);
            self.kernel.recorder.tick(&self.pace.tick(self.gvt.time(), self.kernel.executed));
            if let Some(sink) = &mut self.sink {
                let (gvt, processed) = (self.gvt.time(), result.executed);
                (sink.progress)(Progress { gvt, processed, rolled_back: 0 });
            }
        }
    }

    /// Time acceleration and deadlock recovery are the same step: every input clock moves to the
    /// earliest arrival that any event can still cause, which is past the earliest event.
    ///
    /// Null messages can stall too, where a presampled lookahead is zero or a tiny one rounds away.
    fn jump(&mut self, result: &Vote) {
        self.deadlocks += u64::from(result.motion == Motion::Blocked);
        let accelerates = self.plan.settings.conservative.time_acceleration;
        if accelerates || result.motion != Motion::Moving {
            let own_cycle = self.wiring.cycle.and_then(|cycle| result.cycle_arrivals.get(cycle));
            self.kernel.channels.jump(*own_cycle.unwrap_or(&result.arrivals));
        }
    }

    /// All that was recorded before the previous GVT was sent before this round, so it is here.
    fn commit_records(&mut self) -> Result<(), Error> {
        let Some(sink) = &mut self.sink else { return Ok(()) };
        self.records.commit(&self.gvt, self.kernel.runtime.model, sink.output)
    }
}
