//! The engines. None knows a model, and all give the sequential run's results.

mod balance;
pub(crate) mod cluster;
pub(crate) mod conservative;
pub(crate) mod guard;
pub(crate) mod host;
mod memory;
pub(crate) mod options;
mod pacer;
mod post;
pub(crate) mod rendezvous;
pub(crate) mod sequential;
pub(crate) mod snapshot;
mod status;
#[cfg(test)]
mod tests;
mod threads;
mod timewarp;
pub(crate) mod watchdog;
mod worker;

use std::{
    pin::Pin,
    sync::atomic::AtomicBool,
    task::{Context, Poll, Waker},
    time::{Duration, Instant},
};

use serde::{Deserialize, Serialize};

pub(crate) use memory::Memory;
pub(crate) use threads::run;

use crate::{
    Error, Model, Output, Time,
    net::{Fatal, FatalHook, Transport},
    placement::Placement,
    stats::{Merger, WorkerResult},
};
use conservative::ChandyMisra;
use host::Runtime;
use options::{EngineKind, Options};
use snapshot::{Snapshot, SnapshotStore};
use timewarp::TimeWarp;
use worker::{Parallel, Sequential, Worker};

/// What every worker of a run is told.
#[derive(Clone, Copy)]
pub(crate) struct Plan<'a> {
    pub(crate) options: &'a Options,
    pub(crate) placement: &'a Placement,
    pub(crate) memory: Memory,
    /// How long a worker waits without a word from the others before it gives up.
    pub(crate) patience: Duration,
    /// On the most crowded host, rounded up.
    pub(crate) ranks_per_core: usize,
    /// Takes a failure that the workers cannot agree on. Without it, this process's workers halt.
    pub(crate) on_fatal: Option<FatalHook>,
    /// Once it is set on any rank, the run takes a snapshot and stops.
    pub(crate) stop: &'a AtomicBool,
    /// The wall limit, at which the sink's store asks for that.
    pub(crate) deadline: Option<Instant>,
    /// What to start from, instead of the model's `init`.
    pub(crate) snapshot: Option<&'a Snapshot>,
}

impl<'a> Plan<'a> {
    pub(crate) fn new(options: &'a Options, placement: &'a Placement, memory: Memory) -> Self {
        static NEVER: AtomicBool = AtomicBool::new(false);
        let (patience, stop) = (Duration::MAX, &NEVER);
        Self {
            options,
            placement,
            memory,
            patience,
            ranks_per_core: 1,
            on_fatal: None,
            stop,
            deadline: None,
            snapshot: None,
        }
    }
}

/// How far a run has come.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Progress {
    pub(crate) gvt: Time,
    pub(crate) processed: u64,
    pub(crate) rolled_back: u64,
}

/// Where worker 0 puts what has committed.
pub(crate) struct Sink<'a> {
    pub(crate) output: &'a mut Output,
    pub(crate) progress: &'a mut dyn FnMut(Progress),
    pub(crate) store: Option<&'a mut dyn SnapshotStore>,
}

impl<'a> Sink<'a> {
    /// One that takes no snapshots.
    pub(crate) fn new(output: &'a mut Output, progress: &'a mut dyn FnMut(Progress)) -> Self {
        Self { output, progress, store: None }
    }

    fn report(&mut self, progress: Progress) {
        self.output.watch_clock(progress.processed.saturating_sub(progress.rolled_back), false);
        (self.progress)(progress);
    }

    /// The same sink, for a shorter time.
    fn lend(&mut self) -> Sink<'_> {
        let store = self.store.as_mut().map(|store| &mut **store as _);
        Sink { output: self.output, progress: self.progress, store }
    }
}

/// How one worker's run ended.
#[derive(Serialize, Deserialize)]
pub(crate) enum Ending {
    Finished(Box<WorkerResult>),
    Failed(Error),
    /// Another worker failed.
    Halted,
}

impl Ending {
    /// Every worker's result for a model of so many `lps`, or the error that the sequential run would
    /// have met first. It takes all of the endings, one at a time.
    pub(crate) fn collect(
        endings: impl Iterator<Item = Ending>,
        lps: u32,
    ) -> Result<Merger, Error> {
        let (mut results, mut errors, mut halted) = (Merger::new(lps), Vec::new(), false);
        for ending in endings {
            match ending {
                Ending::Finished(result) => results.add(*result),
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
        first.or(unexplained).map_or(Ok(results), Err)
    }
}

impl From<Result<WorkerResult, Error>> for Ending {
    fn from(result: Result<WorkerResult, Error>) -> Self {
        result.map(Box::new).map_or_else(Ending::Failed, Ending::Finished)
    }
}

/// One worker's whole run. It is pending whenever the worker rests.
struct Task<'a>(Pin<Box<dyn Future<Output = Result<Ending, Fatal>> + 'a>>);

impl<'a> Task<'a> {
    /// Of the engine that `plan` asks for, or the sequential one for a lone worker. Worker 0 has the sink.
    fn new<M: Model>(
        runtime: Runtime<'a, M>,
        plan: &'a Plan<'a>,
        link: &'a mut dyn Transport,
        sink: Option<Sink<'a>>,
    ) -> Self {
        Self(match plan.options.kind {
            _ if plan.placement.workers() == 1 => {
                Box::pin(Worker::<M, ()>::new(runtime, plan, link, sink).run::<Sequential>())
            }
            EngineKind::Conservative => {
                Box::pin(Worker::new(runtime, plan, link, sink).run::<Parallel<ChandyMisra>>())
            }
            _ => Box::pin(Worker::new(runtime, plan, link, sink).run::<Parallel<TimeWarp<M>>>()),
        })
    }

    fn step(&mut self) -> Poll<Result<Ending, Fatal>> {
        self.0.as_mut().poll(&mut Context::from_waker(Waker::noop()))
    }
}

/// Marks a path, so that the property test can assert that it was taken. Otherwise it does nothing.
#[inline(always)]
fn occurs(_path: &'static str, _taken: bool) {
    #[cfg(test)]
    tests::NOTED.with_borrow_mut(|noted| *noted.entry(_path).or_default() += u64::from(_taken));
}
