//! The unexecuted part of every LP's input queue, less what antimessages have annihilated.

use std::{cmp::Reverse, collections::BinaryHeap};

use serde::Serialize;

use crate::{
    Time,
    model::{Envelope, EventKey},
    net::codec,
    queue::PendingSet,
};

/// An annihilated event stays in the pending set, where finding it would be dear, and is dropped
/// when it comes out beside its tombstone.
pub(super) struct InputQueue<E> {
    pub(super) pending: PendingSet<Envelope<E>>,
    pub(super) tombstones: Tombstones,
}

impl<E: Serialize> InputQueue<E> {
    pub(super) fn new() -> Self {
        let tombstones = Tombstones { heap: BinaryHeap::new(), earliest: f64::NAN };
        Self { pending: PendingSet::new(), tombstones }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, event: Envelope<E>) {
        self.pending.push(event);
    }

    /// Annihilates an event that is in the queue.
    pub(super) fn remove(&mut self, key: EventKey, fingerprint: u64) {
        self.tombstones.heap.push(Reverse((key, fingerprint)));
        self.tombstones.earliest = self.tombstones.earliest.min(key.time());
    }

    /// Removes the earliest event, unless its time is past `limit`.
    pub(super) fn pop_until(&mut self, limit: Time) -> Option<Envelope<E>> {
        loop {
            let event = self.pending.pop_until(limit)?;
            if !self.tombstones.bury(&event) {
                return Some(event);
            }
        }
    }

    /// A key that no event in the queue is below.
    pub(super) fn least_key(&mut self) -> EventKey {
        self.pending.peek().map_or(EventKey::LAST, |event| event.key)
    }
}

pub(super) struct Tombstones {
    /// A cancelled event and its replacement can share a key, so the fingerprint tells them apart.
    heap: BinaryHeap<Reverse<(EventKey, u64)>>,
    /// The earliest one's time; NaN, which no time reaches, if there is none.
    earliest: Time,
}

impl Tombstones {
    pub(super) fn each(&self) -> impl Iterator<Item = (EventKey, u64)> {
        self.heap.iter().map(|tombstone| tombstone.0)
    }

    /// Removes the tombstone of the event that is next to run, and returns whether it had one.
    #[inline(always)]
    pub(super) fn bury<E: Serialize>(&mut self, event: &Envelope<E>) -> bool {
        event.key.time() >= self.earliest && self.search(event)
    }

    #[inline(never)]
    fn search<E: Serialize>(&mut self, event: &Envelope<E>) -> bool {
        let (mut of_twins, mut found) = (Vec::new(), false);
        while !found
            && let Some(&Reverse((key, fingerprint))) = self.heap.peek()
            && key <= event.key
        {
            assert!(
                key == event.key,
                "an antimessage for LP {}, time {} matched no event: an event must serialize the \
                 same way each time, so it cannot hold a HashMap",
                key.lp,
                key.time()
            );
            found = fingerprint == codec::fingerprint(0, &event.event);
            of_twins.extend(self.heap.pop().filter(|_| !found));
        }
        self.heap.extend(of_twins);
        self.earliest = self.heap.peek().map_or(f64::NAN, |first| first.0.0.time());
        found
    }
}
