//! Fossil collection: freeing the history from before GVT.
//!
//! The log is cut into generations, and each LP copies its state at its first event in each. No
//! generation then needs an older one, so one that GVT has passed is dropped unread.
//!
//! Where states are too dear for that, each LP has a base instead: its newest copy from the dropped
//! generations, and its events since.

use std::{collections::VecDeque, ops::Range};

use super::{
    history::{History, Link, StateCopy},
    kernel::{Lp, LpSync},
};
use crate::{
    Model, Time,
    base::{Envelope, EventKey},
    engine::occurs,
    net::Transport,
    placement::Directory,
    sys::{Work, cache},
};

/// With more generations than this, a few events far ahead may be holding up the rest.
const USUAL_GENERATIONS: usize = 16;

/// How many fossils ahead a base is asked for.
const BASES_AHEAD: usize = 16;

pub(super) struct Base<M: Model> {
    pub(super) copy: Option<Box<StateCopy<M>>>,
    pub(super) events: Vec<Envelope<M::Event>>,
}

/// Where a generation ends, in the log and among the copies, and its latest event.
struct Generation {
    end: Link,
    end_copy: u64,
    latest: EventKey,
}

pub(super) struct Generations {
    closed: VecDeque<Generation>,
    /// The open one's first link, and its latest event.
    start: Link,
    latest: EventKey,
    /// An LP whose last link is below this must copy its state.
    pub(super) copy_below: Link,
    /// The executions after which a generation closes.
    pub(super) length: u64,
    /// The log's least length since it was last compacted.
    survivors: usize,
    /// The latest time of any event that has been dropped.
    last_fossil: Time,
}

impl Generations {
    pub(super) fn new() -> Self {
        let closed = VecDeque::new();
        Self {
            closed,
            start: 1,
            latest: EventKey::FIRST,
            copy_below: 1,
            length: 64,
            survivors: 0,
            last_fossil: 0.0,
        }
    }

    /// The open generation has an execution of this event.
    #[inline]
    pub(super) fn cover(&mut self, key: &EventKey) {
        self.latest = self.latest.max(*key);
    }
}

impl<M: Model> History<M> {
    /// Until the history is cleared, copies outlive their generations.
    pub(super) fn keep_bases(&mut self, is_wanted: bool, lps: &mut [Lp<M::State>]) {
        if !is_wanted || !self.bases.is_empty() {
            return;
        }
        self.bases.resize_with(lps.len(), || Base { copy: None, events: Vec::new() });
        self.generations.copy_below = 0;
        lps.iter_mut().for_each(|lp| lp.sync.until_copy = 0);
    }

    /// Call between events.
    #[inline]
    pub(super) fn close_generation_if_full(&mut self) {
        if self.executions.numbers().end - self.generations.start >= self.generations.length {
            self.close_generation();
        }
    }

    fn close_generation(&mut self) {
        let (end, generations) = (self.executions.numbers().end, &mut self.generations);
        let end_copy = self.copies.numbers().end;
        let latest = std::mem::replace(&mut generations.latest, EventKey::FIRST);
        generations.closed.push_back(Generation { end, end_copy, latest });
        generations.start = end;
        if self.bases.is_empty() {
            generations.copy_below = end;
        }
    }

    /// Drops the generations that `gvt` has passed, and compacts the rest if they keep piling up.
    pub(super) fn collect_fossils(
        &mut self,
        gvt: &EventKey,
        lps: &mut [Lp<M::State>],
        directory: &Directory,
        link: &dyn Transport,
    ) {
        let longest = self.executions.len();
        while let Some(&Generation { end, end_copy, latest }) = self.generations.closed.front()
            && latest < *gvt
        {
            self.generations.closed.pop_front();
            occurs("a dropped generation", true);
            // Unless the latest event has been undone, it is among the last few.
            for link in (self.executions.numbers().start..end).rev() {
                if self.generations.last_fossil >= latest.time() {
                    break;
                }
                let time = self.event(link).map_or(0.0, |event| event.key.time());
                self.generations.last_fossil = self.generations.last_fossil.max(time);
            }
            if !self.bases.is_empty() {
                (self.executions.numbers().start..end).for_each(|link| {
                    self.prefetch_bases(link, end, directory);
                    self.add_to_base(link, directory);
                });
            }
            self.drop_before(end, end_copy);
        }
        let dropped = (longest - self.executions.len()) as u64;
        link.note(if self.bases.is_empty() {
            Work::Fossils(dropped)
        } else {
            Work::Sifting(dropped)
        });
        let Generations { closed, survivors, .. } = &mut self.generations;
        *survivors = self.executions.len().min(*survivors);
        // Waiting for the log to double keeps the cost per execution constant.
        if closed.len() > USUAL_GENERATIONS && self.executions.len() > 2 * *survivors {
            link.note(Work::Sifting(self.executions.len() as u64));
            self.compact(gvt, lps, directory);
        }
    }

