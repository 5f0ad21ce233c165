//! What a run did: counted by each worker, merged on rank 0, and written as CSV, JSON and text.

mod files;
mod lps_csv;
mod outcome;
mod recorder;
mod summary;
mod text;

pub(crate) use files::{FILES, Subject, write};
pub(crate) use outcome::LpProfile;
pub use outcome::Outcome;
pub(crate) use recorder::{Blame, Cause, Counters, Harvest, Recorder, Tick};
pub(crate) use summary::{EngineSummary, Summary};
pub(crate) use text::{grouped, readable};
