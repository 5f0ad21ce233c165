//! Jump forward, or lazy re-evaluation: a straggler that leaves the state as it was changes
//! nothing that came after it, so nothing is undone.

use super::kernel::{Kernel, LocalMessage};
use crate::{
    Model,
    base::{Envelope, fingerprint},
};

impl<M: Model> Kernel<'_, M> {
    /// Tries the straggler on the state of its time. If that state survives, the straggler is
    /// spliced into the LP's history as executed. Otherwise nothing has happened.
    pub(super) fn jump_forward(&mut self, straggler: &Envelope<M::Event>) -> bool {
        let (key, slot) = (straggler.key, self.host.slot(straggler.key.lp));
        // An LP that keeps losing the bet tries again only now and then.
        let worth_trying =
            self.host.lps[slot].sync.jump_odds.at_least(0.2) || key.id().is_multiple_of(32);
        if !(self.options.jump_forward && worth_trying) {
            return false;
        }
        let Some((oldest, depth)) = self.reach(slot, &key) else { return false };
        let mut state = self.state_before(slot, oldest);
        let before = fingerprint(0, &state);
        let mark = self.history.mark();
        let unchanged =
            self.host.runtime.handle(&mut state, straggler, &mut self.history.effects).is_ok()
                && fingerprint(0, &state) == before;
        self.host.lps[slot].sync.jump_odds.note(unchanged);
        if !unchanged {
            self.history.discard_effects(&mark);
            self.host.recorder.counters(slot).replayed += 1;
            return false;
        }

        // The log keeps each chain in order, so the later executions move behind the straggler's.
        let lp = &mut self.host.lps[slot];
        self.jumped.extend(self.history.chain(lp.sync.last).take(depth as usize));
        let execution = &self.history.executions[oldest];
        (lp.sync.last, lp.digest) = (execution.previous, execution.digest_before);
        self.history.copy_state(|| state);
        let sends = self.history.append(lp, straggler.clone(), &mark);
        while let Some(index) = self.jumped.pop() {
            self.history.reappend(lp, index);
        }
        lp.processed += 1;
        self.executed += 1;
        self.host.recorder.counters(slot).jumps += 1;

        for send in sends {
            let send = self.history.effects.sends[send].clone();
            match self.host.route(key.lp, &send.key, 1) {
                None => self.local.push_back(LocalMessage::Deliver(key.lp, send)),
                Some(worker) => self.outbox.send_event::<M>(worker, key.lp, send),
            }
        }
        true
    }
}
