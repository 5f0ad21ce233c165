//! The forward path: execute an event, log it, and deliver its sends.

use super::kernel::Kernel;
use crate::{LpId, Model, Time, engine::host::BURST, sys::cache};

impl<M: Model> Kernel<'_, M> {
    /// Takes up to `most` events whose times are at most `limit`, and returns how many it took.
    pub(super) fn execute_until(&mut self, limit: Time, most: u64) -> u64 {
        let mut taken = 0;
        while taken < most {
            let burst = self.execute_burst(limit, BURST.min(most - taken));
            if burst == 0 {
                break;
            }
            taken += burst;
            self.deliver_burst();
        }
        self.host.runtime.status.leave();
        if taken > 0 {
            self.history.note_high_water(self.high_water);
        }
        taken
    }

    /// Leaves sends for later times undelivered, and so stops short of the earliest of them. No
    /// rollback can reach their parents meanwhile: it starts after the event that causes it.
    #[inline(never)]
    fn execute_burst(&mut self, mut limit: Time, most: u64) -> u64 {
        let far = cache::overflows(&self.host.lps);
        for taken in 0..most {
            if far {
                self.host.prefetch();
            }
            let Some(place) = self.host.pending.claim_until(limit) else { return taken };
            let Some(event) = place else { return taken };
            let (key, slot) = (event.key, self.host.homes[event.key.lp.index()].slot as usize);
            if self.host.tombstones.bury(event) {
                *place = None;
                continue;
            }
            let lp = &mut self.host.lps[slot];
            if lp.sync.suspended {
                place.take().into_iter().for_each(|event| self.park(event));
                continue;
            }

            let mark = self.history.mark();
            if lp.sync.until_copy == 0 {
                self.history.copy_state(|| lp.state.clone());
                lp.sync.until_copy = self.saving.interval(lp.processed, &self.host.recorder, slot);
            }
            lp.sync.until_copy -= 1;
            let (digest_before, effects) = (lp.digest, &mut self.history.effects);
            if let Err(error) = self.host.runtime.execute::<Self>(lp, event, effects) {
                place.take().into_iter().for_each(|event| self.suspend(event, &mark, &error));
                continue;
            }
            self.executed += 1;
            let event = || place.take().expect("the event is still in its place");
            let sends = self.history.append_digested(lp, digest_before, event, &mark);

            if lp.sync.held.is_some() {
                self.settle_and_deliver(&key, sends);
            } else {
                for index in sends {
                    let send = &self.history.effects.sends[index];
                    if send.key.time() == key.time() {
                        self.deliver_logged(key.lp, index);
                    } else {
                        limit = send.key.limit_before(limit);
                        self.undelivered.push((key.lp, index as u32));
                    }
                }
            }
            // Only now, since nothing that this event causes can be a straggler to it.
            if key.time() > self.high_water {
                self.high_water = key.time();
            }
        }
        most
    }

    #[inline(never)]
    fn deliver_burst(&mut self) {
        let mut undelivered = std::mem::take(&mut self.undelivered);
        let far = if self.host.pending.overflows_cache() { &undelivered[..] } else { &[] };
        for &(_, index) in far {
            let key = &self.history.effects.sends[index as usize].key;
            self.host.pending.prefetch_push(key.time());
            cache::prefetch(self.host.homes.as_ptr().wrapping_add(key.lp.index()));
        }
        for (from, index) in undelivered.drain(..) {
            self.deliver_logged(from, index as usize);
        }
        self.undelivered = undelivered;
    }

    /// Delivers a send from the log. Most go straight from there into the pending set.
    #[inline(always)]
    fn deliver_logged(&mut self, from: LpId, index: usize) {
        let send = &self.history.effects.sends[index];
        if self.host.homes[send.key.lp.index()].worker == self.host.worker
            && !self.is_in_the_past(&send.key)
        {
            self.host.recorder.traffic(from, &send.key, 1);
            self.host.pending.push(send.clone());
        } else {
            self.deliver_copy(from, index);
        }
    }

    #[inline(never)]
    pub(super) fn deliver_copy(&mut self, from: LpId, index: usize) {
        self.deliver(from, self.history.effects.sends[index].clone());
    }
}
