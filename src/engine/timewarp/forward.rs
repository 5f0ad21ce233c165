//! The forward path: execute an event, log it, and deliver its sends.

use super::kernel::{Kernel, Worker};
use crate::{
    LpId, Model, Time,
    base::{Digest, Envelope, quick_hash},
    engine::host::BURST,
    sys::{Work, cache},
};

impl<M: Model> Kernel<M> {
    /// Takes up to `most` events whose times are at most `limit`, and returns how many it took.
    pub(super) fn execute_until(&mut self, worker: &mut Worker<M>, limit: Time, most: u64) -> u64 {
        let (mut taken, copies) = (0, self.saving.copies);
        while taken < most {
            self.history.close_generation_if_full();
            let start = self.history.executions.numbers().end;
            let burst = self.execute_burst(worker, limit, BURST.min(most - taken));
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
            if self.presending.room > 0 {
                self.foresee_burst(worker);
            }
            let (pending, sends) = (&mut worker.host.pending, &mut worker.host.effects.sends);
            if pending.overflows_cache() {
                sends.iter().for_each(|send| pending.prefetch_push(send.key.time()));
            }
            self.sends.total += sends.len() as u64;
            sends.drain(..).for_each(|send| pending.push(send));
        }
        let copying = self.saving.copying(self.saving.copies - copies);
        worker.totals.logging_nanos += worker.costs.logging(taken) + worker.costs.of(copying);
        worker.outbox.link.note(Work::Events(taken));
        worker.outbox.link.note(copying);
        taken
    }

    /// Leaves among the host's effects the sends that can simply be queued, and so stops short of
    /// the earliest of them. A burst's events run in order, and a rollback starts after the event
    /// that causes it. So none of them is undone before it ends, or makes a straggler of a send.
    #[inline(never)]
    fn execute_burst(&mut self, worker: &mut Worker<M>, mut limit: Time, most: u64) -> u64 {
        let far = cache::overflows(&worker.host.lps);
        for taken in 0..most {
            if far {
                worker.host.prefetch();
            }
            let Some(place) = worker.host.pending.claim_until(limit) else { return taken };
            let Some(event) = place else { return taken };
            let (from, now) = (event.key.lp, event.key.time());
            let slot = worker.host.directory.slot(from);
            let lp = &mut worker.host.lps[slot];
            if lp.sync.needs_care || worker.host.tombstones.may_bury(now) {
                place
                    .take()
                    .into_iter()
                    .for_each(|event| self.execute_with_care(worker, slot, event));
                continue;
            }

            let gauges = (&worker.host.recorder, &worker.costs, &*worker.outbox.link);
            let extras = self.saving.save((slot, lp), &mut self.history, gauges);
            let sent = worker.host.effects.sends.len();
            if let Err(error) =
                worker.host.runtime.execute::<Self>(lp, event, &mut worker.host.effects)
            {
                let event = place.take();
                self.suspend(worker, slot, event, extras, sent, &error);
                continue;
            }
            self.history.append(&mut lp.sync.last, place, extras);
            worker.totals.executed += 1;

            let mut index = sent;
            while let Some(Envelope { key, .. }) = worker.host.effects.sends.get(index) {
                if !worker.host.directory.is_here(key.lp) || key.time() <= self.high_water {
                    self.deliver_from_effects(worker, from, index);
                    continue;
                }
                worker.host.recorder.traffic(from, key, 1);
                if key.time() > now {
                    limit = key.limit_before(limit);
                    index += 1;
                } else {
                    worker.host.pending.push(worker.host.effects.sends.swap_remove(index));
                }
            }
        }
        most
    }

    #[cold]
    #[inline(never)]
    fn deliver_from_effects(&mut self, worker: &mut Worker<M>, from: LpId, index: usize) {
        let send = worker.host.effects.sends.swap_remove(index);
        self.deliver(worker, from, send);
    }

    /// The same for an event that may be annihilated, or an LP that is suspended, has held sends, or
    /// keeps full records.
    #[cold]
    #[inline(never)]
    fn execute_with_care(
        &mut self,
        worker: &mut Worker<M>,
        slot: usize,
        event: Envelope<M::Event>,
    ) {
        if worker.host.tombstones.bury(&event) {
            return;
        }
        let (lp, key) = (&mut worker.host.lps[slot], event.key);
        if lp.sync.suspended {
            return self.park(worker, event);
        }
        let gauges = (&worker.host.recorder, &worker.costs, &*worker.outbox.link);
        let mut extras = self.saving.save((slot, lp), &mut self.history, gauges);
        let effects = &mut worker.host.effects;
        let sent = effects.sends.len();
        if let Err(error) = worker.host.runtime.handle(&mut lp.state, &event, effects) {
            return self.suspend(worker, slot, Some(event), extras, sent, &error);
        }
        lp.digest.add(Digest::entry(&event));
        (lp.processed, worker.totals.executed) = (lp.processed + 1, worker.totals.executed + 1);
        if lp.sync.full {
            let sends =
                effects.sends[sent..].iter().map(|send| (send.key, quick_hash(&send.event)));
            extras = self.history.add_sends(sends, extras);
            self.full_records += 1;
            worker.totals.logging_nanos += worker.costs.of(Work::FullRecord);
            worker.outbox.link.note(Work::FullRecord);
        }
        self.history.append(&mut lp.sync.last, &mut Some(event), extras);
        let mut sends = std::mem::take(&mut self.scratch.sends);
        sends.extend(effects.sends.drain(sent..));
        self.settle(worker, slot, &key, &mut sends);
        sends.drain(..).for_each(|send| self.deliver(worker, key.lp, send));
        self.scratch.sends = sends;
        let sync = &mut worker.host.lps[slot].sync;
        sync.needs_care = sync.held.is_some() || sync.suspended || sync.full;
    }
}
