//! Undoing one LP's events: for a straggler, for an antimessage, or to free memory.

use super::{
    cancellation::Antimessage,
    history::{Link, StateCopy},
    kernel::{Kernel, Worker},
};
use crate::{
    LpId, Model,
    base::{Digest, Envelope, EventKey, quick_hash},
    engine::{host::Runtime, occurs},
    model::Effects,
    stats::Cause,
    sys::Work,
};

impl<M: Model> Kernel<M> {
    /// Takes in an event that is earlier than one that its LP has executed. It is the first of
    /// `stragglers` messages for that LP.
    pub(super) fn accept_straggler(
        &mut self,
        worker: &mut Worker<M>,
        from: LpId,
        event: Envelope<M::Event>,
        stragglers: usize,
    ) {
        let slot = self.reach(worker, &event.key);
        let name = self.kind_of(worker.host.runtime.model, &event.event);
        let late = self.jump_forward(worker, slot, event, stragglers).err();
        let causes = worker.host.recorder.causes.as_mut();
        let kind = causes.map_or(0, |causes| causes.straggler(name, late.is_none()));
        if let Some(event) = late {
            let cause = Cause::Straggler { sender: from, id: event.key.id(), kind };
            self.roll_back(worker, slot, cause, &event.key);
            worker.host.pending.push(event);
        }
    }

    /// Takes in an antimessage, whose event has always arrived before it.
    pub(super) fn annihilate(&mut self, worker: &mut Worker<M>, antimessage: &Antimessage) {
        let Antimessage { key, payload, blame } = *antimessage;
        let slot = worker.host.slot(key.lp);
        self.presending.take_antimessage(&key);
        worker.host.recorder.counters(slot).antimessages_received += 1;
        self.wake(worker, key.lp);
        if self.is_in_the_past(worker, &key) {
            self.reach(worker, &key);
            self.roll_back(worker, slot, Cause::Antimessage(blame), &key);
        } else {
            self.cancel_held(worker, &key);
            worker.host.tombstones.add(key, payload);
        }
    }

    /// Cancelback: undoes the latest `part` of this worker's speculation beyond `gvt`.
    pub(super) fn cancel_back(&mut self, worker: &mut Worker<M>, gvt: &EventKey, part: f64) {
        let events = self.history.events_from(0);
        let mut keys: Vec<_> = events.map(|event| event.key).filter(|key| key >= gvt).collect();
        keys.sort_unstable();
        for key in &keys[(keys.len() as f64 * (1.0 - part)) as usize..] {
            let slot = self.reach(worker, key);
            self.roll_back(worker, slot, Cause::Cancelback, key);
        }
        self.drain_local(worker);
    }

    /// Undoes all speculation. Afterwards no arrival can be a straggler, so nothing more is sent.
    pub(super) fn retreat_to(&mut self, worker: &mut Worker<M>, gvt: &EventKey) {
        let suspended: Vec<LpId> = self.suspended.keys().copied().collect();
        suspended.into_iter().for_each(|lp| self.wake(worker, lp));
        self.cancel_back(worker, gvt, 1.0);
        self.cancel_all_held(worker);
    }

    /// Finds the executions of an event's LP from that event on, and returns the LP's slot.
    fn reach(&mut self, worker: &mut Worker<M>, first: &EventKey) -> usize {
        let slot = worker.host.slot(first.lp);
        self.history.list_from(worker.host.lps[slot].sync.last, first, &mut self.scratch.reached);
        slot
    }

