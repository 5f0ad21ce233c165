//! Which LPs to move, and when. All times here are in nanoseconds.
//!
//! Every worker measures its load over an [`Epoch`]. Worker 0's [`Pilot`] gives the orders, and each
//! worker then makes its own `choice` of the LPs to give away.

mod choice;
mod epoch;
mod evening;
mod pilot;
mod sizing;

use serde::{Deserialize, Serialize};

pub(super) use choice::Transfer;
pub(super) use epoch::DEAR_EVENT_NANOS;

use super::Plan;
use crate::Time;
use epoch::Epoch;
use pilot::Pilot;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Order {
    /// Shift LPs from the busier workers to the others.
    Balance,
    /// Go on with so many workers.
    Resize(usize),
    /// Move LPs at random, from this seed.
    #[cfg(test)]
    Scatter(u64),
}

impl Order {
    /// The number of workers afterwards, if that changes.
    pub(super) fn workers(self) -> Option<usize> {
        if let Self::Resize(workers) = self { Some(workers) } else { None }
    }
}

/// Why a move was called off.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Refusal {
    /// The LPs would not fit on their new workers.
    Memory,
    /// A state or an event could not be decoded.
    Encoding,
    /// A worker has failed, so the run is about to end.
    Failure,
}

/// What worker 0 knows after a round.
#[derive(Default)]
pub(super) struct Round {
    pub(super) now: f64,
    pub(super) gvt: Time,
    pub(super) active: usize,
    /// The events that all workers have executed and undone in it.
    pub(super) executed: f64,
    pub(super) undone: f64,
    /// The busiest worker's useful time over the mean, since the present epoch began.
    pub(super) unevenness: f64,
    /// Every worker has just begun a new epoch.
    pub(super) begins_epoch: bool,
    /// A rank is short of memory.
    pub(super) is_cramped: bool,
    /// The window has yet to find its size.
    pub(super) is_cold: bool,
    /// Estimates: the time that a round costs, that to move one worker's LPs, and that of an event
    /// on the sequential loop.
    pub(super) round_nanos: f64,
    pub(super) share_nanos: f64,
    pub(super) sequential_nanos: f64,
}

impl Round {
    /// A guess at the pause in which so many workers' worth of LPs move.
    fn pause(&self, shares: f64) -> f64 {
        shares * self.share_nanos + 6.0 * self.round_nanos
    }
}

/// One worker's part. The default one never moves anything.
#[derive(Default)]
pub(super) struct Balancer {
    pub(super) epoch: Epoch,
    /// Worker 0 only.
    pub(super) pilot: Option<Pilot>,
}

impl Balancer {
    pub(super) fn new(plan: &Plan, worker: u32) -> Self {
        let pilot = (worker == 0).then(|| Pilot::new(plan.options, plan.placement.workers()));
        Self { pilot, ..Self::default() }
    }

    pub(super) fn order(&self) -> Option<Order> {
        self.pilot.as_ref()?.order()
    }
}
