//! How much each LP saves for a rollback, and whether a jump is worth trying, by what these cost here.
//!
//! All times are in nanoseconds.

use std::hint::black_box;

use super::{
    history::{Extras, History},
    kernel::{Kernel, Lp, Worker},
};
use crate::{
    Model,
    base::Envelope,
    engine::memory::heap_bytes,
    net::Transport,
    stats::{Counters, Recorder},
    sys::{Costs, Work},
};

/// A jump leaves its depth for the next straggler to pass again, whereas a rollback pays once. So
/// passing may take at most this many times the rest of the jump.
const DEEPEST_JUMP: f64 = 64.0;

/// A state whose copy takes longer is too dear to copy in every generation.
const DEAR_COPY: f64 = 90.0;

/// A copy that is also freed takes about so many times as long as making it.
const WITH_FREEING: f64 = 1.5;

/// Reviewing an LP costs more than copying a cheap state, so only one such copy in this many does.
const COPIES_PER_REVIEW: u64 = 7;

/// What takes at most one part in so many of the time is always worth it. That goes for weighing,
/// and for the copies and full records that keep a stop from replaying slow events.
const NEGLIGIBLE: f64 = 200.0;

#[derive(Default)]
pub(super) struct Saving {
    /// `engine.state_interval`, or None for `auto`.
    fixed_interval: Option<u32>,
    /// A typical state's size, and an event's.
    pub(super) state_bytes: usize,
    event_bytes: usize,
    /// States are too dear for a copy in every generation.
    pub(super) keeps_bases: bool,
    pub(super) copies: u64,
    /// So many of them `take_copying` has told of.
    told: u64,
    /// The time of the next weighing, and what an event cost when all LPs were last reviewed.
    next_weighing: u64,
    reviewed_at: f64,
}

impl Saving {
    pub(super) fn new(fixed_interval: Option<u32>) -> Self {
        Self { fixed_interval, ..Self::default() }
    }

    /// Before each event: copies the LP's state if that is due, and sets the events until it is again.
    #[inline(always)]
    pub(super) fn save<M: Model>(
        &mut self,
        (slot, lp): (usize, &mut Lp<M::State>),
        history: &mut History<M>,
        (recorder, costs, link): (&Recorder, &Costs, &dyn Transport),
    ) -> Extras {
        if lp.sync.until_copy > 0 && lp.sync.last >= history.generations.copy_below {
            lp.sync.until_copy -= 1;
            return Extras::default();
        }
        self.copies += 1;
        let began = self.keeps_bases.then(|| link.clock());
        let extras = history.add_copy(|| (lp.state.clone(), lp.digest));
        if let Some(began) = began {
            self.learn_copy(lp, link.clock() - began, costs);
        }
        let is_overdue = || lp.sync.interval == 0 || self.copies.is_multiple_of(COPIES_PER_REVIEW);
        if lp.sync.until_copy == 0 && (self.keeps_bases || is_overdue()) {
            self.review(lp, recorder.counters_of(slot), costs);
        }
        lp.sync.until_copy = lp.sync.interval - 1;
        extras
    }

    /// Learns that a copy of an LP's state has taken so many `nanos`, which an interruption may have
    /// made far too many. Where copies take no time, as on a virtual worker, all states stay typical.
    /// An epidemic, whose hubs have large states, loses a quarter without this.
    #[inline(never)]
    fn learn_copy<S>(&self, lp: &mut Lp<S>, nanos: u64, costs: &Costs) {
        let before = self.copy_nanos(lp, costs);
        let timed = (WITH_FREEING * nanos as f64).min(16.0 * before);
        lp.sync.copy_nanos = if nanos > 0 { before.midpoint(timed) as f32 } else { 0.0 };
    }

    fn copy_nanos<S>(&self, lp: &Lp<S>, costs: &Costs) -> f64 {
        if lp.sync.copy_nanos > 0.0 { lp.sync.copy_nanos.into() } else { costs.of(self.copying(1)) }
    }

    /// Sets an LP's interval between copies, and whether its records are full.
    #[inline(never)]
    pub(super) fn review<S>(&self, lp: &mut Lp<S>, counters: &Counters, costs: &Costs) {
        let (copy, replay) = (self.copy_nanos(lp, costs), costs.of(Work::Replays(1)));
        let (events, rollbacks) = ((lp.processed + 64) as f64, counters.rollbacks() as f64);
        // Copying every `k` events costs `copy / k` an event, and a restore replays `k / 2` events
        // on average. This `k` makes the sum least.
        let best =
            (2.0 * copy / replay * events / (rollbacks + counters.jumps as f64 + 1.0)).sqrt();
        // The events in a base should take no more room than its copy.
        let longest = if self.keeps_bases { 4.0 * copy / self.event_bytes as f64 } else { 128.0 };
        let interval = best.min(longest.max(24.0)).min(NEGLIGIBLE * copy / replay).max(1.0);
        lp.sync.interval = self.fixed_interval.unwrap_or(interval as u32);
        // To learn its sends, a lean rollback replays the undone events on one more copy.
        let replays = rollbacks * copy + counters.rolled_back as f64 * replay;
        let is_worth_it = (replays / events).max(replay / NEGLIGIBLE) > costs.of(Work::FullRecord);
        lp.sync.full = self.fixed_interval == Some(1) || is_worth_it;
        lp.sync.needs_care |= lp.sync.full;
    }

