//! What saving and rolling back cost here, by the clock, and what each LP should therefore do.
//!
//! All times are in nanoseconds. One that is too short for the clock is estimated from the size.

use std::hint::black_box;

use serde::Serialize;

use super::{
    history::{Extras, History},
    kernel::{Kernel, Lp},
};
use crate::{
    Model,
    base::{Envelope, quick_hash},
    engine::memory::heap_bytes,
    net::Transport,
    stats::{Counters, Recorder},
    sys::Work,
};

/// Bytes copied and hashed in a nanosecond, at best.
const COPY_SPEED: f64 = 16.0;
const HASH_SPEED: f64 = 4.0;

/// Even a tiny copy takes a branch that is hard to predict, and room in the cache.
const LEAST_COPY: f64 = 20.0;

/// The part of an event's time that is not its handler's, and the least that is.
const QUEUEING: f64 = 40.0;
const LEAST_HANDLER: f64 = 15.0;

/// What a rollback costs besides restoring and replaying: once, and for each event, which must also
/// be queued again and have its sends matched. What a jump costs for each event that it passes.
const ROLLBACK: f64 = 150.0;
const UNDO: f64 = 120.0;
const PASS: f64 = 15.0;

/// A jump leaves its depth for the next straggler to pass again, whereas a rollback pays once. So
/// passing may take at most this many times the rest of the jump.
const DEEPEST_JUMP: f64 = 64.0;

/// What a full record costs more than a lean one.
const FULL_RECORD: f64 = 25.0;

/// A state whose copy takes longer, or that is larger, is too dear to copy in every generation.
const DEAR_COPY: f64 = 90.0;
const DEAR_BYTES: usize = 1024;

/// About the part of an event's time that goes on logging it.
const LOGGING: f64 = 0.15;

/// Reviewing an LP costs more than copying a cheap state, so only one such copy in this many does.
const COPIES_PER_REVIEW: u64 = 7;

/// Weighing takes at most one part in so many of the time.
const WEIGHING_SHARE: u64 = 200;

/// What one state costs to copy and to hash.
#[derive(Clone, Copy)]
struct StatePrice {
    copy: f32,
    hash: f32,
}

pub(super) struct Prices {
    /// `engine.state_interval`, or None for `auto`.
    fixed_interval: Option<u32>,
    /// A low quantile of the time per event, so one without copies, rollbacks or interruptions.
    event: f64,
    typical: StatePrice,
    /// One for each LP, once states are dear.
    by_lp: Vec<StatePrice>,
    /// What a state and an event typically own on the heap.
    pub(super) state_heap: usize,
    pub(super) state_bytes: usize,
    pub(super) event_heap: usize,
    /// The sends for each event up to the last weighing.
    fan_out: f64,
    /// The executed events and the sends at the last weighing, and the time of the next.
    weighed: (u64, u64),
    next_weighing: u64,
    pub(super) copies: u64,
}

impl Prices {
    pub(super) fn new<S>(fixed_interval: Option<u32>) -> Self {
        Self {
            fixed_interval,
            event: 0.0,
            typical: StatePrice::of_size(size_of::<S>()),
            by_lp: Vec::new(),
            state_heap: 0,
            state_bytes: size_of::<S>(),
            event_heap: 0,
            fan_out: 1.0,
            weighed: (0, 0),
            next_weighing: 0,
            copies: 0,
        }
    }

    /// Learns from the time that a batch of events has taken.
    #[inline]
    pub(super) fn time_batch(&mut self, events: u64, nanos: u64) {
        let each = nanos as f64 / events as f64;
        self.event = if self.event == 0.0 {
            each
        } else {
            each.min(self.event * 1.02).max(self.event * 0.9)
        };
    }

    pub(super) fn are_states_dear(&self) -> bool {
        !self.by_lp.is_empty()
    }

    /// Forgets each LP's own prices, now that there are so many in other slots. Returns whether
    /// states are dear.
    pub(super) fn renumber(&mut self, lps: usize) -> bool {
        self.by_lp = vec![self.typical; if self.are_states_dear() { lps } else { 0 }];
        self.are_states_dear()
    }

    /// A guess at an event's time on the sequential loop, which keeps no history, after so many have
    /// been `executed` here.
    pub(super) fn sequential_event(&self, executed: u64) -> f64 {
        let copying = f64::from(self.typical.copy) * self.copies as f64 / executed.max(1) as f64;
        (self.event - copying).max(self.event / 4.0) * (1.0 - LOGGING)
    }

