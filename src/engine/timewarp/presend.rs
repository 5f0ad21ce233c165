//! Sending early. An event that is being queued is tried at once on a copy of its LP's state, and what
//! it sends to other workers leaves now, long before it could be a straggler there.
//!
//! When the event really runs, a send that matches has already left. One that does not is recalled by
//! an antimessage, and so is one whose parent the worker has passed without sending it. So no result
//! can change. Two live events must never share a key, which is why nothing is tried while an
//! antimessage waits here: the event's predecessor of the same key may still have descendants.
//!
//! Each try costs its LP a credit, and each early send earns as many as the straggler would have cost.
//! So only LPs near a border try, and only for as long as that pays. A miss shows only much later, and
//! may put its LP in debt.

use hashbrown::HashMap;

use super::{
    cancellation::Antimessage,
    history::Sent,
    kernel::{Kernel, Worker},
};
use crate::{
    LpId, Model, Time,
    base::{Envelope, EventKey, mix, quick_hash},
    engine::{occurs, options::Presend},
    model::Effects,
    stats::{Blame, Extras},
    sys::Work,
};

/// The most events in a chain of tries. On 64 virtual ranks, PCS runs over a tenth faster than with one.
const LOOKS: usize = 4;

/// One in so many sends that have not left early earns so many credits, with which an LP can begin.
const PROBE: i16 = 8;

/// What a panic costs, and the least and the greatest reward at which any LP tries.
const FINE: i16 = 32;
const REWARDS: [i16; 2] = [4, 64];

/// The deepest debt, and the most credit.
const CREDITS: [i16; 2] = [-4096, 255];

/// Between two searches for sends to recall, so many events pass for each early send. With one, searching
/// takes 3% of PCS's time on two threads. If only votes search, 64 virtual ranks run three times slower.
const SEARCH_SPACING: u64 = 4;

/// A send that has left before its parent has run.
struct Early {
    parent: EventKey,
    sent: Sent,
}

pub(super) struct Presending<M: Model> {
    setting: Presend,
    /// A try skips the LP's earlier events, so a handler may meet a state that no rollback could show
    /// it. Unless the user asks, only a model with a [`Model::departure`] of its own is put to that.
    is_trusted: bool,
    /// By id, which tells a send's parent and its place among that event's sends.
    early: HashMap<u64, Early>,
    /// The most that there may be. With 0, nothing is tried.
    pub(super) room: usize,
    /// A send is likely to come late if it leaves less than this before its time.
    near: Time,
    reward: i16,
    /// The antimessages that have reached this worker, and wait to be handled.
    pub(super) antimessages: usize,
    /// The events since the last search for sends to recall.
    unsearched: u64,
    effects: Effects<M>,
    /// Since the start: the early sends, those that were well ahead of their time, and the recalled.
    counts: [u64; 3],
}

impl<M: Model> Presending<M> {
    pub(super) fn new(setting: Presend) -> Self {
        Self {
            setting,
            is_trusted: setting == Presend::On,
            early: HashMap::new(),
            room: 0,
            near: 0.0,
            reward: 0,
            antimessages: 0,
            unsearched: 0,
            effects: Effects::default(),
            counts: [0; 3],
        }
    }

    /// One of the antimessages is being handled.
    pub(super) fn take_antimessage(&mut self, key: &EventKey) {
        self.antimessages -= 1;
        occurs(
            "an annihilated parent of an early send",
            cfg!(test) && self.early.contains_key(&key.hash()),
        );
    }

    /// Changes an LP's credit. It makes debts only where a quarter of the early sends are recalled.
    fn pay(&self, worker: &mut Worker<M>, slot: usize, amount: i16) {
        let is_wary = self.setting != Presend::On && 4 * self.counts[2] > self.counts[0];
        let least = if is_wary { CREDITS[0] } else { 0 };
        let credit = &mut worker.host.lps[slot].sync.credit;
        *credit = (*credit + amount).clamp(least, CREDITS[1]);
    }

    /// What an early send takes, here and in another worker's pending set.
    fn bytes_each(worker: &Worker<M>) -> usize {
        size_of::<(u64, Early)>() + size_of::<Envelope<M::Event>>() + worker.host.event_heap
    }

    pub(super) fn bytes(&self, worker: &Worker<M>) -> usize {
        self.early.len() * Self::bytes_each(worker)
    }

    pub(super) fn report(&self, extras: &mut Extras) {
        let names = ["presends", "presends_in_time", "presends_recalled"];
        names.into_iter().zip(self.counts).for_each(|(name, count)| extras.count(name, count));
    }
}

