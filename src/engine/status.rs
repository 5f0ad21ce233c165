//! What a worker shows the watchdog.

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed};

use crate::base::EventKey;

const NO_LP: u32 = u32::MAX;

/// An LP and a time that one thread writes and another glances at.
pub(super) struct Position {
    lp: AtomicU32,
    time: AtomicU64,
}

impl Default for Position {
    fn default() -> Self {
        Self { lp: AtomicU32::new(NO_LP), time: AtomicU64::new(0) }
    }
}

impl Position {
    #[inline(always)]
    fn set(&self, key: &EventKey) {
        self.lp.store(key.lp.0, Relaxed);
        self.time.store(key.time().to_bits(), Relaxed);
    }

    pub(super) fn get(&self) -> Option<(u32, f64)> {
        let lp = self.lp.load(Relaxed);
        (lp != NO_LP).then(|| (lp, f64::from_bits(self.time.load(Relaxed))))
    }
}

/// A worker's signs of life, on cache lines of their own.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct WorkerStatus {
    pub(super) executing: Position,
    /// That handler runs on trial, to send early.
    pub(super) is_trying: AtomicBool,
    pub(super) gvt: Position,
    /// How often it has learnt GVT.
    pub(super) rounds: AtomicU64,
}

impl WorkerStatus {
    #[inline(always)]
    pub(super) fn enter(&self, event: &EventKey) {
        self.executing.set(event);
    }

    #[inline(always)]
    pub(super) fn mark_try(&self, is_trying: bool) {
        self.is_trying.store(is_trying, Relaxed);
    }

    /// The time of the handler that was entered last.
    pub(super) fn last_time(&self) -> f64 {
        f64::from_bits(self.executing.time.load(Relaxed))
    }

    /// The worker has turned from handlers to other things.
    pub(super) fn leave(&self) {
        self.executing.lp.store(NO_LP, Relaxed);
    }

    pub(super) fn advance(&self, gvt: &EventKey) {
        self.gvt.set(gvt);
        self.rounds.fetch_add(1, Relaxed);
    }
}
