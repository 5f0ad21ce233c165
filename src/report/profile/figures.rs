//! The few figures that the advice rests on.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::excerpt::label;
use crate::{
    engine::options::EngineKind,
    report::{command::Commands, text::worker_noun},
    store::{
        Attempt, EngineSummary, HostUse, Profile, Provenance, Shape,
        tables::{ACTIVITIES, DEPTHS, EVENT_KINDS, TIMELINE},
    },
};

/// One worker's totals.
#[derive(Clone, Default, Serialize)]
pub(super) struct Worker {
    pub(super) lps: u64,
    /// Events that it executed and kept.
    pub(super) load: f64,
    pub(super) rolled_back: f64,
    pub(super) originated: f64,
    /// Executing, rolling back, communicating and waiting.
    pub(super) seconds: [f64; 4],
}

impl Worker {
    fn useful_seconds(&self) -> f64 {
        self.seconds[0] * self.load / (self.load + self.rolled_back).max(1.0)
    }
}

/// What the report has of a resumed run's earlier attempts.
#[derive(Clone, Copy, Default)]
pub(super) struct Earlier {
    /// Committed events that no attempt has counted.
    pub(super) uncounted: u64,
    /// Whether the advice covers them.
    pub(super) is_judged: bool,
    /// Whether the tables have all of their rollbacks.
    pub(super) has_tables: bool,
}

impl Earlier {
    /// None if the run was not resumed.
    pub(super) fn of(
        whole: &EngineSummary,
        attempts: &[Attempt],
        run: &Profile,
        is_judged: bool,
    ) -> Option<Self> {
        let tabled =
            run.details.as_ref().map(|it| it.get(&DEPTHS).column("rollbacks").sum::<f64>());
        let has_tables = tabled.is_none_or(|tabled| tabled >= whole.rollbacks as f64);
        let earlier = Self { uncounted: whole.inherited, is_judged, has_tables };
        (attempts.len() > 1 || whole.inherited > 0).then_some(earlier)
    }
}

/// The LP or the kind of event with the most of something.
#[derive(Clone, Default)]
pub(super) struct Leader {
    pub(super) label: String,
    pub(super) share: f64,
}

#[derive(Default)]
pub(super) struct Figures {
    pub(super) engine: EngineSummary,
    /// The scenario's `[engine]` section.
    pub(super) settings: serde_json::Value,
    pub(super) commands: Commands,
    pub(super) crowded: Option<HostUse>,
    pub(super) stopped_at: Option<f64>,
    /// When the model has stopped the run.
    pub(super) stop_time: Option<f64>,
    pub(super) is_running: bool,
    pub(super) earlier: Option<Earlier>,
    pub(super) has_layout: bool,
    pub(super) has_traffic: bool,
    pub(super) lps: usize,
    /// The times that LPs have moved.
    pub(super) moves: u64,
    pub(super) workers: Vec<Worker>,
    pub(super) busiest_lp: Leader,
    pub(super) worst_lp: Leader,
    /// The kind of straggler that undoes most, with its share of what all stragglers undo.
    pub(super) worst_kind: Option<Leader>,
    /// The receivers of an average LP, if the sample has seen them often enough to tell.
    pub(super) partners: Option<f64>,
    /// The share of cancelled sends that were sent again, if enough were sampled.
    pub(super) resent: Option<f64>,
}

