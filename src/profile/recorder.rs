//! One worker's counts during a run.

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use crate::{LpId, Table, Time, model::EventKey, scenario::Settings};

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

/// Who answers for an antimessage. It travels with it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Blame {
    sender: LpId,
}

/// Why an LP rolls back.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Cause {
    /// An event arrived late.
    Straggler {
        sender: LpId,
        id: u64,
    },
    Antimessage(Blame),
    /// The worker needs the memory.
    Cancelback,
}

/// One worker's totals from the start of the run.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tick {
    pub(crate) gvt: Time,
    pub(crate) processed: u64,
    pub(crate) rolled_back: u64,
    /// The history that it holds now.
    pub(crate) history_bytes: u64,
    /// These four add up to its wall time.
    pub(crate) executing_nanos: u64,
    pub(crate) rolling_back_nanos: u64,
    pub(crate) communicating_nanos: u64,
    pub(crate) waiting_nanos: u64,
}

/// What one worker hands to rank 0 at the end. The vectors and the table go by slot.
#[derive(Serialize, Deserialize)]
pub(crate) struct Harvest {
    pub(crate) lps: Vec<LpId>,
    pub(crate) counters: Vec<Counters>,
    pub(crate) digests: Vec<u64>,
    pub(crate) table: Table,
    /// Events undone on this worker, by the LP, on any worker, that caused it.
    pub(crate) caused: Vec<(LpId, u64)>,
    pub(crate) remote_events: u64,
    pub(crate) gvt_rounds: u64,
}

pub(crate) struct Recorder {
    lps: Vec<LpId>,
    counters: Vec<Counters>,
    caused: HashMap<LpId, u64>,
    remote_events: u64,
    gvt_rounds: u64,
}

impl Recorder {
    /// `lps` are the worker's, in slot order.
    pub(crate) fn new(lps: Vec<LpId>, _settings: &Settings) -> Self {
        let counters = vec![Counters::default(); lps.len()];
        Self { lps, counters, caused: HashMap::new(), remote_events: 0, gvt_rounds: 0 }
    }

    pub(crate) fn lps(&self) -> &[LpId] {
        &self.lps
    }

    pub(crate) fn counters(&mut self, slot: usize) -> &mut Counters {
        &mut self.counters[slot]
    }

    /// How often an LP has needed an earlier state.
    pub(crate) fn restores(&self, slot: usize) -> u64 {
        self.counters[slot].rollbacks() + self.counters[slot].jumps
    }

    /// Counts a rollback of `depth` events, and returns the blame for its antimessages.
    pub(crate) fn rollback(&mut self, slot: usize, cause: Cause, depth: u64) -> Blame {
        let (victim, counters) = (self.lps[slot], &mut self.counters[slot]);
        let (episodes, culprit) = match cause {
            Cause::Straggler { sender, .. } => (&mut counters.primary_rollbacks, sender),
            Cause::Antimessage(blame) => (&mut counters.secondary_rollbacks, blame.sender),
            Cause::Cancelback => (&mut counters.cancelbacks, victim),
        };
        *episodes += 1;
        counters.rolled_back += depth;
        counters.max_rollback_depth = counters.max_rollback_depth.max(depth);
        *self.caused.entry(culprit).or_default() += depth;
        Blame { sender: victim }
    }

    /// Counts an event sent to another worker (+1) or cancelled there (-1), if it is one that
    /// `will_run` before the end. What stays counted has committed.
    pub(crate) fn crossed(&mut self, will_run: bool, change: i64) {
        self.remote_events = self.remote_events.saturating_add_signed(change * i64::from(will_run));
    }

    /// Sees every send (+1), self-sends too, and every cancellation of one (-1).
    #[inline(always)]
    pub(crate) fn traffic(&mut self, _from: LpId, _to: &EventKey, _change: i64) {}

    /// Sees the worker's running totals after each GVT round, or every few sequential milliseconds.
    pub(crate) fn tick(&mut self, _tick: &Tick) {}

    pub(crate) fn round(&mut self) {
        self.gvt_rounds += 1;
    }

    /// `totals` has each LP's executions and digest. The table is left for the caller to fill.
    pub(crate) fn finish(mut self, totals: impl Iterator<Item = (u64, u64)>) -> Harvest {
        let digest = |(counters, (processed, digest)): (&mut Counters, (u64, u64))| {
            counters.processed = processed;
            digest
        };
        Harvest {
            digests: self.counters.iter_mut().zip(totals).map(digest).collect(),
            lps: self.lps,
            counters: self.counters,
            table: Table::new(0),
            caused: self.caused.into_iter().collect(),
            remote_events: self.remote_events,
            gvt_rounds: self.gvt_rounds,
        }
    }
}
