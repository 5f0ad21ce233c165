//! Many workers on one thread, over the seeded network: a run that repeats exactly.

use super::{
    Ending, Plan, Sink, conservative, guard,
    runtime::Runtime,
    stepped::{Step, Stepped},
    timewarp,
    watchdog::Pulse,
};
use crate::{Error, Model, net::simulated::Network, scenario::EngineKind};

/// Runs every worker of `plan` to its end, or fails after `most_turns` turns.
pub(super) fn run<M: Model>(
    model: &M,
    plan: &Plan,
    network: &Network,
    sink: Sink,
    most_turns: u64,
) -> Result<Vec<Ending>, Error> {
    let (pulse, mut sink) = (Pulse::default(), Some(sink));
    let parts = (0..plan.placement.workers()).map(|worker| {
        (Runtime::new(model, plan.settings, plan.memory, &pulse), network.link(worker), sink.take())
    });
    guard::shield(|| match plan.settings.kind {
        EngineKind::Conservative => {
            let start =
                |(runtime, link, sink)| conservative::Worker::new(runtime, plan, link, sink);
            take_turns(parts.map(start).collect(), network, most_turns)
        }
        _ => {
            let start = |(runtime, link, sink)| timewarp::Worker::new(runtime, plan, link, sink);
            take_turns(parts.map(start).collect(), network, most_turns)
        }
    })
}

fn take_turns<W: Stepped>(
    mut workers: Vec<W>,
    network: &Network,
    most_turns: u64,
) -> Result<Vec<Ending>, Error> {
    let mut running: Vec<bool> = vec![true; workers.len()];
    let mut left = workers.len();
    for _ in 0..most_turns {
        let turn = network.next_turn();
        if running[turn] && workers[turn].step()? == Step::Done {
            (running[turn], left) = (false, left - 1);
        }
        if left == 0 {
            return Ok(workers.into_iter().map(W::finish).collect());
        }
    }
    Err(Error::Run(format!("the workers had not finished after {most_turns} turns")))
}
