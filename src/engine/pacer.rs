//! Batches of events that go by the clock, however fast or slow the events have become.

use super::host::BURST;

/// A parallel worker's batch: the others hear nothing from it during one.
pub(super) const BATCH_NANOS: u64 = 25_000;

/// It is longer, up to this, where it would not last so many breaks. Over TCP each takes system calls.
const LONGEST_BATCH_NANOS: u64 = 400_000;
const BREAKS: u64 = 100;

/// The batch of a loop that is alone, after which it looks for requests and notes its progress.
pub(super) const CHECKUP_NANOS: u64 = 1_000_000;

/// The longest that a parallel worker goes without a round, and that optimistic ones take to draw level.
pub(super) const PATIENCE_NANOS: u64 = 100_000_000;

/// How often the process's size is read.
const SURVEY_NANOS: u64 = 5_000_000;

/// Reads the clock after each stride, which is at most one burst and shorter where events are slow.
pub(super) struct Pacer {
    nanos: u64,
    stride: u64,
    next_survey: u64,
}

impl Pacer {
    /// For batches of about so many `nanos`.
    pub(super) fn new(nanos: u64) -> Self {
        Self { nanos, stride: 1, next_survey: 0 }
    }

    /// Learns from the time between two of a parallel worker's batches. It follows the short breaks,
    /// in which the worker has only looked at the network.
    pub(super) fn note_break(&mut self, nanos: u64) {
        let wanted =
            (BREAKS * nanos).clamp(self.nanos - self.nanos / 8, self.nanos + self.nanos / 64);
        self.nanos = wanted.clamp(BATCH_NANOS, LONGEST_BATCH_NANOS);
    }

    /// Runs a batch of up to `most` events from the time `began`. `execute` takes up to so many, and
    /// returns how many and the time afterwards. Returns the events, and whether they have run out.
    #[inline]
    pub(super) fn batch<E>(
        &mut self,
        began: u64,
        most: u64,
        mut execute: impl FnMut(u64) -> Result<(u64, u64), E>,
    ) -> Result<(u64, bool), E> {
        let (mut events, mut now) = (0, began);
        while events < most && now - began < self.nanos {
            let offered = self.stride.min(most - events);
            let (taken, then) = execute(offered)?;
            if taken > 0 {
                let fitting = taken * self.nanos / (then - now).max(1);
                self.stride = fitting.clamp(1, BURST.min(2 * self.stride));
            }
            (events, now) = (events + taken, then);
            if taken < offered {
                return Ok((events, true));
            }
        }
        Ok((events, false))
    }

    /// Whether it is time to read the process's size.
    pub(super) fn take_survey(&mut self, now: u64) -> bool {
        let is_due = now >= self.next_survey;
        self.next_survey = if is_due { now + SURVEY_NANOS } else { self.next_survey };
        is_due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn batches_grow_where_every_look_is_dear_and_not_for_a_few_long_breaks() {
        for (usual, expected) in [(150, BATCH_NANOS), (2000, 200_000)] {
            let mut pacer = Pacer::new(BATCH_NANOS);
            (0..=400).for_each(|at| pacer.note_break(if at % 4 == 1 { 50_000 } else { usual }));
            assert_eq!(pacer.nanos, expected);
        }
    }
}