    /// The sends for each of the `logged` events, given the totals so far. A sudden rise counts
    /// before the next weighing.
    pub(super) fn fan_out(&self, executed: u64, sent: u64, logged: usize) -> f64 {
        let events = (executed - self.weighed.0).max(logged as u64).max(1);
        self.fan_out.max((sent - self.weighed.1) as f64 / events as f64)
    }

    fn handler(&self) -> f64 {
        (self.event - QUEUEING).max(LEAST_HANDLER)
    }

    fn of(&self, slot: usize) -> StatePrice {
        self.by_lp.get(slot).copied().unwrap_or(self.typical)
    }

    /// Copies an LP's state for its next event, and sets the number of events until it does again.
    #[inline(always)]
    pub(super) fn copy_state<M: Model>(
        &mut self,
        (slot, lp): (usize, &mut Lp<M::State>),
        history: &mut History<M>,
        recorder: &Recorder,
        link: &dyn Transport,
    ) -> Extras {
        self.copies += 1;
        let is_overdue = || lp.sync.interval == 0 || self.copies.is_multiple_of(COPIES_PER_REVIEW);
        if lp.sync.until_copy == 0 && (self.are_states_dear() || is_overdue()) {
            return self.copy_and_review((slot, lp), history, recorder.counters_of(slot), link);
        }
        lp.sync.until_copy = lp.sync.interval;
        link.note(Work::Copy(self.state_bytes));
        history.add_copy(|| (lp.state.clone(), lp.digest))
    }

    #[cold]
    #[inline(never)]
    fn copy_and_review<M: Model>(
        &mut self,
        (slot, lp): (usize, &mut Lp<M::State>),
        history: &mut History<M>,
        counters: &Counters,
        link: &dyn Transport,
    ) -> Extras {
        let start = self.are_states_dear().then(|| link.clock());
        let extras = history.add_copy(|| (lp.state.clone(), lp.digest));
        link.note(Work::Copy(self.state_bytes));
        if let Some(start) = start {
            // Freeing the copy will take up to as long again.
            let nanos = 1.5 * (link.clock() - start) as f32;
            blend(&mut self.by_lp[slot].copy, nanos.max(self.typical.copy / 16.0));
        }
        self.review::<M>(slot, lp, counters);
        lp.sync.until_copy = lp.sync.interval;
        extras
    }

    /// Sets an LP's interval between copies, and whether its records are full.
    pub(super) fn review<M: Model>(&self, slot: usize, lp: &mut Lp<M::State>, counters: &Counters) {
        let (copy, handler) = (f64::from(self.of(slot).copy), self.handler());
        let (events, rollbacks) = ((lp.processed + 64) as f64, counters.rollbacks() as f64);
        // Copying every `k` events costs `copy / k` an event, and a restore replays `k / 2` events
        // on average. This `k` makes the sum least.
        let best =
            (2.0 * copy / handler * events / (rollbacks + counters.jumps as f64 + 1.0)).sqrt();
        // The events in a base should take no more room than its copy.
        let longest = 4.0 * copy / (size_of::<Envelope<M::Event>>() + self.event_heap) as f64;
        lp.sync.interval = self.fixed_interval.unwrap_or(
            best.clamp(1.0, longest.max(if self.are_states_dear() { 24.0 } else { 128.0 })) as u32,
        );
        // To learn its sends, a lean rollback replays the undone events on one more copy.
        let replays = rollbacks * copy + counters.rolled_back as f64 * handler;
        lp.sync.full = self.fixed_interval == Some(1) || replays > FULL_RECORD * events;
        lp.sync.needs_care |= lp.sync.full;
    }

    /// Whether trying to jump over `depth` events for each of `stragglers` is likely to cost less
    /// than one rollback, if each succeeds by this `chance`.
    pub(super) fn is_jump_cheaper<S>(
        &self,
        (slot, lp): (usize, &Lp<S>),
        depth: usize,
        stragglers: usize,
        chance: f64,
    ) -> bool {
        let (StatePrice { copy, hash }, handler) = (self.of(slot), self.handler());
        let replayed = f64::from(lp.sync.interval.min(lp.processed as u32)) / 2.0;
        let (restore, depth) = (f64::from(copy) + handler * replayed, depth as f64);
        let jump = restore + 2.0 * f64::from(hash) + depth * PASS;
        let rollback = restore + ROLLBACK + depth * (2.0 * handler + UNDO);
        chance.powi(stragglers as i32) * rollback > stragglers as f64 * jump
            && depth * PASS < DEEPEST_JUMP * (restore + handler)
    }

