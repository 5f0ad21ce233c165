//! The workers' results, merged in LP order.

use std::sync::Arc;

use super::{
    Counters, Tick, WorkerResult,
    earlier::{Earlier, Rest},
    extras::Extras,
    moves::{Choice, Moves},
    periods::Periods,
    placements::Placements,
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
    /// These two cover the earlier attempts too.
    pub(crate) periods: Periods,
    pub(crate) placements: Placements,
    /// By the workers' own times, about what the sequential engine would take over this attempt.
    pub(crate) sequential_seconds: f64,
    pub(crate) stop: Option<EventKey>,
    pub(crate) last_event_time: Time,
    /// What the earlier attempts have counted, and the wall seconds that they took.
    pub(crate) earlier: Option<(Arc<Earlier>, f64)>,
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
        let seconds = |time| clock.seconds(time);
        for worker in &mut self.attribution {
            worker.causes.convert(seconds);
            for Tick { gvt, window, lead, .. } in worker.timeline.iter_mut().map(|it| &mut it.tick)
            {
                [gvt, window, lead].into_iter().for_each(|time| *time = seconds(*time));
            }
        }
        self.moves.list.iter_mut().for_each(|it| it.gvt = seconds(it.gvt));
        self.periods.convert(seconds);
        self.placements.convert(seconds);
    }

    pub(crate) fn lps(&self) -> usize {
        self.workers.len()
    }

    /// The worker on which an LP has ended.
    pub(crate) fn worker(&self, lp: usize) -> u32 {
        self.workers.get(lp) as u32
    }

    /// The counter at a `place`, for this attempt or else in total.
    #[inline(always)]
    pub(crate) fn counter(&self, lp: usize, place: usize, is_total: bool) -> u64 {
        let own = self.counters[place].get(lp);
        let Some((earlier, _)) = self.earlier.as_ref().filter(|_| is_total) else { return own };
        let (before, places) = (earlier.counters[place].get(lp), Counters::places());
        match place as u64 {
            place if place == places.max_rollback_depth => own.max(before),
            place if place == places.inherited => own,
            _ => own.saturating_add(before),
        }
    }

    /// Inlined, so that only the counters that the caller uses are read.
    #[inline(always)]
    pub(crate) fn counters(&self, lp: usize, is_total: bool) -> Counters {
        Counters::from_fields(|place| self.counter(lp, place, is_total))
    }

    /// The moves of all attempts, if there were earlier ones.
    pub(crate) fn total_moves(&self) -> Option<Moves> {
        let (earlier, seconds) = self.earlier.as_ref()?;
        Some(earlier.rest.moves.followed_by(&self.moves, *seconds))
    }

    /// Makes this the outcome of a run that was resumed at a `time`, after so many wall `seconds`.
    pub(crate) fn follow(&mut self, earlier: &Arc<Earlier>, time: Time, seconds: f64) {
        self.periods.absorb(&earlier.periods);
        let own = std::mem::replace(&mut self.placements, earlier.rest.placements.clone());
        let (starts, lps) = (own.starts(), self.lps());
        let changes = (0..lps as u32).zip(earlier.rest.workers.iter()).map(|(lp, before)| {
            let start = starts.get(&LpId(lp)).copied().unwrap_or(self.worker(lp as usize));
            (LpId(lp), before as u32, start)
        });
        let changes = changes.collect();
        self.placements.add(time, changes, lps);
        self.placements.append(own, lps);
        self.earlier = Some((earlier.clone(), seconds));
    }

    /// What the next attempt would follow, but for the tables.
    pub(crate) fn to_earlier(&self) -> Earlier {
        let column =
            |place| Cells::of((0..self.lps()).map(move |lp| self.counter(lp, place, true)));
        Earlier {
            counters: std::array::from_fn(column),
            periods: self.periods.clone(),
            last_event_time: self.last_event_time,
            rest: Rest {
                workers: self.workers.clone(),
                placements: self.placements.clone(),
                moves: self.total_moves().unwrap_or_else(|| self.moves.clone()),
                ..Rest::default()
            },
        }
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
            placements: Placements::default(),
            sequential_seconds: 0.0,
            stop: None,
            last_event_time: 0.0,
            earlier: None,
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
            outcome.placements = result.placements;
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
