//! Waiting without holding a core that another rank needs.

use std::{
    thread,
    time::{Duration, Instant},
};

use crate::Error;

/// Polls for this long before the first sleep, so that short waits stay short.
const YIELD_FOR: Duration = Duration::from_millis(5);

/// Paces a polling loop. MPI's own blocking calls spin, which is ruinous when ranks share cores.
#[derive(Default)]
pub(crate) struct Backoff {
    since: Option<Instant>,
}

impl Backoff {
    pub(crate) fn reset(&mut self) {
        self.since = None;
    }

    /// Pauses, and returns how long the wait has lasted.
    pub(crate) fn wait(&mut self) -> Duration {
        let waited = self.since.get_or_insert_with(Instant::now).elapsed();
        if waited < YIELD_FOR {
            thread::yield_now();
        } else {
            thread::sleep((waited / 128).min(Duration::from_millis(2)));
        }
        waited
    }
}

/// The error of a wait that has outlasted `engine.network_timeout`.
pub(crate) fn silence(patience: Duration) -> Error {
    Error::Run(format!(
        "no word from another rank for {patience:?} (engine.network_timeout): a host or link is \
         down, or a handler has run for that long"
    ))
}
