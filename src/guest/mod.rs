//! Runs and checks that a program calls, any number of times. They read neither the process's
//! arguments nor its signals. The command line is built on the same parts.

mod check;
mod execution;
mod local;
mod progress;
mod simulation;
mod stop;

pub use check::{Check, Checked};
pub(crate) use execution::{execute, publish, within};
pub use local::{simulate, simulate_rendezvous, simulate_with_output};
pub use progress::Progress;
pub use simulation::{Finished, Simulation};
pub use stop::StopHandle;
