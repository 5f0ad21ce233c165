//! Asking a run to stop.

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicU64, Ordering::SeqCst},
};

/// Asks the runs that have been given it to stop early. Its clones are the same handle.
///
/// It stays set until it is [reset](StopHandle::reset), so a request that comes before a run stops
/// that run at its start. Setting it on one rank is enough, and the run then leaves it set on
/// every rank.
#[derive(Clone, Debug, Default)]
pub struct StopHandle {
    flag: Arc<AtomicBool>,
    /// A reset does not take these back, so a run can tell that it may have been cut short.
    requests: Arc<AtomicU64>,
}

impl StopHandle {
    /// A handle that is not set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the handle, and returns at once. Any thread may call this, and so may a signal handler.
    pub fn stop(&self) {
        self.requests.fetch_add(1, SeqCst);
        self.flag.store(true, SeqCst);
    }

    /// Whether the handle is set.
    pub fn is_set(&self) -> bool {
        self.flag.load(SeqCst)
    }

    /// Makes the handle ready for another run. Call it between runs, on every rank.
    pub fn reset(&self) {
        self.flag.store(false, SeqCst);
    }

    /// What the engines and the other ranks see.
    pub(crate) fn flag(&self) -> &Arc<AtomicBool> {
        &self.flag
    }

    /// Tells later whether the handle has been set at any moment from now on.
    pub(super) fn watch(&self) -> impl Fn() -> bool {
        let (before, was_set) = (self.requests.load(SeqCst), self.is_set());
        move || was_set || self.is_set() || self.requests.load(SeqCst) != before
    }
}
