//! Whole runs, from a scenario to an output folder, the same way on one process or many.

pub(crate) mod calibrate;
mod folder;
mod resume;
mod run;
mod simulation;
pub(crate) mod sweep;

pub(crate) use folder::Folder;
pub(crate) use run::{Report, Run};
pub(crate) use simulation::{EventModel, Kind, Simulation};

use crate::{Configure, Error, Outcome, net::Solo, scenario::Source};

/// Runs a scenario in this process, and writes no files: for tests, and for programs of your own.
///
/// `scenario` is the text of a scenario file, and each of `overrides` is a `KEY=VALUE` as given to
/// `--set`. Paths in them are relative to the working directory.
pub fn simulate<M: Configure>(scenario: &str, overrides: &[&str]) -> Result<Outcome, Error> {
    simulate_kind(Kind::of::<M>(), scenario, overrides)
}

pub(crate) fn simulate_kind(kind: Kind, text: &str, overrides: &[&str]) -> Result<Outcome, Error> {
    let run = Run::prepare(&Solo, &[kind], || Ok(Source::from_text(text, overrides)))?;
    run.execute(&Solo, None, &mut |_| {})?.expect("a lone process is rank 0").outcome
}
