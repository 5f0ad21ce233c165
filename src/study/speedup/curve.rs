//! The speedups that were found, as JSON, CSV, text and a page.

use std::path::Path;

use serde_json::{Map, Value as Json, json};

use super::timed::Timed;
use crate::{
    Error,
    report::{
        curves::{Chart, Curves, Series, XAxis},
        text::conditions,
    },
    store::{CsvWriter, Prediction, files::write_text},
    study::sweep::{Axis, Estimate, Set, horizontal, label, to_json, typed, write_field},
};

const CSV: &str = "speedup.csv";
const JSON: &str = "speedup.json";
const PAGE: &str = "speedup.html";
pub(super) const FILES: [&str; 3] = [CSV, JSON, PAGE];

const FIGURES: [&str; 7] =
    ["workers", "sequential_seconds", "seconds", "speedup", "efficiency", "digest", "folder"];

/// One setting on one number of workers.
pub(super) struct Point {
    set: Set,
    pub(super) workers: usize,
    /// One for each replication.
    timings: Vec<Timing>,
    digest: String,
    folder: String,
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
            let figures = FIGURES.map(str::to_owned).into_iter().zip(point.figures());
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
            text += &format!("\n{setting}  workers    seconds  speedup  efficiency\n");
            text += &format!("  {:>7}  {:9.3}\n", "one", points[0].median().sequential_seconds);
            for (workers, timing) in points.iter().map(|point| (point.workers, point.median())) {
                let (seconds, speedup, efficiency) =
                    (timing.seconds, timing.speedup(), 100.0 * timing.efficiency);
                text +=
                    &format!("  {workers:7}  {seconds:9.3}  {speedup:7.2}  {efficiency:9.1}%\n");
            }
        }
        text
    }

    pub(super) fn write(&self, folder: &Path, scenario: &Path) -> Result<(), Error> {
        CsvWriter::write(&folder.join(CSV), |csv| {
            let keys = self.axes.iter().map(|axis| axis.key.as_str());
            keys.chain(FIGURES).chain(["virtual"]).for_each(|name| csv.text(name));
            csv.end_row()?;
            self.points.iter().try_for_each(|point| {
                let fields = point.set.iter().map(|(_, value)| typed(value)).chain(point.figures());
                fields
                    .chain([self.prediction.is_some().into()])
                    .for_each(|it| write_field(csv, &it));
                csv.end_row()
            })
        })?;
        write_text(folder, JSON, &self.to_json())?;
        write_text(folder, PAGE, &self.page(scenario)).map(drop)
    }

    /// The charts go along the workers, or along the first varied key if there is one number of them.
    fn page(&self, scenario: &Path) -> String {
        let by_key = self.axes.first().filter(|_| self.workers.len() == 1);
        let x = by_key.map_or_else(
            || XAxis {
                title: "workers".to_owned(),
                labels: self.workers.iter().map(usize::to_string).collect(),
                numbers: Some(self.workers.iter().map(|&workers| workers as f64).collect()),
            },
            horizontal,
        );
        let chart = |title: &str, figure: fn(&Timing) -> f64| {
            let mut series: Vec<Series> = Vec::new();
            for point in &self.points {
                let rest = &point.set[usize::from(by_key.is_some())..];
                let name = if rest.is_empty() { "mean".to_owned() } else { label(rest) };
                let Estimate { mean, ci95 } =
                    Estimate::of(&Vec::from_iter(point.timings.iter().map(figure)));
                match series.iter_mut().find(|line| line.name == name) {
                    Some(line) => line.points.push((mean, ci95)),
                    None => series.push(Series { name, points: vec![(mean, ci95)] }),
                }
            }
            series
                .iter_mut()
                .for_each(|line| line.points.resize(x.labels.len(), (f64::NAN, f64::NAN)));
            Chart { title: title.to_owned(), series }
        };
        let what = if self.prediction.is_some() { "Predicted speedup" } else { "Speedup" };
        let charts = vec![
            chart(&format!("{what} over the sequential engine"), Timing::speedup),
            chart("Efficiency: the share of executed events that committed", |it| it.efficiency),
        ];
        let title = format!("{what} of {}", scenario.display());
        Curves { title, table: CSV, x, charts, remarks: vec![self.method()] }.page()
    }
}
