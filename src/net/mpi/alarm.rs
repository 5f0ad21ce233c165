//! A time limit on a call that cannot be interrupted.

use std::{
    sync::mpsc::{self, RecvTimeoutError, Sender},
    thread,
    time::Duration,
};

/// Rings on a thread of its own, unless it is dropped first.
pub(super) struct Alarm {
    _cancel: Sender<()>,
}

impl Alarm {
    pub(super) fn set(limit: Duration, ring: impl FnOnce() + Send + 'static) -> Self {
        let (_cancel, cancelled) = mpsc::channel();
        // Without this thread the call only lacks its limit.
        let _ = thread::Builder::new().spawn(move || {
            if cancelled.recv_timeout(limit) == Err(RecvTimeoutError::Timeout) {
                ring();
            }
        });
        Self { _cancel }
    }
}
