//! One whole run, from a scenario to its results, the same way on one process or many.

mod execute;
mod live;
mod machine;
mod prepare;
mod provenance;
mod registry;
pub(crate) mod rendezvous;
mod resume;
mod speedup;

use std::sync::atomic::AtomicBool;

pub(crate) use execute::{Destination, Ended};
pub(crate) use machine::Machine;
pub(crate) use prepare::Run;
pub(crate) use registry::{EventModel, Kind, Simulation};

use crate::{Configure, Error, Outcome, input::Source, net::Solo};

/// Runs a scenario in this process, and writes no files: for tests, and for programs of your own.
///
/// `scenario` is the text of a scenario file, and each of `overrides` is a `KEY=VALUE` as given to
/// `--set`. Paths in them are relative to the working directory.
pub fn simulate<M: Configure>(scenario: &str, overrides: &[&str]) -> Result<Outcome, Error> {
    simulate_kind(Kind::of::<M>(), scenario, overrides)
}

fn simulate_kind(kind: Kind, text: &str, overrides: &[&str]) -> Result<Outcome, Error> {
    let run = Run::prepare(&Solo, &[kind], || Ok(Source::from_text(text, overrides)))?;
    let ended = run.execute(&Solo, None, &AtomicBool::new(false), &mut |_| {})?;
    ended.expect("a lone process is rank 0").outcome
}
