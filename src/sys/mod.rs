//! The machine: its memory, caches and cores, and how to wait on it.

pub(crate) mod cache;
pub(crate) mod memory;
mod wait;

use std::{num::NonZero, thread};

pub(crate) use wait::Backoff;

/// The cores that this process may use.
pub(crate) fn cores() -> usize {
    thread::available_parallelism().map_or(1, NonZero::get)
}

/// For a thread that runs a model's code, which gets as much stack as on the main thread.
pub(crate) fn model_thread() -> thread::Builder {
    thread::Builder::new().stack_size(8 << 20)
}
