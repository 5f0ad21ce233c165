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
    pending: PendingSet<Envelope<E>>,
    /// A cancelled event and its replacement can share a key, so the fingerprint tells them apart.
    tombstones: BinaryHeap<Reverse<(EventKey, u64)>>,
    /// The earliest tombstone's time; NaN, which no time reaches, if there is none.
    next_tombstone: Time,
}

impl<E: Serialize> InputQueue<E> {
    pub(super) fn new() -> Self {
        Self { pending: PendingSet::new(), tombstones: BinaryHeap::new(), next_tombstone: f64::NAN }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, event: Envelope<E>) {
        self.pending.push(event);
    }

    /// Annihilates an event that is in the queue.
    pub(super) fn remove(&mut self, key: EventKey, fingerprint: u64) {
        self.tombstones.push(Reverse((key, fingerprint)));
        self.next_tombstone = self.next_tombstone.min(key.time());
    }

    /// Removes the earliest event, unless its time is past `limit`.
    #[inline(always)]
    pub(super) fn pop_until(&mut self, limit: Time) -> Option<Envelope<E>> {
        loop {
            let event = self.pending.pop_until(limit)?;
            if !(event.key.time() >= self.next_tombstone && self.bury(&event)) {
                return Some(event);
            }
        }
    }

    /// A key that no event in the queue is below.
    pub(super) fn least_key(&mut self) -> EventKey {
        self.pending.peek().map_or(EventKey::LAST, |event| event.key)
    }

    /// Removes the event's tombstone, if it has one.
    #[inline(never)]
    fn bury(&mut self, event: &Envelope<E>) -> bool {
        let (mut of_twins, mut found) = (Vec::new(), false);
        while !found
            && let Some(&Reverse((key, fingerprint))) = self.tombstones.peek()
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
            of_twins.extend(self.tombstones.pop().filter(|_| !found));
        }
        self.tombstones.extend(of_twins);
        self.next_tombstone = self.tombstones.peek().map_or(f64::NAN, |first| first.0.0.time());
        found
    }
}
