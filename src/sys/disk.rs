//! Writing files so that no error goes unheard. A shared file system may report a full disk or quota
//! only when a file is synced or closed.

use std::{
    fs::{self, File},
    io::{self, ErrorKind},
    os::{fd::IntoRawFd, unix::fs::MetadataExt},
    path::Path,
};

/// Puts what has been written on the disk, unless the file is of a kind that has none, such as a pipe.
pub(crate) fn sync(file: &File) -> io::Result<()> {
    file.sync_data().or_else(|cause| match cause.kind() {
        ErrorKind::InvalidInput | ErrorKind::Unsupported => Ok(()),
        _ => Err(cause),
    })
}

/// Syncs a file and closes it. Dropping it would hide an error.
pub(crate) fn close(file: File) -> io::Result<()> {
    sync(&file)?;
    // SAFETY: nothing else owns the descriptor.
    match unsafe { libc::close(file.into_raw_fd()) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Makes the names in a folder last, where the file system can.
pub(crate) fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

/// Whether `path` still leads to this open file.
pub(crate) fn is_at(file: &File, path: &Path) -> bool {
    let identity = |about: fs::Metadata| (about.dev(), about.ino());
    file.metadata()
        .map(identity)
        .is_ok_and(|own| fs::metadata(path).map(identity).ok() == Some(own))
}
