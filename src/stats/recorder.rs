//! One worker's counts during a run.

use serde::{Deserialize, Serialize};

use super::{
    Blame, Cause, Detail, Tick,
    blame::{Ledger, Rollbacks},
    extras::Extras,
    timeline::{Moment, Timeline},
    traffic::{Sampler, Traffic},
};
use crate::{LpId, Table, Time, base::EventKey};

/// One LP's counts. The reference of output files defines them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Counters {
    /// Events that had committed before this run resumed from a checkpoint.
    pub(crate) inherited: u64,
    pub(crate) processed: u64,
    pub(crate) rolled_back: u64,
    pub(crate) primary_rollbacks: u64,
    pub(crate) secondary_rollbacks: u64,
    pub(crate) cancelbacks: u64,
    pub(crate) max_rollback_depth: u64,
    pub(crate) antimessages_sent: u64,
    pub(crate) antimessages_received: u64,
    pub(crate) lazy_hits: u64,
    pub(crate) jumps: u64,
    pub(crate) replayed: u64,
    pub(crate) suspensions: u64,
}

impl Counters {
    pub(crate) fn committed(&self) -> u64 {
        self.inherited + self.processed - self.rolled_back
    }

    pub(crate) fn rollbacks(&self) -> u64 {
        self.primary_rollbacks + self.secondary_rollbacks + self.cancelbacks
    }

    pub(crate) fn rollback_rate(&self) -> f64 {
        self.rolled_back as f64 / self.processed.max(1) as f64
    }
}

/// What one worker has seen besides its counters.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Attribution {
    /// Otherwise there are only the charges.
    pub(crate) detailed: bool,
    pub(crate) rollbacks: Rollbacks,
    pub(crate) traffic: Traffic,
    pub(crate) timeline: Vec<Moment>,
}

/// What one worker hands to rank 0 at the end. The vectors and the table go by slot.
#[derive(Serialize, Deserialize)]
pub(crate) struct WorkerResult {
    pub(crate) lps: Vec<LpId>,
    pub(crate) counters: Vec<Counters>,
    pub(crate) digests: Vec<u64>,
    pub(crate) table: Table,
    pub(crate) attribution: Attribution,
    pub(crate) remote_events: u64,
    pub(crate) gvt_rounds: u64,
    /// For the engine to fill with figures of its own.
    pub(crate) extras: Extras,
}

pub(crate) struct Recorder {
    lps: Vec<LpId>,
    counters: Vec<Counters>,
    detailed: bool,
    ledger: Ledger,
    sampler: Sampler,
    timeline: Timeline,
    remote_events: u64,
    gvt_rounds: u64,
}

impl Recorder {
    /// `lps` are those of one of the `workers`, in slot order.
    pub(crate) fn new(lps: Vec<LpId>, workers: usize, detail: Detail, end_time: Time) -> Self {
        Self {
            counters: vec![Counters::default(); lps.len()],
            detailed: detail != Detail::Counters,
            ledger: Ledger::new(detail, lps.len()),
            sampler: Sampler::new(detail, lps.len(), workers, end_time),
            timeline: Timeline::default(),
            lps,
            remote_events: 0,
            gvt_rounds: 0,
        }
    }

    pub(crate) fn lps(&self) -> &[LpId] {
        &self.lps
    }

    pub(crate) fn counters(&mut self, slot: usize) -> &mut Counters {
        &mut self.counters[slot]
    }

    pub(crate) fn counters_of(&self, slot: usize) -> &Counters {
        &self.counters[slot]
    }

    /// Counts a rollback of `depth` events, and returns the blame for its antimessages.
    pub(crate) fn rollback(&mut self, slot: usize, cause: Cause, depth: u64) -> Blame {
        let counters = &mut self.counters[slot];
        *match cause {
            Cause::Straggler { .. } => &mut counters.primary_rollbacks,
            Cause::Antimessage(_) => &mut counters.secondary_rollbacks,
            Cause::Cancelback => &mut counters.cancelbacks,
        } += 1;
        counters.rolled_back += depth;
        counters.max_rollback_depth = counters.max_rollback_depth.max(depth);
        self.ledger.enter(self.lps[slot], counters.rollbacks(), cause, depth)
    }

    /// Counts an event sent to another worker (+1) or cancelled there (-1), if it is one that
    /// `will_run` before the end. What stays counted has committed.
    pub(crate) fn crossed(&mut self, will_run: bool, change: i64) {
        self.remote_events = self.remote_events.saturating_add_signed(change * i64::from(will_run));
    }

    /// Sees every send (+1), self-sends too, and every cancellation of one (-1).
    #[inline(always)]
    pub(crate) fn traffic(&mut self, from: LpId, to: &EventKey, change: i64) {
        self.sampler.see(from, to, change);
    }

    /// Sees the worker's running totals after each GVT round, or every few sequential milliseconds.
    pub(crate) fn tick(&mut self, tick: &Tick) {
        if self.detailed {
            self.timeline.see(tick);
        }
    }

    pub(crate) fn round(&mut self) {
        self.gvt_rounds += 1;
    }

    /// `totals` has each LP's executions and digest. The table is left for the caller to fill.
    pub(crate) fn finish(mut self, totals: impl Iterator<Item = (u64, u64)>) -> WorkerResult {
        let digest = |(counters, (processed, digest)): (&mut Counters, (u64, u64))| {
            counters.processed = processed;
            digest
        };
        WorkerResult {
            digests: self.counters.iter_mut().zip(totals).map(digest).collect(),
            lps: self.lps,
            counters: self.counters,
            table: Table::new(0),
            attribution: Attribution {
                detailed: self.detailed,
                rollbacks: self.ledger.finish(),
                traffic: self.sampler.finish(),
                timeline: self.timeline.finish(),
            },
            remote_events: self.remote_events,
            gvt_rounds: self.gvt_rounds,
            extras: Extras::default(),
        }
    }
}
