//! Many workers on one thread, over the seeded network: a run that repeats exactly.

use super::{
    Ending, Plan, Sink, driver::Step, guard, host::Runtime, parallel_worker, watchdog::WorkerStatus,
};
use crate::{Error, Model, net::simulated::Network};

/// Runs every worker of `plan` to its end, or fails after `most_turns` turns.
pub(crate) fn run<M: Model>(
    model: &M,
    plan: &Plan,
    network: &Network,
    mut sink: Sink,
    most_turns: u64,
) -> Result<Vec<Ending>, Error> {
    let (status, mut sink) = (WorkerStatus::default(), Some(sink.lend()));
    let runtime = Runtime::new(model, plan.options, plan.memory, &status);
    guard::shield(|| {
        let start = |worker| parallel_worker(runtime, plan, network.link(worker), sink.take());
        let mut workers: Vec<_> = (0..plan.placement.workers()).map(start).collect();
        let (mut running, mut left) = (vec![true; workers.len()], workers.len());
        for _ in 0..most_turns {
            let turn = network.next_turn();
            if running[turn] && workers[turn].step()? == Step::Done {
                (running[turn], left) = (false, left - 1);
            }
            if left == 0 {
                return Ok(workers.into_iter().map(|worker| worker.finish()).collect());
            }
        }
        Err(Error::Run(format!("the workers had not finished after {most_turns} turns")))
    })
}
