//! What rollback needs: one log of executed events per worker, chained per LP.
//!
//! The log is lean. It has each event, and now and then a copy of the state before one. Handlers are
//! pure, so replaying from a copy gives back any later state, and what each event sent. Only where
//! that would be too dear does an event get a full record, with its sends.
//!
//! Read along an LP's links, the events are its input queue, their sends its output queue and the
//! copies its state queue. `fossils` frees them.

use std::{collections::VecDeque, iter};

use super::{
    fossils::{Base, Generations},
    ring::Ring,
};
use crate::{
    Model,
    base::{Digest, Envelope, EventKey},
    engine::occurs,
};

/// An execution's serial number. One below the log's first is a fossil's, so a link lapses without
/// being visited. 0 is none.
pub(super) type Link = u64;

/// An LP's state and digest just before an event.
pub(super) type StateCopy<M> = (<M as Model>::State, Digest);

/// Enough of a send to cancel it, or to know it again: its key and its payload's hash.
pub(super) type Sent = (EventKey, u64);

/// What an execution has besides its event: two flags above the low bits of its copy's number.
#[derive(Clone, Copy, Default)]
pub(super) struct Extras(u32);

impl Extras {
    const COPY: u32 = 1 << 31;
    const SENDS: u32 = 1 << 30;
    const NUMBER: u32 = Self::SENDS - 1;

    pub(super) fn has_copy(self) -> bool {
        self.0 & Self::COPY != 0
    }

    pub(super) fn has_sends(self) -> bool {
        self.0 & Self::SENDS != 0
    }
}

/// One execution of one event.
pub(super) struct Execution<E> {
    /// None once it has been undone or moved.
    pub(super) event: Option<Envelope<E>>,
    /// How far back its LP's previous execution is.
    back: u32,
    pub(super) extras: Extras,
}

impl<E> Default for Execution<E> {
    fn default() -> Self {
        Self { event: None, back: 0, extras: Extras::default() }
    }
}

pub(super) struct History<M: Model> {
    pub(super) executions: Ring<Execution<M::Event>>,
    pub(super) copies: Ring<Option<StateCopy<M>>>,
    /// The sends of the full records, in the order of their links.
    pub(super) sends: VecDeque<(Link, Sent)>,
    pub(super) generations: Generations,
    /// One for each LP, or none while every generation has its own copies.
    pub(super) bases: Vec<Base<M>>,
}

impl<M: Model> History<M> {
    pub(super) fn new() -> Self {
        Self {
            executions: Ring::starting_at(1),
            copies: Ring::starting_at(0),
            sends: VecDeque::new(),
            generations: Generations::new(),
            bases: Vec::new(),
        }
    }

    /// The size of what the two rings have in them.
    pub(super) fn bytes_in_rings(&self) -> usize {
        self.executions.len() * size_of::<Execution<M::Event>>()
            + self.copies.len() * size_of::<Option<StateCopy<M>>>()
    }

    /// The size of the rest, given what a state and an event typically take besides.
    pub(super) fn bytes_outside_rings(&self, per_copy: usize, per_event: usize) -> usize {
        self.executions.len() * per_event
            + self.copies.len() * per_copy
            + self.sends.len() * size_of::<(Link, Sent)>()
    }

    /// Keeps a copy for the next execution, which must be given the result.
    #[inline(always)]
    pub(super) fn add_copy(&mut self, copy: impl FnOnce() -> StateCopy<M>) -> Extras {
        Extras(self.copies.push(|_| Some(copy())) as u32 & Extras::NUMBER | Extras::COPY)
    }

    /// Likewise makes the next execution a full record.
    pub(super) fn add_sends(
        &mut self,
        sends: impl Iterator<Item = Sent>,
        extras: Extras,
    ) -> Extras {
        sends.for_each(|sent| self.sends.push_back((self.executions.numbers().end, sent)));
        Extras(extras.0 | Extras::SENDS)
    }

    /// Moves an event from its `place` to the end of the chain that ends at `last`.
    #[inline(always)]
    pub(super) fn append(
        &mut self,
        last: &mut Link,
        place: &mut Option<Envelope<M::Event>>,
        extras: Extras,
    ) {
        *last = self.executions.push(|link| {
            // The log is shorter than this limit, so a distance that is cut to it leads to a fossil.
            let back = u32::try_from(link - *last).unwrap_or(u32::MAX);
            Execution { event: place.take(), back, extras }
        });
    }

