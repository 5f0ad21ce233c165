//! The files that this process has read as input. No command may replace or remove one.

use std::{
    collections::BTreeSet,
    fs::{self, Metadata},
    os::unix::fs::MetadataExt,
    path::Path,
    sync::{Mutex, PoisonError},
};

use crate::Error;

/// Devices and inodes, which no link or other spelling of a path changes.
static READ: Mutex<BTreeSet<(u64, u64)>> = Mutex::new(BTreeSet::new());

pub(super) fn protect(file: &Metadata) {
    if file.is_file() {
        READ.lock().unwrap_or_else(PoisonError::into_inner).insert((file.dev(), file.ino()));
    }
}

/// Refuses a path that is about to be written or removed, if it leads to an input.
pub(crate) fn spare(path: &Path) -> Result<(), Error> {
    let read = READ.lock().unwrap_or_else(PoisonError::into_inner);
    if !fs::metadata(path).is_ok_and(|file| read.contains(&(file.dev(), file.ino()))) {
        return Ok(());
    }
    Err(Error::Input(format!(
        "{}: it is an input, and the output would replace it; choose another --out, or read a copy",
        path.display()
    )))
}
