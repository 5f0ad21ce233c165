//! Checkpoints on disk: when they are taken, how they are stored, and finding one to resume from.

mod checkpointer;
mod continued;
mod files;
mod format;
#[cfg(test)]
mod tests;

pub(crate) use checkpointer::{Checkpointer, Schedule};
pub(crate) use files::{Checkpoint, FOLDER, clear};
