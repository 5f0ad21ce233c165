//! One worker's run, as a series of legs.
//!
//! In a leg, an [`Engine`] runs events until a [`Cut`], and gives the host back at GVT with no message
//! in transit. Sampling, saving and moving are plain code between the legs, the same for every engine.
//!
//! The code is `async` only so that the virtual cluster can run many workers on one thread. It needs
//! no runtime, and awaits between batches of events, never within one.

mod alone;
mod commits;
mod cut;
mod gather;
mod letters;
mod moving;
mod protocol;
mod stopwatch;
#[cfg(test)]
mod tests;
mod together;
mod vote;

pub(super) use alone::Sequential;
pub(super) use cut::{Cut, Then};
pub(super) use protocol::{Protocol, Standing};
pub(super) use stopwatch::{Activity, Stopwatch, Totals};
pub(super) use together::Parallel;

use super::{
    Ending, Plan, Progress, Sink,
    balance::Balancer,
    guard,
    host::{Host, Runtime},
    occurs,
    post::{Inbox, Outbox},
};
use crate::{
    Error, Model,
    base::EventKey,
    net::{Fatal, Transport},
    stats::{Extras, WorkerResult},
    sys::{Backoff, Costs},
};
use commits::CommitQueue;

/// A way to run legs. `X` is what it keeps with each LP.
pub(super) trait Engine<M: Model, X> {
    fn new(worker: &mut Worker<M, X>) -> Self;

    /// Every active worker gets the same cut. An error means that this one cannot even vote.
    async fn run_to_cut(&mut self, worker: &mut Worker<'_, M, X>) -> Result<Cut, Fatal>;

    /// Its own figures for the summary.
    fn extras(&self, worker: &Worker<M, X>) -> Extras;
}

/// What lasts from leg to leg, and is lent to the engine for each.
pub(super) struct Worker<'a, M: Model, X> {
    pub(super) plan: &'a Plan<'a>,
    pub(super) host: Host<'a, M, X>,
    pub(super) outbox: Outbox<'a>,
    pub(super) commits: CommitQueue<M>,
    pub(super) balancer: Balancer,
    pub(super) stopwatch: Stopwatch,
    pub(super) costs: Costs,
    pub(super) totals: Totals,
    /// Every event before this key has run for good.
    pub(super) gvt: EventKey,
    /// No event from this key on may run, while the workers draw level.
    pub(super) ceiling: EventKey,
    inbox: Inbox,
    backoff: Backoff,
    /// Of all workers.
    progress: Progress,
    /// This worker's own error. From then on it executes nothing, and votes until all have stopped.
    error: Option<Error>,
    /// Worker 0 only.
    sink: Option<Sink<'a>>,
}

impl<'a, M: Model, X: Default> Worker<'a, M, X> {
    pub(super) fn new(
        runtime: Runtime<'a, M>,
        plan: &'a Plan<'a>,
        link: &'a mut dyn Transport,
        sink: Option<Sink<'a>>,
    ) -> Self {
        Self {
            plan,
            host: Host::new(runtime, plan, link.worker()),
            commits: CommitQueue::new(link),
            balancer: Balancer::default(),
            stopwatch: Stopwatch::start(link.clock()),
            costs: Costs::FIXED,
            totals: Totals::default(),
            gvt: EventKey::FIRST,
            ceiling: EventKey::LAST,
            outbox: Outbox::new(link),
            inbox: Inbox::default(),
            backoff: Backoff::among(plan.ranks_per_core),
            progress: Progress::default(),
            error: None,
            sink,
        }
    }

    /// The main loop.
    pub(super) async fn run<E: Engine<M, X>>(mut self) -> Result<Ending, Fatal> {
        let mut engine = E::new(&mut self);
        self.attempt(Self::start);
        let end = loop {
            let cut = match self.number() < self.active() {
                true => engine.run_to_cut(&mut self).await?,
                false => self.await_call().await?,
            };
            occurs("a move at a sample", cut.is_sample && matches!(cut.then, Then::Move(_)));
            occurs("a checkpoint at a sample", cut.is_sample && cut.is_checkpoint);
            if cut.is_sample {
                self.gather_rows().await?;
            }
            if cut.is_checkpoint {
                let extras = engine.extras(&self);
                self.stream_entries(cut.then == Then::Stop, extras).await?;
            }
            match cut.then {
                Then::Continue => {}
                Then::Move(order) => self.exchange_lps(order).await?,
                Then::End | Then::Stop | Then::Fail => break cut.then,
            }
        };
        self.dismiss_idle().await?;
        Ok(match self.error.take() {
            Some(error) => Ending::Failed(error),
            None if end == Then::Fail => Ending::Halted,
            None => self.finish(engine),
        })
    }

    /// Starts the LPs. The profile's clock starts after that.
    pub(super) fn start(&mut self) -> Result<(), Error> {
        let Self { plan, host, outbox, commits, .. } = self;
        let remote = |to, from, event| outbox.send_event::<M>(to, from, event);
        host.start(plan, |_, _, _| Ok::<_, Error>(()), remote)?;
        commits.release(host.effects.records.drain(..), outbox);
        self.stopwatch.end_start(self.outbox.link.clock());
        Ok(())
    }

    fn finish(self, engine: impl Engine<M, X>) -> Ending {
        let (reached, extras) = (self.reached(), engine.extras(&self));
        let sequential_seconds = self.stopwatch.sequential_seconds(&self.totals);
        let result = guard::shield(|| Ok(self.host.finish(reached)));
        let (moves, choice) = self.balancer.pilot.map(|it| it.finish()).unwrap_or_default();
        let whole = |it| WorkerResult { extras, moves, choice, sequential_seconds, ..it };
        result.map(whole).into()
    }

    pub(super) fn number(&self) -> usize {
        self.host.worker as usize
    }

    /// The workers that host LPs. They are the first ones.
    pub(super) fn active(&self) -> usize {
        self.host.directory.active()
    }

    /// Runs work that involves the model, unless this worker has failed. A failure here is kept
    /// for the next vote, so that all workers stop together.
    fn attempt<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T, Error>) -> Option<T> {
        if self.error.is_some() {
            return None;
        }
        let result = guard::catch(|| work(self)).unwrap_or_else(|cause| Err(Error::Run(cause)));
        self.host.runtime.status.leave();
        result.map_err(|error| self.error = Some(error)).ok()
    }

    /// The same for work that can only panic.
    fn guarded<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.attempt(|worker| Ok(work(worker)))
    }

    /// Takes a new GVT, and notes the progress: this worker's for the profile, and all workers' for
    /// the sink.
    fn advance(&mut self, gvt: EventKey) {
        self.gvt = gvt;
        self.host.runtime.status.advance(&gvt);
        let (gvt, executed, lps) = (gvt.time(), self.totals.executed, self.host.lps.len());
        self.host.count_periods(|periods, totals| {
            if periods.is_due(gvt, executed, lps) {
                periods.read(gvt, executed, totals);
            }
        });
        if gvt < self.host.end_time {
            self.host.recorder.tick(&self.stopwatch.tick(&self.totals, gvt));
            self.sink.iter_mut().for_each(|sink| sink.report(Progress { gvt, ..self.progress }));
        }
    }
}
