//! A run's profile: all that its folder has besides the summary and the pages.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use super::{
    CsvWriter, Geography, ModelDescription, Shape, Summary, features,
    files::{ABOUT, FILES, SO_FAR, SUMMARY, write_text},
    log,
    sheet::Sheet,
    tables::{self, DETAILS, Details, LPS, PERIODS, PLACEMENTS, POINTS, TOTAL, TRAFFIC},
    totals,
};
use crate::{
    Error, Outcome, Time,
    input::spare,
    model::{Histogram, NamedKind},
    stats::{moves::Moves, periods::Counts, traffic::Traffic},
};

/// `profile.json`: what a reader of the CSV files must know besides.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct About {
    pub(crate) lps: usize,
    pub(crate) layout: Shape,
    pub(crate) metres_per_unit: Option<f64>,
    /// The width of the periods in their table, which exists only if there is one.
    pub(crate) period: Option<Time>,
    /// All LPs' counts in each period.
    #[serde(default)]
    pub(crate) period_totals: Vec<Counts>,
    /// None if the run kept only counters.
    pub(crate) attribution: Option<Quality>,
    #[serde(default)]
    pub(crate) moves: Moves,
    /// Only if the run was resumed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    total_moves: Option<Moves>,
    #[serde(default)]
    pub(crate) placements_merged: bool,
    /// The name that each file has here, of those that give way to the model's.
    #[serde(default)]
    pub(super) files: BTreeMap<String, String>,
    #[serde(default)]
    pub(crate) kinds: Vec<NamedKind>,
    /// The least and the greatest value of each bin, and its count.
    #[serde(default)]
    pub(crate) histograms: BTreeMap<String, Vec<(f64, f64, u64)>>,
}

/// How far the bounded tables can be trusted. The reference of output files defines each field.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Quality {
    pub(crate) traffic_estimated: bool,
    pub(crate) traffic_thinned: bool,
    pub(crate) traffic_samples: u64,
    pub(crate) traffic_pairs: u64,
    pub(crate) sampled_cancellations: u64,
    pub(crate) sampled_resends: u64,
    pub(crate) lp_pairs_pruned: bool,
    #[serde(default)]
    total_lp_pairs_pruned: bool,
}

#[derive(Clone)]
pub(crate) struct Profile<'a> {
    pub(crate) about: About,
    pub(crate) lps: Sheet<'a>,
    pub(crate) geography: Geography,
    pub(crate) periods: Option<Sheet<'a>>,
    pub(crate) placements: Sheet<'a>,
    pub(crate) details: Option<Details>,
    /// The same over all attempts, if the run was resumed.
    pub(super) totals: Option<Details>,
}

/// A profile as pages show it: of the whole run or its last attempt, without separate totals.
pub(crate) struct View<'a> {
    pub(crate) profile: Profile<'a>,
    /// Where the model's own columns begin among those of the LPs.
    pub(crate) first_of_model: usize,
}

impl<'a> Profile<'a> {
    pub(crate) fn new(
        outcome: &'a Outcome,
        threads: usize,
        description: &'a ModelDescription,
    ) -> Self {
        let geography = Geography::new(description, outcome.lps());
        let period = Some(outcome.periods.width()).filter(|&width| width > 0.0);
        let details = Details::new(outcome, threads);
        let resumed = details.as_ref().zip(outcome.earlier.as_ref());
        let totals = resumed.map(|(now, (earlier, seconds))| totals::add(now, earlier, *seconds));
        let (totals, is_pruned) = totals.unzip();
        Self {
            about: About {
                lps: geography.lps,
                layout: geography.shape,
                metres_per_unit: geography.metres_per_unit,
                period,
                period_totals: outcome.periods.totals(),
                attribution: details
                    .as_ref()
                    .map(|_| Quality::of(outcome, is_pruned == Some(true))),
                moves: outcome.moves.clone(),
                total_moves: outcome.total_moves(),
                placements_merged: outcome.placements.is_merged,
                files: BTreeMap::new(),
                kinds: description.kinds.map(|kinds| kinds.0.clone()).unwrap_or_default(),
                histograms: outcome.table().histograms.iter().map(finite_bins).collect(),
            },
            lps: tables::lps(outcome, threads, description),
            geography,
            periods: period.map(|_| tables::periods(outcome)),
            placements: tables::placements(outcome),
            details,
            totals,
        }
    }