    /// Undoes the executions that were reached `from` a key, and makes their events pending again. An
    /// antimessage's own event is dropped instead. Antimessages for local LPs are left in `local`.
    fn roll_back(&mut self, worker: &mut Worker<M>, slot: usize, cause: Cause, from: &EventKey) {
        let Some(&oldest) = self.scratch.reached.last() else { return };
        let depth = self.scratch.reached.len() as u64;
        let blame = worker.host.recorder.rollback(slot, cause, depth);
        self.testify(worker, cause, from);
        worker.totals.undone += depth;
        worker.outbox.link.note(Work::Rollback(depth));
        self.rewind(worker, slot, oldest);
        self.list_sends(worker, slot);

        let mut annihilated = None;
        for &link in &self.scratch.reached {
            self.history.take_copy(link);
            let Some(event) = self.history.take_event(link) else { continue };
            self.records.undo(&event.key, &worker.host.effects.records);
            worker.host.effects.undo_stop(&event.key);
            if link == oldest && matches!(cause, Cause::Antimessage(_)) {
                annihilated = Some(event.key);
            } else {
                worker.host.pending.push(event);
            }
        }
        while let Some((parent, (key, payload))) = self.scratch.withdrawn.pop() {
            // Held sends would keep the memory that cancelback is meant to free.
            let may_hold = Some(parent) != annihilated && !matches!(cause, Cause::Cancelback);
            self.withdraw(worker, slot, parent, Antimessage { key, payload, blame }, may_hold);
        }
        let counters = worker.host.recorder.counters_of(slot);
        self.saving.review(&mut worker.host.lps[slot], counters, &worker.costs);
    }

    /// Lists in order what the executions that were reached have sent. The LP must be as it was
    /// before them, because the lean ones are replayed on a copy of it.
    fn list_sends(&mut self, worker: &mut Worker<M>, slot: usize) {
        let (history, scratch) = (&self.history, &mut self.scratch);
        let is_lean = |&link: &Link| !history.at(link).extras.has_sends();
        let newest_lean = scratch.reached.iter().copied().find(is_lean).unwrap_or(0);
        occurs("a lean rollback", newest_lean > 0);
        occurs(
            "a rollback over lean and full records",
            newest_lean > 0 && newest_lean < scratch.reached[0],
        );
        let mut state = None;
        for &link in scratch.reached.iter().rev() {
            let Some(event) = history.event(link) else { continue };
            if link > newest_lean {
                scratch.withdrawn.extend(history.sends_of(link).map(|sent| (event.key, sent)));
                continue;
            }
            let state = state.get_or_insert_with(|| {
                worker.outbox.link.note(self.saving.copying(1));
                worker.host.lps[slot].state.clone()
            });
            worker.outbox.link.note(Work::Replays(1));
            for send in replay(&worker.host.runtime, state, event, &mut scratch.effects) {
                scratch.withdrawn.push((event.key, (send.key, quick_hash(&send.event))));
            }
            worker.host.recorder.counters(slot).replayed += 1;
        }
    }

    /// Puts an LP back as it was just before one of its executions.
    pub(super) fn rewind(&mut self, worker: &mut Worker<M>, slot: usize, link: Link) {
        let ((state, digest), replayed) = match self.history.take_copy(link) {
            Some(copy) => (copy, u32::MAX),
            None => self.state_before(worker, slot, link),
        };
        let lp = &mut worker.host.lps[slot];
        (lp.state, lp.digest, lp.sync.last) = (state, digest, self.history.previous(link));
        lp.sync.until_copy = lp.sync.interval.saturating_sub(replayed);
    }

    /// The LP in `slot` just before an execution: a copy, coasted forward over so many events.
    pub(super) fn state_before(
        &mut self,
        worker: &mut Worker<M>,
        slot: usize,
        link: Link,
    ) -> (StateCopy<M>, u32) {
        let (copy, since) = self.history.restore_point(slot, link, &mut self.scratch.path);
        let ((mut state, mut digest), mut replayed) = (copy.clone(), 0);
        // These events' sends still stand, so their repeats go nowhere.
        since.for_each(|event| {
            replay(&worker.host.runtime, &mut state, event, &mut self.scratch.effects);
            digest.add(Digest::entry(event));
            replayed += 1;
        });
        worker.host.recorder.counters(slot).replayed += u64::from(replayed);
        worker.outbox.link.note(self.saving.copying(1));
        worker.outbox.link.note(Work::Replays(replayed.into()));
        ((state, digest), replayed)
    }
}

/// Runs an event again on the state that it had, and returns its sends.
#[inline]
fn replay<'a, M: Model>(
    runtime: &Runtime<M>,
    state: &mut M::State,
    event: &Envelope<M::Event>,
    effects: &'a mut Effects<M>,
) -> &'a [Envelope<M::Event>] {
    effects.clear();
    if let Err(error) = runtime.handle(state, event, effects) {
        panic!("a handler failed on a repeat of its own run, so it has hidden state: {error}");
    }
    &effects.sends
}
