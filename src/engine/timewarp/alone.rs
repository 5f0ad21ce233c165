//! While one worker hosts every LP, nothing can be undone, so it runs the sequential loop.

use super::kernel::{Kernel, LpSync};
use crate::{
    Error, Model,
    base::{Envelope, EventKey},
    engine::{
        driver::{CommitQueue, Outbox},
        occurs,
        sequential::{self, Observer},
    },
    model::Recorded,
    sys::Work,
};

/// About the time from one round to the next. The rounds commit, take snapshots and bring orders.
const ROUND_NANOS: f64 = 1e6;

#[derive(Default)]
pub(super) struct Alone {
    /// The events of a round.
    stride: f64,
    /// The time that it has run for.
    pub(super) nanos: f64,
    /// An event that has failed. It has done so for good.
    pub(super) failure: Option<(EventKey, Error)>,
}

impl Alone {
    /// Executes a round's events, and returns how many.
    pub(super) fn execute<M: Model>(
        &mut self,
        kernel: &mut Kernel<M>,
        commits: &mut CommitQueue<M>,
    ) -> u64 {
        if self.failure.is_some() {
            return 0;
        }
        let (most, start) = (self.stride.max(1.0), kernel.outbox.link.clock());
        let mut observer =
            Committer { commits, outbox: &mut kernel.outbox, failed: EventKey::FIRST };
        let executed = sequential::execute(&mut kernel.host, &mut observer, most as u64);
        self.failure = executed.clone().err().map(|error| (observer.failed, error));
        let executed = executed.unwrap_or(0);
        occurs("events on the sequential loop", executed > 0);
        kernel.executed += executed;
        kernel.outbox.link.note(Work::Sequential(executed));
        let nanos = (kernel.outbox.link.clock() - start).max(1) as f64;
        self.nanos += nanos;
        self.stride =
            executed as f64 * (ROUND_NANOS / nanos).min(if cfg!(test) { 2.0 } else { 16.0 });
        executed
    }
}

impl<M: Model> Kernel<'_, M> {
    pub(super) fn is_alone(&self) -> bool {
        self.host.directory.active() == 1
    }
}

struct Committer<'c, 'a, M: Model> {
    commits: &'c mut CommitQueue<M>,
    outbox: &'c mut Outbox<'a>,
    failed: EventKey,
}

impl<M: Model> Observer<M, LpSync> for Committer<'_, '_, M> {
    type Queued = Envelope<M::Event>;
    type Stop = Error;
    const ONE_BY_ONE: bool = false;

    fn failed(&mut self, event: Self::Queued, error: Error) -> Error {
        self.failed = event.key;
        error
    }

    #[inline]
    fn commit(
        &mut self,
        _: &M,
        records: impl Iterator<Item = Recorded<M::Record>>,
    ) -> Result<(), Error> {
        self.commits.release(records, self.outbox);
        Ok(())
    }
}
