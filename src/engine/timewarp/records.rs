//! The model's records that wait for GVT, less those of events that have been undone.

use hashbrown::HashMap;

use crate::{base::EventKey, model::Recorded};

/// Records are numbered as they are made. A rollback notes each undone event with the next number,
/// and so need not look for its records.
pub(super) struct Uncommitted<R> {
    /// In order.
    waiting: Vec<(u64, Recorded<R>)>,
    /// The number of the first record that is still among the host's effects.
    taken: u64,
    undone: HashMap<EventKey, u64>,
}

impl<R> Uncommitted<R> {
    pub(super) fn new() -> Self {
        Self { waiting: Vec::new(), taken: 0, undone: HashMap::new() }
    }

    pub(super) fn len(&self) -> usize {
        self.waiting.len()
    }

    /// Voids the records so far of an event. `newest` are the host's.
    #[inline]
    pub(super) fn undo(&mut self, event: &EventKey, newest: &[Recorded<R>]) {
        if !(self.waiting.is_empty() && newest.is_empty()) {
            self.undone.insert(*event, self.taken + newest.len() as u64);
        }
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
            self.waiting.extend((first..).zip(newest.drain(..)));
            // Stable, so one event's records keep their order.
            self.waiting[unmoved..].sort_by_key(|(_, record)| record.key);
        }
        // Only now and then, so that the cost per undone event is constant.
        if 2 * self.undone.len() > self.waiting.len() {
            self.waiting.retain(|(number, record)| stands(&self.undone, *number, record));
            self.undone.clear();
        }
        let ripe = self.waiting.partition_point(|(_, record)| record.key < *gvt);
        let ripe = self.waiting.drain(..ripe);
        ripe.filter(|(number, record)| stands(&self.undone, *number, record))
            .map(|(_, record)| record)
    }
}

fn stands<R>(undone: &HashMap<EventKey, u64>, number: u64, record: &Recorded<R>) -> bool {
    undone.get(&record.key).is_none_or(|&first_valid| number >= first_valid)
}
