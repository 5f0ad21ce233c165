//! What rollback needs: one log per worker, in execution order, chained per LP.
//!
//! Read along an LP's links, the executions are its input queue, their sends its output queue and
//! their state copies its state queue. A rollback walks one chain and touches no other.

use std::{iter, ops::Range};

use super::kernel::Lp;
use crate::{
    Model, Time,
    base::{Digest, Envelope, EventKey},
    model::Effects,
    placement::Home,
};

/// An execution's serial number. Fossil collection gives the survivors new ones, above all the old, so
/// a link to a fossil lapses without being visited.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(super) struct Link(u64);

impl Link {
    pub(super) const NONE: Self = Self(0);
}

/// One execution of one event.
pub(super) struct Execution<E> {
    pub(super) event: Envelope<E>,
    pub(super) previous: Link,
    pub(super) digest_before: Digest,
    first_send: u32,
    sends: u32,
    /// Where the state before the event is, if `has_copy`.
    copy: u32,
    has_copy: bool,
    pub(super) undone: bool,
}

impl<E> Execution<E> {
    pub(super) fn sends(&self) -> Range<usize> {
        self.first_send as usize..(self.first_send + self.sends) as usize
    }

    fn copy(&self) -> Option<usize> {
        self.has_copy.then_some(self.copy as usize)
    }
}

/// How long the logs were before an event began to add to them.
pub(super) struct Mark {
    sends: usize,
    records: usize,
    states: usize,
}

/// An LP's newest state copy from before GVT, and the committed events since. It is kept outside
/// the log, for LPs that do not copy their state at every event.
struct Base<M: Model> {
    state: Option<M::State>,
    events: Vec<Envelope<M::Event>>,
}

pub(super) struct History<M: Model> {
    pub(super) executions: Vec<Execution<M::Event>>,
    /// Handlers append here directly. Their records wait for GVT in no particular order.
    pub(super) effects: Effects<M>,
    states: Vec<M::State>,
    /// The link of `executions[0]`.
    first: u64,
    /// Times, ascending, each with a number of leading executions of which none is later.
    high_waters: Vec<(Time, usize)>,
    /// One for each LP, or none while all copy their state at every event.
    bases: Vec<Base<M>>,
}

impl<M: Model> History<M> {
    pub(super) fn new() -> Self {
        let (executions, states, bases) = (Vec::new(), Vec::new(), Vec::new());
        Self {
            executions,
            effects: Effects::default(),
            states,
            first: 1,
            high_waters: Vec::new(),
            bases,
        }
    }

    /// No execution so far is later than `time`. Fossil collection can then drop them unread.
    pub(super) fn note_high_water(&mut self, time: Time) {
        self.high_waters.push((time, self.executions.len()));
    }

    /// Must come before any LP skips a state copy.
    pub(super) fn keep_bases(&mut self, lps: usize) {
        self.bases.resize_with(lps, || Base { state: None, events: Vec::new() });
    }

    pub(super) fn states(&self) -> &[M::State] {
        &self.states
    }

    /// The log's size, given what a state and an event typically own on the heap. A send counts
    /// twice, since speculation has also put it in a pending set.
    pub(super) fn bytes(&self, state_heap: usize, event_heap: usize) -> usize {
        self.executions.len() * (size_of::<Execution<M::Event>>() + event_heap)
            + self.effects.sends.len() * 2 * (size_of::<Envelope<M::Event>>() + event_heap)
            + self.states.len() * (size_of::<M::State>() + state_heap)
            + size_of_val(&self.effects.records[..])
    }

    #[inline(always)]
    pub(super) fn mark(&self) -> Mark {
        let Effects { sends, records, .. } = &self.effects;
        Mark { sends: sends.len(), records: records.len(), states: self.states.len() }
    }

    /// Forgets the sends and records of a handler whose run does not count.
    pub(super) fn discard_effects(&mut self, mark: &Mark) {
        self.effects.sends.truncate(mark.sends);
        self.effects.records.truncate(mark.records);
    }

    #[inline(always)]
    pub(super) fn copy_state(&mut self, state: impl FnOnce() -> M::State) {
        // Unlike `push`, this makes room first, so the value need not wait on the stack.
        self.states.extend(iter::once_with(state));
    }

    /// Ends `lp`'s chain with `event`, which owns the sends and the state copy added since `mark`.
    /// Returns where the sends are.
    #[inline(always)]
    pub(super) fn append(
        &mut self,
        lp: &mut Lp<M::State>,
        event: Envelope<M::Event>,
        mark: &Mark,
    ) -> Range<usize> {
        let digest_before = lp.digest;
        lp.digest.add(Digest::entry(&event));
        self.append_digested(lp, digest_before, || event, mark)
    }

