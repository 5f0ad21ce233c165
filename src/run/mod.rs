//! One whole run, from a scenario to its results, the same way on one process or many.

mod execute;
mod live;
mod machine;
mod prepare;
mod provenance;
mod registry;
pub(crate) mod rendezvous;
mod resume;

use std::{collections::BTreeMap, env, fs, sync::atomic::AtomicBool};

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

/// Like [`simulate`], and also returns what the run has committed, by file name: the model's own
/// files, and any trace or series. They pass through a temporary folder.
pub fn simulate_with_output<M: Configure>(
    scenario: &str,
    overrides: &[&str],
) -> Result<(Outcome, BTreeMap<String, Vec<u8>>), Error> {
    let folder = tempfile::tempdir().map_err(|cause| Error::writing(&env::temp_dir(), cause))?;
    // As in `simulate`, there is nothing to resume from, and so no stopping early.
    let overrides = [overrides, &["run.checkpoint_every=inf", "run.wall_limit=inf"]].concat();
    let destination = Destination { folder: folder.path(), refresh: None };
    let ended = run_alone(Kind::of::<M>(), scenario, &overrides, Some(destination))?;
    let outcome = ended.outcome.and_then(|outcome| ended.unwritten.map_or(Ok(outcome), Err))?;
    let read = |name: String| {
        let path = folder.path().join(&name);
        fs::read(&path).map(|bytes| (name, bytes)).map_err(|cause| Error::reading(&path, &cause))
    };
    Ok((outcome, ended.summary.files.into_iter().map(read).collect::<Result<_, _>>()?))
}

fn simulate_kind(kind: Kind, text: &str, overrides: &[&str]) -> Result<Outcome, Error> {
    run_alone(kind, text, overrides, None)?.outcome
}

fn run_alone(
    kind: Kind,
    text: &str,
    overrides: &[&str],
    destination: Option<Destination>,
) -> Result<Ended, Error> {
    let run = Run::prepare(&Solo, &[kind], || Ok(Source::from_text(text, overrides)))?;
    let ended = run.execute(&Solo, destination, &AtomicBool::new(false), &mut |_| {})?;
    Ok(ended.expect("a lone process is rank 0"))
}
