//! A worker's pace in wall time: how large a batch is, and when the next round is due.

/// A batch should take about this long. The others hear nothing during one.
const BATCH_NANOS: u64 = 20_000;
const LARGEST_BATCH: u64 = 256;

/// A worker with nothing to gain from a round joins it this long after the last.
const ROUND_NANOS: u64 = 1_000_000;

/// How often the process's size is read.
const SURVEY_NANOS: u64 = 10_000_000;

#[derive(Default)]
pub(super) struct Pace {
    batch: u64,
    last_round: u64,
    next_survey: u64,
}

impl Pace {
    pub(super) fn batch(&self) -> u64 {
        self.batch.max(1)
    }

    pub(super) fn end_batch(&mut self, executed: u64, nanos: u64) {
        let (fitting, batch) = (executed * BATCH_NANOS / nanos.max(1), self.batch());
        self.batch = fitting.clamp(batch.div_ceil(2), LARGEST_BATCH.min(2 * batch));
    }

    pub(super) fn end_round(&mut self, now: u64) {
        self.last_round = now;
    }

    pub(super) fn is_round_due(&self, now: u64) -> bool {
        now - self.last_round >= ROUND_NANOS
    }

    /// Whether it is time to read the process's size.
    pub(super) fn take_survey(&mut self, now: u64) -> bool {
        let due = now >= self.next_survey;
        if due {
            self.next_survey = now + SURVEY_NANOS;
        }
        due
    }
}
