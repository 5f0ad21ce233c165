//! Checkpoints on disk: when they are taken, how they are stored, and finding one to resume from.

mod format;
mod keeper;
pub(crate) mod signals;
mod store;
#[cfg(test)]
mod tests;

pub(crate) use keeper::FileKeeper;
pub(crate) use store::{Checkpoint, FOLDER, clear};
