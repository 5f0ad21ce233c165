//! How often to copy an LP's state, and how to rebuild a state that was not copied.

use super::kernel::Kernel;
use crate::{Model, engine::memory::heap_bytes, model::Effects, stats::Recorder};

/// A state of up to this size is cheaper to copy at every event than to keep a base for.
const SMALL_STATE_BYTES: usize = 256;

/// Bytes copied in a nanosecond, roughly, once the copies no longer fit the fastest cache.
const COPY_SPEED: f64 = 16.0;

const LONGEST_AUTO_INTERVAL: f64 = 64.0;

pub(super) struct Saving {
    /// `engine.state_interval`, or None for `auto`.
    fixed: Option<u32>,
    /// Whether any LP may skip a copy. It never turns off, since the log may hold such executions.
    periodic: bool,
    /// What a state and an event typically own on the heap.
    pub(super) state_heap: usize,
    pub(super) event_heap: usize,
    /// The time to copy a state, over the time to execute an event.
    copy_cost: f64,
    /// The number of executed events at which to weigh the states again.
    next_weighing: u64,
}

impl Saving {
    pub(super) fn new(fixed: Option<u32>) -> Self {
        Self {
            fixed,
            periodic: false,
            state_heap: 0,
            event_heap: 0,
            copy_cost: 1.0,
            next_weighing: 0,
        }
    }

    /// The number of events from this copy of an LP's state to its next.
    #[inline(always)]
    pub(super) fn interval(&self, processed: u64, recorder: &Recorder, slot: usize) -> u32 {
        if self.periodic { self.periodic_interval(processed, recorder.restores(slot)) } else { 1 }
    }

    /// Copying every `k` events costs `copy_cost / k` an event, and a restore replays `k / 2` events
    /// on average. This `k` minimizes the sum.
    fn periodic_interval(&self, processed: u64, restores: u64) -> u32 {
        let events_per_restore = (processed + 64) as f64 / (restores + 1) as f64;
        let best = (2.0 * self.copy_cost * events_per_restore).sqrt();
        self.fixed.unwrap_or(best.clamp(1.0, LONGEST_AUTO_INTERVAL) as u32)
    }

    /// `event_nanos` is the measured time of an event.
    pub(super) fn price<S>(&mut self, event_nanos: f64) {
        self.copy_cost = (size_of::<S>() + self.state_heap) as f64 / COPY_SPEED / event_nanos;
    }
}

/// The mean heap size of a few of `items`, spread over them all.
fn typical<T>(items: &[T], heap: impl Fn(&T) -> usize) -> Option<usize> {
    let sample = items.iter().rev().step_by(items.len() / 4 + 1);
    let count = sample.len();
    sample.map(heap).sum::<usize>().checked_div(count)
}

impl<M: Model> Kernel<'_, M> {
    /// Now and then, measures what states and events own on the heap, which may grow as they live.
    pub(super) fn weigh_states(&mut self) {
        let saving = &mut self.saving;
        if self.executed < saving.next_weighing {
            return;
        }
        saving.next_weighing = self.executed + self.executed.min(4096);
        saving.state_heap = typical(self.history.states(), heap_bytes)
            .or_else(|| typical(&self.host.lps, |lp| heap_bytes(&lp.state)))
            .unwrap_or(0);
        saving.event_heap = typical(&self.history.effects.sends, |send| heap_bytes(&send.event))
            .unwrap_or(saving.event_heap);
        let large = size_of::<M::State>() + saving.state_heap > SMALL_STATE_BYTES;
        if !saving.periodic && saving.fixed.map_or(large, |interval| interval > 1) {
            saving.periodic = true;
            self.history.keep_bases(self.host.lps.len());
        }
    }

    /// The state of the LP in `slot` just before an execution: a copy, coasted forward if need be.
    pub(super) fn state_before(&mut self, slot: usize, index: usize) -> M::State {
        let (mut state, since) = self.history.restore_point(slot, index);
        // These events' sends still stand, so their repeats go nowhere.
        let mut repeats = Effects::default();
        for event in &since {
            if let Err(error) = self.host.runtime.handle(&mut state, event, &mut repeats) {
                panic!(
                    "a handler failed on a repeat of its own run, so it has hidden state: {error}"
                );
            }
            repeats.sends.clear();
        }
        self.host.recorder.counters(slot).replayed += since.len() as u64;
        state
    }
}
