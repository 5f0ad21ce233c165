//! The pending events that antimessages have annihilated.
//!
//! Such an event stays in the pending set, where finding it would be dear, and is dropped when it
//! comes out beside its tombstone.

use std::{cmp::Reverse, collections::BinaryHeap};

use hashbrown::HashMap;
use serde::Serialize;

use crate::{
    Time,
    base::{Envelope, EventKey, quick_hash},
    queue::PendingSet,
};

pub(in crate::engine) struct Tombstones {
    /// A cancelled event and its replacement can share a key, so the payload's hash tells them apart.
    heap: BinaryHeap<Reverse<(EventKey, u64)>>,
    /// The earliest one's time; NaN, which no time reaches, if there is none.
    earliest: Time,
}

impl Default for Tombstones {
    fn default() -> Self {
        Self { heap: BinaryHeap::new(), earliest: Time::NAN }
    }
}

impl Tombstones {
    /// Annihilates an event that is in the pending set.
    pub(in crate::engine) fn add(&mut self, key: EventKey, payload: u64) {
        self.heap.push(Reverse((key, payload)));
        self.earliest = self.earliest.min(key.time());
    }

    pub(in crate::engine) fn len(&self) -> usize {
        self.heap.len()
    }

    /// Takes all the annihilated events out of the pending set.
    pub(in crate::engine) fn purge<E: Serialize>(&mut self, pending: &mut PendingSet<Envelope<E>>) {
        let mut dead = HashMap::<u64, Vec<(EventKey, u64)>>::new();
        for Reverse(it) in std::mem::take(self).heap {
            dead.entry(it.0.id()).or_default().push(it);
        }
        if !dead.is_empty() {
            pending.extract(|event| {
                let Some(alike) = dead.get_mut(&event.key.id()) else { return false };
                let wanted = (event.key, quick_hash(&event.event));
                alike.iter().position(|it| *it == wanted).map(|at| alike.swap_remove(at)).is_some()
            });
        }
    }

    /// Whether the event that is next to run, at this time, may have a tombstone.
    #[inline(always)]
    pub(in crate::engine) fn may_bury(&self, time: Time) -> bool {
        time >= self.earliest
    }

    /// Removes the tombstone of the event that is next to run, and returns whether it had one.
    #[inline(always)]
    pub(in crate::engine) fn bury<E: Serialize>(&mut self, event: &Envelope<E>) -> bool {
        self.may_bury(event.key.time()) && self.search(event)
    }

    #[inline(never)]
    fn search<E: Serialize>(&mut self, event: &Envelope<E>) -> bool {
        let (mut others, mut found) = (Vec::new(), false);
        while !found
            && let Some(&Reverse((key, payload))) = self.heap.peek()
            && key <= event.key
        {
            assert!(
                key == event.key,
                "an antimessage for LP {}, time {} matched no event: an event must serialize the \
                 same way each time, so it cannot hold a HashMap, and a handler must repeat its \
                 sends; try `timewarp check`",
                key.lp,
                key.time()
            );
            found = payload == quick_hash(&event.event);
            others.extend(self.heap.pop().filter(|_| !found));
        }
        self.heap.extend(others);
        self.earliest = self.heap.peek().map_or(f64::NAN, |first| first.0.0.time());
        found
    }
}
