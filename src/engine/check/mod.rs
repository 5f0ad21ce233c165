//! Tests a model for rollback safety.
//!
//! A plain sequential run leaves a [`trace`]. A second run must match it event by event while
//! [`stress`] undoes, repeats and serializes everything. Last, [`speculation`] runs real Time Warp
//! workers, which also reach states that no sequential run does. Each run builds the model anew, as
//! each rank would, so that one run's hidden state does not pass for the next one's fault.

mod diagnosis;
mod files;
mod finding;
mod speculation;
mod stress;
#[cfg(test)]
mod tests;
mod trace;

use std::time::Duration;

use serde::Serialize;

pub(crate) use finding::Divergence;

use super::guard;
use crate::{Error, LpId, Model, Time, scenario::Settings};
use finding::Stop;
use speculation::{Setup, Signature};
use trace::Trace;

/// Where the sequential run stops, if the scenario has not ended by then.
#[derive(Clone, Copy)]
pub(crate) struct Bound {
    pub(crate) events: u64,
    pub(crate) wall: Duration,
}

/// What a check has tried, and what it has found.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Verdict {
    pub(crate) lps: u32,
    pub(crate) events: u64,
    /// The time of the first event that was not tested; none if the whole run was.
    pub(crate) stopped_at: Option<Time>,
    pub(crate) forced_rollbacks: u64,
    pub(crate) repeated_events: u64,
    pub(crate) round_trips: RoundTrips,
    pub(crate) timewarp: Speculated,
    pub(crate) divergence: Option<Divergence>,
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct RoundTrips {
    pub(crate) states: u64,
    pub(crate) events: u64,
    pub(crate) records: u64,
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct Speculated {
    pub(crate) runs: u64,
    pub(crate) rollbacks: u64,
    pub(crate) rolled_back: u64,
}

/// The owner of a newly built model, which serves one run.
pub(crate) trait Specimen {
    fn model(&self) -> &dyn Checkable;
}

/// A model that can be checked, with its type erased.
pub(crate) trait Checkable {
    fn trace(&self, settings: &Settings, bound: Bound) -> Result<Trace, Error>;
    fn stress(&self, settings: &Settings, trace: &Trace, tally: &mut Verdict) -> Result<(), Stop>;
    fn sign(&self, setup: &Setup) -> Result<Signature, Error>;
    fn lp_name(&self, lp: LpId) -> String;
}

impl<M: Model> Checkable for M {
    fn trace(&self, settings: &Settings, bound: Bound) -> Result<Trace, Error> {
        trace::with_runtime(self, settings, |runtime| trace::record(runtime, settings, bound))
    }

    fn stress(&self, settings: &Settings, trace: &Trace, tally: &mut Verdict) -> Result<(), Stop> {
        trace::with_runtime(self, settings, |runtime| stress::run(runtime, settings, trace, tally))
    }

    fn sign(&self, setup: &Setup) -> Result<Signature, Error> {
        setup.run(self)
    }

    fn lp_name(&self, lp: LpId) -> String {
        self.name(lp)
    }
}

type Build<'a> = &'a dyn Fn() -> Result<Box<dyn Specimen>, Error>;

/// An error means that the model fails even sequentially. `announce` hears of each stage.
pub(crate) fn run(
    build: Build,
    settings: &Settings,
    bound: Bound,
    announce: &mut dyn FnMut(&str),
) -> Result<Verdict, Error> {
    guard::shield(|| {
        announce("running sequentially");
        let trace = build()?.model().trace(settings, bound)?;
        let mut verdict = Verdict {
            lps: trace.inits.len() as u32,
            events: trace.steps.len() as u64,
            stopped_at: trace.next.as_ref().map(|(key, _)| key.time()),
            ..Verdict::default()
        };
        announce("forcing rollbacks and round trips");
        let stressed = build()?.model().stress(settings, &trace, &mut verdict);
        let tested = stressed.and_then(|()| {
            announce("running Time Warp");
            speculation::compare(build, settings, &trace, &mut verdict.timewarp)
        });
        match tested {
            Ok(()) => {}
            Err(Stop::Failed(error)) => return Err(error),
            Err(Stop::Diverged(mut divergence)) => {
                divergence.name = build()?.model().lp_name(divergence.lp);
                verdict.divergence = Some(*divergence);
            }
        }
        Ok(verdict)
    })
}
