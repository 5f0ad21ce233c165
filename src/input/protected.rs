//! The files that a command or run has read as input. It may not replace or remove one.

use std::{
    collections::BTreeSet,
    fs::{self, Metadata},
    os::unix::fs::MetadataExt,
    path::Path,
    sync::{Mutex, MutexGuard, PoisonError},
};

use crate::Error;

struct Inputs {
    /// Devices and inodes, which no link or other spelling of a path changes.
    files: BTreeSet<(u64, u64)>,
    readers: usize,
}

fn inputs() -> MutexGuard<'static, Inputs> {
    static INPUTS: Mutex<Inputs> = Mutex::new(Inputs { files: BTreeSet::new(), readers: 0 });
    INPUTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A command or run in progress. Once the process has none, its inputs are ordinary files again.
pub(crate) struct Reading(());

impl Reading {
    pub(crate) fn begin() -> Self {
        inputs().readers += 1;
        Self(())
    }
}

impl Drop for Reading {
    fn drop(&mut self) {
        let mut inputs = inputs();
        inputs.readers -= 1;
        if inputs.readers == 0 {
            inputs.files.clear();
        }
    }
}

pub(super) fn protect(file: &Metadata) {
    if file.is_file() {
        inputs().files.insert((file.dev(), file.ino()));
    }
}

/// Refuses a path that is about to be written or removed, if it leads to an input.
pub(crate) fn spare(path: &Path) -> Result<(), Error> {
    if !fs::metadata(path).is_ok_and(|file| inputs().files.contains(&(file.dev(), file.ino()))) {
        return Ok(());
    }
    Err(Error::Input(format!(
        "{}: it is an input, and the output would replace it; choose another --out, or read a copy",
        path.display()
    )))
}
