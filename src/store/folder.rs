//! A run's output folder. An earlier run's is never overwritten unasked.

use std::{
    fs::{self, File, TryLockError},
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

use super::{
    checkpoint,
    files::{FILES, SUMMARY},
};
use crate::{Error, Output};

const RUNS: &str = "runs";

/// Marks the folder as taken while its run goes on, and shows that it can be written.
const RUNNING: &str = "running";

pub(crate) struct Folder {
    path: PathBuf,
    /// The mark, locked for as long as this process lives.
    _running: File,
}

impl Folder {
    /// Takes `path`, or else the next number under `runs/`.
    pub(crate) fn create(path: Option<&Path>, force: bool) -> Result<Self, Error> {
        let path = match path {
            Some(path) => path.to_owned(),
            None => next_numbered().map_err(|cause| unusable(RUNS.as_ref(), &cause))?,
        };
        let entries = fs::create_dir_all(&path).and_then(|()| fs::read_dir(&path));
        if entries.map_err(|cause| unusable(&path, &cause))?.next().is_some() && !force {
            let advice = "choose another --out, or add --force to overwrite its results";
            return Err(Error::Input(format!(
                "{}: the folder is not empty; {advice}",
                path.display()
            )));
        }
        let folder = Self::reopen(&path)?;
        // If this run fails, the last one's files must not pass for its own.
        let cleared = folder
            .remove(&folder.model_files())
            .and_then(|()| folder.remove(&FILES))
            .and_then(|()| checkpoint::clear(&path));
        cleared.map(|()| folder).map_err(|cause| unusable(&path, &cause))
    }

    /// Takes a folder as it is.
    pub(crate) fn reopen(path: &Path) -> Result<Self, Error> {
        let running = File::create(path.join(RUNNING)).map_err(|cause| unusable(path, &cause))?;
        // Some shared file systems have no locks, and fail otherwise.
        if let Err(TryLockError::WouldBlock) = running.try_lock() {
            return Err(Error::Input(format!(
                "{}: another run is using the folder",
                path.display()
            )));
        }
        Ok(Self { path: path.to_owned(), _running: running })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Removes what an earlier run wrote when it ended, but for its model's files.
    pub(crate) fn clear_results(&self) -> Result<(), Error> {
        self.remove(&FILES).map_err(|cause| Error::writing(&self.path, cause))
    }

    /// Removes the mark of a run in progress.
    pub(crate) fn close(&self) -> Result<(), Error> {
        let path = self.path.join(RUNNING);
        fs::remove_file(&path).map_err(|cause| Error::writing(&path, cause))
    }

    /// Whether a run uses a name in its folder for itself.
    pub(crate) fn is_reserved(name: &str) -> bool {
        let mut reserved = FILES.into_iter().chain([RUNNING, checkpoint::FOLDER]);
        reserved.any(|own| own.eq_ignore_ascii_case(name))
    }

    /// What the summary in the folder says that its run's model wrote.
    fn model_files(&self) -> Vec<String> {
        let summary = fs::read(self.path.join(SUMMARY)).unwrap_or_default();
        let summary: serde_json::Value = serde_json::from_slice(&summary).unwrap_or_default();
        let names =
            summary["files"].as_array().into_iter().flatten().filter_map(|name| name.as_str());
        names.filter(|name| Output::is_plain(name)).map(str::to_owned).collect()
    }

    fn remove(&self, names: &[impl AsRef<Path>]) -> io::Result<()> {
        names.iter().try_for_each(|name| match fs::remove_file(self.path.join(name)) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(()),
            removed => removed,
        })
    }
}

fn unusable(path: &Path, cause: &io::Error) -> Error {
    Error::Input(format!("{}: cannot write the run's output there: {cause}", path.display()))
}

/// Creating the folder claims its number, so runs that start together get different ones.
fn next_numbered() -> io::Result<PathBuf> {
    fs::create_dir_all(RUNS)?;
    let numbers =
        fs::read_dir(RUNS)?.filter_map(|e| e.ok()?.file_name().to_str()?.parse::<u32>().ok());
    let mut number = u64::from(numbers.max().unwrap_or(0));
    loop {
        number += 1;
        let path = Path::new(RUNS).join(format!("{number:04}"));
        match fs::create_dir(&path) {
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {}
            created => return created.map(|()| path),
        }
    }
}
