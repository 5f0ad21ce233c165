//! What Time Warp keeps beside a host, and the delivery of messages to its LPs.

use std::collections::VecDeque;

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use super::{
    budget::FanOut,
    cancellation::{Antimessage, HeldLists, ListId, Odds},
    history::{History, Link, Sent},
    presend::Presending,
    records::Uncommitted,
    saving::Saving,
    suspension::Suspension,
    witness::Witness,
};
use crate::{
    LpId, Model, Time,
    base::{Envelope, EventKey},
    engine::{
        host::{self, Host},
        occurs,
        options::Options,
        worker::{self, Activity},
    },
    model::Effects,
    stats::blame::Charge,
};

pub(super) type Lp<S> = host::Lp<S, LpSync>;
pub(super) type Worker<'a, M> = worker::Worker<'a, M, LpSync>;

/// What executing an event needs of its LP. The rest is kept apart, out of the cache's way.
#[derive(Default)]
pub(in crate::engine) struct LpSync {
    /// The newest execution of its chain in the history.
    pub(super) last: Link,
    /// Events from one state copy to the next, and those that are left until then.
    pub(super) interval: u32,
    pub(super) until_copy: u32,
    /// What its copies have taken, where they are dear enough to time. Otherwise it is 0.
    pub(super) copy_nanos: f32,
    /// Its list in `Kernel::held`, while it has one.
    pub(super) held: Option<ListId>,
    /// It has an entry in `Kernel::suspended`.
    pub(super) suspended: bool,
    /// Its executions get full records.
    pub(super) full: bool,
    /// It is set with each of the last three, so that most events need look at nothing else.
    pub(super) needs_care: bool,
    pub(super) lazy_odds: Odds,
    pub(super) jump_odds: Odds,
    /// The tries that it may make, to send early.
    pub(super) credit: i16,
}

/// What workers tell each other besides events.
#[derive(Serialize, Deserialize)]
pub(in crate::engine) enum Control {
    Cancel(Antimessage),
    /// What one of the receiver's LPs has done to the sender's.
    Charge(LpId, Charge),
}

/// A message for one of this worker's LPs that may undo something.
pub(super) enum LocalMessage<E> {
    Deliver(LpId, Envelope<E>),
    Annihilate(Antimessage),
}

impl<E> LocalMessage<E> {
    fn key(&self) -> &EventKey {
        let (Self::Deliver(_, Envelope { key, .. }) | Self::Annihilate(Antimessage { key, .. })) =
            self;
        key
    }
}

/// Room for one piece of work at a time, kept so that a rollback allocates nothing.
pub(super) struct Scratch<M: Model> {
    /// The executions that a rollback or a jump reaches, the newest first.
    pub(super) reached: Vec<Link>,
    pub(super) path: Vec<Link>,
    /// The effects of replayed events.
    pub(super) effects: Effects<M>,
    /// Undone events, each with one of its sends.
    pub(super) withdrawn: Vec<(EventKey, Sent)>,
    /// The sends of an event that has run again.
    pub(super) sends: Vec<Envelope<M::Event>>,
}

impl<M: Model> Scratch<M> {
    pub(super) fn new() -> Self {
        let (reached, path, effects, withdrawn, sends) = Default::default();
        Self { reached, path, effects, withdrawn, sends }
    }
}

/// Between calls, each LP's live pending events all come after its executed ones.
pub(super) struct Kernel<M: Model> {
    pub(super) history: History<M>,
    pub(super) records: Uncommitted<M::Record>,
    pub(super) saving: Saving,
    /// No event before the present burst was later, so an arrival after it cannot be a straggler.
    pub(super) high_water: Time,
    /// Stragglers and antimessages from other workers, until all that have arrived are in.
    pub(super) arrivals: Vec<LocalMessage<M::Event>>,
    /// A work list, because recursion would overflow the stack on a long cascade. First in, first
    /// out keeps each antimessage behind its event and ahead of the replacement.
    pub(super) local: VecDeque<LocalMessage<M::Event>>,
    pub(super) held: HeldLists,
    pub(super) presending: Presending<M>,
    pub(super) suspended: HashMap<LpId, Suspension<M::Event>>,
    pub(super) scratch: Scratch<M>,
    pub(super) witness: Witness<M::Event>,
    pub(super) sends: FanOut,
    /// Since the start.
    pub(super) full_records: u64,
}

impl<M: Model> Kernel<M> {
    pub(super) fn new(options: &Options) -> Self {
        Self {
            history: History::new(),
            records: Uncommitted::new(),
            saving: Saving::new(options.state_interval),
            high_water: f64::NEG_INFINITY,
            arrivals: Vec::new(),
            local: VecDeque::new(),
            held: HeldLists::default(),
            presending: Presending::new(options.presend),
            suspended: HashMap::new(),
            scratch: Scratch::new(),
            witness: Witness::new(),
            sends: FanOut::default(),
            full_records: 0,
        }
    }

    /// Passes on an event that one of this worker's LPs has sent, and all that follows from it.
    #[inline]
    pub(super) fn deliver(
        &mut self,
        worker: &mut Worker<M>,
        from: LpId,
        event: Envelope<M::Event>,
    ) {
        match self.send_on(worker, from, event) {
            Some(event) if self.is_in_the_past(worker, &event.key) => {
                self.local.push_back(LocalMessage::Deliver(from, event));
                self.drain_local(worker);
            }
            Some(event) => self.queue(worker, event),
            None => {}
        }
    }

