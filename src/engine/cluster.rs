//! Running all workers on one thread, as the ranks of a virtual cluster.

use std::task::Poll;

use super::{Ending, Plan, Sink, Task, host::with_runtime};
use crate::{Error, Model, net::cluster::Cluster};

/// Gives the next worker its turn, and returns whether there was one.
pub(crate) type Step<'a> = &'a mut dyn FnMut() -> bool;

/// Takes all steps.
pub(crate) fn to_the_end(step: Step) {
    while step() {}
}

/// Runs every worker of `plan` for as many steps as `drive` takes. The cluster then knows the time.
pub(crate) fn run<M: Model>(
    model: &M,
    plan: &Plan,
    cluster: &Cluster,
    mut sink: Sink,
    drive: &mut dyn FnMut(Step),
) -> Result<Vec<Ending>, Error> {
    let listener = cluster.listener();
    with_runtime(model, plan, |runtime| {
        let mut runtime = runtime;
        runtime.listener = listener.as_ref().map(|it| it as _);
        let mut links: Vec<_> = (0..plan.placement.workers()).map(|it| cluster.link(it)).collect();
        let mut sink = Some(sink.lend());
        let tasks = links.iter_mut().map(|link| Task::new(runtime, plan, &mut **link, sink.take()));
        take_turns(cluster, tasks.collect(), drive)
    })
}

pub(super) fn take_turns(
    cluster: &Cluster,
    mut tasks: Vec<Task>,
    drive: &mut dyn FnMut(Step),
) -> Result<Vec<Ending>, Error> {
    let (mut endings, mut failure) = (Vec::from_iter(tasks.iter().map(|_| Ending::Halted)), None);
    (0..tasks.len()).for_each(|worker| _ = cluster.resume(worker, false));
    drive(&mut || {
        let Some(turn) = cluster.next_turn().filter(|_| failure.is_none()) else { return false };
        match cluster.spend(turn, || tasks[turn].step()) {
            Poll::Ready(Ok(ending)) => endings[turn] = ending,
            Poll::Ready(Err(fatal)) => failure = Some(fatal.into()),
            Poll::Pending if cluster.is_late(turn) => {
                failure = Some(Error::Run("the virtual run has passed its deadline".to_owned()));
            }
            Poll::Pending => {}
        }
        true
    });
    failure.map_or(Ok(endings), Err)
}
