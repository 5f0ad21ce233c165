//! One worker's counts during a run.

use serde::{Deserialize, Serialize};

use super::{
    Blame, Cause, Counters, Detail, Tick,
    blame::{Charge, Ledger, Rollbacks, Tally},
    causes::Causes,
    extras::Extras,
    moves::{Choice, Moves},
    periods::Periods,
    placements::Placements,
    timeline::{Moment, Timeline},
    traffic::{Sampler, Traffic},
};
use crate::{LpId, Table, Time, base::EventKey};

/// An undone event costs about as much as this many that cross between workers.
const BLAME_WEIGHT: u64 = 4;

/// What is counted for an LP and another. It stays with the first, and moves with it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum PairCount {
    /// The events that it has sent to the other.
    Sent(LpId, i64),
    /// The rollbacks that the other has caused it.
    Suffered(LpId, Tally),
}

impl PairCount {
    /// The other LP, and what it has cost to be apart from it, or would have.
    pub(crate) fn link(self) -> (LpId, u64) {
        match self {
            Self::Sent(other, events) => (other, events.max(0) as u64),
            Self::Suffered(other, tally) => (other, BLAME_WEIGHT * tally.undone),
        }
    }
}

/// What one worker has seen besides its counters.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Attribution {
    /// Otherwise there are only the charges.
    pub(crate) detailed: bool,
    pub(crate) rollbacks: Rollbacks,
    pub(crate) causes: Causes,
    pub(crate) traffic: Traffic,
    pub(crate) timeline: Vec<Moment>,
}

/// What one worker hands to rank 0 at the end, or of the run so far. The vectors and the table go by slot.
#[derive(Serialize, Deserialize)]
pub(crate) struct WorkerResult {
    pub(crate) lps: Vec<LpId>,
    pub(crate) counters: Vec<Counters>,
    pub(crate) digests: Vec<u64>,
    pub(crate) table: Table,
    pub(crate) attribution: Attribution,
    pub(crate) periods: Periods,
    /// About what the sequential engine would take over the events that were kept here.
    pub(crate) sequential_seconds: f64,
    /// The event that has stopped the run, if it ran here.
    pub(crate) stop: Option<EventKey>,
    pub(crate) last_event_time: Time,
    pub(crate) remote_events: u64,
    pub(crate) gvt_rounds: u64,
    /// For the engine to fill with figures of its own.
    pub(crate) extras: Extras,
    /// Only worker 0 knows these.
    pub(crate) moves: Moves,
    pub(crate) placements: Placements,
    pub(crate) choice: Option<Choice>,
}

#[derive(Clone)]
pub(crate) struct Recorder {
    lps: Vec<LpId>,
    counters: Vec<Counters>,
    detailed: bool,
    ledger: Ledger,
    /// None if only counters are kept.
    pub(crate) causes: Option<Causes>,
    /// Only worker 0 notes them.
    pub(crate) placements: Placements,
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
            causes: (detail != Detail::Counters).then(|| Causes::new(detail, workers)),
            placements: Placements::default(),
            sampler: Sampler::new(detail, lps.len(), workers, end_time),
            timeline: Timeline::default(),
            lps,
            remote_events: 0,
            gvt_rounds: 0,
        }
    }

    /// Samples the traffic even if the profile does not need it.
    pub(crate) fn sample_traffic(&mut self) {
        self.sampler.switch_on();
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
            Cause::Antimessage(blame) if blame.is_root() => &mut counters.primary_rollbacks,
            Cause::Antimessage(_) => &mut counters.secondary_rollbacks,
            Cause::Cancelback | Cause::Discard => &mut counters.cancelbacks,
        } += 1;
        counters.rolled_back += depth;
        counters.max_rollback_depth = counters.max_rollback_depth.max(depth);
        let blame = self.ledger.enter(self.lps[slot], counters.rollbacks(), cause, depth);
        counters.cancelled_back += if blame.is_housekeeping() { depth } else { 0 };
        blame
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

    /// Whether so many LPs have been blamed here that their charges should go to their own workers.
    pub(crate) fn has_many_charges(&self) -> bool {
        self.ledger.has_many_charges()
    }

    /// Gives up the charges, for [`Recorder::charge`] on the worker that `host` names for each.
    pub(crate) fn take_charges(&mut self, host: impl Fn(LpId) -> u32) -> Vec<(LpId, Charge)> {
        self.ledger.take_charges(host)
    }

    pub(crate) fn charge(&mut self, slot: usize, charge: &Charge) {
        self.counters[slot].caused += charge.caused.undone;
        self.counters[slot].originated += charge.originated;
    }

    /// Each count for a pair, after the LP of this worker that it stays with.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = (LpId, PairCount)> {
        let sent = self.sampler.counts.iter().map(|(&(lp, to), &n)| (lp, PairCount::Sent(to, n)));
        let suffered = self.ledger.pairs.iter();
        sent.chain(suffered.map(|(&(by, lp), &tally)| (lp, PairCount::Suffered(by, tally))))
    }

    /// Counts for other `lps` from now on. `pairs` have come with those that are new here.
    pub(crate) fn rehost(
        &mut self,
        lps: Vec<LpId>,
        counters: Vec<Counters>,
        pairs: Vec<(LpId, PairCount)>,
        is_here: impl Fn(LpId) -> bool,
    ) {
        self.sampler.counts.retain(|&(from, _), _| is_here(from));
        self.ledger.pairs.retain(|&(_, victim), _| is_here(victim));
        for (lp, count) in pairs {
            match count {
                PairCount::Sent(to, events) => _ = self.sampler.counts.insert((lp, to), events),
                PairCount::Suffered(by, tally) => _ = self.ledger.pairs.insert((by, lp), tally),
            }
        }
        self.sampler.resize(lps.len());
        self.ledger.resize(lps.len());
        (self.lps, self.counters) = (lps, counters);
    }

    /// `totals` has each LP's executions and digest, and `host` any LP's worker. The table is left
    /// for the caller to fill.
    pub(crate) fn finish(
        mut self,
        totals: impl Iterator<Item = (u64, u64)>,
        host: impl Fn(LpId) -> u32,
    ) -> WorkerResult {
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
                rollbacks: self.ledger.finish(host),
                causes: self.causes.unwrap_or_default(),
                traffic: if self.detailed { self.sampler.finish() } else { Traffic::default() },
                timeline: self.timeline.finish(),
            },
            periods: Periods::default(),
            sequential_seconds: 0.0,
            stop: None,
            last_event_time: 0.0,
            remote_events: self.remote_events,
            gvt_rounds: self.gvt_rounds,
            extras: Extras::default(),
            moves: Moves::default(),
            placements: self.placements,
            choice: None,
        }
    }
}
