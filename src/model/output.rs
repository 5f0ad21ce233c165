//! The files that a model writes as its events commit.

use std::{
    collections::BTreeMap,
    fs::File,
    io::{self, BufWriter, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use super::{
    Model, Recorded,
    context::Committable,
    trace::{self, Tracer},
};
use crate::{Error, LpId, Time, base::EventKey};

/// The run's output folder, as [`Model::commit`] sees it.
pub struct Output {
    /// None for a run without a folder, which discards what is written.
    folder: Option<PathBuf>,
    files: BTreeMap<String, Stream>,
    written: Written,
    /// Why the model may not write a file, if it may not.
    objection: Objection,
    discard: io::Sink,
    /// The commit hook is not called.
    is_muted: bool,
    key: EventKey,
}

type Objection = fn(&Path) -> Option<&'static str>;

/// How far the output had come at a checkpoint.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Written {
    /// Each file's length.
    pub(crate) files: BTreeMap<String, u64>,
    trace: Tracer,
}

impl Output {
    pub(crate) fn new(folder: Option<&Path>) -> Self {
        Self::continuing(folder, Written::default(), |_| None)
    }

    /// For a run that repeats a part of another, whose effects must not happen twice.
    pub(crate) fn muted() -> Self {
        Self { is_muted: true, ..Self::new(None) }
    }

    /// Each file is truncated to its `written` length when it is first used or flushed.
    pub(crate) fn continuing(
        folder: Option<&Path>,
        written: Written,
        objection: Objection,
    ) -> Self {
        let folder = folder.map(Path::to_owned);
        Self {
            folder,
            files: BTreeMap::new(),
            written,
            objection,
            discard: io::sink(),
            is_muted: false,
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
        if name == trace::FILE || !self.files.contains_key(name) {
            // Without a folder, it is a path that leads nowhere.
            let path = self.folder.as_deref().unwrap_or("/dev/null".as_ref()).join(name);
            let taken = (name == trace::FILE).then_some("the run itself uses that name");
            if let Some(objection) = taken.or_else(|| (self.objection)(&path)) {
                return Err(io::Error::other(format!("`{name}`: {objection}")));
            }
            if !Self::is_plain(name) {
                return Err(io::Error::other(format!("`{name}` is not a plain file name")));
            }
            self.open(name);
        }
        Ok(match self.files.get_mut(name) {
            Some(file) => file,
            None => &mut self.discard,
        })
    }

    pub(crate) fn is_plain(name: &str) -> bool {
        Path::new(name).file_name() == Some(name.as_ref())
    }

    fn open(&mut self, name: &str) {
        if let Some(folder) = &self.folder {
            let length = self.written.files.get(name).copied().unwrap_or(0);
            self.files.insert(name.to_owned(), Stream::open(folder.join(name), length));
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
                Committable::Executed { sends } => output.trace(sends, model.lookahead(key.lp)),
            })?;
        }
        Ok(())
    }

    /// Lets `write` add the output of one event.
    #[inline]
    pub(crate) fn write_for(
        &mut self,
        key: EventKey,
        write: impl FnOnce(&mut Self) -> io::Result<()>,
    ) -> Result<(), Error> {
        if self.is_muted {
            return Ok(());
        }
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
        self.written.trace.write(file, &self.key, sends, lookahead)
    }

    /// The files that have been written, after a flush.
    pub(crate) fn names(&self) -> Vec<String> {
        self.files.keys().cloned().collect()
    }

    /// Fails if anything that was written has been lost.
    pub(crate) fn flush(&mut self) -> Result<(), Error> {
        self.for_each_file(|_, _| Ok(()))
    }

    /// Puts everything on the disk, for a checkpoint.
    pub(crate) fn sync(&mut self) -> Result<&Written, Error> {
        let mut lengths = BTreeMap::new();
        self.for_each_file(|name, file| {
            lengths.insert(name.to_owned(), file.stream_position()?);
            file.sync_data()
        })?;
        self.written.files = lengths;
        Ok(&self.written)
    }

    fn for_each_file(
        &mut self,
        mut work: impl FnMut(&str, &mut File) -> io::Result<()>,
    ) -> Result<(), Error> {
        let inherited = self.written.files.keys().filter(|name| !self.files.contains_key(*name));
        inherited.cloned().collect::<Vec<_>>().iter().for_each(|name| self.open(name));
        for (name, stream) in &mut self.files {
            stream.attempt(|file| file.flush().and_then(|()| work(name, file.get_mut())));
        }
        let lost = self.files.values().find_map(|stream| stream.file.as_ref().err());
        lost.cloned().map_or(Ok(()), Err)
    }
}

/// A file that keeps its first error for later, and takes nothing more after it.
struct Stream {
    path: PathBuf,
    file: Result<BufWriter<File>, Error>,
}

impl Stream {
    fn open(path: PathBuf, length: u64) -> Self {
        let open = || {
            let mut file =
                File::options().write(true).create(true).truncate(length == 0).open(&path)?;
            if length > 0 {
                file.set_len(length)?;
                file.seek(SeekFrom::End(0))?;
            }
            Ok(BufWriter::new(file))
        };
        Self { file: open().map_err(|cause| lose(&path, cause)), path }
    }

    fn attempt(&mut self, work: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) {
        if let Ok(Err(cause)) = self.file.as_mut().map(work) {
            self.file = Err(lose(&self.path, cause));
        }
    }
}

fn lose(path: &Path, cause: io::Error) -> Error {
    let error = Error::writing(path, cause);
    log::warn!("{error}; the run goes on without it, and without further checkpoints");
    error
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(|file| file.write_all(bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt(BufWriter::flush);
        Ok(())
    }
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
