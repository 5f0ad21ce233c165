//! Conservative synchronization: execute an event only when nothing earlier can still arrive.
//!
//! This is the distributed event list of Mannix's "Distributed Discrete-Event Simulation Using
//! Variants of the Chandy-Misra Algorithm on the Intel Hypercube": one pending set for each worker,
//! and channels between workers. Clocks and bounds are event keys rather than times, so
//! simultaneous events run in the sequential order.
//!
//! A [`Worker`] paces one [`kernel::Kernel`], which hosts the LPs. Its `outlook` bounds what
//! they may yet send, and its `channels` carry that bound to the other workers.

mod assignment;
mod channels;
mod graph;
mod kernel;
mod lead;
mod nulls;
mod outlook;
mod pace;
mod phase;
mod promise;
mod records;
mod refusal;
mod rounds;
#[cfg(test)]
mod tests;
mod voting;
mod wiring;
mod worker;

pub(super) use worker::Worker;

use crate::{
    Model,
    placement::Placement,
    scenario::{Settings, conservative::Deadlock},
};

/// What a model promises about its sends, with its type erased.
pub(crate) trait Promises {
    /// The `auto` mapping, or None to leave it to the model's layout and links.
    fn place(&self, settings: &Settings, workers: usize) -> Option<Placement>;

    /// Refuses a placement that cannot run, with the cause and the remedy.
    fn admit(&self, settings: &Settings, placement: &Placement) -> Result<(), String>;
}

impl<M: Model> Promises for M {
    fn place(&self, _: &Settings, workers: usize) -> Option<Placement> {
        let parts = assignment::assign(self.lps(), &|lp| wiring::channels(self, lp), workers)?;
        Some(Placement::from_parts(parts, workers))
    }

    fn admit(&self, settings: &Settings, placement: &Placement) -> Result<(), String> {
        match settings.conservative.deadlock {
            Deadlock::Avoidance if placement.workers() > 1 => {
                refusal::check(self, settings, placement)
            }
            _ => Ok(()),
        }
    }
}
