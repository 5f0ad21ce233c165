//! Conservative synchronization: execute an event only when nothing earlier can still arrive.
//!
//! This is the distributed event list of Mannix's "Distributed Discrete-Event Simulation Using
//! Variants of the Chandy-Misra Algorithm on the Intel Hypercube": one pending set for each worker,
//! and channels between workers. Clocks and bounds are event keys rather than times, so
//! simultaneous events run in the sequential order.
//!
//! The [`protocol`] paces one [`kernel::Kernel`], which executes events. Its `send_bound` bounds
//! what the LPs may yet send, and its `channels` carry that bound to the other workers.

mod ballot;
mod channels;
mod kernel;
mod nulls;
mod promise;
mod protocol;
mod refusal;
mod run_ahead;
mod send_bound;
#[cfg(test)]
mod tests;
mod wiring;

pub(super) use protocol::ChandyMisra;

use super::options::{Deadlock, Options};
use crate::{
    Model,
    placement::{Placement, chains},
};

/// What a model promises about its sends, with its type erased.
pub(crate) trait Promises {
    /// The `auto` mapping, or None to leave it to the model's layout and links.
    fn place(&self, options: &Options, workers: usize) -> Option<Placement>;

    /// Refuses a placement that cannot run, with the cause and the remedy.
    fn admit(&self, options: &Options, placement: &Placement) -> Result<(), String>;
}

impl<M: Model> Promises for M {
    fn place(&self, _: &Options, workers: usize) -> Option<Placement> {
        let parts = chains::assign(self.lps(), &|lp| wiring::channels(self, lp), workers)?;
        Some(Placement::from_parts(parts, workers))
    }

    fn admit(&self, options: &Options, placement: &Placement) -> Result<(), String> {
        match options.conservative.deadlock {
            Deadlock::Avoidance if placement.workers() > 1 => {
                refusal::check(self, options, placement)
            }
            _ => Ok(()),
        }
    }
}