impl<M: Model> Kernel<M> {
    /// Sets the terms for the next round. A send takes so many `events` and so much `time` to reach its
    /// LP, and early ones may take so many `bytes`.
    pub(super) fn plan_tries(
        &mut self,
        worker: &Worker<M>,
        (events, time): (f64, Time),
        bytes: usize,
    ) {
        let (Self { presending, history, saving, .. }, costs) = (self, &worker.costs);
        let model = worker.host.runtime.model;
        let has_hint = |Envelope { key, event }: &Envelope<M::Event>| {
            model.departure(key.lp, key.time(), event) != key.time() + model.lookahead(key.lp)
        };
        presending.is_trusted = presending.is_trusted
            || presending.setting == Presend::Auto
                && history.events_from(0).rev().take(4).any(has_hint);
        // A straggler comes behind about so many of its LP's events, and every other one undoes them.
        let depth = events / worker.host.lps.len().max(1) as f64;
        let each = depth.ceil() as u64;
        let undoing =
            [Work::Rollback(each), Work::Replays(each), Work::Events(each), saving.copying(2)];
        let saved = depth.min(1.0) * undoing.map(|work| costs.of(work)).iter().sum::<f64>() / 2.0;
        let reward = (saved - costs.of(Work::EarlySend)) / costs.of(Work::Try(saving.state_bytes));
        presending.reward = if presending.setting == Presend::On {
            CREDITS[1]
        } else {
            (reward as i16).clamp(0, REWARDS[1])
        };
        presending.near = time / 2.0;
        let pays = presending.is_trusted && presending.reward >= REWARDS[0];
        presending.room = if pays { bytes / Presending::bytes_each(worker) } else { 0 };
    }

    /// Tries an event that is about to be queued for the first time, if that is likely to pay.
    #[inline(always)]
    pub(super) fn foresee(&mut self, worker: &mut Worker<M>, event: &Envelope<M::Event>) {
        if self.presending.room > 0 && self.is_promising(worker, event, event.key.time()) {
            self.try_early(worker, event);
        }
    }

    /// The same for the sends that a burst has left among the host's effects.
    pub(super) fn foresee_burst(&mut self, worker: &mut Worker<M>) {
        let sends = std::mem::take(&mut worker.host.effects.sends);
        for sends in sends.chunks(u64::BITS as usize) {
            // A bit for each, since a branch for each could not be predicted.
            let bit =
                |send: &Envelope<_>| u64::from(self.is_promising(worker, send, send.key.time()));
            let mut promising = sends.iter().rev().fold(0, |bits, send| bits << 1 | bit(send));
            while promising != 0 {
                self.try_early(worker, &sends[promising.trailing_zeros() as usize]);
                promising &= promising - 1;
            }
        }
        worker.host.effects.sends = sends;
    }

    #[inline(never)]
    fn try_early(&mut self, worker: &mut Worker<M>, event: &Envelope<M::Event>) {
        worker.host.runtime.status.mark_try(true);
        self.try_chain(worker, event);
        worker.host.runtime.status.mark_try(false);
    }

    /// Whether an event may cause a send to another worker soon after the time `from`.
    #[inline(always)]
    fn is_promising(&self, worker: &Worker<M>, event: &Envelope<M::Event>, from: Time) -> bool {
        let (host, Envelope { key, event }) = (&worker.host, event);
        let (model, Presending { setting, near, .. }) = (host.runtime.model, &self.presending);
        let near = if *setting == Presend::On { near + model.lookahead(key.lp) } else { *near };
        (host.lps[host.slot(key.lp)].sync.credit > 0)
            & (model.departure(key.lp, key.time(), event) <= from + near)
            & (key.time() < host.end_time)
    }

    /// Tries an event, and goes on with a child here that would otherwise be tried too late.
    fn try_chain(&mut self, worker: &mut Worker<M>, first: &Envelope<M::Event>) {
        let Presending { early, room, antimessages, .. } = &self.presending;
        if *antimessages > 0 || early.len() >= *room {
            return occurs("no room to send early", *antimessages == 0);
        }
        let payer = worker.host.slot(first.key.lp);
        let (mut child, mut state) = (None, worker.host.lps[payer].state.clone());
        for look in 1..=LOOKS {
            let event = child.as_ref().unwrap_or(first);
            let (parent, effects) = (event.key, &mut self.presending.effects);
            effects.clear();
            let has_failed = worker.host.runtime.handle(&mut state, event, effects).is_err();
            let work = Work::Try(self.saving.state_bytes);
            worker.outbox.link.note(work);
            worker.totals.logging_nanos += worker.costs.of(work);
            self.presending.pay(worker, payer, if has_failed { -FINE } else { -1 });
            if has_failed {
                return occurs("a try that panicked", true);
            }
            child = None;
            while let Some(send) = self.presending.effects.sends.pop() {
                if !worker.host.directory.is_here(send.key.lp) {
                    occurs("an early send from a later try of a chain", look > 1);
                    self.send_early(worker, payer, parent, send);
                } else if look < LOOKS && self.is_promising(worker, &send, parent.time()) {
                    child = Some(send);
                }
            }
            let Some(Envelope { key, .. }) = &child else { return };
            if key.lp != parent.lp {
                state = worker.host.lps[worker.host.slot(key.lp)].state.clone();
            }
        }
    }

