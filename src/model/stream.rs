//! One of a model's files. A disk that fails does not fail the commit hook.

use std::{
    fs::File,
    io::{self, BufWriter, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use crc32fast::Hasher;

use super::mark::Mark;
use crate::{Error, base::checksum_of, sys::disk};

/// A file that keeps its first error for later, and takes nothing more after it.
pub(super) struct Stream {
    path: PathBuf,
    pub(super) is_empty: bool,
    file: Result<BufWriter<Summed>, Error>,
}

/// A file, and the checksum of all that is in it.
struct Summed(File, Hasher);

impl Stream {
    /// Continues the file `name` after so many bytes, whose `checksum` may be known.
    pub(super) fn open(
        (folder, mark): (&Path, Option<&Mark>),
        name: &str,
        length: u64,
        checksum: Option<u32>,
    ) -> Self {
        let path = folder.join(name);
        let open = || {
            mark.map_or(Ok(()), |mark| mark.admit(name))?;
            let mut file =
                File::options().write(true).create(true).truncate(length == 0).open(&path)?;
            let mut sum = 0;
            if length > 0 {
                file.set_len(length)?;
                file.seek(SeekFrom::End(0))?;
                sum = checksum.map_or_else(|| checksum_of(File::open(&path)?), Ok)?;
            }
            Ok(BufWriter::new(Summed(file, Hasher::new_with_initial(sum))))
        };
        Self { file: open().map_err(|cause| lose(&path, cause)), path, is_empty: length == 0 }
    }

    /// Empties the buffer, and fails if anything has been lost.
    pub(super) fn hand_over(&mut self) -> Result<(), Error> {
        self.attempt(BufWriter::flush)
    }

    /// Puts everything on the disk, and returns the file's length and checksum.
    pub(super) fn sync(&mut self) -> Result<(u64, u32), Error> {
        let path = self.path.clone();
        self.attempt(|file| {
            file.flush()?;
            let Summed(file, sum) = file.get_mut();
            if !disk::is_at(file, &path) {
                return Err(io::Error::other("it was removed or replaced while the run wrote it"));
            }
            disk::sync(file)?;
            Ok((file.metadata()?.len(), sum.clone().finalize()))
        })
    }

    /// Fails if anything that was written has been lost.
    pub(super) fn close(mut self) -> Result<(), Error> {
        self.sync()?;
        disk::close(self.file?.into_parts().0.0).map_err(|cause| Error::writing(&self.path, cause))
    }

    fn attempt<T>(
        &mut self,
        work: impl FnOnce(&mut BufWriter<Summed>) -> io::Result<T>,
    ) -> Result<T, Error> {
        let result = work(self.file.as_mut().map_err(|lost| lost.clone())?);
        result
            .map_err(|cause| lose(&self.path, cause))
            .inspect_err(|it| self.file = Err(it.clone()))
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
        if self.file.is_ok() {
            drop(self.attempt(|file| file.write_all(bytes)));
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        drop(self.hand_over());
        Ok(())
    }
}

impl Write for Summed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).inspect(|&taken| self.1.update(&bytes[..taken]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
