//! A run's folder read back: for the report again, and for partitioning.

use std::{path::Path, rc::Rc};

use serde::de::DeserializeOwned;

use super::{
    EngineSummary, Folder,
    files::{ABOUT, About, Details, Profile, REPORT, SUMMARY, Shape},
    folder::RUNNING,
    reader,
    sheet::{Format, Sheet},
    summary::FORMAT,
    tables,
};
use crate::{Error, input::text, model::series};

/// More than any job has. It bounds what a damaged summary can make us allocate.
const MAX_WORKERS: usize = 1 << 20;

/// A run's load and traffic.
pub(crate) struct Measured {
    pub(crate) workers: usize,
    /// Each LP's worker, and its committed events.
    pub(crate) parts: Vec<u32>,
    pub(crate) loads: Vec<u64>,
    /// Sender, receiver and committed events.
    pub(crate) traffic: Vec<(u32, u32, u64)>,
    /// If the traffic is an estimate, the number of sends that it rests on.
    pub(crate) samples: Option<u64>,
}

impl Measured {
    pub(crate) fn read(folder: &Path) -> Result<Self, Error> {
        let run = Stored::open(folder)?;
        let refuse = |cause: &str| Err(Error::Input(format!("{}: {cause}", folder.display())));
        if run.failed() {
            return refuse("the run failed, so it measured no load or traffic");
        }
        let about: About = read_json(&folder.join(ABOUT))?;
        let Some(quality) = &about.attribution else {
            return refuse("the run recorded no traffic; run it with engine.profile=standard");
        };
        let lps = run.by_lp(&tables::LPS, about.lps)?;
        let traffic = run.sheet(&tables::TRAFFIC, about.lps)?;
        if traffic.rows as u64 != quality.traffic_pairs {
            let (found, written) = (traffic.rows, quality.traffic_pairs);
            let cause = format!("it has {found} rows, but the run wrote {written}");
            return Err(run.error(&tables::TRAFFIC, &cause));
        }
        let [from, to, events] = ["from_lp", "to_lp", "events"].map(|name| traffic.getter(name));
        let pair = |row| (from(row) as u32, to(row) as u32, events(row) as u64);
        Ok(Self {
            workers: run.engine.workers(),
            parts: lps.column("worker").map(|worker| worker as u32).collect(),
            loads: lps.column("committed").map(|events| events as u64).collect(),
            traffic: (0..traffic.rows).map(pair).collect(),
            samples: quality.traffic_estimated.then_some(quality.traffic_samples),
        })
    }
}

pub(crate) struct Stored<'a> {
    folder: &'a Path,
    pub(crate) summary: serde_json::Value,
    pub(crate) engine: EngineSummary,
}

impl<'a> Stored<'a> {
    pub(crate) fn open(folder: &'a Path) -> Result<Self, Error> {
        let path = folder.join(SUMMARY);
        if Folder::is_in_use(folder) {
            return Err(Error::Input(format!(
                "{}: its run has not ended; the run itself keeps {REPORT} up to date",
                folder.display()
            )));
        }
        if !path.exists() {
            return Err(Error::Input(format!(
                "{}: it has no {SUMMARY}; give the output folder of a run that has ended",
                folder.display()
            )));
        }
        let summary: serde_json::Value = read_json(&path)?;
        let wrong = |cause: String| Error::Input(format!("{}: {cause}", path.display()));
        if summary["format"] != FORMAT || summary["status"].as_str().is_none() {
            return Err(wrong(format!("it is not the summary of one run in format {FORMAT}")));
        }
        let engine: EngineSummary = serde_json::from_value(summary["engine"].clone())
            .map_err(|cause| wrong(format!("engine: {cause}")))?;
        if !(1..=MAX_WORKERS).contains(&engine.workers()) {
            return Err(wrong(format!("engine: ranks times threads must be 1 to {MAX_WORKERS}")));
        }
        Ok(Self { folder, summary, engine })
    }

    pub(crate) fn failed(&self) -> bool {
        self.summary["status"] == "failed"
    }

    pub(crate) fn profile(&self) -> Result<Profile<'static>, Error> {
        let about: About = read_json(&self.folder.join(ABOUT))?;
        let sheet = |format| self.sheet(format, about.lps);
        let details = |_| -> Result<_, Error> {
            Ok(Details {
                lp_pairs: sheet(&tables::LP_PAIRS)?,
                worker_pairs: sheet(&tables::WORKER_PAIRS)?,
                depths: sheet(&tables::DEPTHS)?,
                generations: sheet(&tables::GENERATIONS)?,
                cascades: sheet(&tables::CASCADES)?,
                timeline: sheet(&tables::TIMELINE)?,
            })
        };
        let points =
            (about.layout == Shape::Points).then(|| self.by_lp(&tables::POINTS, about.lps));
        Ok(Profile {
            lps: self.by_lp(&tables::LPS, about.lps)?,
            points: points.transpose()?,
            periods: about.period.map(|_| sheet(&tables::PERIODS)).transpose()?,
            details: about.attribution.as_ref().map(details).transpose()?,
            about,
        })
    }

    /// Reads a file, and checks that every LP and worker that it names is one of the run's.
    fn sheet(&self, format: &Format, lps: usize) -> Result<Sheet<'static>, Error> {
        let sheet = reader::read(self.folder, format)?;
        for name in format.columns {
            let (what, count) = match name.rsplit('_').next() {
                Some("lp") => ("LPs", lps),
                Some("worker") => ("workers", self.engine.workers()),
                _ => continue,
            };
            if let Some(value) = sheet.column(name).find(|&value| value >= count as f64) {
                let cause = format!("{name} is {value} in one row, but the run has {count} {what}");
                return Err(self.error(format, &cause));
            }
        }
        Ok(sheet)
    }

    /// Reads a file that has a row for each LP, and puts the rows in LP order.
    fn by_lp(&self, format: &Format, lps: usize) -> Result<Sheet<'static>, Error> {
        let sheet = self.sheet(format, lps)?;
        if sheet.is_running() && self.folder.join(RUNNING).exists() {
            let cause = "it is from a later attempt than the summary, which was killed; \
                         continue that with `timewarp resume`";
            return Err(self.error(format, cause));
        }
        if sheet.rows != lps || lps == 0 {
            let cause = format!("it has {} rows, but the run has {lps} LPs", sheet.rows);
            return Err(self.error(format, &cause));
        }
        let mut rows = vec![usize::MAX; lps];
        for (row, lp) in sheet.column("lp").enumerate() {
            if std::mem::replace(&mut rows[lp as usize], row) != usize::MAX {
                return Err(self.error(format, &format!("LP {lp} has two rows")));
            }
        }
        let rows = Rc::new(rows);
        let (Sheet { columns, cell, names, .. }, name_rows) = (sheet, rows.clone());
        Ok(Sheet {
            columns,
            rows: lps,
            cell: Box::new(move |lp, column| cell(rows[lp], column)),
            names: names.map(|name| Box::new(move |lp: usize| name(name_rows[lp])) as _),
        })
    }

    fn error(&self, format: &Format, cause: &str) -> Error {
        Error::Input(format!("{}: {cause}", self.folder.join(format.file).display()))
    }
}

/// The rows of a sampling run's `series.csv`.
pub(crate) fn read_series(folder: &Path) -> Result<Sheet<'static>, Error> {
    reader::read(folder, &Format { file: series::FILE, columns: &["time"], reals: &["time"] })
}

fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T, Error> {
    serde_json::from_str(&text::read(path)?)
        .map_err(|cause| Error::Input(format!("{}: {cause}", path.display())))
}
