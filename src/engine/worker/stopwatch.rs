//! Where a worker's time goes: for its pacing, the profile's timeline and the estimated speedup.

use std::time::Duration;

use super::Worker;
use crate::{Model, Time, stats::Tick};

#[derive(Clone, Copy, PartialEq)]
pub(in crate::engine) enum Activity {
    Executing,
    /// Stragglers and antimessages.
    RollingBack,
    Sending,
    Receiving,
    /// Unable to execute. It includes the round, and what arrives during it.
    Waiting,
}

/// What a worker has done since the start, and the history that it holds now.
#[derive(Clone, Copy, Default)]
pub(in crate::engine) struct Totals {
    pub(in crate::engine) executed: u64,
    pub(in crate::engine) undone: u64,
    /// The price of what its events have needed here and would not on the sequential loop.
    pub(in crate::engine) logging_nanos: f64,
    pub(in crate::engine) history_bytes: u64,
}

pub(in crate::engine) struct Stopwatch {
    pub(in crate::engine) activity: Activity,
    since: u64,
    /// For each activity, and before any.
    nanos: [u64; 5],
    starting: u64,
    /// The time of rollbacks in the midst of executing that is yet to be booked as theirs.
    pub(in crate::engine) cascading: u64,
}

impl Stopwatch {
    pub(super) fn start(now: u64) -> Self {
        Self { activity: Activity::Executing, since: now, nanos: [0; 5], starting: 0, cascading: 0 }
    }

    /// The time so far has gone on starting the LPs.
    pub(super) fn end_start(&mut self, now: u64) {
        (self.starting, self.since) = (now - self.since, now);
    }

    /// The time at which the clock was last read.
    pub(in crate::engine) fn now(&self) -> u64 {
        self.since
    }

    /// Books the time up to `now`, and begins an activity.
    #[inline]
    fn restart(&mut self, activity: Activity, now: u64) {
        let mut spent = now - self.since;
        if self.cascading > 0 && self.activity == Activity::Executing {
            let undoing = self.cascading.min(spent);
            (spent, self.cascading) = (spent - undoing, self.cascading - undoing);
            self.nanos[Activity::RollingBack as usize] += undoing;
        }
        self.nanos[self.activity as usize] += spent;
        (self.activity, self.since) = (activity, now);
    }

    /// Since the start, up to the last reading.
    pub(in crate::engine) fn elapsed(&self) -> u64 {
        self.nanos.iter().sum()
    }

    /// In all, up to the last reading.
    pub(in crate::engine) fn nanos(&self, activity: Activity) -> u64 {
        self.nanos[activity as usize]
    }

    pub(super) fn tick(&self, totals: &Totals, gvt: Time) -> Tick {
        let [executing_nanos, rolling_back_nanos, sending, receiving, waiting_nanos] = self.nanos;
        Tick {
            gvt,
            processed: totals.executed,
            rolled_back: totals.undone,
            history_bytes: totals.history_bytes,
            executing_nanos,
            rolling_back_nanos,
            communicating_nanos: sending + receiving,
            waiting_nanos,
        }
    }

    /// About what the sequential engine would take over the events that were kept here. A worker that
    /// has had its core for less time than it was busy has lost the rest to others.
    pub(super) fn sequential_seconds(&self, totals: &Totals, on_core: Duration) -> f64 {
        let busy = (self.starting + self.elapsed() - self.nanos(Activity::Waiting)).max(1);
        let own = (on_core.as_nanos() as f64 / busy as f64).min(1.0);
        let executing = own * self.nanos(Activity::Executing) as f64;
        let kept = 1.0 - totals.undone as f64 / totals.executed.max(1) as f64;
        let plain = (executing - totals.logging_nanos).max(executing / 4.0);
        (own * self.starting as f64 + kept * plain) / 1e9
    }
}

impl<M: Model, X> Worker<'_, M, X> {
    /// Begins an activity, unless it is the present one.
    #[inline]
    pub(in crate::engine) fn switch(&mut self, activity: Activity) {
        if activity != self.stopwatch.activity {
            self.restart(activity);
        }
    }

    /// Begins an activity, and returns the time.
    #[inline]
    pub(in crate::engine) fn restart(&mut self, activity: Activity) -> u64 {
        self.stopwatch.restart(activity, self.outbox.link.clock());
        self.stopwatch.now()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_of_a_rollback_is_taken_from_the_activity_that_had_it() {
        let mut stopwatch = Stopwatch { cascading: 20, ..Stopwatch::start(0) };
        use Activity::{Executing, Receiving, RollingBack, Waiting};
        for (next, now) in [(RollingBack, 600), (Receiving, 800), (Waiting, 900), (Executing, 1000)]
        {
            stopwatch.restart(next, now);
        }
        let tick = stopwatch.tick(&Totals::default(), 0.0);
        assert_eq!((tick.executing_nanos, tick.rolling_back_nanos), (580, 220));
        assert_eq!((tick.communicating_nanos, tick.waiting_nanos), (100, 100));
    }
}
