//! The speedups that were found, as JSON, CSV, text and a page.

use std::path::Path;

use serde_json::{Map, Value as Json, json};

use super::timed::Timed;
use crate::{
    Error,
    report::{
        curves::{Chart, Curves, Figure, LpMaps, Points, Run, Series, XAxis},
        html::Link,
        text::conditions,
    },
    store::{CsvWriter, Prediction, files::write_text},
    study::sweep::{
        Axis, Estimate, Nature, Set, horizontal, label, standard_error, to_json, typed, write_field,
    },
};

const CSV: &str = "speedup.csv";
const JSON: &str = "speedup.json";
pub(super) const PAGE: &str = "speedup.html";
pub(super) const FILES: [&str; 3] = [CSV, JSON, PAGE];

const FIGURES: [&str; 7] =
    ["workers", "sequential_seconds", "seconds", "speedup", "efficiency", "digest", "folder"];

/// What the replications say of those. The verdict is that of the point's own folder.
const LATER_FIGURES: [&str; 7] = [
    "speedup_mean",
    "speedup_ci95",
    "speedup_low",
    "speedup_high",
    "efficiency_mean",
    "efficiency_ci95",
    "verdict",
];

/// One setting on one number of workers.
pub(super) struct Point {
    pub(super) set: Set,
    pub(super) workers: usize,
    /// One for each replication.
    timings: Vec<Timing>,
    digest: String,
    folder: String,
    pub(super) verdict: String,
}

#[derive(Clone, Copy)]
struct Timing {
    sequential_seconds: f64,
    seconds: f64,
    /// The share of the executed events that committed.
    efficiency: f64,
}

impl Timing {
    fn speedup(&self) -> f64 {
        self.sequential_seconds / self.seconds
    }
}

impl Point {
    pub(super) fn new(set: &Set, workers: usize) -> Self {
        Self {
            set: set.clone(),
            workers,
            timings: Vec::new(),
            digest: String::new(),
            folder: String::new(),
            verdict: String::new(),
        }
    }

    /// Adds a replication, whose parallel run is in `folder`, and returns the speedup so far.
    pub(super) fn add(
        &mut self,
        sequential: &Timed,
        parallel: &Timed,
        folder: &Path,
    ) -> Result<f64, Error> {
        if parallel.digest != sequential.digest {
            return Err(Error::Run(format!(
                "{}: the run has another digest than the sequential one, so the model is not safe \
                 to roll back; `timewarp check` says why",
                folder.display()
            )));
        }
        self.timings.push(Timing {
            sequential_seconds: sequential.seconds,
            seconds: parallel.seconds,
            efficiency: parallel.efficiency,
        });
        self.timings.sort_by(|a, b| a.speedup().total_cmp(&b.speedup()));
        (self.digest, self.folder) = (parallel.digest.clone(), folder.display().to_string());
        Ok(self.median().speedup())
    }

    /// The replication with the median speedup, which one disturbed run cannot move.
    fn median(&self) -> Timing {
        self.timings[(self.timings.len() - 1) / 2]
    }

    /// In the order of [`FIGURES`].
    fn figures(&self) -> [Json; 7] {
        let timing @ Timing { sequential_seconds, seconds, efficiency } = self.median();
        let [a, b, c, d] =
            [sequential_seconds, seconds, timing.speedup(), efficiency].map(Json::from);
        [self.workers.into(), a, b, c, d, json!(self.digest), json!(self.folder)]
    }

    /// In the order of [`LATER_FIGURES`].
    fn later_figures(&self) -> [Json; 7] {
        let ((speedup, [low, high]), (efficiency, _)) =
            (self.estimate(Timing::speedup), self.estimate(|it| it.efficiency));
        let [a, b, c, d, e, f] =
            [speedup.mean, speedup.ci95, low, high, efficiency.mean, efficiency.ci95]
                .map(Json::from);
        [a, b, c, d, e, f, self.verdict.lines().next().map(str::trim).into()]
    }

    fn samples(&self, figure: fn(&Timing) -> f64) -> Vec<f64> {
        self.timings.iter().map(figure).collect()
    }

    /// A figure's mean over the replications, and the ends of its interval.
    fn estimate(&self, figure: fn(&Timing) -> f64) -> (Estimate, [f64; 2]) {
        let estimate = Estimate::of(&self.samples(figure));
        (estimate, estimate.bounds(Nature::Size, self.timings.len()))
    }

    fn label(&self) -> String {
        let workers =
            format!("{} worker{}", self.workers, if self.workers == 1 { "" } else { "s" });
        if self.set.is_empty() { workers } else { format!("{}, {workers}", label(&self.set)) }
    }
}

pub(crate) struct Curve {
    axes: Vec<Axis>,
    workers: Vec<usize>,
    prediction: Option<Prediction>,
    /// Each setting's numbers of workers in turn.
    pub(super) points: Vec<Point>,
}

impl Curve {
    pub(super) fn new(axes: &[Axis], workers: &[usize], prediction: Option<Prediction>) -> Self {
        Self { axes: axes.to_vec(), workers: workers.to_vec(), prediction, points: Vec::new() }
    }

    pub(crate) fn to_json(&self) -> String {
        let point = |point: &Point| {
            let set: Map<_, _> = point.set.iter().map(|(k, v)| (k.clone(), typed(v))).collect();
            let figures = FIGURES.into_iter().chain(LATER_FIGURES).map(str::to_owned);
            let figures = figures.zip(point.figures().into_iter().chain(point.later_figures()));
            Map::from_iter([("set".to_owned(), set.into())].into_iter().chain(figures))
        };
        let points: Vec<_> = self.points.iter().map(point).collect();
        to_json(
            &json!({ "virtual": self.prediction.is_some(), "cluster": self.prediction, "points": points }),
        )
    }

