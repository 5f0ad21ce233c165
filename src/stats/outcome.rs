//! The workers' results, merged in LP order.

use super::{Counters, WorkerResult, extras::Extras, recorder::Attribution};
use crate::{Results, Table, base::Digest};

/// One LP's part in a finished run.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LpProfile {
    pub(crate) worker: u32,
    pub(crate) counters: Counters,
    /// Events undone anywhere by this LP's stragglers and antimessages.
    pub(crate) caused: u64,
    /// Events undone anywhere in the cascades that its stragglers began.
    pub(crate) originated: u64,
}

/// What a finished run has found.
#[derive(Debug)]
pub struct Outcome {
    digest: u64,
    results: Results,
    table: Table,
    pub(crate) lps: Vec<LpProfile>,
    pub(crate) remote_events: u64,
    pub(crate) gvt_rounds: u64,
    pub(crate) extras: Extras,
    /// By worker.
    pub(crate) attribution: Vec<Attribution>,
}

impl Outcome {
    /// `workers` come in order, and `results` is the model's hook.
    pub(crate) fn merge(
        workers: Vec<WorkerResult>,
        results: impl FnOnce(&Table) -> Results,
    ) -> Self {
        let count = workers.iter().map(|result| result.lps.len()).sum();
        let (mut lps, mut digests) = (vec![LpProfile::default(); count], vec![0; count]);
        let (mut table, mut remote_events, mut gvt_rounds) = (Table::new(count), 0, 0);
        let (mut attribution, mut extras) = (Vec::new(), Extras::default());
        for (worker, result) in (0..).zip(workers) {
            for (slot, lp) in result.lps.iter().enumerate() {
                let profile = &mut lps[lp.index()];
                (profile.worker, profile.counters) = (worker, result.counters[slot]);
                digests[lp.index()] = result.digests[slot];
            }
            for (lp, charge) in &result.attribution.rollbacks.charges {
                lps[lp.index()].caused += charge.caused.undone;
                lps[lp.index()].originated += charge.originated;
            }
            extras.merge(&result.extras);
            attribution.push(result.attribution);
            table.merge(result.table, &result.lps);
            remote_events += result.remote_events;
            gvt_rounds = result.gvt_rounds;
        }
        let digest = Digest::of_run(digests);
        Self {
            digest,
            results: results(&table),
            table,
            lps,
            remote_events,
            gvt_rounds,
            extras,
            attribution,
        }
    }

    /// A hash of each LP's committed events, in order, and of its final state.
    pub fn digest(&self) -> u64 {
        self.digest
    }

    /// The model's results.
    pub fn results(&self) -> &Results {
        &self.results
    }

    /// The model's figures for each LP.
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// The number of events that ran and were not undone.
    pub fn committed(&self) -> u64 {
        self.total(Counters::committed)
    }

    pub(crate) fn total(&self, count: impl Fn(&Counters) -> u64) -> u64 {
        self.lps.iter().map(|lp| count(&lp.counters)).sum()
    }
}
