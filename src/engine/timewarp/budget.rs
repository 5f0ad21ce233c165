//! Memory as a budget: how much history a worker may keep, and what it does when that is spent.

use super::{history::History, kernel::Kernel};
use crate::{
    Error, Model,
    base::{Envelope, EventKey},
    engine::Memory,
    model::Recorded,
    sys::{Work, memory::release_freed},
};

/// How often the process's real size is read.
const SURVEY_NANOS: u64 = 5_000_000;

/// The part of the free memory that history may claim. The rest covers what its estimate misses.
const CLAIM: f64 = 0.5;

/// Surveys in a row that must find the process too large, with next to no history, to end the run.
/// Other threads may need that long to give up theirs.
const PATIENCE: u32 = 8;

/// A process with less than this part of its limit free needs the help of any idle ranks.
const CRAMPED: f64 = 0.25;

/// A generation is freed only as a whole, so this bounds the fossils that wait.
const GENERATION_BYTES: usize = 16 << 20;

pub(super) struct Budget {
    memory: Memory,
    allowed: usize,
    /// The most history there has been outside the rings. That much is resident, used or not.
    peak: usize,
    /// It has had no room since this was last taken.
    pub(super) was_spent: bool,
    /// The part of the limit that was free at the last survey.
    free: f64,
    next_survey: u64,
    strikes: u32,
}

impl Budget {
    pub(super) fn new(memory: Memory) -> Self {
        Self {
            memory,
            allowed: 1,
            peak: 0,
            was_spent: false,
            free: 1.0,
            next_survey: 0,
            strikes: 0,
        }
    }

    /// Whether this process is near its limit, while some of the run's `workers` are in others.
    pub(super) fn is_cramped(&self, workers: usize) -> bool {
        self.free < CRAMPED && self.memory.threads() < workers
    }

    /// How many more events fit. An empty history always has room for one.
    pub(super) fn room<M: Model>(&mut self, kernel: &Kernel<M>) -> u64 {
        let (outside, rings) = (kernel.bytes_outside_rings(), kernel.bytes_for_rings());
        self.peak = self.peak.max(outside);
        let History { executions, copies, .. } = &kernel.history;
        let free = self.allowed.saturating_sub(outside + rings);
        if free == 0 {
            self.was_spent = true;
            return u64::from(executions.is_empty());
        }
        let event = size_of::<M::State>() + kernel.prices.state_heap + kernel.bytes_per_event();
        let until_doubling = executions.spare().min(copies.spare());
        free.div_ceil(event + 128).min(if rings > free { until_doubling } else { usize::MAX })
            as u64
    }

    /// After a round: collects fossils, and if the worker is still full and others wait for it,
    /// undoes its furthest speculation. A worker that is merely ahead waits for GVT instead.
    pub(super) fn reclaim<M: Model>(
        &mut self,
        kernel: &mut Kernel<M>,
        gvt: &EventKey,
        now: u64,
    ) -> Result<(), Error> {
        kernel.weigh(now);
        kernel.history.collect_fossils(
            gvt,
            &mut kernel.host.lps,
            &kernel.host.directory,
            &*kernel.outbox.link,
        );
        let rings = kernel.history.executions.held_bytes() + kernel.history.copies.held_bytes();
        let over_limit = now >= self.next_survey && self.survey(now, rings);
        let full = |kernel: &Kernel<M>| {
            kernel.bytes_outside_rings() + kernel.bytes_for_rings() > self.allowed / 4 * 3
        };
        if over_limit || full(kernel) {
            kernel.compact(gvt);
            let holds_gvt = kernel.host.recorder.lps().binary_search(&gvt.lp).is_ok();
            while (holds_gvt || over_limit) && full(kernel) && !kernel.history.executions.is_empty()
            {
                kernel.cancel_back(gvt, 0.5);
                kernel.compact(gvt);
            }
        }
        if over_limit {
            kernel.history.shrink(&mut kernel.host.lps);
            release_freed();
            self.peak = kernel.bytes_outside_rings();
            if self.strikes >= PATIENCE {
                return self.memory.check(gvt);
            }
        }
        Ok(())
    }

    /// Sets the allowance from the process's real size, and returns whether that is over the limit.
    /// The `rings` hold so many bytes of it.
    fn survey(&mut self, now: u64, rings: usize) -> bool {
        self.next_survey = now + SURVEY_NANOS;
        let headroom = self.memory.headroom();
        self.free = headroom / self.memory.share();
        let claim = if headroom > 0.0 { CLAIM * headroom } else { 2.0 * headroom };
        // Nearer the limit than this, history does not grow, so it never creeps up to it.
        let reserve = 0.05 * self.memory.share();
        let claim = if claim > 0.0 { (claim - reserve).max(0.0) } else { claim };
        self.allowed =
            (((self.peak + rings) as f64 + claim) as usize).clamp(1, self.memory.history_cap);
        self.strikes = if headroom < 0.0 { self.strikes + 1 } else { 0 };
        headroom < 0.0
    }
}

impl<M: Model> Kernel<'_, M> {
    /// What an execution holds outside the log. Its sends are in pending sets, where only
    /// speculation has put them.
    fn bytes_per_event(&self) -> usize {
        let send = size_of::<Envelope<M::Event>>() + self.prices.event_heap;
        let fan_out = self.prices.fan_out(self.executed, self.sent, self.history.executions.len());
        self.prices.event_heap + (fan_out * send as f64) as usize
    }

    fn bytes_outside_rings(&self) -> usize {
        let records = self.records.len() + self.host.effects.records.len();
        self.history.bytes_outside_rings(self.prices.state_heap, self.bytes_per_event())
            + records * size_of::<Recorded<M::Record>>()
    }

    /// A ring grows by doubling, so it is charged for the places that its next item needs.
    fn bytes_for_rings(&self) -> usize {
        self.history.executions.needed_bytes() + self.history.copies.needed_bytes()
    }

    pub(super) fn history_bytes(&self) -> usize {
        self.history.bytes_in_rings() + self.bytes_outside_rings()
    }

    /// The executions that a generation should have, if a round has about `quota`.
    pub(super) fn generation_length(&self, quota: u64) -> u64 {
        // A longer generation needs fewer copies, if its LPs have several events each in it.
        let worthwhile = Some(32 * self.host.lps.len() as u64).filter(|&events| events <= 32_768);
        let each = self.history_bytes() / self.history.executions.len().max(1);
        let most = (GENERATION_BYTES / each.max(1)).max(1);
        worthwhile.unwrap_or(1024).max(quota / 2).max(64).min(most as u64)
    }

    pub(super) fn compact(&mut self, gvt: &EventKey) {
        self.outbox.link.note(Work::Sifting(self.history.executions.len() as u64));
        self.history.compact(gvt, &mut self.host.lps, &self.host.directory);
        self.records.drop_void(&self.host.effects.records);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Size, engine::options::Options};

    #[test]
    fn each_of_many_threads_gets_its_part_of_the_memory() {
        let options = Options { memory_limit: Some(Size(256 << 30)), ..Options::default() };
        let mut budget = Budget::new(Memory::new(&options, 1, 256));
        assert!(!budget.survey(0, 0));
        assert!((400 << 20..512 << 20).contains(&budget.allowed), "{}", budget.allowed);
    }
}
