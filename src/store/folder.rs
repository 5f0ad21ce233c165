//! A run's output folder. An earlier run's is never overwritten unasked.

use std::{
    fs::{self, File, TryLockError},
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

use serde::Deserialize;

use super::{
    checkpoint,
    files::{ABOUT, FILES, SO_FAR, SUMMARY},
};
use crate::{Error, Output, Seconds, Time, input::spare, model::TRACE};

const RUNS: &str = "runs";

/// Marks the folder as taken while its run goes on, and shows that it can be written.
pub(super) const RUNNING: &str = "running";

pub(crate) struct Folder {
    path: PathBuf,
    /// The mark, locked for as long as this process lives.
    _running: File,
}

impl Folder {
    /// Takes `path`, or else the next number under `runs/`, for a command that writes a run's files or
    /// these `others`.
    pub(crate) fn create(path: Option<&Path>, force: bool, others: &[&str]) -> Result<Self, Error> {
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
        others.iter().try_for_each(|name| spare(&path.join(name)))?;
        let folder = Self::reopen(&path)?;
        // If this run fails, the last one's files must not pass for its own.
        let cleared = folder
            .remove(&model_files(&path))
            .and_then(|()| folder.remove_results(&[]))
            .and_then(|()| checkpoint::clear(&path));
        cleared.map(|()| folder).map_err(|cause| unusable(&path, &cause))
    }

    /// Takes a folder as it is.
    pub(crate) fn reopen(path: &Path) -> Result<Self, Error> {
        let (earlier, names) = (model_files(path), FILES.into_iter().chain([RUNNING, TRACE]));
        names
            .chain(earlier.iter().map(String::as_str))
            .try_for_each(|name| spare(&path.join(name)))?;
        let running = File::create(path.join(RUNNING)).map_err(|cause| unusable(path, &cause))?;
        // Some shared file systems have no locks, and fail otherwise.
        if let Err(TryLockError::WouldBlock) = running.try_lock() {
            return Err(Error::Input(format!(
                "{}: another run is using the folder",
                path.display()
            )));
        }
        let _ = fs::remove_dir_all(path.join(SO_FAR));
        Ok(Self { path: path.to_owned(), _running: running })
    }

    /// Whether a living run holds the folder at `path`, as far as the file system can tell.
    pub(super) fn is_in_use(path: &Path) -> bool {
        let tried = File::open(path.join(RUNNING)).map(|mark| mark.try_lock_shared());
        matches!(tried, Ok(Err(TryLockError::WouldBlock)))
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Removes what an earlier run wrote when it ended, but for its model's files and those `kept`.
    pub(crate) fn clear_results(&self, kept: &[String]) -> Result<(), Error> {
        self.remove_results(kept).map_err(|cause| Error::writing(&self.path, cause))
    }

    fn remove_results(&self, kept: &[String]) -> io::Result<()> {
        let about = fs::read_to_string(self.path.join(ABOUT)).unwrap_or_default();
        let about: serde_json::Value = serde_json::from_str(&about).unwrap_or_default();
        let listed =
            about["files"].as_object().into_iter().flatten().filter_map(|it| it.1.as_str());
        let is_own = |name: &&str| {
            Output::is_plain(name)
                && !kept.iter().any(|it| it == name)
                && spare(&self.path.join(name)).is_ok()
        };
        let _ = fs::remove_dir_all(self.path.join(SO_FAR));
        self.remove(&Vec::from_iter(listed.filter(is_own).chain(FILES)))
    }

    /// Removes the mark of a run in progress.
    pub(crate) fn close(&self) -> Result<(), Error> {
        let path = self.path.join(RUNNING);
        fs::remove_file(&path).map_err(|cause| Error::writing(&path, cause))
    }

    /// Why a model may not write the file at `path`, if it may not.
    pub(crate) fn objection(path: &Path) -> Option<&'static str> {
        let mut reserved = FILES.into_iter().chain([RUNNING, checkpoint::FOLDER]);
        match reserved
            .any(|own| path.file_name().is_some_and(|name| name.eq_ignore_ascii_case(own)))
        {
            true => Some("the run itself uses that name"),
            false => spare(path).err().map(|_| "it is an input, which would be replaced"),
        }
    }

    fn remove(&self, names: &[impl AsRef<Path>]) -> io::Result<()> {
        names.iter().try_for_each(|name| match fs::remove_file(self.path.join(name)) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(()),
            removed => removed,
        })
    }
}

/// A run in a folder that has reached its end.
pub(crate) struct Finished {
    pub(crate) summary: String,
    /// In seconds. If the model has stopped the run, it is the time of that.
    pub(crate) end_time: Time,
    pub(crate) has_stopped: bool,
    /// False if some of its output was lost, or another run has begun there since.
    pub(crate) is_whole: bool,
}

impl Finished {
    pub(crate) fn find(folder: &Path) -> Option<Self> {
        let (summary, json) = summary(folder).filter(|(_, json)| json["status"] == "finished")?;
        let Seconds(end_time) = Seconds::deserialize(&json["scenario"]["run"]["end_time"]).ok()?;
        let stop = json["stopped_by"]["time"].as_f64();
        let (end_time, has_stopped) = (stop.unwrap_or(end_time), stop.is_some());
        Some(Self { summary, end_time, has_stopped, is_whole: !folder.join(RUNNING).exists() })
    }
}

/// It is about to be replaced, so it is not read as an input.
fn summary(folder: &Path) -> Option<(String, serde_json::Value)> {
    let text = fs::read_to_string(folder.join(SUMMARY)).ok()?;
    serde_json::from_str(&text).ok().map(|json| (text, json))
}

/// What the summary in a folder says that its run's model wrote.
fn model_files(folder: &Path) -> Vec<String> {
    let (_, summary) = summary(folder).unwrap_or_default();
    let names = summary["files"].as_array().into_iter().flatten().filter_map(|name| name.as_str());
    names.filter(|name| Output::is_plain(name)).map(str::to_owned).collect()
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
