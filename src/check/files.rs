//! What the commit hook writes. A record has no other use, so only this shows a field that it loses.

use std::{
    collections::{BTreeMap, btree_map::Entry},
    env,
    ffi::OsString,
    fs::{self, File},
    io::{self, ErrorKind, Read},
    path::{Path, PathBuf},
    process,
};

use crate::{Error, Model, Output, base::fingerprint, model::Recorded};

/// Reading back costs several system calls a record, so later records are not committed.
const MOST_RECORDS: usize = 10_000;

/// An output folder that is made on first use, and removed when dropped.
#[derive(Default)]
pub(super) struct Files {
    open: Option<(PathBuf, Output)>,
    /// Each stands at the end of what has been seen.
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
        let (folder, output) = match &mut self.open {
            Some(open) => open,
            closed => {
                let folder = scratch().map_err(|cause| Error::writing(&env::temp_dir(), cause))?;
                let output = Output::new(Some(&folder));
                closed.insert((folder, output))
            }
        };
        output.commit(model, [recorded].into_iter())?;
        output.flush()?;
        let written = read_on(folder, &mut self.readers);
        written.map(Some).map_err(|cause| Error::writing(folder, cause))
    }
}

impl Drop for Files {
    fn drop(&mut self) {
        if let Some((folder, output)) = self.open.take() {
            drop(output);
            let _ = fs::remove_dir_all(folder);
        }
    }
}

fn scratch() -> io::Result<PathBuf> {
    let mut number = 0;
    loop {
        number += 1;
        let path = env::temp_dir().join(format!("timewarp-check-{}-{number}", process::id()));
        match fs::create_dir(&path) {
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {}
            created => return created.map(|()| path),
        }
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
