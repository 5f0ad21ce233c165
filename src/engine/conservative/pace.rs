//! A worker's wall time: where it goes, how large a batch is, and when the next round is due.

use crate::{Time, profile::Tick};

/// A batch should take about this long. The others hear nothing during one.
const BATCH_NANOS: u64 = 20_000;
const LARGEST_BATCH: u64 = 256;

/// A worker with nothing to gain from a round joins it this long after the last.
const ROUND_NANOS: u64 = 1_000_000;

/// How often the process's size is read.
const SURVEY_NANOS: u64 = 10_000_000;

#[derive(Clone, Copy)]
pub(super) enum Activity {
    Executing,
    Communicating,
    Blocked,
}

pub(super) struct Pace {
    now: u64,
    /// For each activity.
    nanos: [u64; 3],
    batch: u64,
    last_round: u64,
    next_survey: u64,
}

impl Pace {
    pub(super) fn start(now: u64) -> Self {
        Self { now, nanos: [0; 3], batch: 1, last_round: now, next_survey: 0 }
    }

    /// The time of the last charge.
    pub(super) fn now(&self) -> u64 {
        self.now
    }

    /// Puts the time since the last charge down to `activity`, and returns it.
    pub(super) fn charge(&mut self, activity: Activity, now: u64) -> u64 {
        let spent = now - std::mem::replace(&mut self.now, now);
        self.nanos[activity as usize] += spent;
        spent
    }

    pub(super) fn batch(&self) -> u64 {
        self.batch
    }

    pub(super) fn end_batch(&mut self, executed: u64, now: u64) {
        let nanos = self.charge(Activity::Executing, now);
        let fitting = executed * BATCH_NANOS / nanos.max(1);
        self.batch = fitting.clamp(self.batch.div_ceil(2), LARGEST_BATCH.min(2 * self.batch));
    }

    pub(super) fn end_round(&mut self) {
        self.last_round = self.now;
    }

    pub(super) fn is_round_due(&self) -> bool {
        self.now - self.last_round >= ROUND_NANOS
    }

    /// True once in a while.
    pub(super) fn take_survey(&mut self) -> bool {
        let due = self.now >= self.next_survey;
        if due {
            self.next_survey = self.now + SURVEY_NANOS;
        }
        due
    }

    pub(super) fn blocked_seconds(&self) -> f64 {
        self.nanos[Activity::Blocked as usize] as f64 / 1e9
    }

    pub(super) fn tick(&self, gvt: Time, processed: u64) -> Tick {
        let [executing_nanos, communicating_nanos, waiting_nanos] = self.nanos;
        Tick {
            gvt,
            processed,
            executing_nanos,
            communicating_nanos,
            waiting_nanos,
            ..Tick::default()
        }
    }
}
