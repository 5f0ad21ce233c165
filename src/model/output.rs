//! The files that a model writes as its events commit.

use std::{
    collections::BTreeMap,
    fmt::Display,
    io::{self, Write},
    path::{Path, PathBuf},
    sync::Arc,
};

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::{
    Interval, Model, Recorded, Results, Table,
    context::Committable,
    mark::Mark,
    memo::Memo,
    rounding::Distortions,
    series::{self, Series},
    stream::Stream,
    trace::{self, Tracer},
};
use crate::{
    Error, LpId, Time,
    base::{Clock, EventKey, field::push_text},
};

/// The run's output folder, as [`Model::commit`] sees it.
pub struct Output {
    /// None for a run without a folder, which discards what is written.
    folder: Option<PathBuf>,
    /// That of the folder, if it is a run's.
    pub(crate) mark: Option<Arc<Mark>>,
    files: BTreeMap<String, Stream>,
    written: Written,
    /// Why the model may not write a file, if it may not.
    objection: Objection,
    discard: io::Sink,
    /// The run writes a series, so the model may not use that file's name.
    pub(crate) is_sampling: bool,
    memo: Memo,
    distortions: Distortions,
    key: EventKey,
}

type Objection = fn(&Path) -> Option<&'static str>;

/// How far the output had come at a checkpoint.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Written {
    /// Each file's length.
    pub(crate) files: BTreeMap<String, u64>,
    /// The CRC-32 of each. A checkpoint need not have them.
    #[serde(default)]
    pub(crate) checksums: BTreeMap<String, u32>,
    trace: Tracer,
    #[serde(default)]
    series: Series,
    /// The commit hook's state.
    #[serde(default)]
    state: Option<Vec<u8>>,
}

impl Output {
    pub(crate) fn new(folder: Option<&Path>) -> Self {
        Self::continuing(folder, Written::default(), |_| None)
    }

    /// Each file is truncated to its `written` length when it is first used, synced or closed.
    pub(crate) fn continuing(
        folder: Option<&Path>,
        written: Written,
        objection: Objection,
    ) -> Self {
        let folder = folder.map(Path::to_owned);
        Self {
            folder,
            mark: None,
            files: BTreeMap::new(),
            written,
            objection,
            discard: io::sink(),
            is_sampling: false,
            memo: Memo::default(),
            distortions: Distortions::default(),
            key: EventKey::FIRST,
        }
    }

    /// The time of the event that made the record.
    pub fn time(&self) -> Time {
        self.key.time()
    }

    /// The LP that made the record.
    pub fn lp(&self) -> LpId {
        self.key.lp
    }

    /// A buffered file in the output folder, created on first use. `name` has no directory part,
    /// and is not that of a file which the run itself writes, such as `lps.csv`, or reads.
    ///
    /// If the disk fills, the run goes on to its results, and then fails.
    pub fn file(&mut self, name: &str) -> io::Result<&mut dyn Write> {
        self.claim_for_model(name)?;
        Ok(match self.files.get_mut(name) {
            Some(file) => file,
            None => &mut self.discard,
        })
    }

    /// Adds a row to a CSV [file](Output::file), from each column's name and value. The first row
    /// brings the header. Text is quoted, and kept from running as a spreadsheet's formula.
    pub fn csv_row(&mut self, name: &str, row: &[(&str, &dyn Display)]) -> io::Result<()> {
        self.claim_for_model(name).and_then(|()| self.write_row(name, row))
    }

    /// What the commit hook remembers from one record to the next, such as a running count. It
    /// starts as the default, and checkpoints keep it. A model has one, so `T` is always the same.
    pub fn commit_state<T>(&mut self) -> io::Result<&mut T>
    where
        T: Default + Serialize + DeserializeOwned + Send + Sync + 'static,
    {
        self.memo.get(self.written.state.as_deref())
    }

    fn claim_for_model(&mut self, name: &str) -> io::Result<()> {
        if name == trace::FILE || self.is_sampling && name == series::FILE {
            return Err(io::Error::other(format!("`{name}`: the run itself uses that name")));
        }
        self.claim(name)
    }

    /// Opens a file, unless it is open or may not be written.
    fn claim(&mut self, name: &str) -> io::Result<()> {
        if !self.files.contains_key(name) {
            // Without a folder, it is a path that leads nowhere.
            let path = self.folder.as_deref().unwrap_or("/dev/null".as_ref()).join(name);
            if let Some(objection) = (self.objection)(&path) {
                return Err(io::Error::other(format!("`{name}`: {objection}")));
            }
            if !Self::is_plain(name) {
                return Err(io::Error::other(format!("`{name}` is not a plain file name")));
            }
            self.open(name);
        }
        Ok(())
    }

    fn write_row(&mut self, name: &str, row: &[(&str, impl Display)]) -> io::Result<()> {
        let Some(file) = self.files.get_mut(name) else { return Ok(()) };
        if file.is_empty {
            file.write_all(&csv_line(row.iter().map(|(name, _)| name)))?;
        }
        file.write_all(&csv_line(row.iter().map(|(_, value)| value)))
    }

    pub(crate) fn is_plain(name: &str) -> bool {
        Path::new(name).file_name() == Some(name.as_ref())
    }

