//! The time and space analyzer of Onggo and Teo's "Performance Trade-off in Distributed Simulation".
//!
//! Each LP executes one event a step. An event follows its parent, though a zero-delay arrival may
//! share a step with its sender. An ordering adds one rule: an event follows every event that is
//! more than some width earlier.

use std::{array, collections::VecDeque};

use super::{
    event::{BySlot, Event, with_upcoming},
    report::{Ordering, Orderings},
};
use crate::Time;

/// The most steps whose changes in memory are kept apart.
const MAX_OPEN_STEPS: u64 = 1 << 18;

const INTERVAL: usize = 2;

/// A step under total, timestamp, interval and partial ordering.
type Steps = [u64; 4];

/// Pending events and queued entities.
type Amounts = [i64; 2];

pub(super) struct TimeAndSpace {
    rules: [WidthRule; 4],
    by_lp: Vec<Steps>,
    by_slot: BySlot<Steps>,
    interval: Option<Time>,
    first_time: Option<Time>,
}

struct WidthRule {
    width: Time,
    steps: u64,
    /// For each recent rise of `steps`: the time of its event plus `width`, and the new count. That
    /// count becomes the `barrier` once an event is later than that time.
    rises: VecDeque<(Time, u64)>,
    /// No later event can run in this step or before.
    barrier: u64,
    space: Space,
}

impl TimeAndSpace {
    pub(super) fn new(lps: usize, interval: Option<Time>, pending: u64, queued: u64) -> Self {
        let level = [pending as i64, queued as i64];
        let rule = |width| WidthRule {
            width,
            steps: 0,
            rises: VecDeque::new(),
            barrier: 0,
            space: Space { level, peak: level, ..Space::default() },
        };
        Self {
            rules: [f64::NEG_INFINITY, 0.0, interval.unwrap_or(0.0), f64::INFINITY].map(rule),
            by_lp: vec![Steps::default(); lps],
            by_slot: BySlot::default(),
            interval,
            first_time: None,
        }
    }

    pub(super) fn read(&mut self, events: &[Event]) {
        self.choose_interval(events);
        for (event, upcoming) in with_upcoming(events) {
            self.by_slot.prefetch(upcoming);
            let previous = &mut self.by_lp[event.lp as usize];
            let after_sender = event.sender().map_or(Steps::default(), |sender| {
                self.by_slot[sender.slot].map(|step| step + u64::from(sender.time < event.time))
            });
            *previous = array::from_fn(|index| {
                self.rules[index].place(event, after_sender[index].max(previous[index] + 1))
            });
            self.by_slot[event.slot] = *previous;
        }
    }

    /// By default it is the mean time between an LP's events, early in the run. Until time
    /// advances, the width makes no difference.
    fn choose_interval(&mut self, events: &[Event]) {
        let (None, Some(first), Some(last)) = (self.interval, events.first(), events.last()) else {
            return;
        };
        let span = last.time - *self.first_time.get_or_insert(first.time);
        if span > 0.0 {
            let width = span * self.by_lp.len() as f64 / (last.number + 1) as f64;
            let rule = &mut self.rules[INTERVAL];
            rule.rises.iter_mut().for_each(|rise| rise.0 += width);
            (rule.width, self.interval) = (width, Some(width));
        }
    }

    /// The orderings, and the interval's width.
    pub(super) fn finish(self, events: u64, counts_queued: bool) -> (Orderings, Time) {
        let width = self.rules[INTERVAL].width;
        let [total, timestamp, interval, partial] = self.rules.map(|mut rule| {
            rule.space.settle(u64::MAX);
            let [pending, queued] = rule.space.peak.map(|peak| peak as u64);
            Ordering {
                steps: rule.steps,
                parallelism: events as f64 / rule.steps as f64,
                max_events: pending,
                max_queued: counts_queued.then_some(queued),
            }
        });
        (Orderings { total, timestamp, interval, partial }, width)
    }
}

impl WidthRule {
    /// The step of an event that causality allows from step `earliest` on.
    #[inline(always)]
    fn place(&mut self, event: &Event, earliest: u64) -> u64 {
        while let Some(&(end, steps)) = self.rises.front()
            && end < event.time
        {
            self.barrier = steps;
            self.rises.pop_front();
        }
        let step = earliest.max(self.barrier + 1);
        if step > self.steps {
            self.steps = step;
            if self.width < f64::INFINITY {
                self.rises.push_back((event.time + self.width, step));
            }
        }
        let change = [i64::from(event.sends) - 1, event.queued];
        if change != [0, 0] {
            self.space.settle(self.barrier);
            self.space.add(step, change);
        }
        step
    }
}

/// Finds the most that is held at the end of any step, though events do not come in step order.
#[derive(Default)]
struct Space {
    level: Amounts,
    peak: Amounts,
    /// What the groups of steps from `first` on add to `level`.
    changes: VecDeque<Amounts>,
    first: u64,
    /// A group has 2 to this power of steps: one, unless the LPs drift very far apart.
    shift: u32,
}

impl Space {
    fn add(&mut self, step: u64, change: Amounts) {
        while ((step - 1) >> self.shift) - self.first >= MAX_OPEN_STEPS {
            self.merge_pairs();
        }
        let index = (((step - 1) >> self.shift) - self.first) as usize;
        if index >= self.changes.len() {
            self.changes.resize(index + 1, [0, 0]);
        }
        self.changes[index] = sum(self.changes[index], change);
    }

    /// Closes the steps up to `barrier`.
    fn settle(&mut self, barrier: u64) {
        let closed = (barrier >> self.shift) - self.first;
        for _ in 0..closed.min(self.changes.len() as u64) {
            self.level = sum(self.level, self.changes.pop_front().unwrap_or_default());
            self.peak = array::from_fn(|index| self.peak[index].max(self.level[index]));
        }
        self.first += closed;
    }

    fn merge_pairs(&mut self) {
        if self.first % 2 == 1 {
            self.changes.push_front([0, 0]);
        }
        let pairs = self.changes.make_contiguous().chunks(2);
        self.changes = pairs.map(|pair| pair.iter().copied().fold([0, 0], sum)).collect();
        (self.first, self.shift) = (self.first / 2, self.shift + 1);
    }
}

fn sum(a: Amounts, b: Amounts) -> Amounts {
    [a[0] + b[0], a[1] + b[1]]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_that_lie_far_apart_are_merged_and_keep_their_sum() {
        let mut space = Space::default();
        space.settle(3);
        (4..4 * MAX_OPEN_STEPS).for_each(|step| space.add(step, [1, 0]));
        space.add(8 * MAX_OPEN_STEPS, [-7, 2]);
        assert!(space.changes.len() as u64 <= MAX_OPEN_STEPS);
        space.settle(u64::MAX);
        assert_eq!(space.peak, [4 * MAX_OPEN_STEPS as i64 - 4, 2]);
    }
}
