//! The files that a run leaves in its folder.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use super::{
    CsvWriter,
    sheet::{Format, Sheet},
    tables,
};
use crate::{
    Error, Layout, LpId, Outcome, Time,
    model::{Histogram, Kinds, NamedKind},
    stats::{moves::Moves, traffic::Traffic},
};

pub(crate) const SUMMARY: &str = "summary.json";
pub(crate) const ABOUT: &str = "profile.json";
pub(crate) const REPORT: &str = "report.html";

/// Every file that a run may write when it ends.
pub(crate) const FILES: [&str; 13] = [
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
    tables::PERIODS.file,
];

/// What the profile shows of the model.
pub(crate) struct ModelDescription<'a> {
    pub(crate) name: &'a dyn Fn(LpId) -> String,
    pub(crate) layout: Layout,
    pub(crate) metres_per_unit: Option<f64>,
    pub(crate) kinds: Option<&'a Kinds>,
}

/// `profile.json`: what a reader of the CSV files must know besides.
#[derive(Serialize, Deserialize)]
pub(crate) struct About {
    pub(crate) lps: usize,
    pub(crate) layout: Shape,
    pub(crate) metres_per_unit: Option<f64>,
    /// The width of the periods in their table, which exists only if there is one.
    pub(crate) period: Option<Time>,
    /// None if the run kept only counters.
    pub(crate) attribution: Option<Quality>,
    #[serde(default)]
    pub(crate) moves: Moves,
    #[serde(default)]
    pub(crate) kinds: Vec<NamedKind>,
    /// The least and the greatest value of each bin, and its count.
    #[serde(default)]
    pub(crate) histograms: BTreeMap<String, Vec<(f64, f64, u64)>>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(crate) enum Shape {
    Unknown,
    Squares { width: u32 },
    Hexagons { width: u32 },
    Points,
}

/// How far the bounded tables can be trusted. The reference of output files defines each field.
#[derive(Serialize, Deserialize)]
pub(crate) struct Quality {
    pub(crate) traffic_estimated: bool,
    pub(crate) traffic_thinned: bool,
    pub(crate) traffic_samples: u64,
    pub(crate) traffic_pairs: u64,
    pub(crate) sampled_cancellations: u64,
    pub(crate) sampled_resends: u64,
    pub(crate) lp_pairs_pruned: bool,
}

/// All that the report shows besides the summary.
pub(crate) struct Profile<'a> {
    pub(crate) about: About,
    pub(crate) lps: Sheet<'a>,
    pub(crate) points: Option<Sheet<'a>>,
    pub(crate) periods: Option<Sheet<'a>>,
    pub(crate) details: Option<Details<'a>>,
}

pub(crate) struct Details<'a> {
    pub(crate) lp_pairs: Sheet<'a>,
    pub(crate) worker_pairs: Sheet<'a>,
    pub(crate) depths: Sheet<'a>,
    pub(crate) generations: Sheet<'a>,
    pub(crate) cascades: Sheet<'a>,
    pub(crate) timeline: Sheet<'a>,
}

pub(crate) fn write_text(folder: &Path, name: &str, text: &str) -> Result<PathBuf, Error> {
    let path = folder.join(name);
    replace(&path, |mut file| file.write_all(text.as_bytes())).map(|()| path)
}

/// Writes a file under another name first, so that a reader finds the old one or all of the new.
pub(super) fn replace(path: &Path, fill: impl FnOnce(File) -> io::Result<()>) -> Result<(), Error> {
    let partial = path.with_file_name(".timewarp-partial");
    let written = File::create(&partial).and_then(fill).and_then(|()| fs::rename(&partial, path));
    written.map_err(|cause| {
        let _ = fs::remove_file(&partial);
        Error::writing(path, cause)
    })
}

impl<'a> Profile<'a> {
    pub(crate) fn new(
        outcome: &'a Outcome,
        threads: usize,
        description: &'a ModelDescription,
    ) -> Self {
        let lps = outcome.lps();
        let (layout, points) = match &description.layout {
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
        let period = Some(outcome.periods.width()).filter(|&width| width > 0.0);
        Self {
            periods: period.map(|_| tables::periods(outcome)),
            about: About {
                lps,
                layout,
                metres_per_unit: description
                    .metres_per_unit
                    .filter(|metres| *metres > 0.0 && metres.is_finite()),
                period,
                attribution: detailed.then(|| Quality::of(outcome)),
                moves: outcome.moves.clone(),
                kinds: description.kinds.map(|kinds| kinds.0.clone()).unwrap_or_default(),
                histograms: outcome.table().histograms.iter().map(finite_bins).collect(),
            },
            lps: tables::lps(outcome, threads, description),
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

    pub(crate) fn write(&self, folder: &Path, outcome: &Outcome) -> Result<(), Error> {
        let write = |format: Format, sheet: &Sheet| sheet.write_csv(&folder.join(format.file));
        write(tables::LPS, &self.lps)?;
        let about = serde_json::to_string_pretty(&self.about).expect("its keys are all strings");
        write_text(folder, ABOUT, &(about + "\n"))?;
        self.points.iter().try_for_each(|points| write(tables::POINTS, points))?;
        self.periods.iter().try_for_each(|periods| write(tables::PERIODS, periods))?;
        let Some(details) = &self.details else { return Ok(()) };
        let traffic = folder.join(tables::TRAFFIC.file);
        CsvWriter::write(&traffic, |csv| tables::write_traffic(outcome, csv))?;
        write(tables::LP_PAIRS, &details.lp_pairs)?;
        write(tables::WORKER_PAIRS, &details.worker_pairs)?;
        write(tables::DEPTHS, &details.depths)?;
        write(tables::GENERATIONS, &details.generations)?;
        write(tables::CASCADES, &details.cascades)?;
        write(tables::TIMELINE, &details.timeline)
    }
}

/// JSON has no infinite number.
fn finite_bins((name, histogram): (&String, &Histogram)) -> (String, Vec<(f64, f64, u64)>) {
    (name.clone(), histogram.bins().filter(|(low, high, _)| (high - low).is_finite()).collect())
}

impl Quality {
    fn of(outcome: &Outcome) -> Self {
        let workers = || outcome.attribution.iter();
        let sum = |part: fn(&Traffic) -> u64| workers().map(|w| part(&w.traffic)).sum();
        Self {
            traffic_estimated: workers().any(|worker| worker.traffic.estimated),
            traffic_thinned: workers().any(|worker| worker.traffic.thinned),
            traffic_samples: sum(|traffic| traffic.samples),
            traffic_pairs: sum(|traffic| traffic.pairs().len() as u64),
            sampled_cancellations: sum(|traffic| traffic.cancelled),
            sampled_resends: sum(|traffic| traffic.resent),
            lp_pairs_pruned: workers().any(|worker| worker.rollbacks.pruned),
        }
    }
}
