//! Tests a model for rollback safety.
//!
//! A plain sequential run leaves a [`reference`](mod@reference). A second run must match it event by event while
//! [`stress`] undoes, repeats and serializes everything. Last, [`speculation`] runs real Time Warp
//! workers, which also reach states that no sequential run does. Each run builds the model anew, as
//! each rank would, so that one run's hidden state does not pass for the next one's fault. A scenario for
//! the conservative engine is then also held to its [`promises`].

mod diagnosis;
mod files;
mod finding;
mod promises;
mod reference;
mod speculation;
mod stress;
#[cfg(test)]
mod tests;

use std::{ops::Range, time::Duration};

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
use finding::EarlyEnd;

/// Where the sequential run stops, if the scenario has not ended by then.
#[derive(Clone, Copy)]
pub(crate) struct RunLimit {
    pub(crate) events: u64,
    pub(crate) wall: Duration,
}

/// What a check has tried, and what it has found.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Assessment {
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
    /// The seed of the network on which the model has diverged, if it has on one.
    #[serde(skip)]
    pub(crate) faulty_seed: Option<u64>,
}

/// Builds the model anew.
type Build<'a, M> = &'a dyn Fn() -> Result<M, Error>;

/// [`scenario`] for one type of model.
pub(crate) type Checker =
    fn(&Source, RunLimit, &mut dyn FnMut(&str)) -> Result<Option<Assessment>, Error>;

/// Checks the model that a scenario describes, unless `M` declines it.
pub(crate) fn scenario<M: Configure>(
    source: &Source,
    limit: RunLimit,
    announce: &mut dyn FnMut(&str),
) -> Result<Option<Assessment>, Error> {
    let read = || {
        Scenario::read(&mut source.clone(), |keys| {
            keys.choice("kind", &[(M::KIND, ())])?;
            keys.build::<M>().map(|model| (model.ends_itself(), model))
        })
    };
    let accepted = |it: Scenario<M>| (!it.model.declines_scenario()).then_some(it.settings.options);
    let Some(options) = guard::shield(|| read().map(accepted))? else { return Ok(None) };
    let name = |lp| guard::shield(|| Ok(read()?.model.name(lp))).unwrap_or_default();
    let seeds = options.seed..options.seed + 1;
    let assessment = run(&|| Ok(read()?.model), &options, limit, seeds, announce);
    assessment.map(Some).map_err(|error| error.named(name))
}

/// An error means that the model fails even sequentially. Time Warp runs on a network for each of
/// the `seeds`. `announce` hears of each stage.
pub(crate) fn run<M: Model>(
    build: Build<M>,
    options: &Options,
    limit: RunLimit,
    seeds: Range<u64>,
    announce: &mut dyn FnMut(&str),
) -> Result<Assessment, Error> {
    // The check places the LPs itself, and speculates whatever the scenario's engine is.
    let (given, options) = (options, &Options { kind: EngineKind::TimeWarp, ..options.clone() });
    guard::shield(|| {
        announce("running sequentially");
        let reference = reference::run(&build()?, options, limit)?;
        let mut assessment = Assessment {
            lps: reference.inits.len() as u32,
            events: reference.steps.len() as u64,
            stopped_at: reference.next.as_ref().map(|(key, _)| key.time()),
            ..Assessment::default()
        };
        announce("forcing rollbacks and round trips");
        let stressed = stress::run(&build()?, options, &reference, &mut assessment);
        let tested = stressed.and_then(|()| {
            announce("running Time Warp");
            speculation::compare(build, options, &reference, seeds, &mut assessment.timewarp)
        });
        let tested = tested.and_then(|()| match given.kind {
            EngineKind::Conservative => {
                announce("holding the model to its promises");
                promises::hold(&build()?, given, reference.end_time(given))
            }
            _ => Ok(()),
        });
        match tested {
            Ok(()) | Err(EarlyEnd::Enough) => {}
            Err(EarlyEnd::Failed(error)) => return Err(error),
            Err(EarlyEnd::Diverged(mut divergence)) => {
                divergence.name = build()?.name(divergence.lp);
                assessment.divergence = Some(*divergence);
            }
        }
        Ok(assessment)
    })
}
