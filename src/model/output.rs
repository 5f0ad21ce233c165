//! The files that a model writes as its events commit.

use std::{
    collections::BTreeMap,
    fs::File,
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
};

use super::{EventKey, LpId, Model, Recorded, Time};
use crate::Error;

/// The run's output folder, as [`Model::commit`] sees it.
pub struct Output {
    /// None for a run without a folder, which discards what is written.
    folder: Option<PathBuf>,
    files: BTreeMap<String, BufWriter<File>>,
    discard: io::Sink,
    key: EventKey,
}

impl Output {
    pub(crate) fn new(folder: Option<&Path>) -> Self {
        let folder = folder.map(Path::to_owned);
        Self { folder, files: BTreeMap::new(), discard: io::sink(), key: EventKey::FIRST }
    }

    /// The time of the event that made the record.
    pub fn time(&self) -> Time {
        self.key.time()
    }

    /// The LP that made the record.
    pub fn lp(&self) -> LpId {
        self.key.lp
    }

    /// A buffered file in the output folder, created on first use. `name` has no directory part.
    pub fn file(&mut self, name: &str) -> io::Result<&mut dyn Write> {
        if !self.files.contains_key(name) {
            if Path::new(name).file_name() != Some(name.as_ref()) {
                return Err(io::Error::other(format!("`{name}` is not a plain file name")));
            }
            if let Some(folder) = &self.folder {
                let file = File::create(folder.join(name))?;
                self.files.insert(name.to_owned(), BufWriter::new(file));
            }
        }
        Ok(match self.files.get_mut(name) {
            Some(file) => file,
            None => &mut self.discard,
        })
    }

    /// Passes records, which must be in key order, to the commit hook.
    pub(crate) fn commit<M: Model>(
        &mut self,
        model: &M,
        records: impl Iterator<Item = Recorded<M::Record>>,
    ) -> Result<(), Error> {
        for Recorded { key, record } in records {
            self.key = key;
            model.commit(record, self).map_err(|cause| {
                let (lp, time) = (key.lp, key.time());
                Error::Run(format!("cannot write the output of LP {lp} at time {time}: {cause}"))
            })?;
        }
        Ok(())
    }

    pub(crate) fn flush(&mut self) -> Result<(), Error> {
        self.files
            .iter_mut()
            .try_for_each(|(name, file)| file.flush().map_err(|e| Error::writing(name.as_ref(), e)))
    }
}
