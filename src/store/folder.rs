//! A run's output folder. An earlier run's is never overwritten unasked.

use std::{
    fs,
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    sync::Arc,
};

use serde::Deserialize;

use super::{
    checkpoint,
    files::{ABOUT, FILES, JOURNAL, JOURNAL_TABLES, OF_COMMANDS, SO_FAR, SUMMARY},
};
use crate::{
    Error, Output, Seconds, Time,
    input::spare,
    model::{
        TRACE,
        mark::{self, Lock, Mark},
        series,
    },
    sys::disk,
};

const RUNS: &str = "runs";

pub(crate) struct Folder(Arc<Mark>);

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
        // If this run fails, the last one's files must not pass for its own.
        let earlier = model_files(&path);
        let folder = Self::reopen(&path, Lock::Respect)?;
        let cleared = folder
            .remove(&earlier)
            .and_then(|()| folder.remove_results(&[]))
            .and_then(|()| checkpoint::clear(&path))
            .and_then(|()| folder.remove_studies())
            .and_then(|()| folder.0.forget_files());
        cleared.map(|()| folder).map_err(|cause| unusable(&path, &cause))
    }

    /// Takes a folder as it is.
    pub(crate) fn reopen(path: &Path, lock: Lock) -> Result<Self, Error> {
        let (earlier, names) = (model_files(path), FILES.into_iter().chain([mark::FILE, TRACE]));
        names
            .chain(earlier.iter().map(String::as_str))
            .try_for_each(|name| spare(&path.join(name)))?;
        let mark = Mark::set(path, lock).map_err(|cause| match cause.kind() {
            ErrorKind::ResourceBusy => Error::Input(format!("{}: {cause}", path.display())),
            _ => unusable(path, &cause),
        })?;
        let _ = fs::remove_dir_all(path.join(SO_FAR));
        Ok(Self(Arc::new(mark)))
    }

    /// For messages, and for a write that follows [`Folder::hold`].
    pub(crate) fn path(&self) -> &Path {
        self.0.folder()
    }

    /// The path, unless the folder is no longer this run's to write to.
    pub(crate) fn hold(&self) -> Result<&Path, Error> {
        self.0.hold().map(|()| self.path()).map_err(|cause| Error::writing(self.path(), cause))
    }

    pub(crate) fn mark(&self) -> Arc<Mark> {
        self.0.clone()
    }

    /// Removes what an earlier run wrote when it ended, but for its model's files and those `kept`.
    pub(crate) fn clear_results(&self, kept: &[String]) -> Result<(), Error> {
        let path = self.hold()?;
        self.remove_results(kept).map_err(|cause| Error::writing(path, cause))
    }

    fn remove_results(&self, kept: &[String]) -> io::Result<()> {
        let about = fs::read_to_string(self.path().join(ABOUT)).unwrap_or_default();
        let about: serde_json::Value = serde_json::from_str(&about).unwrap_or_default();
        let listed =
            about["files"].as_object().into_iter().flatten().filter_map(|it| it.1.as_str());
        let is_own = |name: &&str| {
            Output::is_plain(name)
                && !kept.iter().any(|it| it == name)
                && spare(&self.path().join(name)).is_ok()
        };
        let _ = fs::remove_dir_all(self.path().join(SO_FAR));
        self.remove(&Vec::from_iter(listed.filter(is_own).chain(FILES)))
    }

    /// Removes what another command has written, with the folders of a speedup curve's runs.
    fn remove_studies(&self) -> io::Result<()> {
        let has = |name: &&str| self.path().join(name).exists();
        if ["speedup.json", JOURNAL].iter().any(has) {
            let _ = fs::remove_dir_all(self.path().join(JOURNAL_TABLES));
            let entries = fs::read_dir(self.path())?.flatten();
            let points = entries.filter(is_of_a_curve).map(|entry| entry.path());
            for point in points {
                Self::create(Some(&point), true, &[]).map_err(io::Error::other)?.0.remove()?;
                // Whatever else a user has put there stays.
                let _ = fs::remove_dir(point.join(checkpoint::FOLDER));
                let _ = fs::remove_dir(point);
            }
        }
        let commands = OF_COMMANDS.into_iter().filter(|(signs, _)| signs.iter().any(has));
        let names = commands.flat_map(|(signs, others)| [others, signs].concat());
        self.remove(&Vec::from_iter(names.filter(|it| spare(&self.path().join(it)).is_ok())))
    }

    /// Removes the mark of a run in progress, once its files have their names for good.
    pub(crate) fn close(&self) -> Result<(), Error> {
        disk::sync_folder(self.path());
        self.0.remove().map_err(|cause| Error::writing(&self.path().join(mark::FILE), cause))
    }

    /// Why a model may not write the file at `path`, if it may not.
    pub(crate) fn objection(path: &Path) -> Option<&'static str> {
        let mut reserved = FILES.into_iter().chain([mark::FILE, checkpoint::FOLDER]);
        match reserved
            .any(|own| path.file_name().is_some_and(|name| name.eq_ignore_ascii_case(own)))
        {
            true => Some("the run itself uses that name"),
            false => spare(path).err().map(|_| "it is an input, which would be replaced"),
        }
    }

    fn remove(&self, names: &[impl AsRef<Path>]) -> io::Result<()> {
        names.iter().try_for_each(|name| match fs::remove_file(self.path().join(name)) {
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
        Some(Self { summary, end_time, has_stopped, is_whole: !folder.join(mark::FILE).exists() })
    }
}

/// It is about to be replaced, so it is not read as an input.
fn summary(folder: &Path) -> Option<(String, serde_json::Value)> {
    let text = fs::read_to_string(folder.join(SUMMARY)).ok()?;
    serde_json::from_str(&text).ok().map(|json| (text, json))
}

/// What the model of a folder's last run wrote, by its summary, and by its mark if it was killed.
fn model_files(folder: &Path) -> Vec<String> {
    let (_, summary) = summary(folder).unwrap_or_default();
    let names = summary["files"].as_array().into_iter().flatten().filter_map(|name| name.as_str());
    // An empty mark lists nothing, so these two are taken for its run's.
    let is_unlisted = fs::metadata(folder.join(mark::FILE)).is_ok_and(|mark| mark.len() == 0);
    let usual = [series::FILE, TRACE].into_iter().filter(|_| is_unlisted);
    let names = names.chain(usual).map(str::to_owned).chain(Mark::files_in(folder));
    names.filter(|name| Output::is_plain(name)).collect()
}

/// Whether it is a folder such as `workers-8` or `setting-2-sequential`.
fn is_of_a_curve(entry: &fs::DirEntry) -> bool {
    let name = entry.file_name().to_string_lossy().replace(|sign: char| sign.is_ascii_digit(), "");
    ["sequential", "workers-"].contains(&name.strip_prefix("setting--").unwrap_or(&name))
        && entry.file_type().is_ok_and(|kind| kind.is_dir())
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
