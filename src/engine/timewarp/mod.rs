//! Time Warp: execute optimistically, and roll back when a straggler proves it wrong.
//!
//! A [`worker::Worker`] paces one [`kernel::Kernel`], which hosts the LPs. The kernel's `impl` is
//! spread over `kernel`, `forward`, `saving`, `rollback`, `cancellation`, `jump`, `suspension`
//! and `checkpoint`.

mod budget;
mod cancellation;
mod checkpoint;
mod forward;
mod gvt;
mod history;
mod input;
mod jump;
mod kernel;
mod phase;
mod post;
mod rollback;
mod saving;
mod stopwatch;
mod suspension;
#[cfg(test)]
mod tests;
mod throttle;
mod worker;

pub(super) use worker::{Step, Worker};

use super::{Ending, Plan, Sink, guard, runtime::Runtime};
use crate::{
    Model,
    net::{self, Backoff, Transport},
};

/// Runs one worker to its end on this thread.
pub(super) fn run<'a, M: Model>(
    runtime: Runtime<'a, M>,
    plan: &'a Plan<'a>,
    link: Box<dyn Transport + 'a>,
    sink: Option<Sink>,
) -> Ending {
    let patience = plan.patience;
    let run = || {
        let (mut worker, mut backoff) =
            (Worker::new(runtime, plan, link, sink), Backoff::default());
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
