//! Running all workers on one thread, as the ranks of a virtual cluster.

use std::time::Duration;

use super::{Ending, Plan, Sink, driver::Step, host::with_runtime, parallel_worker};
use crate::{
    Error, Model,
    net::{Fatal, cluster::Cluster},
};

/// Runs every worker of `plan` to its end. The cluster then knows how long that took.
pub(crate) fn run<M: Model>(
    model: &M,
    plan: &Plan,
    cluster: &Cluster,
    mut sink: Sink,
) -> Result<Vec<Ending>, Error> {
    with_runtime(model, plan, |runtime| {
        let mut sink = Some(sink.lend());
        let start = |number| {
            let link = cluster.link(number);
            let worker =
                cluster.spend(number, || parallel_worker(runtime, plan, link, sink.take()));
            cluster.resume(number, false);
            worker
        };
        let mut workers: Vec<_> = (0..plan.placement.workers()).map(start).collect();
        while let Some(turn) = cluster.next_turn() {
            let step = cluster.spend(turn, || workers[turn].step())?;
            if step == Step::Done {
                continue;
            }
            let waited = Duration::from_nanos(cluster.resume(turn, step != Step::Worked));
            if step == Step::Waiting && waited > plan.patience {
                return Err(Fatal::Silence(plan.patience).into());
            }
            if cluster.is_late(turn) {
                return Err(Error::Run("the virtual run has passed its deadline".to_owned()));
            }
        }
        let workers = workers.into_iter().enumerate();
        Ok(workers.map(|(number, worker)| cluster.spend(number, || worker.finish())).collect())
    })
}
