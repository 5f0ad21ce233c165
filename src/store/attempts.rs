//! The attempts at a run, and the engine's figures over all of them.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json, json};

use super::{EngineSummary, tables::TOTAL};
use crate::{Time, engine::options::EngineKind};

/// The engine's whole numbers that do not add up from one attempt to the next.
const NOT_ADDED: [&str; 6] =
    ["ranks", "threads", "committed", "inherited", "active_workers", "peak_rss_bytes"];

const SPEEDUP: &str = "estimated_speedup";

/// One stretch of a run, from its start or a checkpoint to its end or the next attempt's checkpoint.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Attempt {
    pub(crate) started: String,
    pub(crate) kind: EngineKind,
    pub(crate) ranks: usize,
    pub(crate) threads: usize,
    pub(crate) from_time: Time,
    /// None if the run has used up its events.
    pub(crate) to_time: Option<Time>,
    /// Those of the engine's figures that add up, and its speedup.
    #[serde(flatten)]
    figures: Map<String, Json>,
}

impl Attempt {
    pub(crate) fn new(
        started: String,
        engine: &EngineSummary,
        (from_time, to_time): (Time, Option<Time>),
    ) -> Self {
        let mut figures = engine.figures();
        figures.retain(|name, value| {
            value.is_u64() && !NOT_ADDED.contains(&&**name)
                || name.ends_with("_seconds")
                || name == SPEEDUP
        });
        let EngineSummary { kind, ranks, threads, .. } = *engine;
        Self { started, kind, ranks, threads, from_time, to_time, figures }
    }

    /// 0 if it has no figure of that name.
    pub(crate) fn figure(&self, name: &str) -> f64 {
        self.figures.get(name).and_then(Json::as_f64).unwrap_or(0.0)
    }

    pub(crate) fn workers(&self) -> usize {
        self.ranks.saturating_mul(self.threads)
    }
}

fn sums(attempts: &[Attempt]) -> Map<String, Json> {
    let mut sums = Map::new();
    for (name, value) in attempts.iter().flat_map(|attempt| &attempt.figures) {
        let sum = sums.entry(name).or_insert(0.into());
        *sum = match (sum.as_u64(), value.as_u64()) {
            (Some(sum), Some(count)) => sum.saturating_add(count).into(),
            _ => (sum.as_f64().unwrap_or(0.0) + value.as_f64().unwrap_or(0.0)).into(),
        };
    }
    // The mean by time, of the attempts that have one.
    let known = || attempts.iter().filter(|attempt| attempt.figure(SPEEDUP) > 0.0);
    let sequential: f64 = known().map(|it| it.figure(SPEEDUP) * it.figure("wall_seconds")).sum();
    let speedup = sequential / known().map(|it| it.figure("wall_seconds")).sum::<f64>();
    sums.insert(SPEEDUP.to_owned(), speedup.into());
    sums.retain(|_, sum| sum.is_number());
    sums
}

impl EngineSummary {
    /// Its figures as if the run had had one attempt. The last of the `attempts` must be its own.
    pub(crate) fn whole(&self, attempts: &[Attempt]) -> Self {
        let Json::Object(mut fields) = json!(self) else { unreachable!() };
        fields.extend(sums(attempts));
        let Some(mut whole) = Self::deserialize(fields).ok().filter(|_| attempts.len() > 1) else {
            return self.clone();
        };
        let kept = whole.processed.saturating_sub(whole.rolled_back);
        (whole.inherited, whole.conflict_rate) =
            (whole.committed.saturating_sub(kept), whole.conflicts());
        whole
    }

    /// The figures that cover all `attempts`, under the names that say so.
    pub(crate) fn totals(&self, attempts: &[Attempt]) -> Map<String, Json> {
        let added = Attempt::new(String::new(), self, (0.0, None)).figures;
        let whole = self.whole(attempts).figures().into_iter();
        let totals = whole.filter(|(name, _)| {
            added.contains_key(name)
                || attempts.iter().any(|it| it.figures.contains_key(name))
                || ["rollback_rate", "conflict_rate"].contains(&&**name)
        });
        totals.map(|(name, value)| (format!("{TOTAL}{name}"), value)).collect()
    }

    pub(crate) fn most_workers(&self, attempts: &[Attempt]) -> usize {
        attempts.iter().map(Attempt::workers).fold(self.workers(), usize::max)
    }
}
