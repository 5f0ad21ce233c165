//! A scenario's results in one call, which stays in its process even under a launcher.

use std::{collections::BTreeMap, env, fs};

use super::{Finished, Simulation};
use crate::{
    Configure, Error, Outcome,
    run::{Kind, rendezvous},
};

/// Runs a scenario in this process, even under `mpirun`, and writes no files: for tests, and for
/// programs of your own. [`Simulation`] can do more.
///
/// `scenario` is the text of a scenario file, and each of `overrides` is a `KEY=VALUE` as given to
/// `--set`. Paths in them are relative to the working directory.
pub fn simulate<M: Configure>(scenario: &str, overrides: &[&str]) -> Result<Outcome, Error> {
    Simulation::of_kind(Kind::of::<M>(), overrides).scenario(scenario).local().run().map(outcome)
}

/// Like [`simulate`](crate::simulate), for a rendezvous model.
pub fn simulate_rendezvous<C: rendezvous::Configure>(
    scenario: &str,
    overrides: &[&str],
) -> Result<Outcome, Error> {
    let kind = rendezvous::kind::<C>();
    Simulation::of_kind(kind, overrides).scenario(scenario).local().run().map(outcome)
}

/// Like [`simulate`], and also returns what the run has committed, by file name: the model's own
/// files, and any trace or series. They pass through a temporary folder.
pub fn simulate_with_output<M: Configure>(
    scenario: &str,
    overrides: &[&str],
) -> Result<(Outcome, BTreeMap<String, Vec<u8>>), Error> {
    let folder = tempfile::tempdir().map_err(|cause| Error::writing(&env::temp_dir(), cause))?;
    let simulation = Simulation::of_kind(Kind::of::<M>(), overrides).scenario(scenario).local();
    // As in `simulate`, there is nothing to resume from, and so no stopping early.
    let simulation = simulation.set("run.checkpoint_every", "inf").set("run.wall_limit", "inf");
    let finished = simulation.folder(folder.path()).run()?;
    let read = |name: &String| {
        let path = folder.path().join(name);
        let bytes = fs::read(&path).map_err(|cause| Error::reading(&path, &cause))?;
        Ok((name.clone(), bytes))
    };
    let files = finished.files.iter().map(read).collect::<Result<_, Error>>()?;
    Ok((outcome(finished), files))
}

fn outcome(finished: Finished) -> Outcome {
    finished.outcome.expect("a lone process is rank 0")
}