    /// Whether trying to jump over `depth` events for each of `stragglers` is likely to cost less
    /// than one rollback, if each succeeds by this `chance`.
    pub(super) fn is_jump_cheaper<S>(
        &self,
        lp: &Lp<S>,
        (depth, stragglers, chance): (u64, usize, f64),
        costs: &Costs,
    ) -> bool {
        let replayed = u64::from(lp.sync.interval).min(lp.processed) / 2;
        let restore = self.copy_nanos(lp, costs) + costs.of(Work::Replays(replayed + 1));
        let passing = costs.of(Work::Jump(depth));
        let jump = restore + costs.of(Work::Comparison(self.state_bytes)) + passing;
        let again = costs.of(Work::Replays(depth)) + costs.of(Work::Events(depth));
        let rollback = restore + costs.of(Work::Rollback(depth)) + again;
        chance.powi(stragglers as i32) * rollback > stragglers as f64 * jump
            && passing < DEEPEST_JUMP * restore
    }

    pub(super) fn copying(&self, copies: u64) -> Work {
        Work::Copies(copies, self.state_bytes)
    }

    /// The time of the copies since the last call, if the rate of rollbacks sets how many there are.
    pub(super) fn take_copying(&mut self, costs: &Costs) -> f32 {
        let copies = self.copies - std::mem::replace(&mut self.told, self.copies);
        let follows_rollbacks = self.keeps_bases && self.fixed_interval.is_none();
        if follows_rollbacks { costs.of(self.copying(copies)) as f32 } else { 0.0 }
    }
}

impl<M: Model> Kernel<M> {
    /// Now and then, measures typical states and events, which may grow as they live.
    pub(super) fn weigh(&mut self, worker: &mut Worker<M>) {
        let (Self { saving, history, sends, .. }, start) = (self, worker.stopwatch.now());
        let Worker { host, costs, totals, outbox, plan, .. } = worker;
        let link = &*outbox.link;
        if costs.event > 8.0 * saving.reviewed_at {
            saving.reviewed_at = costs.event;
            host.lps.iter_mut().for_each(|lp| (lp.sync.interval, lp.sync.until_copy) = (0, 0));
        }
        history.keep_bases(saving.keeps_bases, &mut host.lps);
        if start < saving.next_weighing || !sends.take_reading(totals.executed) {
            return;
        }
        let event = |index: usize| history.event(history.executions.numbers().start + index as u64);
        let heap = typical(history.executions.len(), |at| Some(heap_bytes(&event(at)?.event)));
        host.event_heap = heap.unwrap_or(host.event_heap);
        // The LPs of recent events are those whose states count.
        let busy = |at| Some(&host.lps[host.directory.slot(event(at)?.key.lp)].state);
        let of_states = |measure: &dyn Fn(&M::State) -> usize| {
            typical(history.executions.len(), |at| busy(at).map(measure))
                .or_else(|| typical(host.lps.len(), |slot| Some(measure(&host.lps[slot].state))))
                .unwrap_or(0)
        };
        let state_heap = of_states(&heap_bytes);
        saving.state_bytes = size_of::<M::State>() + state_heap;
        saving.event_bytes = size_of::<Envelope<M::Event>>() + host.event_heap;
        // A copy that is made here finds its state in the cache, unlike one in earnest.
        let timed = if state_heap > 0 { 2 * of_states(&|it| time_copy(it, link)) } else { 0 };
        costs.copy = link.copy_nanos(timed as f64);
        host.state_heap = state_heap;
        // Every LP comes to have a base, which is outside the budget.
        let fits = || ((host.lps.len() * saving.state_bytes) as f64) < plan.memory.headroom();
        let is_dear = !saving.keeps_bases && costs.of(saving.copying(1)) > DEAR_COPY && fits();
        saving.keeps_bases |= saving.fixed_interval.map_or(is_dear, |interval| interval > 1);
        saving.next_weighing = start + (link.clock() - start) * NEGLIGIBLE as u64;
        history.keep_bases(saving.keeps_bases, &mut host.lps);
    }
}

/// The mean of `measure` over a few of `count` places, spread over them all.
pub(super) fn typical(count: usize, measure: impl FnMut(usize) -> Option<usize>) -> Option<usize> {
    let sample: Vec<_> = (0..count).rev().step_by(count / 4 + 1).filter_map(measure).collect();
    sample.iter().sum::<usize>().checked_div(sample.len())
}

/// The time to copy a state and free the copy, less that of reading the clock. Of two tries, one is
/// unlikely to be interrupted.
fn time_copy(state: &impl Clone, link: &dyn Transport) -> usize {
    let timed = || {
        let (start, then) = (link.clock(), link.clock());
        drop(black_box(state.clone()));
        (link.clock() - then).saturating_sub(then - start)
    };
    timed().min(timed()) as usize
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::timewarp::kernel::LpSync;

    #[test]
    fn a_hub_with_a_dear_state_copies_less_often_and_one_interruption_makes_no_hub() {
        let saving = Saving { keeps_bases: true, event_bytes: 40, ..Saving::default() };
        let costs = Costs { copy: 200.0, ..Costs::FIXED };
        let interval = |copies: &[u64]| {
            let (digest, sync) = (Default::default(), LpSync::default());
            let mut lp = Lp { state: (), digest, processed: 100_000, sync };
            copies.iter().for_each(|&nanos| saving.learn_copy(&mut lp, nanos, &costs));
            saving.review(&mut lp, &Counters::default(), &costs);
            lp.sync.interval
        };
        assert_eq!([interval(&[]), interval(&[0; 8]), interval(&[130; 8])], [24; 3]);
        assert!(interval(&[4000; 8]) > 500);
        assert!(interval(&[4_000_000, 130, 130, 130]) < 50);
    }
}
