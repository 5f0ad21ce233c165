//! Running all workers on one thread, as the ranks of a virtual cluster.

use std::task::Poll;

use super::{Ending, Plan, Sink, Task, host::with_runtime};
use crate::{Error, Model, net::cluster::Cluster};

/// Runs every worker of `plan` to its end. The cluster then knows how long that took.
pub(crate) fn run<M: Model>(
    model: &M,
    plan: &Plan,
    cluster: &Cluster,
    mut sink: Sink,
) -> Result<Vec<Ending>, Error> {
    with_runtime(model, plan, |runtime| {
        let mut links: Vec<_> = (0..plan.placement.workers()).map(|it| cluster.link(it)).collect();
        let mut sink = Some(sink.lend());
        let tasks = links.iter_mut().map(|link| Task::new(runtime, plan, &mut **link, sink.take()));
        take_turns(cluster, tasks.collect())
    })
}

pub(super) fn take_turns(cluster: &Cluster, mut tasks: Vec<Task>) -> Result<Vec<Ending>, Error> {
    let mut endings: Vec<_> = tasks.iter().map(|_| Ending::Halted).collect();
    (0..tasks.len()).for_each(|worker| _ = cluster.resume(worker, false));
    while let Some(turn) = cluster.next_turn() {
        if let Poll::Ready(ending) = cluster.spend(turn, || tasks[turn].step()) {
            endings[turn] = ending?;
        } else if cluster.is_late(turn) {
            return Err(Error::Run("the virtual run has passed its deadline".to_owned()));
        }
    }
    Ok(endings)
}
