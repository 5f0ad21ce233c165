//! The workers' results, merged in LP order.

use std::sync::Arc;

use super::{
    Counters, WorkerResult,
    earlier::{CARRIED, Earlier, carried},
    extras::Extras,
    moves::{Choice, Moves},
    periods::Periods,
    recorder::Attribution,
};
use crate::{
    LpId, Results, Table, Time,
    base::{Cells, Clock, Digest, EventKey},
};

/// What a finished run has found.
#[derive(Debug)]
pub struct Outcome {
    digest: u64,
    results: Results,
    table: Table,
    /// Each LP's last worker, and each of its counters.
    workers: Cells,
    counters: [Cells; Counters::FIELDS],
    /// The sums of the counters.
    pub(crate) totals: Counters,
    pub(crate) active_workers: usize,
    pub(crate) remote_events: u64,
    pub(crate) gvt_rounds: u64,
    pub(crate) extras: Extras,
    pub(crate) moves: Moves,
    pub(crate) choice: Option<Choice>,
    /// By worker.
    pub(crate) attribution: Vec<Attribution>,
    /// Of this attempt and the earlier ones.
    pub(crate) periods: Periods,
    /// By the workers' own times, about what the sequential engine would take over this attempt.
    pub(crate) sequential_seconds: f64,
    pub(crate) stop: Option<EventKey>,
    pub(crate) last_event_time: Time,
    earlier: Arc<Earlier>,
}

impl Outcome {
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
        self.totals.committed()
    }

    /// The time at which the model [stopped the run](crate::Context::stop_run), if it did.
    pub fn stop_time(&self) -> Option<Time> {
        self.stop.map(|stop| stop.time())
    }

    /// Turns the profile's simulated times into seconds.
    pub(crate) fn convert_profile(&mut self, clock: Clock) {
        let moments = self.attribution.iter_mut().flat_map(|worker| &mut worker.timeline);
        let moves = self.moves.list.iter_mut().map(|it| &mut it.gvt);
        moments.map(|it| &mut it.tick.gvt).chain(moves).for_each(|gvt| *gvt = clock.seconds(*gvt));
        self.periods.convert(|time| clock.seconds(time));
    }

    pub(crate) fn lps(&self) -> usize {
        self.workers.len()
    }

    /// The worker on which an LP has ended.
    pub(crate) fn worker(&self, lp: usize) -> u32 {
        self.workers.get(lp) as u32
    }

    /// Inlined, so that only the counters that the caller uses are read.
    #[inline(always)]
    pub(crate) fn counters(&self, lp: usize) -> Counters {
        Counters::from_fields(|place| self.counters[place].get(lp))
    }

    /// One of an LP's [`CARRIED`] counters, summed over all attempts.
    #[inline]
    pub(crate) fn total(&self, lp: usize, counter: usize) -> u64 {
        let place = carried(&Counters::from_fields(|place| place as u64))[counter];
        self.counters[place as usize].get(lp).saturating_add(self.earlier.counters[counter].get(lp))
    }

    /// Makes this the outcome of a resumed run.
    pub(crate) fn follow(&mut self, earlier: &Arc<Earlier>) {
        self.periods.absorb(&earlier.periods);
        self.earlier = earlier.clone();
    }

    /// What the next attempt would follow.
    pub(crate) fn to_earlier(&self) -> Earlier {
        let column = |counter| Cells::of((0..self.lps()).map(move |lp| self.total(lp, counter)));
        let counters: [_; CARRIED.len()] = std::array::from_fn(column);
        Earlier { counters, periods: self.periods.clone(), last_event_time: self.last_event_time }
    }
}

/// Takes in one worker's result at a time, and keeps it packed, so that rank 0 never holds them all.
pub(crate) struct Merger {
    outcome: Outcome,
    /// By LP.
    pub(crate) digests: Vec<u64>,
}

impl Merger {
    /// What an LP typically takes here, besides its row of the model's table.
    pub(crate) const BYTES_PER_LP: usize = 24;

    pub(crate) fn new(lps: u32) -> Self {
        let lps = lps as usize;
        let outcome = Outcome {
            digest: 0,
            results: Results::default(),
            table: Table::new(lps),
            workers: Cells::Zeros(lps),
            counters: std::array::from_fn(|_| Cells::Zeros(lps)),
            totals: Counters::default(),
            active_workers: 0,
            remote_events: 0,
            gvt_rounds: 0,
            extras: Extras::default(),
            moves: Moves::default(),
            choice: None,
            attribution: Vec::new(),
            periods: Periods::default(),
            sequential_seconds: 0.0,
            stop: None,
            last_event_time: 0.0,
            earlier: Arc::default(),
        };
        Self { outcome, digests: vec![0; lps] }
    }

    /// The workers must come in order.
    pub(crate) fn add(&mut self, mut result: WorkerResult) {
        let worker = self.outcome.attribution.len() as u64;
        for (slot, &lp) in result.lps.iter().enumerate() {
            self.outcome.workers.set(lp.index(), worker);
            self.digests[lp.index()] = result.digests[slot];
            self.count(lp, result.counters[slot]);
        }
        for (lp, charge) in std::mem::take(&mut result.attribution.rollbacks.charges) {
            let (caused, originated) = (charge.caused.undone, charge.originated);
            self.count(lp, Counters { caused, originated, ..Counters::default() });
        }
        let outcome = &mut self.outcome;
        outcome.extras.merge(&result.extras);
        outcome.periods.absorb(&result.periods);
        outcome.stop = outcome.stop.or(result.stop);
        outcome.last_event_time = outcome.last_event_time.max(result.last_event_time);
        outcome.sequential_seconds += result.sequential_seconds;
        outcome.attribution.push(result.attribution);
        outcome.table.merge(result.table, &result.lps);
        outcome.active_workers += usize::from(!result.lps.is_empty());
        outcome.remote_events += result.remote_events;
        if worker == 0 {
            (outcome.gvt_rounds, outcome.moves, outcome.choice) =
                (result.gvt_rounds, result.moves, result.choice);
        }
    }

    fn count(&mut self, lp: LpId, mut counters: Counters) {
        let sums = self.outcome.counters.iter_mut().zip(self.outcome.totals.fields());
        for ((column, total), count) in sums.zip(counters.fields()) {
            column.add(lp.index(), *count);
            *total += *count;
        }
    }

    /// `results` is the model's hook.
    pub(crate) fn finish(self, results: impl FnOnce(&Table) -> Results) -> Outcome {
        let digest = Digest::of_run(self.digests);
        Outcome { digest, results: results(&self.outcome.table), ..self.outcome }
    }
}
