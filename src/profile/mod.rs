//! What a run did: counted by each worker, merged on rank 0, and written as CSV, JSON, HTML and text.

mod blame;
mod extras;
mod files;
pub(crate) mod html;
mod outcome;
mod reader;
mod recorder;
mod report;
mod sheet;
mod stored;
mod summary;
mod tables;
mod text;
mod timeline;
mod traffic;
mod writer;

pub(crate) use blame::{Blame, Cause};
pub(crate) use files::{FILES, SUMMARY, Subject, write};
pub(crate) use outcome::LpProfile;
pub use outcome::Outcome;
pub(crate) use recorder::{Counters, Harvest, Recorder};
pub(crate) use stored::{Measured, rewrite_report};
pub(crate) use summary::{EngineSummary, Summary};
pub(crate) use text::{figure, grouped, readable, section};
pub(crate) use timeline::Tick;
pub(crate) use writer::CsvWriter;
