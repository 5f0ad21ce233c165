//! The engines. None knows a model, and all give the sequential run's results.

pub(crate) mod check;
pub(crate) mod conservative;
pub(crate) mod cut;
pub(crate) mod guard;
mod memory;
pub(crate) mod observed;
mod post;
mod runtime;
mod sequential;
mod simulated;
mod stepped;
#[cfg(test)]
mod tests;
mod timewarp;
pub(crate) mod watchdog;

use std::{sync::atomic::AtomicBool, thread, time::Duration};

use serde::{Deserialize, Serialize};

pub(crate) use memory::{Memory, peak_resident_bytes, resident_bytes};

use crate::{
    Error, Model, Output, Time,
    model::Envelope,
    net::{self, Transport},
    placement::Placement,
    profile::Harvest,
    queue::Timed,
    scenario::{EngineKind, Settings},
};
use cut::{Inheritance, Keeper};
use runtime::Runtime;
use watchdog::Pulse;

/// What every worker of a run is told.
#[derive(Clone, Copy)]
pub(crate) struct Plan<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) placement: &'a Placement,
    pub(crate) memory: Memory,
    /// How long a worker waits without a word from the others before it ends the job.
    pub(crate) patience: Duration,
    /// Once it is set on any rank, the run stops at the next cut.
    pub(crate) stop: &'a AtomicBool,
    /// The cut to start from, instead of the model's `init`.
    pub(crate) inheritance: Option<&'a Inheritance>,
}

impl<'a> Plan<'a> {
    pub(crate) fn new(settings: &'a Settings, placement: &'a Placement, memory: Memory) -> Self {
        static NEVER: AtomicBool = AtomicBool::new(false);
        let (patience, stop) = (Duration::MAX, &NEVER);
        Self { settings, placement, memory, patience, stop, inheritance: None }
    }
}

/// How far a run has come.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Progress {
    pub(crate) gvt: Time,
    pub(crate) processed: u64,
    pub(crate) rolled_back: u64,
}

/// Where worker 0 puts what has committed.
pub(crate) struct Sink<'a> {
    pub(crate) output: &'a mut Output,
    pub(crate) progress: &'a mut dyn FnMut(Progress),
    pub(crate) keeper: Option<&'a mut dyn Keeper>,
}

impl<'a> Sink<'a> {
    /// One that takes no cuts.
    pub(crate) fn new(output: &'a mut Output, progress: &'a mut dyn FnMut(Progress)) -> Self {
        Self { output, progress, keeper: None }
    }
}

/// How one worker's run ended.
#[derive(Serialize, Deserialize)]
pub(crate) enum Ending {
    Finished(Box<Harvest>),
    Failed(Error),
    /// Another worker failed.
    Halted,
}

impl Ending {
    /// Every worker's harvest, or the error that the sequential run would have met first.
    pub(crate) fn collect(endings: impl Iterator<Item = Ending>) -> Result<Vec<Harvest>, Error> {
        let (mut harvests, mut errors, mut halted) = (Vec::new(), Vec::new(), false);
        for ending in endings {
            match ending {
                Ending::Finished(harvest) => harvests.push(*harvest),
                Ending::Failed(error) => errors.push(error),
                Ending::Halted => halted = true,
            }
        }
        // Several workers fail in the model only during `init`, which goes in LP order.
        let first = errors.into_iter().min_by_key(|error| match error {
            Error::Model { lp, .. } => Some(*lp),
            _ => None,
        });
        let unexplained =
            halted.then(|| Error::Run("the workers halted without a cause".to_owned()));
        first.or(unexplained).map_or(Ok(harvests), Err)
    }
}

impl<E> Timed for Envelope<E> {
    #[inline]
    fn time(&self) -> f64 {
        self.key.time()
    }
}

/// Runs this process's workers, one for each link, the first on the calling thread. A run with one
/// worker in all is sequential. Rank 0 passes the sink.
pub(crate) fn run<M: Model>(
    model: &M,
    plan: &Plan,
    links: Vec<Box<dyn Transport + Send + '_>>,
    sink: Option<Sink>,
) -> Vec<Ending> {
    let pulses: Vec<Pulse> = links.iter().map(|_| Pulse::default()).collect();
    let work = |link: Box<dyn Transport + Send + '_>, pulse: &Pulse, sink: Option<Sink>| {
        let runtime = Runtime::new(model, plan.settings, plan.memory, pulse);
        match sink {
            Some(sink) if plan.placement.workers() == 1 => sequential::run(&runtime, plan, sink),
            _ if plan.settings.kind == EngineKind::Conservative => {
                stepped::run(plan.patience, || conservative::Worker::new(runtime, plan, link, sink))
            }
            _ => stepped::run(plan.patience, || timewarp::Worker::new(runtime, plan, link, sink)),
        }
    };
    let mut workers = links.into_iter().zip(&pulses);
    let Some((link, pulse)) = workers.next() else { return Vec::new() };
    thread::scope(|scope| {
        let _watchdog = watchdog::start(scope, &pulses, plan.settings.watchdog, sink.is_some());
        let spawn = |(link, pulse)| {
            let thread = thread::Builder::new().stack_size(8 << 20);
            thread.spawn_scoped(scope, move || work(link, pulse, None)).unwrap_or_else(|cause| {
                net::abort(&Error::Run(format!("cannot start a worker thread: {cause}")))
            })
        };
        let others: Vec<_> = workers.map(spawn).collect();
        let lost = |_| Ending::Failed(Error::Run("a worker thread panicked".to_owned()));
        let first = work(link, pulse, sink);
        [first]
            .into_iter()
            .chain(others.into_iter().map(|w| w.join().unwrap_or_else(lost)))
            .collect()
    })
}
