//! What Time Warp keeps beside a host, and the delivery of messages to its LPs.

use std::collections::VecDeque;

use hashbrown::HashMap;

use super::{
    cancellation::{Antimessage, HeldLists, ListId, Odds},
    history::{History, Link},
    saving::Saving,
    suspension::Suspension,
};
use crate::{
    LpId, Model, Time,
    base::{Envelope, EventKey},
    engine::{
        driver::Outbox,
        host::{self, Host},
        options::Options,
    },
};

/// One cascade in this many is timed, since reading the clock costs as much as an event.
const TIMED_CASCADES: u64 = 8;

pub(super) type Lp<S> = host::Lp<S, LpSync>;

/// What executing an event needs of its LP. The rest is kept apart, out of the cache's way.
#[derive(Default)]
pub(in crate::engine) struct LpSync {
    /// The newest execution of its chain in the history.
    pub(super) last: Link,
    /// Events to execute before the next state copy.
    pub(super) until_copy: u32,
    /// Its list in `Kernel::held`, while it has one.
    pub(super) held: Option<ListId>,
    /// It has an entry in `Kernel::suspended`.
    pub(super) suspended: bool,
    pub(super) lazy_odds: Odds,
    pub(super) jump_odds: Odds,
}

/// A message between two of this worker's LPs that a rollback or a jump has produced.
pub(super) enum LocalMessage<E> {
    Deliver(LpId, Envelope<E>),
    Annihilate(Antimessage),
}

/// Between calls, each LP's live pending events all come after its executed ones.
pub(super) struct Kernel<'a, M: Model> {
    pub(super) host: Host<'a, M, LpSync>,
    pub(super) outbox: Outbox<'a>,
    pub(super) options: &'a Options,
    pub(super) history: History<M>,
    pub(super) saving: Saving,
    /// No executed event is later, so an arrival after it cannot be a straggler.
    pub(super) high_water: Time,
    /// A work list, because recursion would overflow the stack on a long cascade. First in, first
    /// out keeps each antimessage behind its event and ahead of the replacement.
    pub(super) local: VecDeque<LocalMessage<M::Event>>,
    pub(super) held: HeldLists,
    /// Kept so that a rollback allocates nothing.
    pub(super) spare_indices: Vec<usize>,
    pub(super) jumped: Vec<usize>,
    /// The senders of the logged sends that wait for the end of a burst, and where those are.
    pub(super) undelivered: Vec<(LpId, u32)>,
    pub(super) suspended: HashMap<LpId, Suspension<M::Event>>,
    /// Events executed and undone since the start.
    pub(super) executed: u64,
    pub(super) undone: u64,
    cascades: u64,
    /// The time spent on local messages, estimated from a sample.
    pub(super) rollback_nanos: u64,
}

impl<'a, M: Model> Kernel<'a, M> {
    pub(super) fn new(host: Host<'a, M, LpSync>, outbox: Outbox<'a>, options: &'a Options) -> Self {
        Self {
            host,
            outbox,
            options,
            history: History::new(),
            saving: Saving::new(options.state_interval),
            high_water: f64::NEG_INFINITY,
            local: VecDeque::new(),
            held: HeldLists::default(),
            spare_indices: Vec::new(),
            jumped: Vec::new(),
            undelivered: Vec::new(),
            suspended: HashMap::new(),
            executed: 0,
            undone: 0,
            cascades: 0,
            rollback_nanos: 0,
        }
    }

    /// Passes on an event that one of this worker's LPs has sent.
    #[inline(always)]
    pub(super) fn deliver(&mut self, from: LpId, event: Envelope<M::Event>) {
        match self.host.route(from, &event.key, 1) {
            None => self.arrive(from, event),
            Some(worker) => self.outbox.send_event::<M>(worker, from, event),
        }
    }

    /// Takes in an event for one of this worker's LPs, and all that follows from it.
    #[inline(always)]
    pub(super) fn arrive(&mut self, from: LpId, event: Envelope<M::Event>) {
        if self.is_in_the_past(&event.key) {
            self.pass_on(LocalMessage::Deliver(from, event));
        } else {
            self.host.pending.push(event);
        }
    }

    /// Whether the LP has already executed this event or a later one.
    #[inline(always)]
    pub(super) fn is_in_the_past(&self, key: &EventKey) -> bool {
        key.time() <= self.high_water
            && self
                .history
                .key(self.host.lps[self.host.slot(key.lp)].sync.last)
                .is_some_and(|last| last >= key)
    }

    /// Handles a message for an LP of this worker, and every one that follows from it.
    #[inline(never)]
    pub(super) fn pass_on(&mut self, first: LocalMessage<M::Event>) {
        self.local.push_back(first);
        self.drain_local();
    }

    pub(super) fn drain_local(&mut self) {
        if self.local.is_empty() {
            return;
        }
        self.cascades += 1;
        let start = self.cascades.is_multiple_of(TIMED_CASCADES).then(|| self.outbox.link.clock());
        while let Some(message) = self.local.pop_front() {
            match message {
                LocalMessage::Deliver(from, event) if self.is_in_the_past(&event.key) => {
                    self.accept_straggler(from, event);
                }
                LocalMessage::Deliver(_, event) => self.host.pending.push(event),
                LocalMessage::Annihilate(antimessage) => self.annihilate(&antimessage),
            }
        }
        self.rollback_nanos +=
            start.map_or(0, |start| (self.outbox.link.clock() - start) * TIMED_CASCADES);
    }

    /// The earliest event not yet executed here, and whether it has failed. Held sends need no
    /// look: their parents are pending, and earlier.
    pub(super) fn local_minimum(&mut self) -> (EventKey, bool) {
        let failed = self.suspended.values().map(|suspension| (suspension.key(), true));
        failed.fold(
            (self.host.pending.peek().map_or(EventKey::LAST, |next| next.key), false),
            Ord::min,
        )
    }
}