    pub(crate) fn view(&self, is_whole: bool) -> View<'a> {
        let (lps, first_of_model) = tables::view(&self.lps, is_whole);
        let mut profile = Self { lps, ..self.clone() };
        let (moves, totals) = (profile.about.total_moves.take(), profile.totals.take());
        if is_whole {
            profile.about.moves = moves.unwrap_or(profile.about.moves);
            profile.details = totals.or(profile.details);
            let quality = profile.about.attribution.iter_mut();
            quality.for_each(|it| it.lp_pairs_pruned |= it.total_lp_pairs_pruned);
        }
        profile.about.files.clear();
        View { profile, first_of_model }
    }

    /// Fills the folder of a run that has ended.
    pub(crate) fn write(
        &self,
        folder: &Path,
        summary: &Summary,
        outcome: &Outcome,
    ) -> Result<(), Error> {
        let mut files = Files { folder, taken: &summary.files, names: BTreeMap::new() };
        self.lps.write_csv(&LPS, &files.claim(LPS.file))?;
        let mut rest = || {
            self.write_tables(&mut files)?;
            if self.details.is_some() {
                let traffic = files.claim(TRAFFIC.file);
                CsvWriter::write(&traffic, |csv| tables::write_traffic(outcome, csv))?;
            }
            if features::has_places(&self.lps) {
                features::write(&self.lps, &files.claim(features::FILE))?;
            }
            if log::is_kept(outcome) {
                log::write_csv(outcome, &files.claim(log::CSV))?;
                log::write_trace(outcome, summary.engine.threads, &files.claim(log::TRACE))?;
            }
            Ok(())
        };
        let written = rest();
        written.and(self.write_about(files))
    }

    /// For a run that goes on. Only `lps.csv` is in its folder, which may have an earlier attempt's files.
    pub(crate) fn write_so_far(&self, folder: &Path, summary: &Summary) -> Result<(), Error> {
        self.lps.write_csv_running(&LPS, &folder.join(LPS.file))?;
        let folder = &folder.join(SO_FAR);
        fs::create_dir_all(folder).map_err(|cause| Error::writing(folder, cause))?;
        let mut files = Files { folder, taken: &[], names: BTreeMap::new() };
        self.write_tables(&mut files)?;
        self.write_about(files)?;
        write_text(folder, SUMMARY, &summary.to_json()).map(drop)
    }

    fn write_tables(&self, files: &mut Files) -> Result<(), Error> {
        let placements =
            (self.placements.rows > 0 || self.periods.is_some()).then_some(&self.placements);
        let points = self.geography.sheet();
        let plain =
            [(POINTS, points.as_ref()), (PERIODS, self.periods.as_ref()), (PLACEMENTS, placements)];
        for (format, sheet) in plain {
            sheet
                .into_iter()
                .try_for_each(|it| it.write_csv(&format, &files.claim(format.file)))?;
        }
        for (prefix, details) in [("", &self.details), (TOTAL, &self.totals)] {
            for (format, sheet) in DETAILS.iter().zip(details.iter().flat_map(|it| &it.0)) {
                sheet.write_csv(format, &files.claim(&format!("{prefix}{}", format.file)))?;
            }
        }
        Ok(())
    }

    fn write_about(&self, Files { folder, names, .. }: Files) -> Result<(), Error> {
        let about = About { files: names, ..self.about.clone() };
        let about = serde_json::to_string_pretty(&about).expect("its keys are all strings");
        write_text(folder, ABOUT, &(about + "\n")).map(drop)
    }
}

/// The names of the files that are being written.
struct Files<'a> {
    folder: &'a Path,
    /// The model's own.
    taken: &'a [String],
    names: BTreeMap<String, String>,
}

impl Files<'_> {
    /// A name that is not reserved gives way to a file of the model, and to an input.
    fn claim(&mut self, usual: &str) -> PathBuf {
        let mut name = usual.to_owned();
        if !FILES.contains(&usual) {
            while self.taken.iter().any(|it| it.eq_ignore_ascii_case(&name))
                || spare(&self.folder.join(&name)).is_err()
            {
                name.insert_str(0, "engine_");
            }
            self.names.insert(usual.to_owned(), name.clone());
        }
        self.folder.join(name)
    }
}

/// JSON has no infinite number.
fn finite_bins((name, histogram): (&String, &Histogram)) -> (String, Vec<(f64, f64, u64)>) {
    (name.clone(), histogram.bins().filter(|(low, high, _)| (high - low).is_finite()).collect())
}

impl Quality {
    fn of(outcome: &Outcome, are_totals_pruned: bool) -> Self {
        let workers = || outcome.attribution.iter();
        let sum = |part: fn(&Traffic) -> u64| workers().map(|w| part(&w.traffic)).sum();
        let lp_pairs_pruned = workers().any(|worker| worker.rollbacks.pruned);
        Self {
            traffic_estimated: workers().any(|worker| worker.traffic.estimated),
            traffic_thinned: workers().any(|worker| worker.traffic.thinned),
            traffic_samples: sum(|traffic| traffic.samples),
            traffic_pairs: sum(|traffic| traffic.pairs().len() as u64),
            sampled_cancellations: sum(|traffic| traffic.cancelled),
            sampled_resends: sum(|traffic| traffic.resent),
            lp_pairs_pruned,
            total_lp_pairs_pruned: lp_pairs_pruned || are_totals_pruned,
        }
    }
}
