//! Running one process's workers, each on a thread.

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    task::Poll,
    thread,
};

use super::{Ending, Plan, Sink, Task, guard, host::Runtime, status::WorkerStatus, watchdog};
use crate::{
    Error, Model,
    net::{Fatal, Transport},
    sys,
};

/// Runs a worker for each link, the first on the calling thread. A run with one worker in all is
/// sequential. Rank 0 passes the sink.
pub(crate) fn run<M: Model>(
    model: &M,
    plan: &Plan,
    links: Vec<Box<dyn Transport + Send + '_>>,
    sink: Option<Sink>,
) -> Vec<Ending> {
    let team = &Team { plan, halted: AtomicBool::new(false) };
    let work = |(mut link, status): (Box<dyn Transport + Send + '_>, &WorkerStatus),
                mut sink: Option<Sink>| {
        let runtime = Runtime::new(model, plan.options, plan.memory, status);
        let sink = sink.as_mut().map(Sink::lend);
        // The link outlasts a failure, since closing it may wait for a host that is down.
        let ending = guard::shield(|| Ok(team.drive(Task::new(runtime, plan, &mut *link, sink))));
        ending.unwrap_or_else(|panic| team.give_up(Fatal::Failed(panic)))
    };
    let endings = watchdog::watch(links.len(), plan, sink.is_some(), |statuses| {
        let mut workers = links.into_iter().zip(statuses);
        let Some(first) = workers.next() else { return Ok(Vec::new()) };
        thread::scope(|scope| {
            let fail = |cause| team.give_up(Fatal::Failed(Error::Run(cause)));
            let spawn = |worker| {
                let thread = sys::model_thread().spawn_scoped(scope, move || work(worker, None));
                thread.map_err(|cause| fail(format!("cannot start a worker thread: {cause}")))
            };
            let others: Vec<_> = workers.map(spawn).collect();
            let others = others.into_iter().map(|thread| match thread {
                Ok(thread) => thread.join().unwrap_or_else(|_| fail("a worker panicked".into())),
                Err(ending) => ending,
            });
            Ok([work(first, sink)].into_iter().chain(others).collect())
        })
    });
    endings.unwrap_or_else(|error| vec![Ending::Failed(error)])
}

/// What the workers of one process share.
struct Team<'a> {
    plan: &'a Plan<'a>,
    /// One of them has left without a last round, so the others must not wait for it.
    halted: AtomicBool,
}

impl Team<'_> {
    /// Steps a worker to its end.
    fn drive(&self, mut task: Task) -> Ending {
        loop {
            match task.step() {
                Poll::Ready(ending) => return ending.unwrap_or_else(|fatal| self.give_up(fatal)),
                Poll::Pending if self.halted.load(Relaxed) => return Ending::Halted,
                Poll::Pending => {}
            }
        }
    }

    fn give_up(&self, fatal: Fatal) -> Ending {
        if let Some(end_job) = self.plan.on_fatal {
            end_job(fatal);
        }
        self.halted.store(true, Relaxed);
        Ending::Failed(fatal.into())
    }
}