    fn open(&mut self, name: &str) {
        if let Some(folder) = &self.folder {
            let length = self.written.files.get(name).copied().unwrap_or(0);
            let checksum = self.written.checksums.get(name).copied();
            let stream = Stream::open((folder, self.mark.as_deref()), name, length, checksum);
            self.files.insert(name.to_owned(), stream);
        }
    }

    /// Passes records, which must be in key order, to the commit hook.
    pub(crate) fn commit<M: Model>(
        &mut self,
        model: &M,
        records: impl Iterator<Item = Recorded<M::Record>>,
    ) -> Result<(), Error> {
        for Recorded { key, record } in records {
            self.write_for(key, |output| match record {
                Committable::Model(record) => model.commit(record, output),
                Committable::Distorted { delay } => {
                    output.distortions.add(model, &key, delay);
                    Ok(())
                }
                Committable::Executed { sends } => output.trace(sends, model.lookahead(key.lp)),
            })?;
        }
        Ok(())
    }

    /// Adds the row of `series.csv` for `time`, at which the LPs' rows were `table`. No event comes
    /// before `until`.
    pub(crate) fn sample<M: Model>(
        &mut self,
        model: &M,
        (time, until): (Time, Time),
        table: &Table,
    ) -> Result<(), Error> {
        let times = (time, Clock(M::TICK_SECONDS).seconds(time));
        self.add_sample(times, until, &model.results(table), |interval| {
            model.interval_results(interval)
        })
    }

    /// The same from the results, and the time also in seconds.
    pub(crate) fn add_sample(
        &mut self,
        times: (Time, f64),
        until: Time,
        results: &Results,
        of_interval: impl FnOnce(&Interval) -> Results,
    ) -> Result<(), Error> {
        if self.written.series.overflows(times.0, until) {
            let most = series::MAX_SAMPLES;
            return Err(Error::Run(format!(
                "run.sample_every is too short: a run has at most {most} samples"
            )));
        }
        let mut series = std::mem::take(&mut self.written.series);
        let row = series.row(times, results, of_interval);
        let written = self.claim(series::FILE).and_then(|()| self.write_row(series::FILE, &row));
        self.written.series = series;
        written.map_err(|cause| Error::Run(format!("cannot write the samples: {cause}")))
    }

    /// Warns, once, if rounding has distorted many of the delays of so many committed `events`.
    pub(crate) fn watch_clock(&mut self, events: u64, has_ended: bool) {
        self.distortions.weigh(events, has_ended);
    }

    /// Lets `write` add the output of one event.
    #[inline]
    pub(crate) fn write_for(
        &mut self,
        key: EventKey,
        write: impl FnOnce(&mut Self) -> io::Result<()>,
    ) -> Result<(), Error> {
        self.key = key;
        write(self).map_err(|cause| {
            let (lp, time) = (key.lp, key.time());
            Error::Run(format!("cannot write the output of LP {lp} at time {time}: {cause}"))
        })
    }

    fn trace(&mut self, sends: u32, lookahead: Time) -> io::Result<()> {
        if !self.files.contains_key(trace::FILE) {
            self.open(trace::FILE);
        }
        let Some(file) = self.files.get_mut(trace::FILE) else { return Ok(()) };
        if file.is_empty {
            writeln!(file, "{}", trace::HEADER)?;
        }
        self.written.trace.write(file, &self.key, sends, lookahead)
    }

    /// Lets a reader see everything, without waiting for the disk.
    pub(crate) fn flush(&mut self) -> Result<(), Error> {
        self.files.values_mut().try_for_each(Stream::hand_over)
    }

    /// Ends the output. Returns the files' names, and an error if anything written has been lost.
    pub(crate) fn close(&mut self) -> (Vec<String>, Result<(), Error>) {
        self.open_inherited();
        let closed =
            std::mem::take(&mut self.files).into_iter().map(|(name, it)| (name, it.close()));
        let (names, results): (_, Vec<_>) = closed.unzip();
        (names, results.into_iter().collect())
    }

    /// Puts everything on the disk, for a checkpoint.
    pub(crate) fn sync(&mut self) -> Result<&Written, Error> {
        self.open_inherited();
        for (name, stream) in &mut self.files {
            let (length, checksum) = stream.sync()?;
            self.written.files.insert(name.clone(), length);
            self.written.checksums.insert(name.clone(), checksum);
        }
        self.written.state = self.memo.bytes().or(self.written.state.take());
        Ok(&self.written)
    }

    fn open_inherited(&mut self) {
        let inherited = self.written.files.keys().filter(|name| !self.files.contains_key(*name));
        inherited.cloned().collect::<Vec<_>>().iter().for_each(|name| self.open(name));
    }
}

fn csv_line(fields: impl Iterator<Item = impl Display>) -> Vec<u8> {
    let mut line = Vec::new();
    for field in fields.map(|field| field.to_string()) {
        match field.parse::<f64>() {
            Ok(_) => line.extend(field.as_bytes()),
            Err(_) => push_text(&mut line, &field),
        }
        line.push(b',');
    }
    line.pop();
    line.push(b'\n');
    line
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_model_cannot_write_outside_the_folder_or_over_the_runs_own_files() {
        let mut output = Output::continuing(None, Written::default(), |path| {
            path.ends_with("lps.csv").then_some("taken")
        });
        for name in ["../up.txt", "", "lps.csv", "trace.csv"] {
            assert!(output.file(name).is_err(), "{name}");
        }
        assert!(output.file("own.csv").is_ok());
    }
}
