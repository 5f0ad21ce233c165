//! The columns of every CSV file, and their rows from the workers' results.

mod lps;
mod places;
mod rollbacks;
mod timeline;

pub(crate) use lps::{LPS, TOTAL, lps, view};
pub(crate) use places::{PERIODS, PLACEMENTS, POINTS, TRAFFIC, periods, placements, write_traffic};
pub(crate) use rollbacks::{
    CASCADES, DEPTHS, EVENT_KINDS, GENERATIONS, LEADS, LP_PAIRS, WORKER_PAIRS,
};
pub(crate) use timeline::{ACTIVITIES, TIMELINE};

use super::sheet::{Format, Sheet};
use crate::Outcome;

/// The tables that a run has unless it keeps only counters. A resumed run has their totals too.
pub(crate) const DETAILS: [Format; 8] =
    [LP_PAIRS, WORKER_PAIRS, DEPTHS, GENERATIONS, CASCADES, TIMELINE, EVENT_KINDS, LEADS];

/// A sheet for each of [`DETAILS`].
#[derive(Clone)]
pub(crate) struct Details(pub(super) Vec<Sheet<'static>>);

impl Details {
    /// None if the run has kept only counters.
    pub(super) fn new(outcome: &Outcome, threads: usize) -> Option<Self> {
        outcome.attribution.iter().all(|worker| worker.detailed).then(|| {
            Self(vec![
                rollbacks::lp_pairs(outcome),
                rollbacks::worker_pairs(outcome, threads),
                rollbacks::histogram(outcome, |worker| &worker.depths),
                rollbacks::histogram(outcome, |worker| &worker.generations),
                rollbacks::cascades(outcome),
                timeline::timeline(outcome, threads),
                rollbacks::event_kinds(outcome),
                rollbacks::leads(outcome),
            ])
        })
    }

    pub(crate) fn get(&self, format: &Format) -> &Sheet<'static> {
        let place = DETAILS.iter().position(|known| known.file == format.file);
        &self.0[place.expect("it is one of the details")]
    }
}
