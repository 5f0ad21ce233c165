//! The one error type, and the exit status of each kind.

use std::{fmt::Display, io, path::Path};

use serde::{Deserialize, Serialize};

use super::{LpId, Time};

/// Why a run did not start or did not finish.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The command line or an input file is wrong. The text names the file, key and cause.
    #[error("{0}")]
    Input(String),

    /// The model failed at an event that the sequential run executes too.
    #[error("the model failed at {}, time {time}, in {event}: {cause}", lp.label(name))]
    #[non_exhaustive]
    Model {
        /// The LP whose handler failed.
        lp: LpId,
        /// Its [name](crate::Model::name).
        #[serde(default)]
        name: String,
        /// The event's time.
        time: Time,
        /// The event, as `Debug` prints it, or `init`.
        event: String,
        /// The panic's message, or what was wrong with a send.
        cause: String,
    },

    /// The machine failed the run: memory, disk or network.
    #[error("{0}")]
    Run(String),

    /// The run was asked to stop early, and can be resumed as the text says.
    #[error("{0}")]
    #[non_exhaustive]
    Stopped(String),
}

impl Error {
    pub(crate) fn exit_status(&self) -> u8 {
        match self {
            Error::Input(_) => 2,
            Error::Model { .. } | Error::Run(_) => 1,
            Error::Stopped(_) => 75,
        }
    }

    /// Gives a failure of the model its LP's name.
    pub(crate) fn named(mut self, name_of: impl FnOnce(LpId) -> String) -> Self {
        if let Error::Model { lp, name, .. } = &mut self {
            *name = name_of(*lp);
        }
        self
    }

    pub(crate) fn writing(path: &Path, cause: impl Display) -> Self {
        Error::Run(format!("{}: cannot write it: {cause}", path.display()))
    }

    pub(crate) fn reading(path: &Path, cause: &io::Error) -> Self {
        Error::Input(format!("{}: cannot read it: {cause}", path.display()))
    }
}
