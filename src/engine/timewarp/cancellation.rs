//! What becomes of an undone event's sends: cancelled at once, or held in case it sends them again.

use std::num::NonZeroU32;

use serde::{Deserialize, Serialize};

use super::kernel::{Control, Kernel, LocalMessage, Worker};
use crate::{
    Model,
    base::{Envelope, EventKey, quick_hash},
    engine::options::Cancellation,
    stats::Blame,
};

/// Names an event that should never have been sent.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(in crate::engine) struct Antimessage {
    pub(super) key: EventKey,
    /// The hash of its payload.
    pub(super) payload: u64,
    pub(super) blame: Blame,
}

/// A send of an undone event that is pending again. An LP's list of them has the earliest parent
/// last, because that is the next to run.
struct Held {
    parent: EventKey,
    antimessage: Antimessage,
    /// Already cancelled, and kept only to learn whether holding it would have paid.
    cancelled: bool,
}

/// One more than an index in [`HeldLists`].
pub(super) type ListId = NonZeroU32;

/// A pool, so that an LP without held sends takes no room and a rollback allocates nothing.
#[derive(Default)]
pub(super) struct HeldLists {
    lists: Vec<Vec<Held>>,
    free: Vec<ListId>,
}

impl HeldLists {
    pub(super) fn any(&self) -> bool {
        self.lists.len() > self.free.len()
    }

    pub(super) fn shrink(&mut self) {
        self.lists.iter_mut().for_each(Vec::shrink_to_fit);
    }

    fn open(&mut self) -> ListId {
        self.free.pop().unwrap_or_else(|| {
            self.lists.push(Vec::new());
            ListId::MIN.saturating_add(self.lists.len() as u32 - 1)
        })
    }

    fn list(&mut self, id: ListId) -> &mut Vec<Held> {
        &mut self.lists[id.get() as usize - 1]
    }
}

/// How often a bet has lately come off, as a moving average out of 255.
#[derive(Clone, Copy)]
pub(super) struct Odds(u8);

impl Default for Odds {
    fn default() -> Self {
        Self(u8::MAX / 4 * 3)
    }
}

impl Odds {
    pub(super) fn note(&mut self, won: bool) {
        self.0 = self.0 - self.0.div_ceil(8) + if won { 32 } else { 0 };
    }

    pub(super) fn chance(self) -> f64 {
        f64::from(self.0) / f64::from(u8::MAX)
    }
}

impl<M: Model> Kernel<M> {
    /// Cancels or holds a send of an event that is being undone. Call it for the latest send first.
    pub(super) fn withdraw(
        &mut self,
        worker: &mut Worker<M>,
        slot: usize,
        parent: EventKey,
        antimessage: Antimessage,
        may_hold: bool,
    ) {
        let (lazy, remember) = match worker.plan.options.cancellation {
            Cancellation::Lazy if may_hold => (true, true),
            Cancellation::Adaptive if may_hold => {
                (worker.host.lps[slot].sync.lazy_odds.chance() >= 0.4, true)
            }
            _ => (false, false),
        };
        if !lazy {
            self.cancel(worker, slot, antimessage);
        }
        if remember {
            worker.host.lps[slot].sync.needs_care = true;
            let id = *worker.host.lps[slot].sync.held.get_or_insert_with(|| self.held.open());
            self.held.list(id).push(Held { parent, antimessage, cancelled: !lazy });
        }
    }

    /// Compares a re-executed event's sends with those held for it. A hit stands, and leaves
    /// `sends`. A held send that is not repeated is cancelled, ahead of what is left there.
    pub(super) fn settle(
        &mut self,
        worker: &mut Worker<M>,
        slot: usize,
        parent: &EventKey,
        sends: &mut Vec<Envelope<M::Event>>,
    ) {
        sends.retain(|send| {
            // An id counts the sends of its parent, so a repeat can only be in the same place.
            let Some(Held { antimessage, cancelled, .. }) = self.pop_held(worker, slot, parent)
            else {
                return true;
            };
            let hit = antimessage.key == send.key && antimessage.payload == quick_hash(&send.event);
            worker.host.lps[slot].sync.lazy_odds.note(hit);
            match (cancelled, hit) {
                (true, _) => {}
                (false, true) => worker.host.recorder.counters(slot).lazy_hits += 1,
                (false, false) => self.cancel(worker, slot, antimessage),
            }
            cancelled || !hit
        });
        while let Some(held) = self.pop_held(worker, slot, parent) {
            worker.host.lps[slot].sync.lazy_odds.note(false);
            if !held.cancelled {
                self.cancel(worker, slot, held.antimessage);
            }
        }
        self.drain_local(worker);
    }

    /// Cancels what is held for a pending event that has failed or been annihilated.
    pub(super) fn cancel_held(&mut self, worker: &mut Worker<M>, parent: &EventKey) {
        let slot = worker.host.slot(parent.lp);
        let Some(id) = worker.host.lps[slot].sync.held else { return };
        let list = self.held.list(id);
        // Move the parent's sends to the end, where `pop_held` looks.
        let start = list.partition_point(|held| held.parent > *parent);
        let count = list[start..].iter().take_while(|held| held.parent == *parent).count();
        list[start..].rotate_left(count);
        while let Some(held) = self.pop_held(worker, slot, parent) {
            if !held.cancelled {
                self.cancel(worker, slot, held.antimessage);
            }
        }
    }

    /// Cancels every held send. No LP may have executed anything that they could reach.
    pub(super) fn cancel_all_held(&mut self, worker: &mut Worker<M>) {
        for slot in 0..worker.host.lps.len() {
            while let Some(id) = worker.host.lps[slot].sync.held
                && let Some(parent) = self.held.list(id).last().map(|held| held.parent)
            {
                self.cancel_held(worker, &parent);
            }
        }
        self.drain_local(worker);
    }

    #[inline]
    fn pop_held(&mut self, worker: &mut Worker<M>, slot: usize, parent: &EventKey) -> Option<Held> {
        let list = self.held.list(worker.host.lps[slot].sync.held?);
        let held = list.pop_if(|held| held.parent == *parent);
        if list.is_empty() {
            self.held.free.extend(worker.host.lps[slot].sync.held.take());
        }
        held
    }

    /// Sends an antimessage from the LP in `slot`.
    pub(super) fn cancel(&mut self, worker: &mut Worker<M>, slot: usize, antimessage: Antimessage) {
        worker.host.recorder.counters(slot).antimessages_sent += 1;
        match worker.host.route(worker.host.recorder.lps()[slot], &antimessage.key, -1) {
            None => {
                self.presending.antimessages += 1;
                self.local.push_back(LocalMessage::Annihilate(antimessage));
            }
            Some(to) => {
                worker.outbox.send_control::<M>(to, antimessage.key, Control::Cancel(antimessage));
            }
        }
    }
}
