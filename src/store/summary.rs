//! `summary.json`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Attempt, Provenance, tables::TOTAL};
use crate::{
    Error, LpId, Outcome, Results,
    engine::options::EngineKind,
    net::cluster::{Conditions, Costs},
};

/// The version of the output folder's layout.
pub(crate) const FORMAT: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Status {
    Finished,
    /// Stopped early, with the results up to then.
    Interrupted,
    Failed,
    /// Only in the report of a run that goes on.
    Running,
}

#[derive(Debug, Serialize)]
pub(crate) struct Summary {
    format: u32,
    pub(crate) status: Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
    /// In an interrupted run, the simulated time that the results reach.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) stopped_at: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) stopped_by: Option<StoppedBy>,
    pub(crate) scenario: serde_json::Value,
    pub(crate) digest: Option<String>,
    pub(crate) results: Results,
    /// For each result that is an LP, that LP's name.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) result_names: BTreeMap<String, String>,
    /// What the model and the trace have written in the folder.
    pub(crate) files: Vec<String>,
    pub(crate) engine: EngineSummary,
    pub(crate) attempts: Vec<Attempt>,
    pub(crate) provenance: Provenance,
}

/// The event with which the model has stopped the run.
#[derive(Debug, Serialize)]
pub(crate) struct StoppedBy {
    pub(crate) lp: LpId,
    pub(crate) name: String,
    pub(crate) time: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct EngineSummary {
    /// The engine that ran, which for one worker is the sequential one.
    pub(crate) kind: EngineKind,
    pub(crate) ranks: usize,
    pub(crate) threads: usize,
    pub(crate) committed: u64,
    /// The part of `committed` that came from a checkpoint.
    pub(crate) inherited: u64,
    pub(crate) processed: u64,
    pub(crate) rolled_back: u64,
    pub(crate) cancelled_back: u64,
    /// For readers of the file, which need not have it. [`EngineSummary::conflicts`] always does.
    pub(crate) conflict_rate: f64,
    pub(crate) rollbacks: u64,
    pub(crate) antimessages: u64,
    pub(crate) lazy_hits: u64,
    pub(crate) jumps: u64,
    pub(crate) replayed: u64,
    pub(crate) cancelbacks: u64,
    pub(crate) suspensions: u64,
    pub(crate) remote_events: u64,
    pub(crate) gvt_rounds: u64,
    pub(crate) migrations: u64,
    /// 0 in a summary from before LPs could move, and in that of a failed run.
    pub(crate) active_workers: usize,
    /// What `engine.workers = best` has chosen, and why.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) choice: Option<String>,
    pub(crate) wall_seconds: f64,
    pub(crate) estimated_speedup: Option<f64>,
    /// The `speedup` command has put its own figure in the place of the estimate.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) speedup_is_timed: bool,
    pub(crate) peak_rss_bytes: u64,
    /// If there is one, the ranks were virtual, and every time is predicted.
    #[serde(rename = "virtual", skip_serializing_if = "Option::is_none")]
    pub(crate) prediction: Option<Prediction>,
    /// The engine's own figures, and then the totals of all attempts.
    #[serde(flatten)]
    pub(crate) extras: serde_json::Map<String, serde_json::Value>,
}

/// The virtual cluster that a run was on. Times are in seconds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Prediction {
    pub(crate) latency: f64,
    pub(crate) overhead: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) hosts: Option<usize>,
    pub(crate) costs: Costs,
    #[serde(default)]
    pub(crate) slowdowns: Vec<f64>,
}

impl Prediction {
    pub(crate) fn of(conditions: &Conditions) -> Self {
        let Conditions { latency, overhead, hosts, costs, slowdowns, .. } = conditions.clone();
        Self { latency, overhead, hosts, costs, slowdowns }
    }
}

impl EngineSummary {
    pub(crate) fn workers(&self) -> usize {
        self.ranks.saturating_mul(self.threads)
    }

    /// Whether the engine is one that rolls back.
    pub(crate) fn is_optimistic(&self) -> bool {
        self.kind == EngineKind::TimeWarp
    }

    /// The share of the executed events that were undone.
    pub(crate) fn rollback_rate(&self) -> f64 {
        self.rolled_back as f64 / self.processed.max(1) as f64
    }

    /// The same without housekeeping.
    pub(crate) fn conflicts(&self) -> f64 {
        self.rolled_back.saturating_sub(self.cancelled_back) as f64 / self.processed.max(1) as f64
    }

