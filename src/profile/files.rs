//! The files that a run leaves in its folder.

use std::{
    fs,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use super::{
    EngineSummary, Outcome, Summary, report,
    sheet::{Format, Sheet},
    tables,
    traffic::Traffic,
};
use crate::{Error, Layout, LpId};

pub(crate) const SUMMARY: &str = "summary.json";
pub(super) const ABOUT: &str = "profile.json";
const REPORT: &str = "report.html";

/// Every file that [`write`] may write.
pub(crate) const FILES: [&str; 12] = [
    SUMMARY,
    ABOUT,
    REPORT,
    tables::LPS.file,
    tables::POINTS.file,
    tables::TRAFFIC.file,
    tables::LP_PAIRS.file,
    tables::WORKER_PAIRS.file,
    tables::DEPTHS.file,
    tables::GENERATIONS.file,
    tables::CASCADES.file,
    tables::TIMELINE.file,
];

/// What the profile shows of the model.
pub(crate) struct Subject<'a> {
    pub(crate) name: &'a dyn Fn(LpId) -> String,
    pub(crate) layout: Layout,
}

/// `profile.json`: what a reader of the CSV files must know besides.
#[derive(Serialize, Deserialize)]
pub(super) struct About {
    pub(super) lps: usize,
    pub(super) layout: Shape,
    /// None if the run kept only counters.
    pub(super) attribution: Option<Quality>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(super) enum Shape {
    Unknown,
    Squares { width: u32 },
    Hexagons { width: u32 },
    Points,
}

/// How far the bounded tables can be trusted. The reference of output files defines each field.
#[derive(Serialize, Deserialize)]
pub(super) struct Quality {
    pub(super) traffic_estimated: bool,
    pub(super) traffic_thinned: bool,
    pub(super) traffic_samples: u64,
    pub(super) traffic_pairs: u64,
    pub(super) sampled_cancellations: u64,
    pub(super) sampled_resends: u64,
    pub(super) lp_pairs_pruned: bool,
}

/// All that the report shows besides the summary.
pub(super) struct Profile<'a> {
    pub(super) about: About,
    pub(super) lps: Sheet<'a>,
    pub(super) points: Option<Sheet<'a>>,
    pub(super) details: Option<Details<'a>>,
}

pub(super) struct Details<'a> {
    pub(super) lp_pairs: Sheet<'a>,
    pub(super) worker_pairs: Sheet<'a>,
    pub(super) depths: Sheet<'a>,
    pub(super) generations: Sheet<'a>,
    pub(super) cascades: Sheet<'a>,
    pub(super) timeline: Sheet<'a>,
}

/// A failed run has no outcome, and gets only its summary and a report of the failure.
pub(crate) fn write(
    folder: &Path,
    summary: &Summary,
    outcome: Option<&Outcome>,
    subject: &Subject,
) -> Result<(), Error> {
    write_text(folder, SUMMARY, &summary.to_json())?;
    let profile = outcome.map(|outcome| Profile::new(outcome, summary.engine.threads, subject));
    if let Some((profile, outcome)) = profile.as_ref().zip(outcome) {
        profile.write(folder, outcome)?;
    }
    let json = serde_json::to_value(summary).expect("a summary's keys are all strings");
    write_report(folder, &json, &summary.engine, profile.as_ref()).map(drop)
}

pub(super) fn write_report(
    folder: &Path,
    summary: &serde_json::Value,
    engine: &EngineSummary,
    profile: Option<&Profile>,
) -> Result<PathBuf, Error> {
    write_text(folder, REPORT, &report::page(summary, engine, profile))
}

fn write_text(folder: &Path, name: &str, text: &str) -> Result<PathBuf, Error> {
    let path = folder.join(name);
    fs::write(&path, text).map_err(|cause| Error::writing(&path, cause))?;
    Ok(path)
}

impl<'a> Profile<'a> {
    fn new(outcome: &'a Outcome, threads: usize, subject: &'a Subject) -> Self {
        let lps = outcome.lps.len();
        let (layout, points) = match &subject.layout {
            &Layout::Squares { width } => (Shape::Squares { width }, None),
            &Layout::Hexagons { width } => (Shape::Hexagons { width }, None),
            Layout::Points(points)
                if points.len() == lps && points.as_flattened().iter().all(|v| v.is_finite()) =>
            {
                (Shape::Points, Some(tables::points(points)))
            }
            _ => (Shape::Unknown, None),
        };
        let detailed = outcome.attribution.iter().all(|worker| worker.detailed);
        Self {
            about: About { lps, layout, attribution: detailed.then(|| Quality::of(outcome)) },
            lps: tables::lps(outcome, threads, subject),
            points,
            details: detailed.then(|| Details {
                lp_pairs: tables::lp_pairs(outcome),
                worker_pairs: tables::worker_pairs(outcome, threads),
                depths: tables::histogram(outcome, |worker| &worker.depths),
                generations: tables::histogram(outcome, |worker| &worker.generations),
                cascades: tables::cascades(outcome),
                timeline: tables::timeline(outcome, threads),
            }),
        }
    }

    fn write(&self, folder: &Path, outcome: &Outcome) -> Result<(), Error> {
        let write = |format: Format, sheet: &Sheet| sheet.write_csv(&folder.join(format.file));
        write(tables::LPS, &self.lps)?;
        let about = serde_json::to_string_pretty(&self.about).expect("its keys are all strings");
        write_text(folder, ABOUT, &(about + "\n"))?;
        self.points.iter().try_for_each(|points| write(tables::POINTS, points))?;
        let Some(details) = &self.details else { return Ok(()) };
        write(tables::TRAFFIC, &tables::traffic(outcome))?;
        write(tables::LP_PAIRS, &details.lp_pairs)?;
        write(tables::WORKER_PAIRS, &details.worker_pairs)?;
        write(tables::DEPTHS, &details.depths)?;
        write(tables::GENERATIONS, &details.generations)?;
        write(tables::CASCADES, &details.cascades)?;
        write(tables::TIMELINE, &details.timeline)
    }
}

impl Quality {
    fn of(outcome: &Outcome) -> Self {
        let workers = || outcome.attribution.iter();
        let sum = |part: fn(&Traffic) -> u64| workers().map(|w| part(&w.traffic)).sum();
        Self {
            traffic_estimated: workers().any(|worker| worker.traffic.estimated),
            traffic_thinned: workers().any(|worker| worker.traffic.thinned),
            traffic_samples: sum(|traffic| traffic.samples),
            traffic_pairs: sum(|traffic| traffic.pairs.len() as u64),
            sampled_cancellations: sum(|traffic| traffic.cancelled),
            sampled_resends: sum(|traffic| traffic.resent),
            lp_pairs_pruned: workers().any(|worker| worker.rollbacks.pruned),
        }
    }
}
