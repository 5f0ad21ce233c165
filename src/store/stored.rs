//! A run's folder read back: for the report again, and for partitioning.

use std::{
    path::{Path, PathBuf},
    rc::Rc,
};

use serde::{Deserialize, de::DeserializeOwned};

use super::{
    About, Attempt, EngineSummary, Geography, Profile, Shape,
    files::{ABOUT, FILES, SO_FAR, SUMMARY},
    reader,
    sheet::{Format, Sheet},
    summary::FORMAT,
    tables::{self, DETAILS, Details, TOTAL},
};
use crate::{
    Error, Output,
    input::text,
    model::mark::{self, Mark},
};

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
        if run.is_running() {
            return refuse("its run has not ended, and writes its traffic only then");
        }
        let about: About = read_json(&folder.join(ABOUT))?;
        let Some(quality) = &about.attribution else {
            return refuse("the run recorded no traffic; run it with engine.profile=standard");
        };
        let lps = run.by_lp(&tables::LPS, about.lps)?;
        let traffic = run.sheet(&tables::TRAFFIC, tables::TRAFFIC.file, about.lps)?;
        if traffic.rows as u64 != quality.traffic_pairs {
            let (found, written) = (traffic.rows, quality.traffic_pairs);
            let cause = format!("it has {found} rows, but the run wrote {written}");
            return Err(run.error(tables::TRAFFIC.file, &cause));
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
    /// Where its files are, but for `lps.csv`. That is another folder while the run goes on.
    files: PathBuf,
    pub(crate) attempts: Vec<Attempt>,
    pub(crate) summary: serde_json::Value,
    pub(crate) engine: EngineSummary,
}

impl<'a> Stored<'a> {
    pub(crate) fn open(folder: &'a Path) -> Result<Self, Error> {
        let is_running = Mark::is_held(folder);
        let files = if is_running { folder.join(SO_FAR) } else { folder.to_owned() };
        let path = files.join(SUMMARY);
        if is_running && !path.exists() {
            return Err(Error::Input(format!(
                "{}: its run has not ended, and has no counts yet; it writes them every \
                 run.report_every",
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
        let attempts = Option::<Vec<Attempt>>::deserialize(&summary["attempts"]);
        let attempts = attempts.map_err(|it| wrong(format!("attempts: {it}")))?.unwrap_or_default();
        if engine.workers() == 0 || engine.most_workers(&attempts) > MAX_WORKERS {
            return Err(wrong(format!("engine: ranks times threads must be 1 to {MAX_WORKERS}")));
        }
        Ok(Self { folder, files, attempts, summary, engine })
    }

    pub(crate) fn failed(&self) -> bool {
        self.summary["status"] == "failed"
    }

    pub(crate) fn is_running(&self) -> bool {
        self.files != self.folder
    }

    pub(crate) fn profile(&self) -> Result<Profile<'static>, Error> {
        let about: About = read_json(&self.files.join(ABOUT))?;
        let file = |usual: &str| match FILES.contains(&usual) {
            true => Some(usual.to_owned()),
            false => about.files.get(usual).filter(|name| Output::is_plain(name)).cloned(),
        };
        let sheet = |format: &Format, prefix: &str| match file(&(prefix.to_owned() + format.file)) {
            Some(file) => self.sheet(format, &file, about.lps),
            None => Ok(Sheet::empty(format)),
        };
        let details = |prefix| {
            DETAILS
                .iter()
                .map(|format| sheet(format, prefix))
                .collect::<Result<_, _>>()
                .map(Details)
        };
        let has_totals = about.files.keys().any(|name| name.starts_with(TOTAL));
        let mut points = Vec::new();
        if about.layout == Shape::Points {
            let sheet = self.by_lp(&tables::POINTS, about.lps)?;
            points.extend(sheet.column("x").zip(sheet.column("y")).map(<[f64; 2]>::from));
        }
        let About { lps, layout: shape, metres_per_unit, .. } = about;
        Ok(Profile {
            lps: self.by_lp(&tables::LPS, lps)?,
            geography: Geography { lps, shape, points, metres_per_unit },
            periods: about.period.map(|_| sheet(&tables::PERIODS, "")).transpose()?,
            placements: sheet(&tables::PLACEMENTS, "")?,
            details: about.attribution.as_ref().map(|_| details("")).transpose()?,
            totals: has_totals.then(|| details(TOTAL)).transpose()?,
            about,
        })
    }

    fn path(&self, file: &str) -> PathBuf {
        if file == tables::LPS.file { self.folder.join(file) } else { self.files.join(file) }
    }

    /// Reads a file, and checks that every LP and worker that it names is one of the run's.
    fn sheet(&self, format: &Format, file: &str, lps: usize) -> Result<Sheet<'static>, Error> {
        let sheet = reader::read(&self.path(file), format)?;
        // The other files may cover earlier attempts.
        let attempts = if FILES.contains(&file) { &[] } else { &self.attempts[..] };
        for name in format.required() {
            let (what, count) = match name.rsplit('_').next() {
                Some("lp") => ("LPs", lps),
                Some("worker") => ("workers", self.engine.most_workers(attempts)),
                _ => continue,
            };
            if let Some(value) = sheet.column(name).find(|&value| value >= count as f64) {
                let cause = format!("{name} is {value} in one row, but the run has {count} {what}");
                return Err(self.error(file, &cause));
            }
        }
        // Here a spreadsheet's row of totals would pass for one more kind.
        if format.file == tables::EVENT_KINDS.file && !self.is_running() {
            let is_total = file.contains(TOTAL);
            let undone = self.engine.whole(if is_total { attempts } else { &[] }).rolled_back;
            if sheet.column("rolled_back").sum::<f64>() > undone as f64 {
                let cause = "its rows undo more events than the run did; remove any row of totals";
                return Err(self.error(file, cause));
            }
        }
        Ok(sheet)
    }

    /// Reads a file that has a row for each LP, and puts the rows in LP order.
    fn by_lp(&self, format: &Format, lps: usize) -> Result<Sheet<'static>, Error> {
        let sheet = self.sheet(format, format.file, lps)?;
        if sheet.is_running() && !self.is_running() && self.folder.join(mark::FILE).exists() {
            let cause = "it is from a later attempt than the summary, which was killed; \
                         continue that with `timewarp resume`";
            return Err(self.error(format.file, cause));
        }
        if sheet.rows != lps || lps == 0 {
            let cause = format!("it has {} rows, but the run has {lps} LPs", sheet.rows);
            return Err(self.error(format.file, &cause));
        }
        let mut rows = vec![usize::MAX; lps];
        for (row, lp) in sheet.column("lp").enumerate() {
            if std::mem::replace(&mut rows[lp as usize], row) != usize::MAX {
                return Err(self.error(format.file, &format!("LP {lp} has two rows")));
            }
        }
        let rows = Rc::new(rows);
        let (Sheet { columns, cell, names, .. }, name_rows) = (sheet, rows.clone());
        Ok(Sheet {
            columns,
            rows: lps,
            cell: Rc::new(move |lp, column| cell(rows[lp], column)),
            names: names.map(|name| Rc::new(move |lp: usize| name(name_rows[lp])) as _),
        })
    }

    fn error(&self, file: &str, cause: &str) -> Error {
        Error::Input(format!("{}: {cause}", self.path(file).display()))
    }
}

fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T, Error> {
    serde_json::from_str(&text::read(path)?)
        .map_err(|cause| Error::Input(format!("{}: {cause}", path.display())))
}
