//! The next-message bound: the earliest event that a worker may yet send to another.
//!
//! Whatever leaves must pass an exit, an LP with a channel to another worker. So most events send
//! nothing sooner than the exits' least lookahead after their own time, and the earliest pending
//! event speaks for them all. The exceptions are events that an exit has scheduled for itself, such
//! as the end of a service. Only those are watched one by one.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::promise::ROUNDING;
use crate::{
    LpId, Time,
    base::{EventKey, MAX_DEPTH},
};

/// Each of an exit's own events may round the promise down again. A bound allows for so many in a row.
const ROUNDINGS: f64 = 64.0;
const EXIT_MARGIN: f64 = 1.0 - ROUNDINGS * ROUNDING;

/// The earliest that a descendant of `parent` can be, if its time is at least `time`. It is later
/// than the parent even without lookahead, so workers whose next events tie do not wait for each
/// other.
fn descendant(parent: &EventKey, time: Time) -> EventKey {
    let depth = (parent.depth() + 1).min(MAX_DEPTH + 1);
    EventKey::first_at(time).max(EventKey::new(parent.time(), depth, i8::MIN, 0, LpId(0)))
}

/// What an LP does for the bound.
#[derive(Clone, Copy)]
pub(super) enum Role {
    Inner,
    Exit { lookahead: Time, presampled: Option<Time> },
}

impl Role {
    /// The LP's own events need watching if they depart sooner than this after their time.
    pub(super) fn cover(self) -> Time {
        match self {
            Self::Inner => 0.0,
            Self::Exit { lookahead, presampled: None } => lookahead,
            Self::Exit { presampled: Some(_), .. } => Time::INFINITY,
        }
    }
}

#[derive(Default)]
pub(super) struct SendBound {
    /// The least fixed lookahead of any exit.
    fixed: Time,
    /// A tournament tree of the exits' present lookaheads, with a leaf for each slot and the least
    /// at 1. Empty unless an exit presamples.
    presampled: Vec<Time>,
    /// The like of [`EXIT_MARGIN`] for a way through all of the worker's LPs.
    margin: f64,
    /// The bits of a departure time, and its event. Executed ones are dropped lazily.
    watched: BinaryHeap<Reverse<(u64, EventKey)>>,
    /// The size of `watched` after it was last swept.
    swept: usize,
}

impl SendBound {
    /// `roles` go by slot.
    pub(super) fn new(roles: &[Role]) -> Self {
        let margin = 1.0 - (roles.len() as f64 * 3.0 + 4.0 * ROUNDINGS) * ROUNDING;
        let mut send_bound = Self { fixed: Time::INFINITY, margin, ..Self::default() };
        if roles.iter().any(|role| matches!(role, Role::Exit { presampled: Some(_), .. })) {
            send_bound.presampled = vec![Time::INFINITY; 2 * roles.len()];
        }
        for (slot, role) in roles.iter().enumerate() {
            if let Role::Exit { lookahead, presampled } = *role {
                send_bound.fixed = send_bound.fixed.min(lookahead);
                send_bound.revise(slot, lookahead.max(presampled.unwrap_or(0.0)));
            }
        }
        send_bound
    }

    /// Notes an exit's present lookahead.
    pub(super) fn revise(&mut self, slot: usize, mut lookahead: Time) {
        let mut node = self.presampled.len() / 2 + slot;
        while node > 0 && self.presampled.get(node).is_some_and(|&old| old != lookahead) {
            self.presampled[node] = lookahead;
            lookahead = lookahead.min(self.presampled[node ^ 1]);
            node /= 2;
        }
    }

    pub(super) fn watch(&mut self, event: EventKey, departure: Time) {
        self.watched.push(Reverse((departure.to_bits(), event)));
    }

    /// The bound on what the pending events can cause, of which `next` is the first.
    pub(super) fn of_pending(&mut self, next: &EventKey) -> EventKey {
        if self.watched.len() > 2 * self.swept + 1024 {
            self.watched.retain(|Reverse((_, event))| event >= next);
            self.swept = self.watched.len();
        }
        while self.watched.peek().is_some_and(|Reverse((_, event))| event < next) {
            self.watched.pop();
        }
        let general = descendant(next, self.onward(next.time(), 0.0));
        let soonest = self.watched.peek();
        soonest.map_or(general, |Reverse((departure, event))| {
            general.min(descendant(event, Time::from_bits(*departure) * EXIT_MARGIN))
        })
    }

    /// The bound on what can be caused by events yet to come over a channel with this clock, which
    /// take at least `advance` to cross the worker.
    pub(super) fn of_channel(&self, clock: &EventKey, advance: Time) -> EventKey {
        EventKey::first_at(self.onward(clock.time(), advance)).max(*clock)
    }

    fn onward(&self, time: Time, advance: Time) -> Time {
        let summed = advance.max(self.presampled.get(1).copied().unwrap_or(0.0));
        ((time + self.fixed) * EXIT_MARGIN).max((time + summed) * self.margin)
    }
}
