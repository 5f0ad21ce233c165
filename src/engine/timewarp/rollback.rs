//! Undoing one LP's events: for a straggler, for an antimessage, or to free memory.

use super::{cancellation::Antimessage, kernel::Kernel};
use crate::{
    LpId, Model,
    model::{Envelope, EventKey},
    profile::Cause,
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
            self.input.push(straggler);
        }
    }

    /// Takes in an antimessage, whose event has always arrived before it.
    pub(super) fn annihilate(&mut self, antimessage: &Antimessage) {
        let Antimessage { key, fingerprint, blame } = *antimessage;
        self.recorder.counters(self.slot(key.lp)).antimessages_received += 1;
        self.wake(key.lp);
        if self.is_in_the_past(&key) {
            self.roll_back(key.lp, &key, Cause::Antimessage(blame));
        } else {
            self.cancel_held(&key);
            self.input.remove(key, fingerprint);
        }
    }

    /// Cancelback: undoes the latest `part` of this worker's speculation. The log must be free of
    /// fossils.
    pub(super) fn cancel_back(&mut self, part: f64) {
        let mut keys: Vec<EventKey> = self.history.records.iter().map(|r| r.event.key).collect();
        keys.sort_unstable();
        for key in &keys[(keys.len() as f64 * (1.0 - part)) as usize..] {
            self.roll_back(key.lp, key, Cause::Cancelback);
        }
        self.drain_errands();
    }

    /// Undoes `lp`'s events from `first` on, and makes them pending again. An antimessage's own
    /// event is dropped instead. The antimessages that this sends to local LPs are left as errands.
    fn roll_back(&mut self, lp: LpId, first: &EventKey, cause: Cause) {
        let slot = self.slot(lp);
        let Some((oldest, depth)) = self.reach(slot, first) else { return };
        let blame = self.recorder.rollback(slot, cause, depth);
        self.undone += depth;

        let mut link = self.lps[slot].last;
        while let Some(index) = self.history.index(link).filter(|&index| index >= oldest) {
            let record = &mut self.history.records[index];
            record.undone = true;
            link = record.previous;
            let annihilated = index == oldest && matches!(cause, Cause::Antimessage(_));
            if !annihilated {
                self.input.push(record.event.clone());
            }
            // Held sends would keep the memory that cancelback is meant to free.
            let may_hold = !annihilated && !matches!(cause, Cause::Cancelback);
            self.withdraw_sends(index, may_hold, blame);
        }
        self.history.effects.records.retain(|made| made.key.lp != lp || made.key < *first);
        self.rewind(slot, oldest);
    }

    /// The oldest of an LP's records from `first` on, and how many they are.
    pub(super) fn reach(&self, slot: usize, first: &EventKey) -> Option<(usize, u64)> {
        let chain = self.history.chain(self.lps[slot].last);
        chain.take_while(|&index| self.history.records[index].event.key >= *first).zip(1..).last()
    }

    /// Puts an LP back as it was just before one of its records.
    pub(super) fn rewind(&mut self, slot: usize, index: usize) {
        let state = self.state_before(slot, index);
        let (lp, record) = (&mut self.lps[slot], &self.history.records[index]);
        (lp.process.state, lp.process.digest) = (state, record.digest_before);
        (lp.last, lp.until_copy) = (record.previous, 0);
    }
}
