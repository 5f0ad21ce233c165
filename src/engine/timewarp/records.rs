//! The model's records that wait for GVT, less those of events that have been undone.

use std::collections::VecDeque;

use hashbrown::HashMap;
use serde::Serialize;

use super::saving::typical;
use crate::{base::EventKey, engine::memory::heap_bytes, model::Recorded};

/// Records are numbered as they are made. A rollback notes each undone event with the next number,
/// and so need not look for its records.
pub(super) struct Uncommitted<R> {
    /// In order.
    waiting: VecDeque<(u64, Recorded<R>)>,
    /// The fewest that have waited since the void ones were last dropped.
    fewest: usize,
    /// The number of the first record that is still among the host's effects.
    taken: u64,
    undone: HashMap<EventKey, u64>,
}

impl<R> Uncommitted<R> {
    pub(super) fn new() -> Self {
        Self { waiting: VecDeque::new(), fewest: 0, taken: 0, undone: HashMap::new() }
    }

    pub(super) fn len(&self) -> usize {
        self.waiting.len()
    }

    /// What one of these or of the `newest` owns on the heap.
    pub(super) fn typical_heap(&self, newest: &[Recorded<R>]) -> usize
    where
        R: Serialize,
    {
        let record =
            |at: usize| newest.get(at).unwrap_or_else(|| &self.waiting[at - newest.len()].1);
        typical(newest.len() + self.len(), |at| Some(heap_bytes(record(at)))).unwrap_or(0)
    }

    /// Voids the records so far of an event. `newest` are the host's.
    #[inline]
    pub(super) fn undo(&mut self, event: &EventKey, newest: &[Recorded<R>]) {
        if !(self.waiting.is_empty() && newest.is_empty()) {
            self.undone.insert(*event, self.taken + newest.len() as u64);
        }
    }

    /// Frees the waiting records of undone events.
    pub(super) fn drop_void(&mut self, newest: &[Recorded<R>]) {
        if !self.undone.is_empty() {
            self.waiting.retain(|(number, record)| stands(&self.undone, *number, record));
        }
        if newest.is_empty() {
            self.undone.clear();
        }
        self.fewest = self.waiting.len();
    }

    /// Takes the host's records, and gives up in order those from before `gvt` that stand.
    pub(super) fn release(
        &mut self,
        newest: &mut Vec<Recorded<R>>,
        gvt: &EventKey,
    ) -> impl Iterator<Item = Recorded<R>> {
        if let Some(earliest) = newest.iter().map(|record| record.key).min() {
            let unmoved = self.waiting.partition_point(|(_, record)| record.key <= earliest);
            let first = self.taken;
            self.taken += newest.len() as u64;
            let newest = (first..).zip(newest.drain(..));
            let mut moved: Vec<_> = self.waiting.drain(unmoved..).chain(newest).collect();
            // Stable, so one event's records keep their order.
            moved.sort_by_key(|(_, record)| record.key);
            self.waiting.extend(moved);
        }
        // Only now and then, so that the cost per record and undone event is constant.
        if self.waiting.len() > 2 * self.fewest || 2 * self.undone.len() > self.waiting.len() {
            self.drop_void(newest);
        }
        let ripe = self.waiting.partition_point(|(_, record)| record.key < *gvt);
        self.fewest = self.fewest.min(self.waiting.len() - ripe);
        let ripe = self.waiting.drain(..ripe);
        ripe.filter(|(number, record)| stands(&self.undone, *number, record))
            .map(|(_, record)| record)
    }
}

fn stands<R>(undone: &HashMap<EventKey, u64>, number: u64, record: &Recorded<R>) -> bool {
    undone.get(&record.key).is_none_or(|&first_valid| number >= first_valid)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{LpId, model::Committable};

    #[test]
    fn an_event_that_is_undone_again_and_again_leaves_only_its_last_records() {
        let (mut records, key) = (Uncommitted::new(), EventKey::new(9.0, 0, 0, 1, LpId(0)));
        let made = |attempt: u32| Recorded { key, record: Committable::Model(attempt) };
        for attempt in 0..100 {
            records.undo(&key, &[]);
            let mut newest = Vec::from([attempt; 3].map(made));
            assert_eq!(records.release(&mut newest, &EventKey::FIRST).count(), 0);
            assert!(records.len() <= 6, "{} records wait", records.len());
        }
        let kept: Vec<_> = records.release(&mut Vec::new(), &EventKey::LAST).collect();
        assert!(
            kept.len() == 3 && kept.iter().all(|it| matches!(it.record, Committable::Model(99)))
        );
    }
}
