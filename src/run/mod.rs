//! One whole run, from a scenario to its results, the same way on one process or many.

mod execute;
mod live;
mod machine;
mod prepare;
mod provenance;
mod registry;
pub(crate) mod rendezvous;
mod resume;
mod trial;

pub(crate) use execute::{Destination, Ended};
pub(crate) use machine::Machine;
pub(crate) use prepare::Run;
pub(crate) use registry::{Build, EventModel, Kind, Runnable, lend};
