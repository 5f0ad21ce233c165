//! The run folder: checkpoints, the summary and the profile's tables, written and read back.

mod attempts;
pub(crate) mod checkpoint;
mod features;
pub(crate) mod files;
mod folder;
mod geography;
mod log;
mod profile;
mod provenance;
mod reader;
mod samples;
pub(crate) mod sheet;
mod stored;
mod summary;
pub(crate) mod tables;
mod totals;
mod writer;

pub(crate) use attempts::Attempt;
pub(crate) use files::ModelDescription;
pub(crate) use folder::{Finished, Folder};
pub(crate) use geography::{Geography, Shape};
pub(crate) use profile::{About, Profile, View};
pub(crate) use provenance::{HostUse, Provenance};
pub(crate) use samples::read_series;
pub(crate) use stored::{Measured, Stored};
pub(crate) use summary::{EngineSummary, Prediction, Status, StoppedBy, Summary};
pub(crate) use writer::CsvWriter;
