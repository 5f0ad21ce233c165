//! The records that wait on worker 0 until no worker can make an earlier one.

use std::collections::VecDeque;

use crate::{
    Error, Model, Output,
    model::{EventKey, Recorded},
    placement::Home,
};

pub(super) struct Records<'a, R> {
    homes: &'a [Home],
    /// Each worker's, which come in key order.
    queues: Vec<VecDeque<Recorded<R>>>,
    ripe: Vec<Recorded<R>>,
}

impl<'a, R> Records<'a, R> {
    pub(super) fn new(homes: &'a [Home]) -> Self {
        Self { homes, queues: Vec::new(), ripe: Vec::new() }
    }

    pub(super) fn add(&mut self, record: Recorded<R>) {
        let worker = self.homes[record.key.lp.index()].worker as usize;
        if worker >= self.queues.len() {
            self.queues.resize_with(worker + 1, VecDeque::new);
        }
        self.queues[worker].push_back(record);
    }

    /// Passes those before `complete` to the commit hook.
    pub(super) fn commit<M: Model<Record = R>>(
        &mut self,
        complete: &EventKey,
        model: &M,
        output: &mut Output,
    ) -> Result<(), Error> {
        for queue in &mut self.queues {
            self.ripe.extend(queue.drain(..queue.partition_point(|r| r.key < *complete)));
        }
        // Stable, so one event's records keep their order.
        self.ripe.sort_by_key(|record| record.key);
        output.commit(model, self.ripe.drain(..))
    }
}
