//! Records on their way to the commit hook. They wait on worker 0 until no earlier one can come.

use std::collections::VecDeque;

use super::Worker;
use crate::{
    Error, Model,
    base::{EventKey, codec},
    engine::post::{self, Outbox},
    model::Recorded,
    net::Transport,
    sys::Work,
};

pub(in crate::engine) struct CommitQueue<M: Model> {
    /// Each worker's records, in key order. Only worker 0 has these queues.
    queues: Vec<VecDeque<Recorded<M::Record>>>,
    ripe: Vec<Recorded<M::Record>>,
}

impl<M: Model> CommitQueue<M> {
    pub(super) fn new(link: &dyn Transport) -> Self {
        let queues = if link.worker() == 0 { link.workers() } else { 0 };
        Self { queues: (0..queues).map(|_| VecDeque::new()).collect(), ripe: Vec::new() }
    }

    /// Sends to worker 0 this worker's next records, which are in order and cannot be undone. On
    /// worker 0 it returns their size, which is in no packet.
    pub(in crate::engine) fn release(
        &mut self,
        records: impl Iterator<Item = Recorded<M::Record>>,
        outbox: &mut Outbox,
    ) -> u64 {
        let mut kept = 0;
        for record in records {
            if let Some(own) = self.queues.first_mut() {
                kept += codec::encoded_len(&record) as u64;
                own.push_back(record);
            } else {
                outbox.send_record::<M>(record);
            }
        }
        kept
    }

    /// Takes in what another worker has released.
    pub(super) fn add(&mut self, worker: u32, record: Recorded<M::Record>) -> Result<(), Error> {
        let queue = self.queues.get_mut(worker as usize).ok_or_else(post::damaged)?;
        queue.push_back(record);
        Ok(())
    }
}

impl<M: Model, X: Default> Worker<'_, M, X> {
    /// Passes the records from before `complete`, which have all arrived, to the commit hook.
    pub(super) fn commit(&mut self, complete: &EventKey) {
        self.attempt(
            |Self { commits: CommitQueue { queues, ripe }, host, outbox, sink, .. }| {
                for queue in queues.iter_mut().filter(|queue| !queue.is_empty()) {
                    ripe.extend(queue.drain(..queue.partition_point(|r| r.key < *complete)));
                }
                let Some(sink) = sink.as_mut().filter(|_| !ripe.is_empty()) else { return Ok(()) };
                // Stable, so one event's records keep their order.
                ripe.sort_by_key(|record| record.key);
                outbox.link.note(Work::Commits(ripe.len() as u64));
                sink.output.commit(host.runtime.model, ripe.drain(..))
            },
        );
    }
}
