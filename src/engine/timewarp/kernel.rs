//! One worker's LPs, and the delivery of messages to them.

use std::collections::VecDeque;

use hashbrown::HashMap;

use super::{
    cancellation::{Antimessage, HeldLists, ListId, Odds},
    history::{History, Link},
    input::InputQueue,
    message::Message,
    saving::Saving,
    suspension::Suspension,
};
use crate::{
    Error, LpId, Model, Time,
    engine::{
        Plan,
        post::Post,
        runtime::{Process, Runtime},
    },
    model::{Envelope, EventKey},
    net::Transport,
    placement::Home,
    profile::{Harvest, Recorder},
    queue::cache,
    scenario::Settings,
};

/// One cascade in this many is timed, since reading the clock costs as much as an event.
const TIMED_CASCADES: u64 = 8;

/// What executing an event needs of its LP. The rest is kept apart, out of the cache's way.
pub(super) struct Lp<S> {
    pub(super) process: Process<S>,
    /// The newest record of its chain in the history.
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

impl<S> Lp<S> {
    pub(super) fn new(process: Process<S>) -> Self {
        Self {
            process,
            last: Link::NONE,
            until_copy: 0,
            held: None,
            suspended: false,
            lazy_odds: Odds::default(),
            jump_odds: Odds::default(),
        }
    }
}

/// A message between two of this worker's LPs that a rollback or a jump has produced.
pub(super) enum Errand<E> {
    Deliver(LpId, Envelope<E>),
    Annihilate(Antimessage),
}

/// Between calls, each LP's live pending events all come after its executed ones.
pub(super) struct Kernel<'a, M: Model> {
    pub(super) runtime: Runtime<'a, M>,
    pub(super) settings: &'a Settings,
    pub(super) homes: &'a [Home],
    pub(super) worker: u32,
    pub(super) lps: Vec<Lp<M::State>>,
    pub(super) input: InputQueue<M::Event>,
    pub(super) history: History<M>,
    pub(super) saving: Saving,
    /// No executed event is later, so an arrival after it cannot be a straggler.
    pub(super) high_water: Time,
    /// A work list, because recursion would overflow the stack on a long cascade. First in, first
    /// out keeps each antimessage behind its event and ahead of the replacement.
    pub(super) errands: VecDeque<Errand<M::Event>>,
    pub(super) held: HeldLists,
    /// Kept so that a rollback allocates nothing.
    pub(super) spare_indices: Vec<usize>,
    pub(super) jumped: Vec<usize>,
    /// The senders of the logged sends that wait for the end of a burst, and where those are.
    pub(super) undelivered: Vec<(LpId, u32)>,
    pub(super) suspended: HashMap<LpId, Suspension<M::Event>>,
    pub(super) post: Post<'a>,
    pub(super) recorder: Recorder,
    /// Events executed and undone since the start.
    pub(super) executed: u64,
    pub(super) undone: u64,
    cascades: u64,
    /// The time spent on errands, estimated from a sample.
    pub(super) rollback_nanos: u64,
}

impl<'a, M: Model> Kernel<'a, M> {
    pub(super) fn new(
        runtime: Runtime<'a, M>,
        plan: &Plan<'a>,
        link: Box<dyn Transport + 'a>,
    ) -> Self {
        Self {
            runtime,
            settings: plan.settings,
            homes: plan.placement.homes(),
            worker: link.worker() as u32,
            lps: Vec::new(),
            input: InputQueue::new(),
            history: History::new(),
            saving: Saving::new(plan.settings.state_interval),
            high_water: f64::NEG_INFINITY,
            errands: VecDeque::new(),
            held: HeldLists::default(),
            spare_indices: Vec::new(),
            jumped: Vec::new(),
            undelivered: Vec::new(),
            suspended: HashMap::new(),
            recorder: Recorder::new(plan.placement.lps_of(link.worker()), plan.settings),
            post: Post::new(link),
            executed: 0,
            undone: 0,
            cascades: 0,
            rollback_nanos: 0,
        }
    }

