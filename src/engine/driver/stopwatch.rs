//! Where a worker's time goes, for its protocol's pacing and for the profile's timeline.

use serde::{Deserialize, Serialize};

use crate::{
    Time,
    net::{Combine, Transport},
    stats::Tick,
};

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
    pub(in crate::engine) rollback_nanos: u64,
    pub(in crate::engine) history_bytes: u64,
}

/// What workers did between joining one round and joining the next.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(in crate::engine) struct Load {
    pub(in crate::engine) executed: u64,
    pub(in crate::engine) undone: u64,
    pub(in crate::engine) busy_nanos: u64,
    /// The shortest wait of any worker: the round's own cost. Longer waits come from uneven load
    /// or shared cores, which a wider window would not cure.
    pub(in crate::engine) idle_nanos: u64,
    /// The part of the busy time that went into handing packets to the network.
    pub(in crate::engine) sending_nanos: u64,
    pub(in crate::engine) history_bytes: u64,
}

impl Combine for Load {
    fn combine(&mut self, other: &Self) {
        self.executed += other.executed;
        self.undone += other.undone;
        self.busy_nanos += other.busy_nanos;
        self.idle_nanos = self.idle_nanos.min(other.idle_nanos);
        self.sending_nanos += other.sending_nanos;
        self.history_bytes += other.history_bytes;
    }
}

pub(in crate::engine) struct Stopwatch {
    activity: Activity,
    since: u64,
    /// For each activity.
    nanos: [u64; 4],
    /// Both as they were at the last lap.
    lapped: (Totals, [u64; 4]),
}

impl Stopwatch {
    pub(super) fn start(now: u64) -> Self {
        Self {
            activity: Activity::Executing,
            since: now,
            nanos: [0; 4],
            lapped: Default::default(),
        }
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

    /// Reads the clock and begins an activity. Returns the time since the last reading.
    #[inline]
    pub(in crate::engine) fn restart(&mut self, activity: Activity, link: &dyn Transport) -> u64 {
        let spent = link.clock() - self.since;
        self.nanos[self.activity as usize] += spent;
        (self.activity, self.since) = (activity, self.since + spent);
        spent
    }

    pub(in crate::engine) fn seconds(&self, activity: Activity) -> f64 {
        self.nanos[activity as usize] as f64 / 1e9
    }

    /// What has happened between the last lap and the last reading.
    pub(in crate::engine) fn lap(&mut self, totals: Totals) -> Load {
        let (before, nanos) = std::mem::replace(&mut self.lapped, (totals, self.nanos));
        let [executing, sending, receiving, waiting] =
            std::array::from_fn(|activity| self.nanos[activity] - nanos[activity]);
        Load {
            executed: totals.executed - before.executed,
            undone: totals.undone - before.undone,
            busy_nanos: executing + sending + receiving,
            idle_nanos: waiting,
            sending_nanos: sending,
            history_bytes: totals.history_bytes,
        }
    }

    pub(super) fn tick(&self, totals: Totals, gvt: Time) -> Tick {
        // Rollbacks happen within all activities, so each gives up its share of their time.
        let total: u64 = self.nanos.iter().sum();
        let kept = 1.0 - (totals.rollback_nanos as f64 / total.max(1) as f64).min(1.0);
        let [executing, sending, receiving, waiting] = match totals.rollback_nanos {
            0 => self.nanos,
            _ => self.nanos.map(|nanos| (nanos as f64 * kept) as u64),
        };
        let communicating = sending + receiving;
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
