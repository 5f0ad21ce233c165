//! A sweep's means and intervals, as JSON, CSV and text.

use std::{fs, path::Path};

use serde_json::{Map, Value as Json, json};

use super::{
    Axis, Estimate, Order, Trial,
    grid::{Set, typed},
    plot, to_json,
    trial::{result_names, write_field},
};
use crate::{Error, store::CsvWriter};

pub(super) const SWEEP_CSV: &str = "sweep.csv";
pub(super) const SWEEP_HTML: &str = "sweep.html";
pub(super) const SWEEP_JSON: &str = "sweep.json";

/// A larger grid is read in its files, not on a terminal.
const MOST_POINTS_SHOWN: usize = 50;

pub(super) struct GridPoint {
    pub(super) set: Set,
    /// The runs that finished.
    pub(super) replications: usize,
    /// One for each of the sweep's names.
    pub(super) results: Vec<Estimate>,
}

pub(crate) struct Findings {
    pub(super) axes: Vec<Axis>,
    pub(super) names: Vec<String>,
    pub(super) points: Vec<GridPoint>,
}

impl Findings {
    /// `trials` has an entry for each of `orders`, which are each point's replications in turn.
    pub(super) fn new(
        axes: &[Axis],
        orders: &[Order],
        trials: &[Option<&Trial>],
        replications: usize,
    ) -> Self {
        let names = result_names(trials.iter().copied().flatten());
        let point = |(orders, trials): (&[Order], &[Option<&Trial>])| {
            let finished = || trials.iter().flatten();
            let estimate =
                |name: &&str| Estimate::of(&Vec::from_iter(finished().map(|run| run.result(name))));
            let results = names.iter().map(estimate).collect();
            GridPoint { set: orders[0].set.clone(), replications: finished().count(), results }
        };
        let points = orders.chunks(replications).zip(trials.chunks(replications)).map(point);
        let points = points.collect();
        Self { axes: axes.to_vec(), names: names.into_iter().map(str::to_owned).collect(), points }
    }

    pub(crate) fn to_json(&self) -> String {
        let point = |point: &GridPoint| {
            let set: Map<_, _> = point.set.iter().map(|(k, v)| (k.clone(), typed(v))).collect();
            let results = self.names.iter().cloned().zip(point.results.iter().map(|it| json!(it)));
            let results: Map<_, _> = results.collect();
            json!({ "set": set, "replications": point.replications, "results": results })
        };
        to_json(&json!({ "points": Vec::from_iter(self.points.iter().map(point)) }))
    }

    pub(crate) fn readable(&self) -> String {
        let runs: usize = self.points.iter().map(|point| point.replications).sum();
        let mut text = format!("{} points, {runs} runs", self.points.len());
        if self.points.len() > MOST_POINTS_SHOWN {
            return text + "\n";
        }
        text +=
            if runs > self.points.len() { ": means ± 95% confidence intervals\n" } else { "\n" };
        let labels: Vec<String> = self.points.iter().map(|point| label(&point.set)).collect();
        let width = labels.iter().map(|label| label.chars().count()).max().unwrap_or(0);
        for (result, name) in self.names.iter().enumerate() {
            if self.is_constant(result) {
                text += &format!("\n{name}: {} at every point\n", self.points[0].results[result]);
                continue;
            }
            text += &format!("\n{name}\n");
            for (label, point) in labels.iter().zip(&self.points) {
                text += &format!("  {label:width$}  {}\n", point.results[result]);
            }
        }
        text
    }

    /// Whether several points all have the same mean.
    pub(super) fn is_constant(&self, result: usize) -> bool {
        let mean = |point: &GridPoint| point.results[result].mean;
        self.points.len() > 1 && self.points.iter().all(|it| mean(it) == mean(&self.points[0]))
    }

    pub(super) fn write(&self, folder: &Path, scenario: &Path) -> Result<(), Error> {
        CsvWriter::write(&folder.join(SWEEP_CSV), |csv| {
            self.axes.iter().for_each(|axis| csv.text(&axis.key));
            csv.text("replications");
            for name in &self.names {
                csv.text(name);
                csv.text(&format!("{name}_ci95"));
            }
            csv.end_row()?;
            self.points.iter().try_for_each(|point| {
                let figures =
                    point.results.iter().flat_map(|it| [it.mean, it.ci95].map(Json::from));
                let fields = point.set.iter().map(|(_, value)| typed(value));
                let fields = fields.chain([point.replications.into()]).chain(figures);
                fields.for_each(|field| write_field(csv, &field));
                csv.end_row()
            })
        })?;
        let files = [(SWEEP_JSON, self.to_json()), (SWEEP_HTML, plot::page(self, scenario))];
        files.into_iter().try_for_each(|(name, text)| {
            let path = folder.join(name);
            fs::write(&path, text).map_err(|cause| Error::writing(&path, cause))
        })
    }
}

pub(in crate::study) fn label(set: &[(String, String)]) -> String {
    Vec::from_iter(set.iter().map(|(key, value)| format!("{key}={value}"))).join(", ")
}