    fn method(&self) -> String {
        match &self.prediction {
            Some(cluster) => {
                format!("Predicted on a virtual cluster with {}.", conditions(cluster))
            }
            None => {
                "Measured, without the time to start the program and build the model.".to_owned()
            }
        }
    }

    pub(crate) fn readable(&self) -> String {
        let mut text = self.method() + "\n";
        for points in self.points.chunks(self.workers.len()) {
            let setting =
                if self.axes.is_empty() { String::new() } else { label(&points[0].set) + "\n" };
            let mean = if points[0].timings.len() > 1 {
                "  mean speedup, with its 95% interval"
            } else {
                ""
            };
            text += &format!("\n{setting}  workers    seconds  speedup  efficiency{mean}\n");
            text += &format!("  {:>7}  {:9.3}\n", "one", points[0].median().sequential_seconds);
            for point @ Point { workers, .. } in points {
                let (timing, (Estimate { mean, ci95 }, _)) =
                    (point.median(), point.estimate(Timing::speedup));
                let (seconds, speedup, efficiency) =
                    (timing.seconds, timing.speedup(), 100.0 * timing.efficiency);
                let mean =
                    if ci95.is_nan() { String::new() } else { format!("  {mean:.2} ± {ci95:.2}") };
                text += &format!(
                    "  {workers:7}  {seconds:9.3}  {speedup:7.2}  {efficiency:9.1}%{mean}\n"
                );
            }
            text += "\n";
            text.extend(points.iter().filter(|it| it.workers > 1).map(|point| &*point.verdict));
        }
        text
    }

    pub(super) fn write(
        &self,
        folder: &Path,
        scenario: &Path,
        maps: Option<LpMaps>,
    ) -> Result<(), Error> {
        CsvWriter::write(&folder.join(CSV), |csv| {
            let keys = self.axes.iter().map(|axis| axis.key.as_str());
            keys.chain(FIGURES)
                .chain(["virtual"])
                .chain(LATER_FIGURES)
                .for_each(|name| csv.text(name));
            csv.end_row()?;
            self.points.iter().try_for_each(|point| {
                let fields = point.set.iter().map(|(_, value)| typed(value)).chain(point.figures());
                fields
                    .chain([self.prediction.is_some().into()])
                    .chain(point.later_figures())
                    .for_each(|it| write_field(csv, &it));
                csv.end_row()
            })
        })?;
        write_text(folder, JSON, &self.to_json())?;
        write_text(folder, PAGE, &self.page(folder, scenario, maps)).map(drop)
    }

    /// The charts go along the workers, or along the first varied key if there is one number of them.
    fn page(&self, folder: &Path, scenario: &Path, maps: Option<LpMaps>) -> String {
        let by_key = self.axes.first().filter(|_| self.workers.len() == 1);
        let x = by_key.map_or_else(
            || XAxis {
                title: "workers".to_owned(),
                labels: self.workers.iter().map(usize::to_string).collect(),
                numbers: Some(self.workers.iter().map(|&workers| workers as f64).collect()),
            },
            horizontal,
        );
        let chart = |title: &str, figure: fn(&Timing) -> f64, most: f64| {
            let mut series: Vec<Series> = Vec::new();
            for point in &self.points {
                let rest = &point.set[usize::from(by_key.is_some())..];
                let name = if rest.is_empty() { "median".to_owned() } else { label(rest) };
                let (_, [low, high]) = point.estimate(figure);
                let mark = [figure(&point.median()), low, high.clamp(0.0, most)];
                match series.iter_mut().find(|line| line.name == name) {
                    Some(line) => line.points.push(mark),
                    None => series.push(Series { name, points: vec![mark] }),
                }
            }
            series.iter_mut().for_each(|line| line.points.resize(x.labels.len(), [f64::NAN; 3]));
            Chart { title: title.to_owned(), series }
        };
        let what = if self.prediction.is_some() { "Predicted speedup" } else { "Speedup" };
        let charts = vec![
            chart(&format!("{what} over the sequential engine"), Timing::speedup, f64::INFINITY),
            chart(
                "Efficiency: the share of executed events that committed",
                |it| it.efficiency,
                1.0,
            ),
        ];
        let title = format!("{what} of {}", scenario.display());
        let marks = "Each mark is the replication with the median speedup, and each bar is the 95% \
                     confidence interval of the mean.";
        let (points, remarks) = (self.tabled(folder, maps), vec![self.method()]);
        Curves { title, table: CSV, x, charts, marks, points, warnings: Vec::new(), remarks }.page()
    }

    fn tabled(&self, folder: &Path, maps: Option<LpMaps>) -> Points {
        let figure = |title: &str, figure: fn(&Timing) -> f64, most: f64| {
            let estimate = |point: &Point| {
                let (estimate, [low, high]) = point.estimate(figure);
                [estimate.mean, standard_error(&point.samples(figure)), low, high.clamp(0.0, most)]
            };
            Figure {
                title: title.to_owned(),
                estimates: self.points.iter().map(estimate).collect(),
            }
        };
        let run = |point: &Point| Run {
            link: Link::to_report(folder, PAGE, point.folder.as_ref()),
            verdict: point.verdict.clone(),
        };
        Points {
            labels: self.points.iter().map(Point::label).collect(),
            replications: self.points.iter().map(|point| point.timings.len()).collect(),
            figures: vec![
                figure("mean speedup", Timing::speedup, f64::INFINITY),
                figure("mean efficiency", |it| it.efficiency, 1.0),
            ],
            runs: self.points.iter().map(run).collect(),
            maps,
        }
    }
}