    /// Moves an execution and all that it has to the end of the chain that ends at `last`. Its copy
    /// takes `digest`, if there is one.
    #[inline]
    pub(super) fn move_to_end(&mut self, link: Link, last: &mut Link, digest: Option<Digest>) {
        let (mut extras, had_sends) = (Extras::default(), self.at(link).extras.has_sends());
        if let Some((state, old)) = self.take_copy(link) {
            extras = self.add_copy(|| (state, digest.unwrap_or(old)));
        }
        if had_sends {
            for index in self.send_indices(link) {
                self.sends.push_back((self.executions.numbers().end, self.sends[index].1));
            }
            extras = self.add_sends(iter::empty(), extras);
        }
        let mut event = self.take_event(link);
        self.append(last, &mut event, extras);
    }

    #[inline(always)]
    pub(super) fn at(&self, link: Link) -> &Execution<M::Event> {
        &self.executions[link]
    }

    #[inline(always)]
    pub(super) fn is_fossil(&self, link: Link) -> bool {
        link < self.executions.numbers().start
    }

    /// The events that stand among those from `link` on, in the log's order.
    pub(super) fn events_from(
        &self,
        link: Link,
    ) -> impl DoubleEndedIterator<Item = &Envelope<M::Event>> {
        let links = self.executions.numbers();
        (link.max(links.start)..links.end).filter_map(|link| self.executions[link].event.as_ref())
    }

    /// The event of a chain's execution, unless that is a fossil.
    #[inline(always)]
    pub(super) fn event(&self, link: Link) -> Option<&Envelope<M::Event>> {
        if self.is_fossil(link) { None } else { self.executions[link].event.as_ref() }
    }

    #[inline(always)]
    pub(super) fn previous(&self, link: Link) -> Link {
        link - Link::from(self.at(link).back)
    }

    #[inline]
    pub(super) fn take_event(&mut self, link: Link) -> Option<Envelope<M::Event>> {
        self.executions[link].event.take()
    }

    #[inline]
    fn copy_index(&self, link: Link) -> Option<u64> {
        let (extras, first) = (self.at(link).extras, self.copies.numbers().start);
        extras
            .has_copy()
            .then(|| first + u64::from(extras.0.wrapping_sub(first as u32) & Extras::NUMBER))
    }

    #[inline]
    pub(super) fn copy(&self, link: Link) -> Option<&StateCopy<M>> {
        self.copies[self.copy_index(link)?].as_ref()
    }

    #[inline]
    pub(super) fn take_copy(&mut self, link: Link) -> Option<StateCopy<M>> {
        let index = self.copy_index(link)?;
        self.copies[index].take()
    }

    /// What a full record has sent.
    pub(super) fn sends_of(&self, link: Link) -> impl Iterator<Item = Sent> {
        self.sends.range(self.send_indices(link)).map(|(_, sent)| *sent)
    }

    fn send_indices(&self, link: Link) -> std::ops::Range<usize> {
        let start = self.sends.partition_point(|(parent, _)| *parent < link);
        start..start + self.sends.range(start..).take_while(|(parent, _)| *parent == link).count()
    }

    /// Lists a chain's executions from the key `first` on, the newest first.
    #[inline]
    pub(super) fn list_from(&self, mut link: Link, first: &EventKey, links: &mut Vec<Link>) {
        links.clear();
        while self.event(link).is_some_and(|event| event.key >= *first) {
            links.push(link);
            link = self.previous(link);
        }
    }

    /// The newest copy from before an execution of the LP in `slot`, and the events that lead from
    /// it to just before that execution. `path` is for the work.
    pub(super) fn restore_point<'a>(
        &'a self,
        slot: usize,
        mut link: Link,
        path: &'a mut Vec<Link>,
    ) -> (&'a StateCopy<M>, impl Iterator<Item = &'a Envelope<M::Event>>) {
        path.clear();
        let (copy, fossils) = loop {
            if let Some(copy) = self.copy(link) {
                break (copy, &[][..]);
            }
            link = self.previous(link);
            if self.is_fossil(link) {
                occurs("a restore from a base", true);
                let Base { copy, events } = &self.bases[slot];
                break (copy.as_deref().expect("a chain starts with a copy"), &events[..]);
            }
            path.push(link);
        };
        (copy, fossils.iter().chain(path.iter().rev().filter_map(|&link| self.event(link))))
    }
}