impl Figures {
    pub(super) fn new(
        summary: &serde_json::Value,
        engine: &EngineSummary,
        run: &Profile,
        folder: &Path,
    ) -> Self {
        let workers = workers(engine, run, engine.workers());
        let [processed, rolled_back, originated] =
            ["processed", "rolled_back", "originated"].map(|name| run.lps.getter(name));
        let most = |amount: &dyn Fn(usize) -> f64| {
            let amounts = (0..run.lps.rows).map(|lp| (lp, amount(lp)));
            amounts.fold((0, 0.0), |most, next| if next.1 > most.1 { next } else { most })
        };
        let (busiest, worst) = (most(&|lp| processed(lp) - rolled_back(lp)), most(&originated));
        let leader = |(lp, amount): (usize, f64), total: f64| {
            let name = label(&run.lps.name(lp));
            let name = if name == lp.to_string() { String::new() } else { format!(" ({name})") };
            Leader { label: format!("LP {lp}{name}"), share: amount / total.max(1.0) }
        };
        let quality = run.about.attribution.as_ref();
        let provenance = Provenance::deserialize(&summary["provenance"]).unwrap_or_default();
        let (mut commands, settings) = (
            Commands::new(&provenance, engine.ranks, folder),
            summary["scenario"]["engine"].clone(),
        );
        // The number of threads may have come from `speedup`.
        if settings["threads"] != engine.threads && engine.threads > 1 && engine.choice.is_none() {
            commands.set(format!("engine.threads={}", engine.threads));
        }
        Self {
            engine: engine.clone(),
            settings,
            commands,
            crowded: provenance.crowded_host(engine.threads).cloned(),
            stop_time: summary["stopped_by"]["time"].as_f64(),
            is_running: summary["status"] == "running",
            earlier: None,
            has_layout: run.about.layout != Shape::Unknown,
            has_traffic: quality.is_some(),
            stopped_at: summary["stopped_at"].as_f64(),
            lps: run.lps.rows,
            moves: run.about.moves.count,
            busiest_lp: leader(busiest, workers.iter().map(|worker| worker.load).sum()),
            worst_lp: leader(worst, engine.rolled_back as f64),
            worst_kind: worst_kind(run),
            workers,
            partners: quality
                .filter(|q| !q.traffic_thinned && q.traffic_samples / 2 >= q.traffic_pairs)
                .map(|q| q.traffic_pairs as f64 / run.lps.rows as f64),
            resent: quality
                .filter(|q| q.sampled_cancellations >= 100)
                .map(|q| q.sampled_resends as f64 / q.sampled_cancellations as f64),
        }
    }

    pub(super) fn noun(&self) -> &'static str {
        worker_noun(&self.engine)
    }

    /// Whether `engine.workers = best` has left some workers idle.
    pub(super) fn has_shrunk(&self) -> bool {
        self.engine.choice.is_some()
            && self.moves > 0
            && self.engine.active_workers < self.workers.len()
    }

    pub(super) fn has_fixed_window(&self) -> bool {
        self.settings.get("window").is_some_and(|window| window != "auto")
    }

    /// Whether LPs would move if the settings let them.
    pub(super) fn may_balance(&self) -> bool {
        let (balance, mapping) = (&self.settings["balance"], &self.settings["mapping"]);
        self.engine.is_optimistic() && (balance == "off" || balance != "on" && mapping != "auto")
    }

    pub(super) fn count(&self) -> f64 {
        self.workers.len() as f64
    }

    pub(super) fn load(&self) -> f64 {
        self.workers.iter().map(|worker| worker.load).sum()
    }

    /// All workers' time, or 0 without a timeline.
    pub(super) fn seconds(&self) -> f64 {
        self.workers.iter().flat_map(|worker| worker.seconds).sum()
    }

    /// The share of executed events that were undone because something came late.
    pub(super) fn waste(&self) -> f64 {
        self.engine.conflicts()
    }

    /// Whether the cores are known to be alike, and the run's alone.
    pub(super) fn has_equal_cores(&self) -> bool {
        self.engine.prediction.as_ref().is_some_and(|it| it.slowdowns.iter().all(|&it| it == 1.0))
    }

    /// What an event takes on a worker, over what it takes on all. It is 1 without a timeline.
    pub(super) fn slowness(&self, worker: usize) -> f64 {
        let each = |workers: &[Worker]| {
            let sum = |part: fn(&Worker) -> f64| workers.iter().map(part).sum::<f64>();
            sum(|it| it.seconds[0]) / sum(|it| it.load + it.rolled_back)
        };
        let ratio = each(&self.workers[worker..=worker]) / each(&self.workers);
        if ratio.is_normal() { ratio } else { 1.0 }
    }

    /// The worker with the most of something, and its share of the total.
    pub(super) fn most(&self, amount: fn(&Worker) -> f64) -> (usize, f64) {
        let amounts = || self.workers.iter().map(amount);
        let most = amounts().enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        (most.0, most.1 / amounts().sum::<f64>().max(f64::MIN_POSITIVE))
    }

    /// The shares of all workers' time, which add up to 1.
    /// None if the run was too short for its timings to mean much.
    pub(super) fn time(&self) -> Option<Time> {
        let total = self.seconds();
        let share = |part: fn(&Worker) -> f64| self.workers.iter().map(part).sum::<f64>() / total;
        (total / self.count() >= 0.02).then(|| Time {
            useful: share(Worker::useful_seconds),
            undoing: share(|it| it.seconds[0] - it.useful_seconds() + it.seconds[1]),
            communicating: share(|worker| worker.seconds[2]),
            waiting: share(|worker| worker.seconds[3]),
        })
    }
}

