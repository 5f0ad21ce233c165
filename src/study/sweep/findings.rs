//! A sweep's means and intervals, as JSON, CSV and text.

use std::{
    io::{BufWriter, Write},
    path::Path,
};

use serde::{Serialize, Serializer};
use serde_json::{Map, Value as Json, json};

use super::{
    Axis, Estimate, Order, Trial,
    estimate::{Nature, spread},
    grid::{Set, typed},
    plot, rounded, six_digits, to_json,
    trial::{add_column, names, write_field},
};
use crate::{
    Error,
    report::{curves::LpMaps, text::section},
    store::{
        CsvWriter,
        files::{replace, write_text},
    },
};

pub(super) const SWEEP_CSV: &str = "sweep.csv";
pub(super) const SWEEP_HTML: &str = "sweep.html";
pub(super) const SWEEP_JSON: &str = "sweep.json";

/// A larger grid is read in its files, not on a terminal.
const MOST_POINTS_SHOWN: usize = 50;

/// The engine's figures that a terminal shows, if the runs were parallel.
const HEADLINES: [&str; 7] = [
    "wall_seconds",
    "conflict_rate",
    "rollback_rate",
    "antimessages",
    "null_messages",
    "deadlocks",
    "mean_committed_gates",
];

/// A result, or a figure of the engine.
pub(super) struct Figure {
    name: String,
    pub(super) is_of_engine: bool,
    /// At each point, one for each run.
    pub(super) samples: Vec<Vec<f64>>,
    pub(super) estimates: Vec<Estimate>,
    /// The ends of each interval, within what the figure can be.
    pub(super) bounds: Vec<[f64; 2]>,
}

impl Figure {
    pub(super) fn title(&self) -> String {
        if self.is_of_engine { format!("engine: {}", self.name) } else { self.name.clone() }
    }

    fn column(&self, ending: &str) -> String {
        format!("{}{}{ending}", if self.is_of_engine { "engine_" } else { "" }, self.name)
    }

    /// Its estimate at a point. If no event was seen there, it says how large a probability may be.
    fn text(&self, at: usize) -> String {
        match self.bounds[at] {
            [_, high] if self.estimates[at].mean == 0.0 && self.name.ends_with("probability") => {
                format!("0, or up to {}", six_digits(rounded(high, 2)))
            }
            _ => self.estimates[at].to_string(),
        }
    }

    /// Whether several points all have the same mean.
    pub(super) fn is_constant(&self) -> bool {
        self.estimates.len() > 1
            && self.estimates.iter().all(|it| it.mean == self.estimates[0].mean)
    }
}

pub(crate) struct Findings {
    pub(super) axes: Vec<Axis>,
    /// Each with its number of finished runs.
    pub(super) points: Vec<(Set, usize)>,
    /// The results come first.
    pub(super) figures: Vec<Figure>,
    /// For each point, if a precision was asked for.
    pub(super) is_precise: Vec<bool>,
    pub(super) warnings: Vec<String>,
}

#[derive(Serialize)]
struct Document<'a> {
    #[serde(serialize_with = "Findings::serialize_points")]
    points: &'a Findings,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    warnings: &'a [String],
}

impl Findings {
    /// `trials` has an entry for each of `orders`, which are each point's replications in turn.
    pub(super) fn new<'t>(
        axes: &[Axis],
        orders: &[Order],
        trials: &[Option<&'t Trial>],
        replications: usize,
    ) -> Self {
        let finished = || trials.chunks(replications).map(|point| point.iter().flatten());
        let figure = |is_of_engine: bool, name: &str| {
            let value = |run: &&Trial| match is_of_engine {
                true => run.engine.get(name)?.as_f64(),
                false => Some(run.result(name)),
            };
            let samples: Vec<Vec<_>> =
                finished().map(|runs| runs.filter_map(value).collect()).collect();
            let estimates: Vec<_> = samples.iter().map(|samples| Estimate::of(samples)).collect();
            let figures = |run: &&'t Trial| if is_of_engine { &run.engine } else { &run.results };
            let is_count = finished()
                .flatten()
                .all(|run| figures(run).get(name).is_some_and(|it| it.is_u64()));
            let [least, most, _] =
                spread(&Vec::from_iter(samples.concat().into_iter().filter(|it| !it.is_nan())));
            let trials = |run: &&Trial| match is_of_engine {
                true => run.engine.get("processed").filter(|_| name.ends_with("_rate"))?.as_f64(),
                false => run.trials.get(name).map(|&trials| trials as f64),
            };
            let bounds =
                finished().zip(&estimates).zip(&samples).map(|((runs, estimate), samples)| {
                    let trials = (runs.map(trials).sum(), samples.len());
                    estimate
                        .bounds(Nature::of(name, [least, most], is_count, trials), samples.len())
                });
            Figure {
                name: name.to_owned(),
                is_of_engine,
                bounds: bounds.collect(),
                samples,
                estimates,
            }
        };
        let results = names(finished().flatten().map(|run| &run.results)).into_iter();
        let of_engine = names(finished().flatten().map(|run| &run.engine)).into_iter();
        let figures =
            results.map(|it| figure(false, it)).chain(of_engine.map(|it| figure(true, it)));
        let sets = orders.chunks(replications).map(|orders| orders[0].set.clone());
        let points = sets.zip(finished().map(Iterator::count)).collect();
        let (figures, is_precise, warnings) = (figures.collect(), Vec::new(), Vec::new());
        Self { axes: axes.to_vec(), points, figures, is_precise, warnings }
    }

