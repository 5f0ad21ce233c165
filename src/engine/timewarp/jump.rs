//! Jump forward, or lazy re-evaluation: a straggler that leaves the state as it was changes
//! nothing that came after it, so nothing is undone.

use super::kernel::{Errand, Kernel};
use crate::{Model, model::Envelope, net::codec};

impl<M: Model> Kernel<'_, M> {
    /// Tries the straggler on the state of its time. If that state survives, the straggler is
    /// spliced into the LP's history as executed. Otherwise nothing has happened.
    pub(super) fn jump_forward(&mut self, straggler: &Envelope<M::Event>) -> bool {
        let (key, slot) = (straggler.key, self.slot(straggler.key.lp));
        // An LP that keeps losing the bet tries again only now and then.
        let worth_trying = self.lps[slot].jump_odds.at_least(0.2) || key.id().is_multiple_of(32);
        if !(self.settings.jump_forward && worth_trying) {
            return false;
        }
        let Some((oldest, depth)) = self.reach(slot, &key) else { return false };
        let mut state = self.state_before(slot, oldest);
        let before = codec::fingerprint(0, &state);
        let mark = self.history.mark();
        let unchanged =
            self.runtime.handle(&mut state, straggler, &mut self.history.effects).is_ok()
                && codec::fingerprint(0, &state) == before;
        self.lps[slot].jump_odds.note(unchanged);
        if !unchanged {
            self.history.discard_effects(&mark);
            self.recorder.counters(slot).replayed += 1;
            return false;
        }

        // The log keeps each chain in order, so the later records move behind the straggler's.
        let lp = &mut self.lps[slot];
        self.jumped.extend(self.history.chain(lp.last).take(depth as usize));
        let record = &self.history.records[oldest];
        (lp.last, lp.process.digest) = (record.previous, record.digest_before);
        self.history.copy_state(|| state);
        let sends = self.history.append(lp, straggler.clone(), &mark);
        while let Some(index) = self.jumped.pop() {
            self.history.reappend(lp, index);
        }
        lp.process.processed += 1;
        self.executed += 1;
        self.recorder.counters(slot).jumps += 1;

        for send in sends {
            let send = self.history.effects.sends[send].clone();
            self.recorder.traffic(key.lp, &send.key, 1);
            match self.homes[send.key.lp.index()].worker {
                worker if worker == self.worker => {
                    self.errands.push_back(Errand::Deliver(key.lp, send))
                }
                worker => self.send_remote(worker, key.lp, send),
            }
        }
        true
    }
}
