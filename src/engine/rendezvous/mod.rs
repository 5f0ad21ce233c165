//! The engines of rendezvous models: a sequential one, and one that speculates on threads.

mod board;
mod deadlock;
mod kernel;
mod pool;
mod speculative;
mod transition;

pub(crate) use board::Wiring;

use super::{Plan, Sink, options::EngineKind, watchdog};
use crate::{Error, model::rendezvous::System, stats::WorkerResult};
use kernel::Kernel;

/// Runs a system in this process, with a thread for each worker of `plan`.
pub(crate) fn run<S: System>(
    system: &S,
    wiring: &Wiring,
    plan: &Plan,
    sink: Sink,
) -> Result<WorkerResult, Error> {
    watchdog::watch(plan.placement.workers(), plan, true, |statuses| {
        let mut kernel = Kernel::start(system, wiring, plan, sink, &statuses[0])?;
        if plan.options.kind == EngineKind::Speculative {
            return speculative::run(kernel, &statuses[1..], plan.options.max_gates);
        }
        kernel.run(Kernel::activate_next)?;
        Ok(kernel.finish())
    })
}