    pub(crate) fn to_json(&self) -> String {
        to_json(&self.document())
    }

    fn document(&self) -> Document<'_> {
        Document { points: self, warnings: &self.warnings }
    }

    /// Makes each point's JSON only as it is written, since that takes many times the room of its text.
    fn serialize_points<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let point = |(at, (set, replications)): (usize, &(Set, usize))| {
            let set: Map<_, _> = set.iter().map(|(k, v)| (k.clone(), typed(v))).collect();
            let [results, engine] = [false, true].map(|of_engine| {
                let figures = self.figures.iter().filter(|it| it.is_of_engine == of_engine);
                Map::from_iter(figures.map(|it| {
                    let (Estimate { mean, ci95 }, [low, high]) = (it.estimates[at], it.bounds[at]);
                    (
                        it.name.clone(),
                        json!({ "mean": mean, "ci95": ci95, "low": low, "high": high }),
                    )
                }))
            });
            let mut point = json!({
                "set": set, "replications": replications, "results": results, "engine": engine
            });
            self.is_precise.get(at).into_iter().for_each(|&it| point["precise"] = it.into());
            point
        };
        serializer.collect_seq(self.points.iter().enumerate().map(point))
    }

    pub(crate) fn readable(&self) -> String {
        let runs: usize = self.points.iter().map(|(_, runs)| runs).sum();
        let plural = if self.points.len() == 1 { "" } else { "s" };
        let mut text = format!("{} point{plural}, {runs} runs", self.points.len());
        if self.points.len() > MOST_POINTS_SHOWN {
            return text + "\n";
        }
        text +=
            if runs > self.points.len() { ": means ± 95% confidence intervals\n" } else { "\n" };
        let labels: Vec<String> = self.points.iter().map(|(set, _)| label(set)).collect();
        let width = labels.iter().map(|label| label.chars().count()).max().unwrap_or(0);
        let has_rounds = |it: &Figure| {
            ["gvt_rounds", "cycles"].contains(&&*it.name)
                && it.estimates.iter().any(|it| it.mean > 0.0)
        };
        let is_parallel = self.figures.iter().any(has_rounds);
        let is_shown =
            |it: &&Figure| !it.is_of_engine || is_parallel && HEADLINES.contains(&&*it.name);
        let shown = self.figures.iter().filter(is_shown);
        if self.axes.is_empty() {
            return text + &section("Means", shown.map(|it| (it.title(), it.text(0))).collect());
        }
        for figure in shown {
            if figure.is_constant() {
                text += &format!("\n{}: {} at every point\n", figure.title(), figure.estimates[0]);
                continue;
            }
            text += &format!("\n{}\n", figure.title());
            for (at, label) in labels.iter().enumerate() {
                text += &format!("  {label:width$}  {}\n", figure.text(at));
            }
        }
        text
    }

    pub(super) fn write(
        &self,
        folder: &Path,
        scenario: &Path,
        maps: Option<LpMaps>,
    ) -> Result<(), Error> {
        let mut header: Vec<_> = self.axes.iter().map(|axis| axis.key.clone()).collect();
        header.push("replications".to_owned());
        for figure in &self.figures {
            for name in ["", "_ci95"].map(|ending| figure.column(ending)) {
                if figure.is_of_engine { add_column(&mut header, name) } else { header.push(name) }
            }
        }
        for endings in [&["_min", "_max", "_sd"][..], &["_low", "_high"]] {
            for figure in &self.figures {
                endings.iter().for_each(|it| add_column(&mut header, figure.column(it)));
            }
        }
        CsvWriter::write(&folder.join(SWEEP_CSV), |csv| {
            header.iter().for_each(|name| csv.text(name));
            csv.end_row()?;
            self.points.iter().enumerate().try_for_each(|(at, (set, replications))| {
                let estimates = self.figures.iter().map(|figure| figure.estimates[at]);
                let spreads = self.figures.iter().flat_map(|figure| spread(&figure.samples[at]));
                let figures = estimates.flat_map(|it| [it.mean, it.ci95]).chain(spreads);
                let figures = figures.chain(self.figures.iter().flat_map(|it| it.bounds[at]));
                let fields = set.iter().map(|(_, value)| typed(value)).chain([json!(replications)]);
                fields.chain(figures.map(Json::from)).for_each(|field| write_field(csv, &field));
                csv.end_row()
            })
        })?;
        replace(&folder.join(SWEEP_JSON), |file| {
            let mut file = BufWriter::new(file);
            serde_json::to_writer_pretty(&mut file, &self.document())?;
            writeln!(file).and_then(|()| file.flush())
        })?;
        write_text(folder, SWEEP_HTML, &plot::page(self, scenario, maps)).map(drop)
    }
}

pub(in crate::study) fn label(set: &[(String, String)]) -> String {
    Vec::from_iter(set.iter().map(|(key, value)| format!("{key}={value}"))).join(", ")
}
