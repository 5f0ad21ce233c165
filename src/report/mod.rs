//! A run told to a person: the summary in the terminal, advice, and pages.

pub(crate) mod curves;
pub(crate) mod html;
mod profile;
pub(crate) mod text;

use std::path::{Path, PathBuf};

use crate::{
    Error, Outcome,
    store::{
        Folder, ModelDescription, Stored, Summary,
        files::{Profile, REPORT, SUMMARY, write_text},
    },
};

/// Fills the folder of a run that has ended. A failed run has no outcome, and gets only
/// its summary and a report of the failure.
pub(crate) fn publish(
    folder: &Folder,
    summary: &Summary,
    outcome: Option<&Outcome>,
    description: &ModelDescription,
) -> Result<(), Error> {
    folder.clear_results()?;
    write_text(folder.path(), SUMMARY, &summary.to_json())?;
    let profile = outcome.map(|outcome| Profile::new(outcome, summary.engine.threads, description));
    if let Some((profile, outcome)) = profile.as_ref().zip(outcome) {
        profile.write(folder.path(), outcome)?;
    }
    let json = serde_json::to_value(summary).expect("a summary's keys are all strings");
    write_text(folder.path(), REPORT, &profile::page(&json, &summary.engine, profile.as_ref()))
        .map(drop)
}

/// Writes `report.html` from the folder's other files, and returns its path.
pub(crate) fn rewrite(folder: &Path) -> Result<PathBuf, Error> {
    let run = Stored::open(folder)?;
    let profile = if run.failed() { None } else { Some(run.profile()?) };
    write_text(folder, REPORT, &profile::page(&run.summary, &run.engine, profile.as_ref()))
}