    /// Sends what a try of `parent` has sent, unless that has left already or will be in time anyway.
    fn send_early(
        &mut self,
        worker: &mut Worker<M>,
        payer: usize,
        parent: EventKey,
        send: Envelope<M::Event>,
    ) {
        let Presending { setting, early, room, near, .. } = &mut self.presending;
        let is_needless = *setting != Presend::On && send.key.time() > parent.time() + *near;
        if is_needless || early.len() >= *room {
            return;
        }
        let sent = (send.key, quick_hash(&send.event));
        worker.outbox.link.note(Work::EarlySend);
        worker.totals.logging_nanos += worker.costs.of(Work::EarlySend);
        match early.insert(send.key.id(), Early { parent, sent }) {
            Some(earlier) if earlier.sent == sent => return,
            Some(earlier) => self.recall(worker, &earlier, "a recall for another try"),
            None => {}
        }
        let presending = &mut self.presending;
        presending.pay(worker, payer, presending.reward);
        presending.counts[0] += 1;
        presending.counts[1] +=
            u64::from(send.key.time() > self.high_water + 2.0 * presending.near);
        if let Some(to) = worker.host.route(parent.lp, &send.key, 1) {
            worker.outbox.send_event::<M>(to, parent.lp, send);
        }
    }

    /// Whether this send to another worker has left already. If a different one has, it is recalled.
    #[inline]
    pub(super) fn has_left(
        &mut self,
        worker: &mut Worker<M>,
        from: LpId,
        send: &Envelope<M::Event>,
    ) -> bool {
        if !self.presending.is_trusted {
            return false;
        }
        match self.presending.early.remove(&send.key.id()) {
            Some(early) if early.sent == (send.key, quick_hash(&send.event)) => {
                occurs("an early send that stood", true);
                return true;
            }
            Some(early) => self.recall(worker, &early, "a recall for a different send"),
            None => {}
        }
        if self.presending.setting == Presend::On || send.key.id().is_multiple_of(PROBE as u64) {
            let slot = worker.host.slot(from);
            self.presending.pay(worker, slot, PROBE);
        }
        false
    }

    /// Recalls what has not come true, now that so many more events have been `taken`. The later that
    /// is, the more it undoes. But an antimessage waits for a flush, which comes at this `interval`, and
    /// a search looks at every early send.
    pub(super) fn recall_soon(&mut self, worker: &mut Worker<M>, taken: u64, interval: u64) {
        let Presending { early, unsearched, .. } = &mut self.presending;
        *unsearched += taken;
        if !early.is_empty()
            && *unsearched >= (SEARCH_SPACING * early.len() as u64).max(interval / 2)
        {
            *unsearched = 0;
            let front = worker.host.next_key();
            self.recall_before(worker, &front, "a recall of an orphan");
        }
    }

    /// Recalls the sends of the events before `front`. No vote may pass an event without that.
    pub(super) fn recall_before(
        &mut self,
        worker: &mut Worker<M>,
        front: &EventKey,
        reason: &'static str,
    ) {
        for early in self.take_before(worker, front) {
            self.recall(worker, &early, reason);
        }
    }

    /// Recalls every early send, for a cut.
    pub(super) fn recall_all(&mut self, worker: &mut Worker<M>) {
        for early in self.take_before(worker, &EventKey::LAST) {
            occurs("a recall before a cut", true);
            let blame = self.blame_for(&early).for_housekeeping();
            self.take_back(worker, &early, blame);
        }
    }

    fn take_before(&mut self, worker: &mut Worker<M>, front: &EventKey) -> Vec<Early> {
        let early = &mut self.presending.early;
        worker.outbox.link.note(Work::Fossils(2 * early.len() as u64));
        let mut orphans: Vec<_> = early.extract_if(|_, it| it.parent < *front).collect();
        // The table's order differs from run to run, and a virtual run must repeat.
        orphans.sort_unstable_by_key(|(id, _)| *id);
        orphans.into_iter().map(|(_, early)| early).collect()
    }

    /// Recalls a send whose try has missed.
    fn recall(&mut self, worker: &mut Worker<M>, early: &Early, reason: &'static str) {
        occurs(reason, true);
        // It takes back the reward, and a miss does more harm than a straggler.
        let (slot, reward) = (worker.host.slot(early.parent.lp), self.presending.reward);
        self.presending.pay(worker, slot, -3 * reward.min(REWARDS[1]));
        self.take_back(worker, early, self.blame_for(early));
    }

    fn blame_for(&self, Early { parent, sent: (key, _) }: &Early) -> Blame {
        Blame::root(parent.lp, key.id() ^ mix(self.presending.counts[2]))
    }

    fn take_back(&mut self, worker: &mut Worker<M>, early: &Early, blame: Blame) {
        let Early { parent, sent: (key, payload) } = *early;
        self.presending.counts[2] += 1;
        self.cancel(worker, worker.host.slot(parent.lp), Antimessage { key, payload, blame });
    }
}
