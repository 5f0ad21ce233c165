//! A parallel engine's worker never blocks. It is stepped, so the simulated network can run many on
//! one thread.

use std::time::Duration;

use super::{Ending, guard};
use crate::{
    Error,
    net::{self, Backoff},
};

/// What a step came to.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Step {
    Worked,
    Waiting,
    Done,
}

pub(super) trait Stepped {
    /// Does a bounded amount of work. An error means that the worker cannot even vote.
    fn step(&mut self) -> Result<Step, Error>;

    /// Call after [`Step::Done`].
    fn finish(self) -> Ending;
}

/// Runs one worker to its end on this thread.
pub(super) fn run<W: Stepped>(patience: Duration, start: impl FnOnce() -> W) -> Ending {
    let run = || {
        let (mut worker, mut backoff) = (start(), Backoff::default());
        loop {
            match worker.step().unwrap_or_else(|error| net::abort(&error)) {
                Step::Worked => backoff.reset(),
                Step::Waiting if backoff.wait() > patience => net::abort(&net::silence(patience)),
                Step::Waiting => {}
                Step::Done => return Ok(worker.finish()),
            }
        }
    };
    // A worker survives its model's failures. Without this one, the others would wait for ever.
    guard::shield(run).unwrap_or_else(|error| net::abort(&error))
}
