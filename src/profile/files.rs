//! The files that a run leaves in its folder.

use std::{
    fs::{self, File},
    path::Path,
};

use super::{Outcome, Summary, lps_csv};
use crate::{Error, Layout, LpId};

const SUMMARY: &str = "summary.json";
const LPS: &str = "lps.csv";

/// Every file that [`write`] may write.
pub(crate) const FILES: [&str; 2] = [SUMMARY, LPS];

/// What the profile shows of the model.
pub(crate) struct Subject<'a> {
    pub(crate) name: &'a dyn Fn(LpId) -> String,
    pub(crate) layout: Layout,
}

/// A failed run has no outcome, and gets only its summary.
pub(crate) fn write(
    folder: &Path,
    summary: &Summary,
    outcome: Option<&Outcome>,
    subject: &Subject,
) -> Result<(), Error> {
    let path = folder.join(SUMMARY);
    fs::write(&path, summary.to_json()).map_err(|cause| Error::writing(&path, cause))?;
    let Some(outcome) = outcome else { return Ok(()) };
    let path = folder.join(LPS);
    let file = File::create(&path).map_err(|cause| Error::writing(&path, cause))?;
    lps_csv::write_lps(file, outcome, summary.engine.threads, subject.name)
        .map_err(|cause| Error::writing(&path, cause))
}
