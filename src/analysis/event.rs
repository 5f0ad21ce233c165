//! What every analyzer reads: executed events in time order, each tied to its parent.

use std::ops::{Index, IndexMut};

use crate::{Time, sys::cache};

/// How many events ahead an analyzer asks for the memory of a slot.
const PREFETCH_DISTANCE: usize = 8;

/// An amount of a processor's time, as opposed to simulated time.
pub(super) type Cost = f64;

/// A small number that stands for an event until its last child has appeared, and is then reused.
pub(super) type Slot = u32;

#[derive(Clone, Copy, Debug)]
pub(super) struct Event {
    /// Its place in the sequential order, from 0.
    pub(super) number: u64,
    /// It may be the parent's slot, so read what the parent left before writing.
    pub(super) slot: Slot,
    pub(super) lp: u32,
    pub(super) time: Time,
    /// Its LP sends nothing earlier than this because of what arrives later.
    pub(super) promise: Time,
    pub(super) cost: Cost,
    pub(super) delay: Cost,
    pub(super) sends: u32,
    /// The change in the number of entities that wait at its LP.
    pub(super) queued: i64,
    pub(super) parent: Option<Parent>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Parent {
    pub(super) number: u64,
    pub(super) slot: Slot,
    pub(super) lp: u32,
    pub(super) time: Time,
    pub(super) promise: Time,
}

impl Event {
    /// The parent, if it ran on another LP.
    #[inline]
    pub(super) fn sender(&self) -> Option<&Parent> {
        self.parent.as_ref().filter(|parent| parent.lp != self.lp)
    }

    /// The parent, unless following the LP's previous event already implies following it.
    #[inline]
    pub(super) fn awaited(&self) -> Option<&Parent> {
        self.parent.as_ref().filter(|parent| parent.lp != self.lp || self.delay > 0.0)
    }
}

/// Each event, with a slot that will be needed soon. Slots come in no order, and rarely from cache.
#[inline]
pub(super) fn with_upcoming(events: &[Event]) -> impl Iterator<Item = (&Event, Slot)> {
    let upcoming =
        |index| events.get(index + PREFETCH_DISTANCE).map_or(0, |soon: &Event| soon.slot);
    events.iter().enumerate().map(move |(index, event)| (event, upcoming(index)))
}

/// A value for each slot. It grows as slots are written.
#[derive(Default)]
pub(super) struct BySlot<T>(pub(super) Vec<T>);

impl<T> BySlot<T> {
    #[inline]
    pub(super) fn prefetch(&self, slot: Slot) {
        cache::prefetch_item(&self.0, slot as usize);
    }
}

impl<T> Index<Slot> for BySlot<T> {
    type Output = T;

    #[inline]
    fn index(&self, slot: Slot) -> &T {
        &self.0[slot as usize]
    }
}

impl<T: Clone + Default> IndexMut<Slot> for BySlot<T> {
    #[inline]
    fn index_mut(&mut self, slot: Slot) -> &mut T {
        if slot as usize >= self.0.len() {
            self.0.resize(slot as usize + 1, T::default());
        }
        &mut self.0[slot as usize]
    }
}

/// Hands out slots, so that no analyzer remembers more events than have children still to come.
#[derive(Default)]
pub(super) struct Slots {
    /// Each parent, and how many of its children are still to come.
    parents: BySlot<(Parent, u32)>,
    free: Vec<Slot>,
}

impl Slots {
    #[inline]
    pub(super) fn prefetch(&self, slot: Slot) {
        self.parents.prefetch(slot);
    }

    /// Notes that a child of the event in `slot` has appeared.
    #[inline]
    pub(super) fn parent(&mut self, slot: Slot) -> Parent {
        let (parent, unseen) = &mut self.parents[slot];
        *unseen -= 1;
        if *unseen == 0 {
            self.free.push(slot);
        }
        *parent
    }

    #[inline]
    pub(super) fn assign(&mut self, event: &mut Event) {
        event.slot = self.free.pop().unwrap_or(self.parents.0.len() as Slot);
        let Event { number, slot, lp, time, promise, sends, .. } = *event;
        self.parents[slot] = (Parent { number, slot, lp, time, promise }, sends);
        if sends == 0 {
            self.free.push(slot);
        }
    }
}
