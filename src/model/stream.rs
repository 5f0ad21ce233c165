//! One of a model's files. A disk that fails does not fail the commit hook.

use std::{
    fs::File,
    io::{self, BufWriter, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use crate::Error;

/// A file that keeps its first error for later, and takes nothing more after it.
pub(super) struct Stream {
    path: PathBuf,
    pub(super) is_empty: bool,
    pub(super) file: Result<BufWriter<File>, Error>,
}

impl Stream {
    pub(super) fn open(path: PathBuf, length: u64) -> Self {
        let open = || {
            let mut file =
                File::options().write(true).create(true).truncate(length == 0).open(&path)?;
            if length > 0 {
                file.set_len(length)?;
                file.seek(SeekFrom::End(0))?;
            }
            Ok(BufWriter::new(file))
        };
        Self { file: open().map_err(|cause| lose(&path, cause)), path, is_empty: length == 0 }
    }

    pub(super) fn attempt(&mut self, work: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) {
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
        self.is_empty &= bytes.is_empty();
        self.attempt(|file| file.write_all(bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt(BufWriter::flush);
        Ok(())
    }
}