    /// The hash of an LP's state, which is timed if states are dear.
    pub(super) fn hash(
        &mut self,
        slot: usize,
        state: &impl Serialize,
        link: &dyn Transport,
    ) -> u64 {
        let Some(price) = self.by_lp.get_mut(slot) else {
            link.note(Work::Hash(self.state_bytes));
            return quick_hash(state);
        };
        let (start, hash) = (link.clock(), quick_hash(state));
        link.note(Work::Hash(self.state_bytes));
        blend(&mut price.hash, ((link.clock() - start) as f32).max(self.typical.hash / 16.0));
        hash
    }
}

impl StatePrice {
    fn of_size(bytes: usize) -> Self {
        let nanos = |speed: f64| (LEAST_COPY + bytes as f64 / speed) as f32;
        Self { copy: nanos(COPY_SPEED), hash: nanos(HASH_SPEED) }
    }
}

/// Moves a price towards a sample, which an interruption may have made far too long.
fn blend(price: &mut f32, sample: f32) {
    *price += (sample.min(16.0 * *price) - *price) / 2.0;
}

/// The mean of `measure` over a few of `count` places, spread over them all.
fn typical(count: usize, measure: impl FnMut(usize) -> Option<usize>) -> Option<usize> {
    let sample: Vec<_> = (0..count).rev().step_by(count / 4 + 1).filter_map(measure).collect();
    sample.iter().sum::<usize>().checked_div(sample.len())
}

impl<M: Model> Kernel<'_, M> {
    /// Now and then, measures typical states and events, which may grow as they live.
    pub(super) fn weigh(&mut self, now: u64) {
        let (prices, history, lps) = (&mut self.prices, &mut self.history, &mut self.host.lps);
        let ((executed, sent), link) = (prices.weighed, &*self.outbox.link);
        if self.executed < executed + executed.min(4096) || now < prices.next_weighing {
            return;
        }
        let start = link.clock();
        if self.executed > executed {
            prices.fan_out = (self.sent - sent) as f64 / (self.executed - executed) as f64;
        }
        prices.weighed = (self.executed, self.sent);
        let event = |index: usize| history.event(history.executions.numbers().start + index as u64);
        let heap = typical(history.executions.len(), |at| Some(heap_bytes(&event(at)?.event)));
        prices.event_heap = heap.unwrap_or(prices.event_heap);
        // The LPs of recent events are those whose states count.
        let busy = |at| Some(&lps[self.host.directory.slot(event(at)?.key.lp)].state);
        let of_states = |measure: &dyn Fn(&M::State) -> usize| {
            typical(history.executions.len(), |at| busy(at).map(measure))
                .or_else(|| typical(lps.len(), |slot| Some(measure(&lps[slot].state))))
                .unwrap_or(0)
        };
        prices.state_heap = of_states(&heap_bytes);
        let bytes = size_of::<M::State>() + prices.state_heap;
        (prices.typical, prices.state_bytes) = (StatePrice::of_size(bytes), bytes);
        if prices.by_lp.is_empty() {
            if prices.state_heap > 0 && bytes <= DEAR_BYTES {
                let measured = of_states(&|state| time_copy(state, link)) as f32;
                prices.typical.copy = prices.typical.copy.max(LEAST_COPY as f32 + 2.0 * measured);
            }
            let is_dear = bytes > DEAR_BYTES || f64::from(prices.typical.copy) > DEAR_COPY;
            if prices.fixed_interval.map_or(is_dear, |interval| interval > 1) {
                prices.by_lp = vec![prices.typical; lps.len()];
                history.keep_bases(lps);
            }
        }
        prices.next_weighing = start + (link.clock() - start) * WEIGHING_SHARE;
    }
}

/// The time to copy a small state and free the copy. Of two tries, one is unlikely to be interrupted.
fn time_copy(state: &impl Clone, link: &dyn Transport) -> usize {
    const COPIES: u64 = 4;
    let timed = || {
        let start = link.clock();
        (0..COPIES).for_each(|_| drop(black_box(state.clone())));
        (link.clock() - start) / COPIES
    };
    timed().min(timed()) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sudden_broadcast_counts_before_the_next_weighing() {
        let prices = Prices::new::<u64>(None);
        assert_eq!(prices.fan_out(100, 50, 100), 1.0);
        assert_eq!(prices.fan_out(100, 10_000, 100), 100.0);
    }
}
