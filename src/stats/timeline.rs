//! One worker's running totals, at a bounded number of evenly spaced moments.

use serde::{Deserialize, Serialize};

use crate::{Time, sys::memory::resident_bytes};

/// When there are this many moments, every other one goes.
const MOMENTS: usize = 128;
const LEAST_SPACING_NANOS: u64 = 250_000;

/// Reading the resident size costs as much as a thousand events.
const RESIDENT_SPACING_NANOS: u64 = 10_000_000;

/// One worker's totals from the start of the run.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Tick {
    pub(crate) gvt: Time,
    pub(crate) processed: u64,
    pub(crate) rolled_back: u64,
    /// The history that it holds now.
    pub(crate) history_bytes: u64,
    /// How far past GVT it might run in the last round, and had.
    pub(crate) window: Time,
    pub(crate) lead: Time,
    /// These four add up to its wall time.
    pub(crate) executing_nanos: u64,
    pub(crate) rolling_back_nanos: u64,
    pub(crate) communicating_nanos: u64,
    pub(crate) waiting_nanos: u64,
}

impl Tick {
    pub(crate) fn wall_nanos(&self) -> u64 {
        self.executing_nanos
            + self.rolling_back_nanos
            + self.communicating_nanos
            + self.waiting_nanos
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Moment {
    pub(crate) tick: Tick,
    pub(crate) resident_bytes: u64,
}

#[derive(Clone, Default)]
pub(super) struct Timeline {
    moments: Vec<Moment>,
    /// The newest tick, if it is not among the moments.
    latest: Option<Tick>,
    halved: bool,
    due: u64,
    resident_bytes: u64,
    resident_due: u64,
}

impl Timeline {
    #[inline]
    pub(super) fn see(&mut self, tick: &Tick) {
        self.latest = Some(*tick);
        if tick.wall_nanos() >= self.due {
            self.keep_latest();
        }
    }

    #[cold]
    fn keep_latest(&mut self) {
        let Some(tick) = self.latest.take() else { return };
        let now = tick.wall_nanos();
        if now >= self.resident_due {
            self.resident_bytes = resident_bytes() as u64;
            self.resident_due = now + RESIDENT_SPACING_NANOS;
        }
        if self.moments.len() == MOMENTS {
            self.moments = self.moments.iter().copied().step_by(2).collect();
            self.halved = true;
        }
        self.moments.push(Moment { tick, resident_bytes: self.resident_bytes });
        // Later moments come as far apart as the kept ones are.
        let spacing = if self.halved { now / self.moments.len() as u64 } else { 0 };
        self.due = now + spacing.max(LEAST_SPACING_NANOS);
    }

    pub(super) fn finish(mut self) -> Vec<Moment> {
        self.keep_latest();
        self.moments
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_run_keeps_few_moments_evenly_and_ends_with_its_last() {
        for (ticks, nanos) in [(3_000_001, 5_000), (10_001, 100_000_000)] {
            let mut timeline = Timeline::default();
            for processed in 0..ticks {
                let waiting_nanos = processed * nanos;
                timeline.see(&Tick { processed, waiting_nanos, ..Tick::default() });
            }
            let kept: Vec<u64> = timeline.finish().iter().map(|m| m.tick.processed).collect();
            assert!((MOMENTS / 2..=MOMENTS).contains(&kept.len()));
            assert_eq!(kept.last(), Some(&(ticks - 1)));
            assert!(kept.windows(2).all(|pair| pair[1] - pair[0] < ticks / 32), "{kept:?}");
        }
    }
}
