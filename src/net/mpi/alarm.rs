//! A time limit on a call that cannot be interrupted.

use std::{
    sync::mpsc::{self, RecvTimeoutError, Sender},
    thread,
    time::Duration,
};

const STEPS: u32 = 20;

/// Rings on a thread of its own, unless it is dropped first.
pub(super) struct Alarm {
    _cancel: Sender<()>,
}

impl Alarm {
    pub(super) fn set(limit: Duration, ring: impl FnOnce() + Send + 'static) -> Self {
        let (_cancel, cancelled) = mpsc::channel();
        // Without this thread the call only lacks its limit.
        let _ = thread::Builder::new().spawn(move || {
            // In steps, so that a process that was suspended does not wake past its limit.
            let waits = |_| cancelled.recv_timeout(limit / STEPS) == Err(RecvTimeoutError::Timeout);
            if (0..STEPS).all(waits) {
                ring();
            }
        });
        Self { _cancel }
    }
}
