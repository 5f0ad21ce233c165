//! Where a worker's time goes: for its pacing, the profile's timeline and the estimated speedup.

use std::time::Duration;

use super::Worker;
use crate::{Model, Time, stats::Tick, sys::thread_time};

#[derive(Clone, Copy, PartialEq)]
pub(in crate::engine) enum Activity {
    Executing,
    /// Stragglers and antimessages.
    RollingBack,
    Communicating,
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
    /// How far past GVT it might run in the last round, and had.
    pub(in crate::engine) window: Time,
    pub(in crate::engine) lead: Time,
}

pub(in crate::engine) struct Stopwatch {
    pub(in crate::engine) activity: Activity,
    since: u64,
    /// For each activity, and before any.
    nanos: [u64; 4],
    starting: u64,
    /// For how long its thread had had a core before.
    on_core: Duration,
}

impl Stopwatch {
    pub(super) fn start(now: u64) -> Self {
        let (activity, on_core) = (Activity::Executing, thread_time());
        Self { activity, since: now, nanos: [0; 4], starting: 0, on_core }
    }

    /// The time so far has gone on starting the LPs.
    pub(super) fn end_start(&mut self, now: u64) {
        (self.starting, self.since) = (now - self.since, now);
    }

    /// The time at which the clock was last read.
    pub(in crate::engine) fn now(&self) -> u64 {
        self.since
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
        let [executing_nanos, rolling_back_nanos, communicating_nanos, waiting_nanos] = self.nanos;
        Tick {
            gvt,
            processed: totals.executed,
            rolled_back: totals.undone,
            history_bytes: totals.history_bytes,
            window: totals.window,
            lead: totals.lead,
            executing_nanos,
            rolling_back_nanos,
            communicating_nanos,
            waiting_nanos,
        }
    }

    /// About what the sequential engine would take over the events that were kept here. A worker that
    /// has had its core for less time than it was busy has lost the rest to others.
    pub(super) fn sequential_seconds(&self, totals: &Totals) -> f64 {
        let on_core = thread_time().saturating_sub(self.on_core);
        let busy = (self.starting + self.elapsed() - self.nanos(Activity::Waiting)).max(1);
        let own = (on_core.as_nanos() as f64 / busy as f64).min(1.0);
        let executing = own * self.nanos(Activity::Executing) as f64;
        let kept = 1.0 - totals.undone as f64 / totals.executed.max(1) as f64;
        let plain = (executing - totals.logging_nanos).max(executing / 4.0);
        (own * self.starting as f64 + kept * plain) / 1e9
    }
}

impl<M: Model, X> Worker<'_, M, X> {
    /// About what its executions so far would have taken on the sequential loop.
    pub(in crate::engine) fn plain_nanos(&self) -> f64 {
        self.stopwatch.nanos(Activity::Executing) as f64 - self.totals.logging_nanos
    }

    /// Begins an activity, unless it is the present one.
    #[inline]
    pub(in crate::engine) fn switch(&mut self, activity: Activity) {
        if activity != self.stopwatch.activity {
            self.restart(activity);
        }
    }

    /// Books the time so far, begins an activity, and returns the time.
    #[inline]
    pub(in crate::engine) fn restart(&mut self, activity: Activity) -> u64 {
        let (now, stopwatch) = (self.outbox.link.clock(), &mut self.stopwatch);
        stopwatch.nanos[stopwatch.activity as usize] += now - stopwatch.since;
        (stopwatch.activity, stopwatch.since) = (activity, now);
        now
    }
}
