//! The files that a run leaves in its folder.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
    process,
};

use super::tables;
use crate::{Error, Layout, LpId, model::Kinds, sys::disk};

pub(crate) const SUMMARY: &str = "summary.json";
pub(crate) const ABOUT: &str = "profile.json";
pub(crate) const REPORT: &str = "report.html";
const PARTIAL: &str = ".timewarp-partial";

/// The folder in which a run that goes on keeps its summary and tables so far.
pub(super) const SO_FAR: &str = ".so-far";

/// The files of a run whose names no model may take. The others give way, so `profile.json` lists them.
pub(crate) const FILES: [&str; 13] = [
    SUMMARY,
    ABOUT,
    REPORT,
    tables::LPS.file,
    tables::POINTS.file,
    tables::TRAFFIC.file,
    tables::LP_PAIRS.file,
    tables::WORKER_PAIRS.file,
    tables::DEPTHS.file,
    tables::GENERATIONS.file,
    tables::CASCADES.file,
    tables::TIMELINE.file,
    tables::PERIODS.file,
];

/// An unfinished study's journal, and the folder of its runs' tables.
pub(crate) const JOURNAL: &str = "unfinished.jsonl";
pub(crate) const JOURNAL_TABLES: &str = "unfinished-lps";

/// What each other command writes. A folder that has one of the first, which nothing else is likely to
/// be called, has been that command's.
pub(super) const OF_COMMANDS: [(&[&str], &[&str]); 5] = [
    (&["sweep.json", "calibrate.json", JOURNAL], &["runs.csv", "sweep.csv", "sweep.html"]),
    (&["calibrate.json"], &["plan.csv"]),
    (&["speedup.json", JOURNAL], &["speedup.csv", "speedup.html"]),
    (&["analysis.json"], &["analysis.html"]),
    (&["compare.json"], &["compare.html"]),
];

/// What the profile shows of the model.
pub(crate) struct ModelDescription<'a> {
    pub(crate) name: &'a dyn Fn(LpId) -> String,
    pub(crate) layout: Layout,
    pub(crate) metres_per_unit: Option<f64>,
    pub(crate) kinds: Option<&'a Kinds>,
}

pub(crate) fn write_text(folder: &Path, name: &str, text: &str) -> Result<PathBuf, Error> {
    let path = folder.join(name);
    replace(&path, |mut file| file.write_all(text.as_bytes())).map(|()| path)
}

/// The same in a folder that a run may be writing to.
pub(crate) fn write_text_beside(folder: &Path, name: &str, text: &str) -> Result<PathBuf, Error> {
    let (path, partial) = (folder.join(name), format!("{PARTIAL}-{}", process::id()));
    replace_through(&partial, &path, |mut file| file.write_all(text.as_bytes())).map(|()| path)
}

/// Writes a file under another name first, so that a reader finds the old one or all of the new.
pub(crate) fn replace(
    path: &Path,
    fill: impl FnOnce(&File) -> io::Result<()>,
) -> Result<(), Error> {
    replace_through(PARTIAL, path, fill)
}

fn replace_through(
    partial: &str,
    path: &Path,
    fill: impl FnOnce(&File) -> io::Result<()>,
) -> Result<(), Error> {
    let partial = path.with_file_name(partial);
    let write = |file: File| fill(&file).and_then(|()| disk::close(file));
    let written = File::create(&partial).and_then(write).and_then(|()| fs::rename(&partial, path));
    written.map_err(|cause| {
        let _ = fs::remove_file(&partial);
        Error::writing(path, cause)
    })
}
