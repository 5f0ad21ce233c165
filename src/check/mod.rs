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

use crate::{
    Configure, Error, Model, Time,
    engine::{
        guard,
        options::{EngineKind, Options},
    },
    input::Source,
    scenario::Scenario,
};
use finding::Stop;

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

/// Builds the model anew.
type Build<'a, M> = &'a dyn Fn() -> Result<M, Error>;

/// [`scenario`] for one type of model.
pub(crate) type Checker = fn(&Source, Bound, &mut dyn FnMut(&str)) -> Result<Verdict, Error>;

/// Checks the model that a scenario describes, which must be an `M`.
pub(crate) fn scenario<M: Configure>(
    source: &Source,
    bound: Bound,
    announce: &mut dyn FnMut(&str),
) -> Result<Verdict, Error> {
    let read = || {
        Scenario::read(&mut source.clone(), |keys| {
            keys.choice("kind", &[(M::KIND, ())])?;
            M::configure(keys).map(|model| (model.ends_itself(), model))
        })
    };
    // The check places the LPs itself, and speculates whatever the scenario's engine is.
    let options = Options { kind: EngineKind::TimeWarp, ..guard::shield(read)?.settings.options };
    run(&|| Ok(read()?.model), &options, bound, announce)
}

/// An error means that the model fails even sequentially. `announce` hears of each stage.
fn run<M: Model>(
    build: Build<M>,
    options: &Options,
    bound: Bound,
    announce: &mut dyn FnMut(&str),
) -> Result<Verdict, Error> {
    guard::shield(|| {
        announce("running sequentially");
        let trace = trace::record(&build()?, options, bound)?;
        let mut verdict = Verdict {
            lps: trace.inits.len() as u32,
            events: trace.steps.len() as u64,
            stopped_at: trace.next.as_ref().map(|(key, _)| key.time()),
            ..Verdict::default()
        };
        announce("forcing rollbacks and round trips");
        let stressed = stress::run(&build()?, options, &trace, &mut verdict);
        let tested = stressed.and_then(|()| {
            announce("running Time Warp");
            speculation::compare(build, options, &trace, &mut verdict.timewarp)
        });
        match tested {
            Ok(()) | Err(Stop::Enough) => {}
            Err(Stop::Failed(error)) => return Err(error),
            Err(Stop::Diverged(mut divergence)) => {
                divergence.name = build()?.name(divergence.lp);
                verdict.divergence = Some(*divergence);
            }
        }
        Ok(verdict)
    })
}
