//! The `check` command's tests, for a model that a program builds.

use std::{fmt::Display, ops::Range, time::Duration};

use crate::{
    Error, Model,
    check::{self, RunLimit},
    engine::guard,
    input::{Reading, Source},
    scenario::Scenario,
};

const WHOLE_RUN: RunLimit = RunLimit { events: u64::MAX, wall: Duration::MAX };

/// Tests a model for rollback safety, as the `check` command does, for use in your own tests.
///
/// It undoes, repeats and serializes every event up to `run.end_time`, and then runs Time Warp on
/// erratic virtual clusters. Each follows from a seed, so a failure repeats. It needs no MPI.
///
/// ```
/// # fn test<Ring: timewarp::Model>(ring: fn(u32) -> Ring) -> Result<(), timewarp::Error> {
/// use timewarp::modelling::Check;
///
/// let checked = Check::new(|| ring(8)).set("run.end_time", 100).seeds(0..20).run()?;
/// assert!(checked.rollbacks > 0);
/// # Ok(())
/// # }
/// ```
#[must_use = "nothing happens before `run`"]
pub struct Check<'a, M> {
    build: Box<dyn Fn() -> M + 'a>,
    overrides: Vec<String>,
    seeds: Range<u64>,
}

/// What a [`Check`] has tried without finding a fault.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Checked {
    /// The events of the sequential run.
    pub events: u64,
    /// The Time Warp runs, of which each seed has several.
    pub runs: u64,
    /// The rollbacks in those runs.
    pub rollbacks: u64,
}

impl<'a, M: Model> Check<'a, M> {
    /// A check of the model that `build` returns. Each run gets a new value, since what one run
    /// leaves in a model's cache would hide the next one's fault.
    pub fn new(build: impl Fn() -> M + 'a) -> Self {
        Self { build: Box::new(build), overrides: Vec::new(), seeds: 0..4 }
    }

    /// Sets a key, as [`Simulation::set`](super::Simulation::set) does.
    pub fn set(mut self, key: &str, value: impl Display) -> Self {
        self.overrides.push(format!("{key}={value}"));
        self
    }

    /// The seeds of the clusters, by default `0..4`. The model's own draws follow `run.seed`.
    pub fn seeds(self, seeds: Range<u64>) -> Self {
        Self { seeds, ..self }
    }

    /// Runs the check. A divergence is an [`Error::Run`] that names the LP, time and event, the
    /// likely cause, and the seed if it took a cluster to bring it out.
    pub fn run(self) -> Result<Checked, Error> {
        if self.seeds.is_empty() {
            return Err(Error::Input(format!("the range of seeds {:?} is empty", self.seeds)));
        }
        let (_reading, build) = (Reading::begin(), &self.build);
        let options = guard::shield(|| {
            let source = &mut Source::from_text("", &self.overrides);
            let scenario = Scenario::read(source, |keys| Ok((false, keys.accept(&build())?)))?;
            Ok(scenario.settings.options)
        })?;
        let name = |lp| guard::shield(|| Ok(build().name(lp))).unwrap_or_default();
        let assessment = check::run(&|| Ok(build()), &options, WHOLE_RUN, self.seeds, &mut |_| {})
            .map_err(|error| error.named(name))?;
        let check::Speculated { runs, rollbacks, faulty_seed, .. } = assessment.timewarp;
        match (assessment.divergence, faulty_seed) {
            (None, _) => Ok(Checked { events: assessment.events, runs, rollbacks }),
            (Some(found), None) => Err(Error::Run(found.to_string())),
            (Some(found), Some(seed)) => Err(Error::Run(format!("with seed {seed}, {found}"))),
        }
    }
}
