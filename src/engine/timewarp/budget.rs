//! Memory as a budget: how much history a worker may keep, and what it does when that is spent.

use super::{
    history::History,
    kernel::{Kernel, Scratch, Worker},
};
use crate::{
    Error, Model,
    base::{Envelope, EventKey},
    engine::{Memory, host::Host},
    model::Recorded,
    sys::{Work, memory::release_freed},
};

/// The part of the free memory that history may claim. The rest covers what its estimate misses.
const CLAIM: f64 = 0.5;

/// Surveys in a row that must find the process too large, with next to no history, to end the run.
/// Other threads may need that long to give up theirs.
const PATIENCE: u32 = 8;

/// A generation is freed only as a whole, so this bounds the fossils that wait.
const GENERATION_BYTES: usize = 16 << 20;

/// So many annihilated events are not worth a search.
const FEW_TOMBSTONES: usize = 1024;

/// All workers' records wait on worker 0 for about three rounds, and may take a quarter of its memory.
/// So those of one round get one part in so many.
const RECORDS: usize = 12;

pub(super) struct Budget {
    memory: Memory,
    pub(super) allowed: usize,
    /// The most that it has been since freed memory was last handed back.
    most_allowed: usize,
    /// It has had no room since this was last taken.
    pub(super) was_spent: bool,
    /// As [`Memory::is_cramped`], at the last survey.
    pub(super) is_cramped: bool,
    strikes: u32,
}

impl Budget {
    pub(super) fn new(memory: Memory) -> Self {
        Self {
            memory,
            allowed: 1,
            most_allowed: 0,
            was_spent: false,
            is_cramped: false,
            strikes: 0,
        }
    }

    /// How many more events fit. An empty history always has room for one.
    pub(super) fn room<M: Model>(&mut self, kernel: &Kernel<M>, worker: &Worker<M>) -> u64 {
        let (records, rings) = (kernel.bytes_of_records(worker), kernel.bytes_for_rings());
        let outside = kernel.bytes_of_events(worker) + records;
        let History { executions, copies, .. } = &kernel.history;
        let records = self.claim_of_records(records, worker.active());
        let free = self.allowed.saturating_sub(records.max(outside + rings));
        if free == 0 {
            self.was_spent = true;
            return u64::from(executions.is_empty());
        }
        let event = size_of::<M::State>() + worker.host.state_heap + kernel.bytes_per_event(worker);
        let event = event + records / executions.len().max(1);
        let until_doubling = executions.spare().min(copies.spare());
        free.div_ceil(event + 128).min(if rings > free { until_doubling } else { usize::MAX })
            as u64
    }

    /// What so many `bytes` of records count for: all that is allowed, once they are this worker's
    /// part of what worker 0 can take.
    fn claim_of_records(&self, bytes: usize, workers: usize) -> usize {
        let part = self.memory.limit() / RECORDS / workers;
        bytes.saturating_mul(self.allowed.div_ceil(part.max(1)))
    }

    /// After a round: collects fossils, and if the worker is still full and others wait for it,
    /// undoes its furthest speculation. A worker that is merely ahead waits for GVT instead.
    pub(super) fn reclaim<M: Model>(
        &mut self,
        kernel: &mut Kernel<M>,
        worker: &mut Worker<M>,
        surveys: bool,
    ) -> Result<(), Error> {
        let gvt = &{ worker.gvt };
        kernel.weigh(worker);
        // Fossils count, since the allocator may or may not keep their memory once they are freed.
        let rings = kernel.history.executions.held_bytes() + kernel.history.copies.held_bytes();
        let over_limit = surveys
            && self
                .survey(kernel.bytes_outside_rings(worker) + rings, worker.outbox.link.workers());
        kernel.history.collect_fossils(
            gvt,
            &mut worker.host.lps,
            &worker.host.directory,
            &*worker.outbox.link,
        );
        // Those beyond the end, or far ahead, would wait for ever to be dropped in their turn.
        if worker.host.tombstones.len() > FEW_TOMBSTONES.max(worker.host.pending.len() / 2) {
            worker.outbox.link.note(Work::Searching(worker.host.pending.len() as u64));
            worker.host.tombstones.purge(&mut worker.host.pending);
        }
        let full = |kernel: &Kernel<M>, worker: &Worker<M>| {
            let records = kernel.bytes_of_records(worker);
            let history = kernel.bytes_of_events(worker) + records + kernel.bytes_for_rings();
            history.max(self.claim_of_records(records, worker.active())) > self.allowed / 4 * 3
        };
        if over_limit || full(kernel, worker) {
            kernel.compact(worker, gvt);
            let holds_gvt = worker.host.recorder.lps().binary_search(&gvt.lp).is_ok();
            while (holds_gvt || over_limit)
                && full(kernel, worker)
                && !kernel.history.executions.is_empty()
            {
                kernel.cancel_back(worker, gvt, 0.5);
                kernel.compact(worker, gvt);
            }
        }
        // What the allocator keeps counts as used, and could starve the history that has freed it.
        if over_limit || self.allowed < self.most_allowed / 2 {
            kernel.shrink(worker);
            release_freed();
            self.most_allowed = self.allowed;
        }
        if over_limit && self.strikes >= PATIENCE {
            return self.memory.check(gvt);
        }
        Ok(())
    }