pub(super) struct Time {
    /// On events that were kept.
    pub(super) useful: f64,
    /// On the other events, and on stragglers and antimessages.
    pub(super) undoing: f64,
    pub(super) communicating: f64,
    pub(super) waiting: f64,
}

/// The totals of so many workers.
pub(super) fn workers(engine: &EngineSummary, run: &Profile, count: usize) -> Vec<Worker> {
    let mut workers = vec![Worker::default(); count];
    let [host, processed, rolled_back, originated] =
        ["worker", "processed", "rolled_back", "originated"].map(|name| run.lps.getter(name));
    for lp in 0..run.lps.rows {
        let worker = &mut workers[host(lp) as usize];
        worker.lps += 1;
        worker.load += processed(lp) - rolled_back(lp);
        worker.rolled_back += rolled_back(lp);
        worker.originated += originated(lp);
    }
    if let Some(timeline) = run.details.as_ref().map(|details| details.get(&TIMELINE)) {
        let seconds = ACTIVITIES.map(|name| timeline.getter(name));
        let [executed, undone] = ["processed", "rolled_back"].map(|name| timeline.getter(name));
        for (row, worker) in timeline.column("worker").enumerate() {
            let now = seconds.each_ref().map(|get| get(row));
            let Some(worker) = workers.get_mut(worker as usize) else { continue };
            if now.iter().sum::<f64>() > worker.seconds.iter().sum() {
                worker.seconds = now;
                // An LP's counts have moved with it, so they do not say who did the work.
                if engine.migrations > 0 || run.placements.rows > 0 {
                    (worker.load, worker.rolled_back) = (executed(row) - undone(row), undone(row));
                }
            }
        }
    }
    // The speculative engine's threads share all LPs.
    if engine.kind == EngineKind::Speculative {
        workers.truncate(workers.iter().rposition(|w| w.lps > 0).map_or(1, |last| last + 1));
    }
    workers
}

/// None unless several kinds have come late.
fn worst_kind(run: &Profile) -> Option<Leader> {
    let kinds = run.details.as_ref()?.get(&EVENT_KINDS);
    let [stragglers, undone] = ["stragglers", "rolled_back"].map(|name| kinds.getter(name));
    let late: Vec<usize> = (0..kinds.rows).filter(|&row| stragglers(row) > 0.0).collect();
    let &worst = late.iter().max_by(|&&a, &&b| undone(a).total_cmp(&undone(b)))?;
    let share = undone(worst) / late.iter().map(|&row| undone(row)).sum::<f64>();
    (late.len() > 1).then(|| Leader { label: label(&kinds.name(worst)), share })
}
