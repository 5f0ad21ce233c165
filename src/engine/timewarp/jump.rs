//! Jump forward, or lazy re-evaluation: a straggler that leaves the state as it was changes
//! nothing that came after it, so nothing is undone.

use super::kernel::{Kernel, LocalMessage, Worker};
use crate::{
    Model,
    base::{Digest, Envelope, quick_hash},
    engine::occurs,
    sys::Work,
};

impl<M: Model> Kernel<M> {
    /// Tries the first of an LP's `stragglers` on the state of its time, just before the executions
    /// that were reached. If that state survives, the straggler is spliced into the LP's history as
    /// executed. Otherwise nothing has happened, and it is given back.
    pub(super) fn jump_forward(
        &mut self,
        worker: &mut Worker<M>,
        slot: usize,
        straggler: Envelope<M::Event>,
        stragglers: usize,
    ) -> Result<(), Envelope<M::Event>> {
        let (key, lp, reached) = (straggler.key, &worker.host.lps[slot], &self.scratch.reached);
        let (depth, newest, oldest) =
            (reached.len() as u64, reached[0], reached[reached.len() - 1]);
        // An LP that keeps losing the bet tries again now and then, in case its luck has changed.
        let chance = if key.id().is_multiple_of(32) { 1.0 } else { lp.sync.jump_odds.chance() };
        if !(worker.plan.options.jump_forward
            && self.saving.is_jump_cheaper(lp, (depth, stragglers, chance), &worker.costs))
        {
            occurs("a jump that was too dear", worker.plan.options.jump_forward);
            return Err(straggler);
        }
        worker.outbox.link.note(Work::Jump(depth));
        let ((mut state, mut digest), _) = self.state_before(worker, slot, oldest);
        let before = quick_hash(&state);
        let (lp, effects) = (&mut worker.host.lps[slot], &mut self.scratch.effects);
        effects.clear();
        let unchanged = worker.host.runtime.handle(&mut state, &straggler, effects).is_ok()
            && quick_hash(&state) == before;
        worker.outbox.link.note(Work::Replays(1));
        worker.outbox.link.note(Work::Comparison(self.saving.state_bytes));
        lp.sync.jump_odds.note(unchanged);
        if !unchanged {
            worker.host.recorder.counters(slot).replayed += 1;
            return Err(straggler);
        }

        // The log keeps each chain in order, so the later executions move behind the straggler's.
        let history = &mut self.history;
        if let Some(latest) = history.event(newest).map(|event| event.key) {
            history.generations.cover(&latest);
        }
        history.take_copy(oldest);
        let extras = history.add_copy(|| (state, digest));
        lp.sync.last = history.previous(oldest);
        digest.add(Digest::entry(&straggler));
        history.append(&mut lp.sync.last, &mut Some(straggler), extras);
        for &link in self.scratch.reached.iter().rev() {
            let entry = history.event(link).map_or(0, Digest::entry);
            history.move_to_end(link, &mut lp.sync.last, Some(digest));
            digest.add(entry);
        }
        (lp.digest, lp.processed, worker.totals.executed) =
            (digest, lp.processed + 1, worker.totals.executed + 1);
        worker.host.recorder.counters(slot).jumps += 1;

        worker.host.effects.records.append(&mut effects.records);
        worker.host.effects.stops.append(&mut effects.stops);
        let mut sends = std::mem::take(&mut effects.sends);
        for send in sends.drain(..) {
            let own = self.send_on(worker, key.lp, send);
            self.local.extend(own.map(|send| LocalMessage::Deliver(key.lp, send)));
        }
        self.scratch.effects.sends = sends;
        Ok(())
    }
}