    #[inline(always)]
    pub(super) fn append_digested(
        &mut self,
        lp: &mut Lp<M::State>,
        digest_before: Digest,
        event: impl FnOnce() -> Envelope<M::Event>,
        mark: &Mark,
    ) -> Range<usize> {
        let (sends, previous) = (mark.sends..self.effects.sends.len(), lp.sync.last);
        lp.sync.last = Link(self.first + self.executions.len() as u64);
        self.executions.extend(iter::once_with(|| Execution {
            event: event(),
            previous,
            digest_before,
            first_send: sends.start as u32,
            sends: (sends.end - sends.start) as u32,
            copy: mark.states as u32,
            has_copy: self.states.len() > mark.states,
            undone: false,
        }));
        sends
    }

    /// Moves an execution, with its sends and state copy, to the end of `lp`'s chain.
    pub(super) fn reappend(&mut self, lp: &mut Lp<M::State>, index: usize) {
        let mark = self.mark();
        let execution = &mut self.executions[index];
        execution.undone = true;
        self.effects.sends.extend_from_within(execution.sends());
        if let Some(copy) = execution.copy() {
            self.states.extend_from_within(copy..=copy);
        }
        let event = execution.event.clone();
        self.append(lp, event, &mark);
    }

    /// Where a linked execution is, unless it was a fossil.
    #[inline(always)]
    pub(super) fn index(&self, link: Link) -> Option<usize> {
        link.0.checked_sub(self.first).map(|index| index as usize)
    }

    #[inline(always)]
    pub(super) fn key(&self, link: Link) -> Option<&EventKey> {
        Some(&self.executions[self.index(link)?].event.key)
    }

    /// The indices of a chain's executions, from `link` backwards.
    pub(super) fn chain(&self, link: Link) -> impl Iterator<Item = usize> {
        iter::successors(self.index(link), |&index| self.index(self.executions[index].previous))
    }

    /// The newest state copy from before an execution of the LP in `slot`, and the events that lead
    /// from it to just before that execution.
    pub(super) fn restore_point(
        &self,
        slot: usize,
        index: usize,
    ) -> (M::State, Vec<&Envelope<M::Event>>) {
        let (mut execution, mut since) = (&self.executions[index], Vec::new());
        let state = loop {
            if let Some(copy) = execution.copy() {
                break &self.states[copy];
            }
            let Some(earlier) = self.index(execution.previous) else {
                since.extend(self.bases[slot].events.iter().rev());
                break self.bases[slot].state.as_ref().expect("a chain starts with a state copy");
            };
            execution = &self.executions[earlier];
            since.push(&execution.event);
        };
        since.reverse();
        (state.clone(), since)
    }

    /// Fossil collection: drops what is undone or before `gvt`, and closes the gaps. An event far
    /// ahead therefore pins nothing, and the log stays in the same warm memory.
    pub(super) fn collect_fossils(
        &mut self,
        gvt: &EventKey,
        lps: &mut [Lp<M::State>],
        homes: &[Home],
    ) {
        self.first += self.executions.len() as u64;
        let (mut executions, mut sends, mut states) = (0, 0, 0);
        let unread = self.high_waters.drain(..).take_while(|(time, _)| *time < gvt.time()).last();
        let unread =
            unread.filter(|_| self.bases.is_empty()).map_or(0, |(_, executions)| executions);
        for index in unread..self.executions.len() {
            let execution = &mut self.executions[index];
            let fossil = execution.event.key < *gvt;
            if execution.undone || fossil && self.bases.is_empty() {
                continue;
            }
            let slot = homes[execution.event.key.lp.index()].slot as usize;
            if fossil {
                let copy = execution.copy().map(|copy| &mut self.states[copy]);
                self.bases[slot].absorb(copy, execution.event.clone());
                continue;
            }
            for (offset, send) in execution.sends().enumerate() {
                self.effects.sends.swap(sends + offset, send);
            }
            execution.first_send = sends as u32;
            sends += execution.sends as usize;
            if let Some(copy) = execution.copy() {
                self.states.swap(states, copy);
                execution.copy = states as u32;
                states += 1;
            }
            // The LP's link is a new one exactly if an earlier execution of its chain survived.
            let last =
                std::mem::replace(&mut lps[slot].sync.last, Link(self.first + executions as u64));
            execution.previous = if last.0 >= self.first { last } else { Link::NONE };
            self.executions.swap(executions, index);
            executions += 1;
        }
        self.executions.truncate(executions);
        self.effects.sends.truncate(sends);
        self.states.truncate(states);
    }

    /// Returns unused capacity to the allocator.
    pub(super) fn shrink(&mut self) {
        self.executions.shrink_to_fit();
        self.effects.sends.shrink_to_fit();
        self.states.shrink_to_fit();
    }
}

impl<M: Model> Base<M> {
    fn absorb(&mut self, copy: Option<&mut M::State>, event: Envelope<M::Event>) {
        if let Some(copy) = copy {
            self.events.clear();
            match &mut self.state {
                Some(state) => std::mem::swap(state, copy),
                None => self.state = Some(copy.clone()),
            }
        }
        self.events.push(event);
    }
}