    /// Sets the allowance from the process's real size, and returns whether that is over the limit.
    /// The `history` holds so many bytes of it.
    fn survey(&mut self, history: usize, workers: usize) -> bool {
        let headroom = self.memory.headroom();
        self.is_cramped = self.memory.is_cramped(workers);
        let reserve = self.memory.reserve();
        // A floor keeps a run that is near the limit from crawling at one event a round.
        let allowed = match headroom > 0.0 {
            true => (history as f64 + CLAIM * (headroom - reserve)).max(reserve / 4.0),
            false => history as f64 + 2.0 * headroom,
        };
        self.allowed = (allowed as usize).clamp(1, self.memory.history_cap);
        self.most_allowed = self.most_allowed.max(self.allowed);
        self.strikes = if headroom < 0.0 { self.strikes + 1 } else { 0 };
        headroom < 0.0
    }
}

/// The sends for each event.
#[derive(Default)]
pub(super) struct FanOut {
    pub(super) total: u64,
    /// The executed events and the sends at the last reading, and their ratio since the one before.
    read: (u64, u64),
    usual: f64,
}

impl FanOut {
    /// Takes a reading, if enough have been `executed` since the last, and returns whether it has.
    pub(super) fn take_reading(&mut self, executed: u64) -> bool {
        let (before, sent) = self.read;
        let is_due = executed >= before + before.min(4096);
        if is_due {
            self.usual = (self.total - sent).max(1) as f64 / (executed - before).max(1) as f64;
            self.read = (executed, self.total);
        }
        is_due
    }

    /// For the `logged` events. A sudden rise counts before the next reading.
    fn per_event(&self, executed: u64, logged: usize) -> f64 {
        let events = (executed - self.read.0).max(logged as u64).max(1);
        self.usual.max((self.total - self.read.1) as f64 / events as f64)
    }
}

impl<M: Model> Kernel<M> {
    /// What an execution holds outside the log. Its sends are in pending sets, where only
    /// speculation has put them.
    fn bytes_per_event(&self, worker: &Worker<M>) -> usize {
        let send = size_of::<Envelope<M::Event>>() + worker.host.event_heap;
        let fan_out = self.sends.per_event(worker.totals.executed, self.history.executions.len());
        worker.host.event_heap + (fan_out * send as f64) as usize
    }

    fn bytes_of_records(&self, worker: &Worker<M>) -> usize {
        let newest = &worker.host.effects.records;
        match self.records.len() + newest.len() {
            0 => 0,
            count => count * (size_of::<Recorded<M::Record>>() + self.records.typical_heap(newest)),
        }
    }

    fn bytes_outside_rings(&self, worker: &Worker<M>) -> usize {
        self.bytes_of_events(worker) + self.bytes_of_records(worker)
    }

    fn bytes_of_events(&self, worker: &Worker<M>) -> usize {
        self.history.bytes_outside_rings(worker.host.state_heap, self.bytes_per_event(worker))
            + self.presending.bytes(worker)
    }

    /// A ring grows by doubling, so it is charged for the places that its next item needs.
    fn bytes_for_rings(&self) -> usize {
        self.history.executions.needed_bytes() + self.history.copies.needed_bytes()
    }

    pub(super) fn history_bytes(&self, worker: &Worker<M>) -> usize {
        self.history.bytes_in_rings() + self.bytes_outside_rings(worker)
    }

    /// The executions that a generation should have, if a round has about `quota`.
    pub(super) fn generation_length(&self, worker: &Worker<M>, quota: u64) -> u64 {
        let each = self.history_bytes(worker) / self.history.executions.len().max(1);
        let most = (GENERATION_BYTES / each.max(1)).max(1);
        // A longer generation needs fewer copies, if its LPs have several events each in it. That gains
        // up to 5% on real ranks, unless they are so many that the log would overflow the cache.
        let worthwhile = Some(32 * worker.host.lps.len() as u64).filter(|&events| events <= 32_768);
        worthwhile.unwrap_or(1024).max(quota / 2).max(64).min(most as u64)
    }

    /// Returns to the allocator all the room that earlier speculation has needed.
    fn shrink(&mut self, worker: &mut Worker<M>) {
        let Host { lps, pending, tombstones, effects, .. } = &mut worker.host;
        self.history.shrink(lps);
        tombstones.purge(pending);
        pending.shrink();
        effects.records.shrink_to_fit();
        self.held.shrink();
        self.local.shrink_to_fit();
        self.arrivals.shrink_to_fit();
        self.scratch = Scratch::new();
    }

    pub(super) fn compact(&mut self, worker: &mut Worker<M>, gvt: &EventKey) {
        worker.outbox.link.note(Work::Sifting(self.history.executions.len() as u64));
        self.history.compact(gvt, &mut worker.host.lps, &worker.host.directory);
        self.records.drop_void(&worker.host.effects.records);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Size, engine::options::Options};

    #[test]
    fn a_sudden_broadcast_counts_before_the_next_reading() {
        let per_event = |total| FanOut { total, usual: 1.0, read: (0, 0) }.per_event(100, 100);
        assert_eq!([50, 10_000].map(per_event), [1.0, 100.0]);
    }

    #[test]
    fn each_of_many_threads_gets_its_part_of_the_memory() {
        let options = Options { memory_limit: Some(Size(256 << 30)), ..Options::default() };
        let mut budget = Budget::new(Memory::new(&options, 1, 256));
        assert!(!budget.survey(0, 256));
        assert!((400 << 20..512 << 20).contains(&budget.allowed), "{}", budget.allowed);
    }
}
