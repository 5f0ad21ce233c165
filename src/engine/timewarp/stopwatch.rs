//! Where a worker's time goes, for the throttle and for the profile's timeline.

use super::{kernel::Kernel, throttle::Load};
use crate::{Model, Time, net::Transport, profile::Tick};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Activity {
    Executing,
    Sending,
    Receiving,
    /// Unable to execute. It includes the GVT round, and what arrives during it.
    Waiting,
}

pub(super) struct Stopwatch {
    activity: Activity,
    since: u64,
    /// For each activity.
    nanos: [u64; 4],
    /// The totals at the last lap.
    lapped: Load,
}

impl Stopwatch {
    pub(super) fn start(now: u64) -> Self {
        Self { activity: Activity::Executing, since: now, nanos: [0; 4], lapped: Load::default() }
    }

    /// The time of the last switch.
    pub(super) fn now(&self) -> u64 {
        self.since
    }

    pub(super) fn switch(&mut self, activity: Activity, link: &dyn Transport) {
        if activity != self.activity {
            let now = link.clock();
            self.nanos[self.activity as usize] += now - self.since;
            (self.activity, self.since) = (activity, now);
        }
    }

    /// What has happened between the last lap and the last switch.
    pub(super) fn lap<M: Model>(&mut self, kernel: &Kernel<M>) -> Load {
        let [executing, sending, receiving, waiting] = self.nanos;
        let totals = Load {
            executed: kernel.executed,
            undone: kernel.undone,
            busy_nanos: executing + sending + receiving,
            sending_nanos: sending,
            idle_nanos: waiting,
            history_bytes: 0,
        };
        let before = std::mem::replace(&mut self.lapped, totals);
        Load {
            executed: totals.executed - before.executed,
            undone: totals.undone - before.undone,
            busy_nanos: totals.busy_nanos - before.busy_nanos,
            idle_nanos: totals.idle_nanos - before.idle_nanos,
            sending_nanos: totals.sending_nanos - before.sending_nanos,
            history_bytes: kernel.history_bytes() as u64,
        }
    }

    pub(super) fn tick<M: Model>(&self, kernel: &Kernel<M>, gvt: Time) -> Tick {
        // Rollbacks happen within all activities, so each gives up its share of their time.
        let total: u64 = self.nanos.iter().sum();
        let kept = 1.0 - (kernel.rollback_nanos as f64 / total.max(1) as f64).min(1.0);
        let [executing, sending, receiving, waiting] =
            self.nanos.map(|nanos| (nanos as f64 * kept) as u64);
        let communicating = sending + receiving;
        Tick {
            gvt,
            processed: kernel.executed,
            rolled_back: kernel.undone,
            history_bytes: kernel.history_bytes() as u64,
            executing_nanos: executing,
            rolling_back_nanos: total.saturating_sub(executing + communicating + waiting),
            communicating_nanos: communicating,
            waiting_nanos: waiting,
        }
    }
}