    /// The time of the last event before `gvt`, or 0.
    pub(super) fn last_committed(&self, gvt: &EventKey) -> Time {
        let committed = self.events_from(0).filter(|event| event.key < *gvt);
        committed.map(|event| event.key.time()).fold(self.generations.last_fossil, Time::max)
    }

    /// Drops all that no rollback to `gvt` or later needs, and moves the rest to one generation.
    pub(super) fn compact(
        &mut self,
        gvt: &EventKey,
        lps: &mut [Lp<M::State>],
        directory: &Directory,
    ) {
        let Range { start: first, end } = self.executions.numbers();
        self.generations.last_fossil = self.last_committed(gvt);
        let mut needed = vec![false; self.executions.len()];
        for link in (first..end).rev() {
            let index = (link - first) as usize;
            needed[index] |= self.event(link).is_some_and(|event| event.key >= *gvt);
            if needed[index] && self.bases.is_empty() && !self.at(link).extras.has_copy() {
                needed[(self.previous(link) - first) as usize] = true;
            }
        }
        self.close_generation();
        self.generations.closed.clear();
        // Each leaves the front before the next joins the end, so one free place is enough.
        for (link, needed) in (first..end).zip(needed) {
            if let Some(key) = self.event(link).map(|event| event.key).filter(|_| needed) {
                let last = &mut lps[directory.slot(key.lp)].sync.last;
                // Its link is a new one exactly if an earlier execution of its chain has moved.
                *last = if *last >= end { *last } else { 0 };
                self.move_to_end(link, last, None);
                self.generations.cover(&key);
            } else if !self.bases.is_empty() {
                self.add_to_base(link, directory);
            }
            let has_copy = self.at(link).extras.has_copy();
            self.drop_before(link + 1, self.copies.numbers().start + u64::from(has_copy));
        }
        self.generations.survivors = self.executions.len();
        occurs("a compaction that kept something", self.generations.survivors > 0);
    }

    /// Asks for the bases of the executions after `link`. A base says where its events end, so it
    /// comes first.
    #[inline]
    fn prefetch_bases(&self, link: Link, end: Link, directory: &Directory) {
        let base = |distance: usize| {
            let event = self.event(Some(link + distance as Link).filter(|&link| link < end)?)?;
            self.bases.get(directory.slot(event.key.lp))
        };
        if let Some(later) = base(2 * BASES_AHEAD) {
            cache::prefetch(&later.events);
        }
        if let Some(soon) = base(BASES_AHEAD) {
            cache::prefetch_item(&soon.events, soon.events.len());
        }
    }

    #[inline]
    fn add_to_base(&mut self, link: Link, directory: &Directory) {
        let Some(event) = self.take_event(link) else { return };
        let copy = self.take_copy(link);
        let base = &mut self.bases[directory.slot(event.key.lp)];
        if let Some(copy) = copy {
            base.events.clear();
            match &mut base.copy {
                Some(older) => **older = copy,
                none => *none = Some(Box::new(copy)),
            }
        }
        base.events.push(event);
    }

    fn drop_before(&mut self, end: Link, end_copy: u64) {
        self.executions.drop_before(end);
        self.copies.drop_before(end_copy);
        while self.sends.front().is_some_and(|(link, _)| *link < end) {
            self.sends.pop_front();
        }
    }

    /// Drops everything, for so many LPs that start afresh. Nothing may be left to undo.
    pub(super) fn clear(&mut self, lps: &mut [Lp<M::State>]) {
        self.close_generation();
        self.generations.closed.clear();
        self.drop_before(self.executions.numbers().end, self.copies.numbers().end);
        lps.iter_mut().for_each(|lp| lp.sync = LpSync::default());
        self.bases.clear();
        self.generations.copy_below = self.generations.start;
    }

    /// Returns to the allocator all unused room, and the bases of LPs that have nothing to undo.
    pub(super) fn shrink(&mut self, lps: &mut [Lp<M::State>]) {
        self.executions.resize(0);
        self.copies.resize(0);
        self.sends.shrink_to_fit();
        let first = self.executions.numbers().start;
        for (base, lp) in self.bases.iter_mut().zip(lps).filter(|(_, lp)| lp.sync.last < first) {
            (*base, lp.sync.until_copy) = (Base { copy: None, events: Vec::new() }, 0);
        }
    }
}