    /// Starts every LP, and delivers the first events.
    pub(super) fn init(&mut self) -> Result<(), Error> {
        self.lps.reserve_exact(self.recorder.lps().len());
        cache::ask_for_huge_pages(&mut self.lps);
        for slot in 0..self.recorder.lps().len() {
            let lp = self.recorder.lps()[slot];
            self.lps.push(Lp::new(self.runtime.init(lp, &mut self.history.effects)?));
            while let Some(send) = self.history.effects.sends.pop() {
                self.deliver(lp, send);
            }
        }
        self.weigh_states();
        Ok(())
    }

    #[inline(always)]
    pub(super) fn slot(&self, lp: LpId) -> usize {
        self.homes[lp.index()].slot as usize
    }

    /// Passes on an event that one of this worker's LPs has sent.
    #[inline(always)]
    pub(super) fn deliver(&mut self, from: LpId, event: Envelope<M::Event>) {
        self.recorder.traffic(from, &event.key, 1);
        let worker = self.homes[event.key.lp.index()].worker;
        if worker == self.worker {
            self.arrive(from, event);
        } else {
            self.send_remote(worker, from, event);
        }
    }

    #[inline(never)]
    pub(super) fn send_remote(&mut self, worker: u32, from: LpId, event: Envelope<M::Event>) {
        self.recorder.crossed(event.key.time() < self.settings.end_time, 1);
        self.post.send(worker, event.key, &Message::<M>::Event { from, event });
    }

    /// Takes in an event for one of this worker's LPs, and all that follows from it.
    #[inline(always)]
    pub(super) fn arrive(&mut self, from: LpId, event: Envelope<M::Event>) {
        if self.is_in_the_past(&event.key) {
            self.run_errands(Errand::Deliver(from, event));
        } else {
            self.input.push(event);
        }
    }

    /// Whether the LP has already executed this event or a later one.
    #[inline(always)]
    pub(super) fn is_in_the_past(&self, key: &EventKey) -> bool {
        key.time() <= self.high_water
            && self.history.key(self.lps[self.slot(key.lp)].last).is_some_and(|last| last >= key)
    }

    #[inline(never)]
    pub(super) fn run_errands(&mut self, first: Errand<M::Event>) {
        self.errands.push_back(first);
        self.drain_errands();
    }

    pub(super) fn drain_errands(&mut self) {
        if self.errands.is_empty() {
            return;
        }
        self.cascades += 1;
        let start = self.cascades.is_multiple_of(TIMED_CASCADES).then(|| self.post.link.clock());
        while let Some(errand) = self.errands.pop_front() {
            match errand {
                Errand::Deliver(from, event) if self.is_in_the_past(&event.key) => {
                    self.accept_straggler(from, event);
                }
                Errand::Deliver(_, event) => self.input.push(event),
                Errand::Annihilate(antimessage) => self.annihilate(&antimessage),
            }
        }
        self.rollback_nanos +=
            start.map_or(0, |start| (self.post.link.clock() - start) * TIMED_CASCADES);
    }

    /// The earliest event not yet executed here, and whether it has failed. Held sends need no
    /// look: their parents are pending, and earlier.
    pub(super) fn local_minimum(&mut self) -> (EventKey, bool) {
        let failed = self.suspended.values().map(|suspension| (suspension.key(), true));
        failed.fold((self.input.least_key(), false), Ord::min)
    }

    /// Ends a run in which every event before `end_time` has committed, and no later one.
    pub(super) fn harvest(mut self, end_time: Time) -> Harvest {
        let remaining = || {
            let event = self.input.pop_until(f64::INFINITY)?;
            Some((self.homes[event.key.lp.index()].slot as usize, event))
        };
        let processes = self.lps.iter_mut().map(|lp| &mut lp.process).collect();
        self.runtime.harvest(processes, remaining, self.recorder, end_time)
    }
}