    /// Counts a send, and sees that it goes to its worker. It is given back if that is this one.
    #[inline(always)]
    pub(super) fn send_on(
        &mut self,
        worker: &mut Worker<M>,
        from: LpId,
        event: Envelope<M::Event>,
    ) -> Option<Envelope<M::Event>> {
        self.sends.total += 1;
        if worker.host.directory.is_here(event.key.lp) || !self.has_left(worker, from, &event) {
            let Some(to) = worker.host.route(from, &event.key, 1) else { return Some(event) };
            worker.outbox.send_event::<M>(to, from, event);
        }
        None
    }

    /// Takes in a new event that is no straggler.
    #[inline(always)]
    pub(super) fn queue(&mut self, worker: &mut Worker<M>, event: Envelope<M::Event>) {
        self.foresee(worker, &event);
        worker.host.pending.push(event);
    }

    /// Takes in another worker's event. A straggler waits for [`Kernel::handle_arrivals`].
    #[inline(always)]
    pub(super) fn arrive(&mut self, worker: &mut Worker<M>, from: LpId, event: Envelope<M::Event>) {
        if self.is_in_the_past(worker, &event.key) {
            self.arrivals.push(LocalMessage::Deliver(from, event));
        } else {
            self.queue(worker, event);
        }
    }

    /// Whether the LP has already executed this event or a later one.
    #[inline(always)]
    pub(super) fn is_in_the_past(&self, worker: &Worker<M>, key: &EventKey) -> bool {
        let last = || self.history.event(worker.host.lps[worker.host.slot(key.lp)].sync.last);
        key.time() <= self.high_water && last().is_some_and(|last| last.key >= *key)
    }

    /// Handles each LP's arrivals earliest first, so that it rolls back once for them all.
    pub(super) fn handle_arrivals(&mut self, worker: &mut Worker<M>) {
        let mut arrivals = std::mem::take(&mut self.arrivals);
        // Stable, so an antimessage stays between its event and the replacement.
        arrivals.sort_by_key(|message| (message.key().lp, *message.key()));
        let mut rest = arrivals.drain(..);
        while let Some(first) = rest.as_slice().first().map(|message| message.key().lp) {
            let count = rest.as_slice().iter().take_while(|it| it.key().lp == first).count();
            occurs("several arrivals for one LP", count > 1);
            for (left, message) in (1..=count).rev().zip(&mut rest) {
                self.handle(worker, message, left);
            }
        }
        drop(rest);
        self.handle_local(worker);
        self.arrivals = arrivals;
    }

    /// Handles the messages in `local`, and all that follow from them.
    #[inline]
    pub(super) fn drain_local(&mut self, worker: &mut Worker<M>) {
        if !self.local.is_empty() {
            let activity = worker.stopwatch.activity;
            worker.switch(Activity::RollingBack);
            self.handle_local(worker);
            worker.switch(activity);
        }
    }

    fn handle_local(&mut self, worker: &mut Worker<M>) {
        while let Some(message) = self.local.pop_front() {
            self.handle(worker, message, 1);
        }
    }

    /// `left` counts this message and those that are known to follow for its LP.
    fn handle(&mut self, worker: &mut Worker<M>, message: LocalMessage<M::Event>, left: usize) {
        match message {
            LocalMessage::Deliver(from, event) if self.is_in_the_past(worker, &event.key) => {
                self.accept_straggler(worker, from, event, left);
            }
            LocalMessage::Deliver(_, event) => self.queue(worker, event),
            LocalMessage::Annihilate(antimessage) => self.annihilate(worker, &antimessage),
        }
    }

    /// Passes what LPs are blamed for to their own workers, which keeps the ledger small.
    pub(super) fn pass_on_charges(&mut self, worker: &mut Worker<M>) {
        let Host { recorder, directory, .. } = &mut worker.host;
        for (lp, charge) in recorder.take_charges(|lp| directory.worker(lp)) {
            if directory.is_here(lp) {
                recorder.charge(directory.slot(lp), &charge);
            } else {
                occurs("a charge that was passed on", true);
                let charge = Control::Charge(lp, charge);
                worker.outbox.send_control::<M>(directory.worker(lp), EventKey::LAST, charge);
            }
        }
    }

    /// The earliest event not yet executed here, and whether it has failed. Held sends need no
    /// look: their parents are pending, and earlier.
    pub(super) fn local_minimum(&mut self, worker: &mut Worker<M>) -> (EventKey, bool) {
        // Execution buries annihilated events, but stops at a sample, for which they must not call.
        let Host { pending, tombstones, next_sample, .. } = &mut worker.host;
        while pending.peek().is_some_and(|it| it.key.time() >= *next_sample && tombstones.bury(it))
        {
            pending.pop_until(Time::INFINITY);
        }
        let pending = pending.peek().map_or(EventKey::LAST, |next| next.key);
        let failed = self.suspended.values().map(|suspension| (suspension.key(), true));
        failed.fold((pending, false), Ord::min)
    }
}
