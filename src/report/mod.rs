//! A run told to a person: the summary in the terminal, advice, and pages.

pub(crate) mod command;
pub(crate) mod compare;
pub(crate) mod curves;
pub(crate) mod html;
pub(crate) mod map;
mod profile;
pub(crate) mod text;

use std::path::{Path, PathBuf};

use crate::{
    Error, Outcome,
    store::{
        Folder, ModelDescription, Profile, Stored, Summary,
        files::{REPORT, SUMMARY, write_text, write_text_beside},
    },
};
use profile::Report;
pub(crate) use profile::{Advice, label};

/// Fills the folder of a run that has ended, and returns the verdict and the warnings. A
/// failed run has no outcome, and gets only its summary and a report of the failure.
pub(crate) fn publish(
    folder: &Folder,
    summary: &Summary,
    outcome: Option<&Outcome>,
    description: &ModelDescription,
) -> Result<Advice, Error> {
    folder.clear_results(&summary.files)?;
    let folder = folder.path();
    write_text(folder, SUMMARY, &summary.to_json())?;
    let profile = outcome.map(|outcome| Profile::new(outcome, summary.engine.threads, description));
    if let Some((profile, outcome)) = profile.as_ref().zip(outcome) {
        profile.write(folder, summary, outcome)?;
    }
    let json = serde_json::json!(summary);
    let report = Report::new(&json, &summary.engine, &summary.attempts, profile.as_ref(), folder);
    write_text(folder, REPORT, &report.page()).map(|_| report.advice())
}

/// Writes the counts so far and `report.html` of a run that goes on.
pub(crate) fn refresh(
    folder: &Folder,
    summary: &Summary,
    outcome: &Outcome,
    description: &ModelDescription,
) -> Result<(), Error> {
    let (folder, json) = (folder.hold()?, serde_json::json!(summary));
    let profile = Profile::new(outcome, summary.engine.threads, description);
    profile.write_so_far(folder, summary)?;
    let report = Report::new(&json, &summary.engine, &summary.attempts, Some(&profile), folder);
    write_text(folder, REPORT, &report.page()).map(drop)
}

/// Writes `report.html` from the folder's other files, and returns its path.
pub(crate) fn rewrite(folder: &Path) -> Result<PathBuf, Error> {
    let run = Stored::open(folder)?;
    let profile = if run.failed() { None } else { Some(run.profile()?) };
    let report = Report::new(&run.summary, &run.engine, &run.attempts, profile.as_ref(), folder);
    write_text_beside(folder, REPORT, &report.page())
}
