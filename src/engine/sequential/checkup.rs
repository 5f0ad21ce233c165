//! What a run on one thread does between events: watch its memory, and note its progress.

use std::{
    sync::atomic::Ordering::Relaxed,
    time::{Duration, Instant},
};

use crate::{
    Error,
    base::EventKey,
    engine::{Plan, Progress, status::WorkerStatus},
    stats::{Recorder, Tick},
};

/// About the time from one checkup to the next.
const PERIOD: Duration = Duration::from_millis(2);

pub(in crate::engine) struct Checkup {
    began: Instant,
    last: Instant,
    stride: u64,
}

impl Checkup {
    pub(in crate::engine) fn new() -> Self {
        let began = Instant::now();
        Self { began, last: began, stride: 0 }
    }

    /// Call before the event `next`. Returns how many events may run before the next call.
    pub(in crate::engine) fn make(
        &mut self,
        next: &EventKey,
        Progress { gvt, processed, rolled_back }: Progress,
        plan: &Plan,
        status: &WorkerStatus,
        recorder: &mut Recorder,
    ) -> Result<u64, Error> {
        let stride = if self.last.elapsed() < PERIOD { 2 * self.stride } else { self.stride / 2 };
        status.advance(next);
        if plan.is_probe && plan.stop.load(Relaxed) {
            return Err(Error::Stopped("the probe has run for long enough".to_owned()));
        }
        plan.memory.check(next)?;
        (self.last, self.stride) = (Instant::now(), stride.max(1));
        let executing_nanos = (self.last - self.began).as_nanos() as u64;
        recorder.tick(&Tick { gvt, processed, rolled_back, executing_nanos, ..Tick::default() });
        Ok(self.stride)
    }
}
