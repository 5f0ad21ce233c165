//! This thread's processor time, read as cheaply as the wall clock.

use std::time::{Duration, Instant};

use crate::sys::thread_time;

/// A shorter interval cannot have lost the core for long enough to matter.
const SUSPECT: Duration = Duration::from_micros(100);

/// Asking the system for processor time costs several events. So this reads the wall clock, and
/// asks only whether a long interval has spent part of its time off the core.
pub(super) struct Meter {
    last: Instant,
    /// The wall clock and the processor time when both were last read.
    compared: (Instant, Duration),
}

impl Meter {
    pub(super) fn start() -> Self {
        let last = Instant::now();
        Self { last, compared: (last, thread_time()) }
    }

    /// The nanoseconds since the last reading.
    pub(super) fn read(&mut self) -> f64 {
        let now = Instant::now();
        let mut spent = now - std::mem::replace(&mut self.last, now);
        if spent > SUSPECT {
            let (wall, used) = std::mem::replace(&mut self.compared, (now, thread_time()));
            let lost = (now - wall).saturating_sub(self.compared.1.saturating_sub(used));
            (spent, self.last) = (spent.saturating_sub(lost), Instant::now());
        }
        spent.as_secs_f64() * 1e9
    }
}
