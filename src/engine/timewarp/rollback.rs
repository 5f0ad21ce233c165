//! Undoing one LP's events: for a straggler, for an antimessage, or to free memory.

use super::{cancellation::Antimessage, kernel::Kernel};
use crate::{
    LpId, Model,
    base::{Envelope, EventKey},
    stats::Cause,
};

impl<M: Model> Kernel<'_, M> {
    /// Takes in an event that is earlier than one that its LP has executed.
    pub(super) fn accept_straggler(&mut self, from: LpId, straggler: Envelope<M::Event>) {
        if !self.jump_forward(&straggler) {
            self.roll_back(
                straggler.key.lp,
                &straggler.key,
                Cause::Straggler { sender: from, id: straggler.key.id() },
            );
            self.host.pending.push(straggler);
        }
    }

    /// Takes in an antimessage, whose event has always arrived before it.
    pub(super) fn annihilate(&mut self, antimessage: &Antimessage) {
        let Antimessage { key, fingerprint, blame } = *antimessage;
        self.host.recorder.counters(self.host.slot(key.lp)).antimessages_received += 1;
        self.wake(key.lp);
        if self.is_in_the_past(&key) {
            self.roll_back(key.lp, &key, Cause::Antimessage(blame));
        } else {
            self.cancel_held(&key);
            self.host.tombstones.add(key, fingerprint);
        }
    }

    /// Cancelback: undoes the latest `part` of this worker's speculation. The log must be free of
    /// fossils.
    pub(super) fn cancel_back(&mut self, part: f64) {
        let mut keys: Vec<EventKey> = self.history.executions.iter().map(|r| r.event.key).collect();
        keys.sort_unstable();
        for key in &keys[(keys.len() as f64 * (1.0 - part)) as usize..] {
            self.roll_back(key.lp, key, Cause::Cancelback);
        }
        self.drain_local();
    }

    /// Undoes all speculation. Afterwards no arrival can be a straggler, so nothing more is sent.
    pub(super) fn retreat_to(&mut self, gvt: &EventKey) {
        let suspended: Vec<LpId> = self.suspended.keys().copied().collect();
        suspended.into_iter().for_each(|lp| self.wake(lp));
        self.collect_fossils(gvt);
        self.cancel_back(1.0);
        self.cancel_all_held();
    }

    /// Undoes `lp`'s events from `first` on, and makes them pending again. An antimessage's own
    /// event is dropped instead. The antimessages that this sends to local LPs are left in `local`.
    fn roll_back(&mut self, lp: LpId, first: &EventKey, cause: Cause) {
        let slot = self.host.slot(lp);
        let Some((oldest, depth)) = self.reach(slot, first) else { return };
        let blame = self.host.recorder.rollback(slot, cause, depth);
        self.undone += depth;

        let mut link = self.host.lps[slot].sync.last;
        while let Some(index) = self.history.index(link).filter(|&index| index >= oldest) {
            let execution = &mut self.history.executions[index];
            execution.undone = true;
            link = execution.previous;
            let annihilated = index == oldest && matches!(cause, Cause::Antimessage(_));
            if !annihilated {
                self.host.pending.push(execution.event.clone());
            }
            // Held sends would keep the memory that cancelback is meant to free.
            let may_hold = !annihilated && !matches!(cause, Cause::Cancelback);
            self.withdraw_sends(index, may_hold, blame);
        }
        self.history.effects.records.retain(|made| made.key.lp != lp || made.key < *first);
        self.rewind(slot, oldest);
    }

    /// The oldest of an LP's executions from `first` on, and how many they are.
    pub(super) fn reach(&self, slot: usize, first: &EventKey) -> Option<(usize, u64)> {
        let chain = self.history.chain(self.host.lps[slot].sync.last);
        chain
            .take_while(|&index| self.history.executions[index].event.key >= *first)
            .zip(1..)
            .last()
    }

    /// Puts an LP back as it was just before one of its executions.
    pub(super) fn rewind(&mut self, slot: usize, index: usize) {
        let state = self.state_before(slot, index);
        let (lp, execution) = (&mut self.host.lps[slot], &self.history.executions[index]);
        (lp.state, lp.digest) = (state, execution.digest_before);
        (lp.sync.last, lp.sync.until_copy) = (execution.previous, 0);
    }
}
