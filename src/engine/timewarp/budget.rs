//! Memory as a budget: how much history a worker may keep, and what it does when that is spent.

use super::kernel::Kernel;
use crate::{
    Error, Model,
    base::{Envelope, EventKey},
    engine::Memory,
    model::Recorded,
    sys::memory::release_freed,
};

/// How often the process's real size is read.
const SURVEY_NANOS: u64 = 5_000_000;

/// The part of the free memory that history may claim. The rest covers what its estimate misses.
const CLAIM: f64 = 0.5;

/// Surveys in a row that must find the process too large, with next to no history, to end the run.
/// Other threads may need that long to give up theirs.
const PATIENCE: u32 = 8;

pub(super) struct Budget {
    memory: Memory,
    allowed: usize,
    /// The most history there has been. That much is already resident, used or not.
    peak: usize,
    next_survey: u64,
    strikes: u32,
}

impl Budget {
    pub(super) fn new(memory: Memory) -> Self {
        Self { memory, allowed: 1, peak: 0, next_survey: 0, strikes: 0 }
    }

    /// How many more events fit. An empty history always has room for one.
    pub(super) fn room<M: Model>(&mut self, kernel: &Kernel<M>) -> u64 {
        let used = kernel.history_bytes();
        self.peak = self.peak.max(used);
        if kernel.history.executions.len() == 0 && used >= self.allowed {
            return 1;
        }
        let event = size_of::<M::State>() + kernel.prices.state_heap + kernel.bytes_per_event();
        self.allowed.saturating_sub(used).div_ceil(event + 128) as u64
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
        let over_limit = now >= self.next_survey && self.survey(now);
        let full = |kernel: &Kernel<M>| kernel.history_bytes() > self.allowed / 4 * 3;
        kernel.history.collect_fossils(gvt, &mut kernel.host.lps, kernel.host.homes);
        if over_limit || full(kernel) {
            kernel.compact(gvt);
            let home = kernel.host.homes.get(gvt.lp.index());
            let holds_gvt = home.is_some_and(|home| home.worker == kernel.host.worker);
            while (holds_gvt || over_limit) && full(kernel) && kernel.history.executions.len() > 0 {
                kernel.cancel_back(gvt, 0.5);
                kernel.compact(gvt);
            }
        }
        if over_limit {
            kernel.history.shrink(&mut kernel.host.lps);
            release_freed();
            self.peak = kernel.history_bytes();
            if self.strikes >= PATIENCE {
                return self.memory.check(gvt);
            }
        }
        Ok(())
    }

    /// Sets the allowance from the process's real size, and returns whether that is over the limit.
    fn survey(&mut self, now: u64) -> bool {
        self.next_survey = now + SURVEY_NANOS;
        let headroom = self.memory.headroom();
        let claim = if headroom > 0.0 { CLAIM * headroom } else { 2.0 * headroom };
        // Nearer the limit than this, history does not grow, so it never creeps up to it.
        let reserve = 0.05 * self.memory.share();
        let claim = if claim > 0.0 { (claim - reserve).max(0.0) } else { claim };
        self.allowed = ((self.peak as f64 + claim) as usize).clamp(1, self.memory.history_cap);
        self.strikes = if headroom < 0.0 { self.strikes + 1 } else { 0 };
        headroom < 0.0
    }
}

impl<M: Model> Kernel<'_, M> {
    /// What an execution holds outside the log. Its sends are in pending sets, where only
    /// speculation has put them.
    fn bytes_per_event(&self) -> usize {
        let send = size_of::<Envelope<M::Event>>() + self.prices.event_heap;
        self.prices.event_heap + (self.prices.fan_out * send as f64) as usize
    }

    pub(super) fn history_bytes(&self) -> usize {
        let records = self.records.len() + self.host.effects.records.len();
        self.history.bytes(self.prices.state_heap, self.bytes_per_event())
            + records * size_of::<Recorded<M::Record>>()
    }

    pub(super) fn compact(&mut self, gvt: &EventKey) {
        self.history.compact(gvt, &mut self.host.lps, self.host.homes);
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
        assert!(!budget.survey(0));
        assert!((400 << 20..512 << 20).contains(&budget.allowed), "{}", budget.allowed);
    }
}