    pub(crate) fn events_per_second(&self) -> f64 {
        self.committed.saturating_sub(self.inherited) as f64 / self.wall_seconds
    }

    /// Every figure of this attempt that is a number, with some that follow from them.
    pub(crate) fn figures(&self) -> serde_json::Map<String, serde_json::Value> {
        let derived = [
            ("events_per_second", self.events_per_second()),
            ("rollback_rate", self.rollback_rate()),
            ("conflict_rate", self.conflicts()),
        ];
        let serde_json::Value::Object(fields) = serde_json::json!(self) else { unreachable!() };
        let derived = derived.map(|(name, value)| (name.to_owned(), value.into()));
        let figures = fields.into_iter().chain(derived);
        figures.filter(|(name, value)| value.is_number() && !name.starts_with(TOTAL)).collect()
    }

    pub(crate) fn extra(&self, name: &str) -> Option<f64> {
        self.extras.get(name)?.as_f64()
    }
}

impl Summary {
    /// `engine` brings what the outcome does not know: the workers, the time and the memory.
    pub(crate) fn new(
        scenario: serde_json::Value,
        engine: EngineSummary,
        outcome: Result<&Outcome, &Error>,
    ) -> Self {
        let failed = Self {
            format: FORMAT,
            status: Status::Failed,
            error: outcome.err().map(Error::to_string),
            stopped_at: None,
            stopped_by: None,
            scenario,
            digest: None,
            results: Results::default(),
            result_names: BTreeMap::new(),
            files: Vec::new(),
            engine,
            attempts: Vec::new(),
            provenance: Provenance::default(),
        };
        let Ok(outcome) = outcome else { return failed };
        let engine = EngineSummary {
            committed: outcome.committed(),
            inherited: outcome.totals.inherited,
            processed: outcome.totals.processed,
            rolled_back: outcome.totals.rolled_back,
            cancelled_back: outcome.totals.cancelled_back,
            conflict_rate: outcome.totals.conflict_rate(),
            rollbacks: outcome.totals.rollbacks(),
            antimessages: outcome.totals.antimessages_sent,
            lazy_hits: outcome.totals.lazy_hits,
            jumps: outcome.totals.jumps,
            replayed: outcome.totals.replayed,
            cancelbacks: outcome.totals.cancelbacks,
            suspensions: outcome.totals.suspensions,
            remote_events: outcome.remote_events,
            gvt_rounds: outcome.gvt_rounds,
            migrations: outcome.totals.migrations,
            // The speculative engine's threads share all LPs.
            active_workers: match failed.engine.kind {
                EngineKind::Speculative => failed.engine.threads,
                _ => outcome.active_workers,
            },
            choice: outcome.choice.map(|choice| choice.to_string()),
            estimated_speedup: match failed.engine.kind {
                EngineKind::Sequential => Some(1.0),
                _ => Some(outcome.sequential_seconds / failed.engine.wall_seconds)
                    .filter(|speedup| outcome.totals.processed > 0 && speedup.is_normal()),
            },
            extras: outcome.extras.to_json(),
            ..failed.engine
        };
        let digest = Some(format!("{:016x}", outcome.digest()));
        Self {
            status: Status::Finished,
            digest,
            results: outcome.results().clone(),
            engine,
            ..failed
        }
    }

    /// Puts a measured speedup in the place of the estimate, in a run of one attempt.
    pub(crate) fn set_timed_speedup(&mut self, speedup: f64) {
        (self.engine.estimated_speedup, self.engine.speedup_is_timed) = (Some(speedup), true);
        if let Some(Attempt { from_time, to_time, .. }) = self.attempts.pop() {
            self.add_attempt((from_time, to_time));
        }
    }

    /// Lists its own attempt, over these simulated times, after the earlier ones.
    pub(crate) fn add_attempt(&mut self, times: (f64, Option<f64>)) {
        self.attempts.push(Attempt::new(self.provenance.started.clone(), &self.engine, times));
        let totals = self.engine.totals(&self.attempts);
        self.engine.extras.extend(totals);
    }

    pub(crate) fn mark_interrupted(&mut self, time: f64) {
        (self.status, self.stopped_at) = (Status::Interrupted, Some(time));
    }

    pub(crate) fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a summary's keys are all strings") + "\n"
    }
}
