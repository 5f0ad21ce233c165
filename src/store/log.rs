//! The full profile's log of rollbacks: `rollbacks.csv`, and the same as a trace for Perfetto.

use std::{
    io::{self, BufWriter, Write},
    path::Path,
};

use serde_json::{Value as Json, json};

use super::{CsvWriter, files::replace};
use crate::{
    Error, Outcome,
    model::Value::{Count, Real},
    stats::causes::{Logged, Scene},
};

pub(super) const CSV: &str = "rollbacks.csv";
pub(super) const TRACE: &str = "perfetto.json";

const COLUMNS: [&str; 13] = [
    "wall_seconds",
    "lp",
    "time",
    "depth",
    "cause",
    "from_lp",
    "kind",
    "worker",
    "gvt",
    "sender_lead",
    "victim_lead",
    "window",
    "weight",
];

pub(super) fn is_kept(outcome: &Outcome) -> bool {
    outcome.attribution.iter().any(|worker| worker.causes.log.is_some())
}

/// Shows each logged rollback, by worker and time, with its worker, its kind and its weight.
fn each(
    outcome: &Outcome,
    mut show: impl FnMut(&Logged, usize, &str, u64) -> io::Result<()>,
) -> io::Result<()> {
    outcome.attribution.iter().enumerate().try_for_each(|(worker, seen)| {
        let kinds: Vec<String> = seen.causes.kinds().map(|(name, _)| name).collect();
        let mut log = seen.causes.log.iter().flatten();
        log.try_for_each(|it| show(it, worker, &kinds[it.kind], seen.causes.log_weight))
    })
}

pub(super) fn write_csv(outcome: &Outcome, path: &Path) -> Result<(), Error> {
    CsvWriter::write(path, |csv| {
        COLUMNS.iter().for_each(|name| csv.text(name));
        csv.end_row()?;
        each(outcome, |logged, worker, kind, weight| {
            let Scene { wall_nanos, gvt, time, latest, limit } = logged.scene;
            let (wall, lp) = (Real(wall_nanos as f64 / 1e9), Count(logged.lp.0.into()));
            [wall, lp, Real(time), Count(logged.depth)].into_iter().for_each(|it| csv.value(it));
            csv.text(logged.cause());
            csv.value(Count(logged.from.0.into()));
            csv.text(kind);
            csv.value(Count(worker as u64));
            csv.value(Real(gvt));
            [time, latest, limit].into_iter().for_each(|it| csv.value(Real(it - gvt)));
            csv.value(Count(weight));
            csv.end_row()
        })
    })
}

/// In Chrome's trace format: a process for each rank, and in it a track for each worker, with a mark
/// for each rollback. Counters show each worker's lead and efficiency.
pub(super) fn write_trace(outcome: &Outcome, threads: usize, path: &Path) -> Result<(), Error> {
    replace(path, |file| {
        let (mut file, mut before) = (BufWriter::new(file), "{\"traceEvents\":[\n");
        // A viewer takes a process or thread of number 0 for the system's own.
        let mut add = |phase: &str, name: &str, worker: usize, nanos: u64, args: Json| {
            let (pid, tid, ts) = (worker / threads + 1, worker + 1, nanos as f64 / 1e3);
            let event = json!({
                "ph": phase, "name": name, "pid": pid, "tid": tid, "ts": ts, "args": args
            });
            write!(file, "{}{event}", std::mem::replace(&mut before, ",\n"))
        };
        for (worker, seen) in outcome.attribution.iter().enumerate() {
            let (rank, own) = (format!("rank {}", worker / threads), format!("worker {worker}"));
            add("M", "process_name", worker, 0, json!({ "name": rank }))?;
            add("M", "thread_name", worker, 0, json!({ "name": own }))?;
            for tick in seen.timeline.iter().map(|moment| moment.tick) {
                let mut counts =
                    json!({ "GVT": tick.gvt, "lead": tick.lead, "undone": tick.rolled_back });
                if tick.window.is_finite() {
                    counts["window"] = tick.window.into();
                }
                add("C", &own, worker, tick.wall_nanos(), counts)?;
            }
        }
        each(outcome, |logged @ Logged { lp, from, depth, scene, .. }, worker, kind, weight| {
            let args = json!({
                "lp": lp, "time": scene.time, "depth": depth, "cause": logged.cause(),
                "from_lp": from, "gvt": scene.gvt, "weight": weight
            });
            add("i", kind, worker, scene.wall_nanos, args)
        })?;
        file.write_all(b"\n]}\n").and_then(|()| file.flush())
    })
}
