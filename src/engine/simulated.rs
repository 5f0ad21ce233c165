//! Many Time Warp workers on one thread, over the seeded network: a run that repeats exactly.

use super::{
    Ending, Plan, Sink, guard,
    runtime::Runtime,
    timewarp::{Step, Worker},
    watchdog::Pulse,
};
use crate::{Error, Model, net::simulated::Network};

/// Runs every worker of `plan` to its end, or fails after `most_turns` turns.
pub(super) fn run<M: Model>(
    model: &M,
    plan: &Plan,
    network: &Network,
    sink: Sink,
    most_turns: u64,
) -> Result<Vec<Ending>, Error> {
    let (pulse, mut sink) = (Pulse::default(), Some(sink));
    guard::shield(|| {
        let start = |worker| {
            let runtime = Runtime::new(model, plan.settings, plan.memory, &pulse);
            Worker::new(runtime, plan, network.link(worker), sink.take())
        };
        let mut workers: Vec<_> = (0..plan.placement.workers()).map(start).collect();
        let mut running: Vec<bool> = vec![true; workers.len()];
        let mut left = workers.len();
        for _ in 0..most_turns {
            let turn = network.next_turn();
            if running[turn] && workers[turn].step()? == Step::Done {
                (running[turn], left) = (false, left - 1);
            }
            if left == 0 {
                return Ok(workers.into_iter().map(Worker::finish).collect());
            }
        }
        Err(Error::Run(format!("the workers had not finished after {most_turns} turns")))
    })
}
