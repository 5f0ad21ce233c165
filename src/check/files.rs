//! What the commit hook writes. Only the hook reads records, so a field that a record loses in
//! serialization shows nowhere else.

use std::{
    collections::{BTreeMap, btree_map::Entry},
    env,
    ffi::OsString,
    fs::{self, File},
    io::{self, Read},
    path::Path,
};

use tempfile::TempDir;

use crate::{Error, Model, Output, base::fingerprint, model::Recorded};

/// Reading back costs several system calls a record, so later records are not committed.
const MOST_RECORDS: usize = 10_000;

/// An output folder that is made on first use, and removed when dropped.
#[derive(Default)]
pub(super) struct Files {
    /// In this order, so that the output is closed before its folder is removed.
    open: Option<(Output, TempDir)>,
    /// By file name. Each is positioned after the bytes that have been fingerprinted.
    readers: BTreeMap<OsString, File>,
    records: usize,
}

impl Files {
    /// Commits one of the first records, and returns a fingerprint of what that wrote.
    pub(super) fn commit<M: Model>(
        &mut self,
        model: &M,
        recorded: Recorded<M::Record>,
    ) -> Result<Option<u64>, Error> {
        if self.records == MOST_RECORDS {
            return Ok(None);
        }
        self.records += 1;
        let (output, folder) = match &mut self.open {
            Some(open) => open,
            closed => {
                let folder = TempDir::with_prefix("timewarp-check-")
                    .map_err(|cause| Error::writing(&env::temp_dir(), cause))?;
                closed.insert((Output::new(Some(folder.path())), folder))
            }
        };
        output.commit(model, [recorded].into_iter())?;
        output.flush()?;
        let written = read_on(folder.path(), &mut self.readers);
        written.map(Some).map_err(|cause| Error::writing(folder.path(), cause))
    }
}

fn read_on(folder: &Path, readers: &mut BTreeMap<OsString, File>) -> io::Result<u64> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if let Entry::Vacant(reader) = readers.entry(entry.file_name()) {
            reader.insert(File::open(entry.path())?);
        }
    }
    readers.iter_mut().try_fold(0, |hash, (name, file)| {
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes)?;
        Ok(fingerprint(hash, &(name.as_encoded_bytes(), bytes)))
    })
}
