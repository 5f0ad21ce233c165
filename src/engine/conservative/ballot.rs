//! What conservative workers add to a vote, to find deadlocks and the time that a cycle may jump to.

use serde::{Deserialize, Serialize};

use crate::{base::EventKey, net::Combine};

/// What a worker does if no message reaches it. The greatest of all workers' counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Motion {
    /// It waits for its input channels.
    Blocked,
    /// It has a safe event, but is too far ahead.
    Held,
    /// It executes or sends, or what it has sent may still be on its way.
    Moving,
}

/// One worker's report, or the reduction of them all.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::engine) struct Ballot {
    /// No event that is yet to arrive at any worker comes before this.
    pub(super) arrivals: EventKey,
    /// The same for each cycle of workers, which the workers downstream of it do not hold back.
    pub(super) cycle_arrivals: Vec<EventKey>,
    pub(super) motion: Motion,
}

impl Combine for Ballot {
    fn combine(&mut self, other: Self) {
        self.arrivals = self.arrivals.min(other.arrivals);
        for (own, other) in self.cycle_arrivals.iter_mut().zip(&other.cycle_arrivals) {
            *own = (*own).min(*other);
        }
        self.motion = self.motion.max(other.motion);
    }
}
