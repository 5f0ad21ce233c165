//! Waiting without holding a core that another rank needs.

use std::{
    hint, thread,
    time::{Duration, Instant},
};

/// Polls for this long before the first sleep, so that short waits stay short.
const YIELD_FOR: Duration = Duration::from_millis(5);

/// What a wait that ends while spinning adds to the next one's spin.
const SPIN_STEP: Duration = Duration::from_micros(2);
const LONGEST_SPIN: Duration = Duration::from_micros(200);

/// Paces a polling loop. MPI's own blocking calls spin, which is ruinous when ranks share cores.
///
/// Yielding is ruinous too, where waits are short and the core goes to another program for a whole
/// time slice. So a wait first spins, for as long as spinning has lately paid.
pub(crate) struct Backoff {
    since: Option<Instant>,
    spin: Duration,
    yielded: bool,
}

impl Default for Backoff {
    fn default() -> Self {
        Self { since: None, spin: SPIN_STEP, yielded: false }
    }
}

impl Backoff {
    pub(crate) fn reset(&mut self) {
        if self.since.take().is_some() {
            let yielded = std::mem::take(&mut self.yielded);
            self.spin = if yielded {
                (self.spin / 2).max(SPIN_STEP / 4)
            } else {
                (self.spin + SPIN_STEP).min(LONGEST_SPIN)
            };
        }
    }

    /// Pauses, and returns how long the wait has lasted.
    pub(crate) fn wait(&mut self) -> Duration {
        let waited = self.since.get_or_insert_with(Instant::now).elapsed();
        self.yielded |= waited >= self.spin;
        if !self.yielded {
            hint::spin_loop();
        } else if waited < YIELD_FOR {
            thread::yield_now();
        } else {
            thread::sleep((waited / 128).min(Duration::from_millis(2)));
        }
        waited
    }
}
