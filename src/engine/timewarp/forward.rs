//! The forward path: execute an event, log it, and deliver its sends.

use super::{history::Extras, kernel::Kernel};
use crate::{
    LpId, Model, Time,
    base::{Digest, Envelope, quick_hash},
    engine::host::BURST,
    sys::{Work, cache},
};

impl<M: Model> Kernel<'_, M> {
    /// Takes up to `most` events whose times are at most `limit`, and returns how many it took.
    pub(super) fn execute_until(&mut self, limit: Time, most: u64) -> u64 {
        let mut taken = 0;
        while taken < most {
            self.history.close_generation_if_full();
            let start = self.history.executions.numbers().end;
            let burst = self.execute_burst(limit, BURST.min(most - taken));
            if burst == 0 {
                break;
            }
            taken += burst;
            // What a jump has moved behind the burst's last event is later still.
            let latest = self.history.events_from(start).next_back().map(|event| event.key);
            if let Some(latest) = latest {
                self.history.generations.cover(&latest);
                self.high_water = self.high_water.max(latest.time());
            }
            let (pending, sends) = (&mut self.host.pending, &mut self.host.effects.sends);
            if pending.overflows_cache() {
                sends.iter().for_each(|send| pending.prefetch_push(send.key.time()));
            }
            self.sent += sends.len() as u64;
            sends.drain(..).for_each(|send| pending.push(send));
        }
        self.outbox.link.note(Work::Events(taken));
        taken
    }

    /// Leaves among the host's effects the sends that can simply be queued, and so stops short of
    /// the earliest of them. A burst's events run in order, and a rollback starts after the event
    /// that causes it. So none of them is undone before it ends, or makes a straggler of a send.
    #[inline(never)]
    fn execute_burst(&mut self, mut limit: Time, most: u64) -> u64 {
        let far = cache::overflows(&self.host.lps);
        for taken in 0..most {
            if far {
                self.host.prefetch();
            }
            let Some(place) = self.host.pending.claim_until(limit) else { return taken };
            let Some(event) = place else { return taken };
            let (from, now) = (event.key.lp, event.key.time());
            let slot = self.host.directory.slot(from);
            let lp = &mut self.host.lps[slot];
            if lp.sync.needs_care || self.host.tombstones.may_bury(now) {
                place.take().into_iter().for_each(|event| self.execute_with_care(slot, event));
                continue;
            }

            let mut extras = Extras::default();
            if lp.sync.until_copy == 0 || lp.sync.last < self.history.generations.copy_below {
                let (recorder, link) = (&self.host.recorder, &*self.outbox.link);
                extras = self.prices.copy_state((slot, lp), &mut self.history, recorder, link);
            }
            lp.sync.until_copy -= 1;
            let sent = self.host.effects.sends.len();
            if let Err(error) = self.host.runtime.execute::<Self>(lp, event, &mut self.host.effects)
            {
                let event = place.take();
                self.suspend(slot, event, extras, sent, &error);
                continue;
            }
            self.history.append(&mut lp.sync.last, place, extras);
            self.executed += 1;

            let mut index = sent;
            while let Some(Envelope { key, .. }) = self.host.effects.sends.get(index) {
                if !self.host.directory.is_here(key.lp) || key.time() <= self.high_water {
                    self.deliver_from_effects(from, index);
                    continue;
                }
                self.host.recorder.traffic(from, key, 1);
                if key.time() > now {
                    limit = key.limit_before(limit);
                    index += 1;
                } else {
                    self.host.pending.push(self.host.effects.sends.swap_remove(index));
                }
            }
        }
        most
    }

    #[cold]
    #[inline(never)]
    fn deliver_from_effects(&mut self, from: LpId, index: usize) {
        let send = self.host.effects.sends.swap_remove(index);
        self.deliver(from, send);
    }

    /// The same for an event that may be annihilated, or an LP that is suspended, has held sends, or
    /// keeps full records.
    #[cold]
    #[inline(never)]
    fn execute_with_care(&mut self, slot: usize, event: Envelope<M::Event>) {
        if self.host.tombstones.bury(&event) {
            return;
        }
        let (lp, key) = (&mut self.host.lps[slot], event.key);
        if lp.sync.suspended {
            return self.park(event);
        }
        let mut extras = Extras::default();
        if lp.sync.until_copy == 0 || lp.sync.last < self.history.generations.copy_below {
            let (recorder, link) = (&self.host.recorder, &*self.outbox.link);
            extras = self.prices.copy_state((slot, lp), &mut self.history, recorder, link);
        }
        lp.sync.until_copy -= 1;
        let effects = &mut self.host.effects;
        let sent = effects.sends.len();
        if let Err(error) = self.host.runtime.handle(&mut lp.state, &event, effects) {
            return self.suspend(slot, Some(event), extras, sent, &error);
        }
        lp.digest.add(Digest::entry(&event));
        (lp.processed, self.executed) = (lp.processed + 1, self.executed + 1);
        if lp.sync.full {
            let sends =
                effects.sends[sent..].iter().map(|send| (send.key, quick_hash(&send.event)));
            extras = self.history.add_sends(sends, extras);
            self.full_records += 1;
            self.outbox.link.note(Work::FullRecord);
        }
        self.history.append(&mut lp.sync.last, &mut Some(event), extras);
        let mut sends = std::mem::take(&mut self.scratch.sends);
        sends.extend(effects.sends.drain(sent..));
        self.settle(slot, &key, &mut sends);
        sends.drain(..).for_each(|send| self.deliver(key.lp, send));
        self.scratch.sends = sends;
        let sync = &mut self.host.lps[slot].sync;
        sync.needs_care = sync.held.is_some() || sync.suspended || sync.full;
    }
}
