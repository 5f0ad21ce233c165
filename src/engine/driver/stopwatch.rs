//! Where a worker's time goes, for its protocol's pacing and for the profile's timeline.

use crate::{Time, net::Transport, stats::Tick};

#[derive(Clone, Copy, PartialEq)]
pub(in crate::engine) enum Activity {
    Executing,
    Sending,
    Receiving,
    /// Unable to execute. It includes the round, and what arrives during it.
    Waiting,
}

/// What a protocol has done since the start, and the history that it holds now.
#[derive(Clone, Copy, Default)]
pub(in crate::engine) struct Totals {
    pub(in crate::engine) executed: u64,
    pub(in crate::engine) undone: u64,
    /// The time on stragglers and antimessages, and the part of it that went on other workers'.
    pub(in crate::engine) rollback_nanos: u64,
    pub(in crate::engine) arrival_nanos: u64,
    pub(in crate::engine) history_bytes: u64,
}

pub(in crate::engine) struct Stopwatch {
    activity: Activity,
    since: u64,
    /// For each activity.
    nanos: [u64; 4],
}

impl Stopwatch {
    pub(super) fn start(now: u64) -> Self {
        Self { activity: Activity::Executing, since: now, nanos: [0; 4] }
    }

    /// The time at which the clock was last read.
    pub(in crate::engine) fn now(&self) -> u64 {
        self.since
    }

    /// Begins an activity, unless it is the present one.
    #[inline]
    pub(in crate::engine) fn switch(&mut self, activity: Activity, link: &dyn Transport) {
        if activity != self.activity {
            self.restart(activity, link);
        }
    }

    /// Puts the time since the last reading down to another activity.
    #[inline]
    pub(in crate::engine) fn relabel(&mut self, activity: Activity) {
        self.activity = activity;
    }

    /// Reads the clock and begins an activity. Returns the time since the last reading.
    #[inline]
    pub(in crate::engine) fn restart(&mut self, activity: Activity, link: &dyn Transport) -> u64 {
        let spent = link.clock() - self.since;
        self.nanos[self.activity as usize] += spent;
        (self.activity, self.since) = (activity, self.since + spent);
        spent
    }

    /// Since the start, up to the last reading.
    pub(in crate::engine) fn elapsed(&self) -> u64 {
        self.nanos.iter().sum()
    }

    /// In all, up to the last reading.
    pub(in crate::engine) fn nanos(&self, activity: Activity) -> u64 {
        self.nanos[activity as usize]
    }

    pub(super) fn tick(&self, totals: Totals, gvt: Time) -> Tick {
        // Rollbacks happen while receiving, or else while executing.
        let (total, [executing, sending, receiving, waiting]) = (self.elapsed(), self.nanos);
        let executing = executing.saturating_sub(totals.rollback_nanos - totals.arrival_nanos);
        let communicating = sending + receiving.saturating_sub(totals.arrival_nanos);
        Tick {
            gvt,
            processed: totals.executed,
            rolled_back: totals.undone,
            history_bytes: totals.history_bytes,
            executing_nanos: executing,
            rolling_back_nanos: total.saturating_sub(executing + communicating + waiting),
            communicating_nanos: communicating,
            waiting_nanos: waiting,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_of_a_rollback_is_taken_from_the_activity_that_had_it() {
        let stopwatch = Stopwatch { nanos: [600, 50, 250, 100], ..Stopwatch::start(0) };
        let totals = Totals { rollback_nanos: 220, arrival_nanos: 200, ..Totals::default() };
        let tick = stopwatch.tick(totals, 0.0);
        assert_eq!((tick.executing_nanos, tick.rolling_back_nanos), (580, 220));
        assert_eq!((tick.communicating_nanos, tick.waiting_nanos), (100, 100));
    }
}
