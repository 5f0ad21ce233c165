//! What a loop that is no worker does between batches: watch its memory, and note its progress.

use std::time::Instant;

use crate::{
    Error,
    base::EventKey,
    engine::{
        Plan, Progress,
        pacer::{CHECKUP_NANOS, Pacer},
        status::WorkerStatus,
    },
    stats::{Recorder, Tick},
};

pub(in crate::engine) struct Checkup {
    began: Instant,
    pacer: Pacer,
}

impl Checkup {
    pub(in crate::engine) fn new() -> Self {
        Self { began: Instant::now(), pacer: Pacer::new(CHECKUP_NANOS) }
    }

    /// Call before the event `next`.
    pub(in crate::engine) fn make(
        &mut self,
        next: &EventKey,
        Progress { gvt, processed, rolled_back }: Progress,
        plan: &Plan,
        status: &WorkerStatus,
        recorder: &mut Recorder,
    ) -> Result<(), Error> {
        status.advance(next);
        let executing_nanos = self.began.elapsed().as_nanos() as u64;
        recorder.tick(&Tick { gvt, processed, rolled_back, executing_nanos, ..Tick::default() });
        if self.pacer.take_survey(executing_nanos) { plan.memory.check(next) } else { Ok(()) }
    }

    /// Executes a batch, and returns its events. `execute` takes up to so many, and returns how many.
    pub(in crate::engine) fn batch<E>(
        &mut self,
        mut execute: impl FnMut(u64) -> Result<u64, E>,
    ) -> Result<u64, E> {
        let now = || self.began.elapsed().as_nanos() as u64;
        Ok(self.pacer.batch(now(), u64::MAX, |most| Ok((execute(most)?, now())))?.0)
    }
}
