//! The summary that a person reads when a run ends.

use indicatif::HumanCount;

use crate::{
    LpId, Outcome, Size,
    engine::options::EngineKind,
    model::Value,
    net::cluster::Costs,
    stats::Counters,
    store::{
        Attempt, EngineSummary, ModelDescription, Prediction, StoppedBy, Summary, tables::TOTAL,
    },
};

/// How many LPs each ranking names.
const TOP: usize = 5;

pub(crate) fn grouped(count: u64) -> String {
    HumanCount(count).to_string()
}

pub(crate) fn readable(
    summary: &Summary,
    outcome: &Outcome,
    description: &ModelDescription,
) -> String {
    let engine = &summary.engine.whole(&summary.attempts);
    let kind = summary.scenario["model"]["kind"].as_str().unwrap_or_default();
    let lps = grouped(outcome.lps() as u64);
    let mut text =
        format!("{kind}: {lps} LPs, {}, {:.2} s\n", workers(engine), engine.wall_seconds);
    if let Some(choice) = &engine.choice {
        text += &format!("It chose {choice}.\n");
    }
    if let Some(time) = summary.stopped_at {
        text += &format!(
            "Interrupted at time {}: the figures cover the run up to then.\n",
            value_text(Value::Real(time))
        );
    }
    if let Some(StoppedBy { lp, name, time }) = &summary.stopped_by {
        let time = value_text(Value::Real(*time));
        text += &format!("{} stopped the run at time {time}.\n", lp.label(name));
    }
    let results = summary.results.values().map(|(name, value)| {
        let lp = summary.results.lps.get(name).zip(summary.result_names.get(name));
        (name.to_owned(), lp.map_or_else(|| value_text(value), |(lp, name)| lp.label(name)))
    });
    text += &section("Results", results.collect());
    let mut rows = engine_rows(engine);
    rows.push(("digest".to_owned(), summary.digest.clone().unwrap_or_default()));
    text += &section("Engine", rows);
    if summary.attempts.len() > 1 {
        text += &section("Attempts", summary.attempts.iter().map(attempt_row).collect());
    }

    let label = |index: usize| {
        let (name, rank) = ((description.name)(LpId(index as u32)), outcome.worker(index));
        let name = if name == index.to_string() { String::new() } else { format!(" {name:?}") };
        format!("LP {index}{name} on {} {rank}", worker_noun(engine))
    };
    let victims = top(outcome, Counters::conflict_rate).map(|(index, lp)| {
        let (rate, undone) = (100.0 * lp.conflict_rate(), grouped(lp.conflicts()));
        (label(index), format!("{rate:.2}% of its events in conflicts ({undone})"))
    });
    text += &section("LPs that roll back most", victims.collect());
    let culprits = top(outcome, |lp| lp.caused as f64).map(|(index, lp)| {
        let share = 100.0 * lp.caused as f64 / engine.rolled_back as f64;
        (label(index), format!("{share:.2}% of all undone events ({})", grouped(lp.caused)))
    });
    text + &section("LPs that cause most", culprits.collect())
}

fn attempt_row(attempt: &Attempt) -> (String, String) {
    let [from, to] = [attempt.from_time, attempt.to_time.unwrap_or(f64::INFINITY)]
        .map(|time| value_text(Value::Real(time)));
    let rate = 100.0 * attempt.figure("rolled_back") / attempt.figure("processed").max(1.0);
    let (workers, seconds) = (attempt.workers(), attempt.figure("wall_seconds"));
    (
        format!("time {from} to {to}"),
        format!("{workers} workers, {seconds:.2} s, {rate:.2}% undone"),
    )
}

pub(crate) fn workers(engine: &EngineSummary) -> String {
    let name = match engine.is_optimistic() {
        true => "Time Warp".to_owned(),
        false => format!("{:?}", engine.kind).to_lowercase(),
    };
    match (engine.ranks, engine.threads) {
        (1, 1) if engine.prediction.is_some() => format!("{name} on 1 virtual rank (a prediction)"),
        (ranks, _) if engine.prediction.is_some() => {
            format!("{name} on {ranks} virtual ranks (a prediction)")
        }
        (1, 1) => name,
        (1, threads) => format!("{name} on {threads} threads"),
        (ranks, 1) => format!("{name} on {ranks} ranks"),
        (ranks, threads) => format!("{name} on {ranks} ranks of {threads} threads"),
    }
}

/// A virtual cluster's network and costs, in words.
pub(crate) fn conditions(
    Prediction { latency, overhead, hosts, costs, slowdowns }: &Prediction,
) -> String {
    let [latency, overhead] = [latency, overhead].map(|seconds| (seconds * 1e9).round() / 1e3);
    let costs = if *costs == Costs::Fixed { "fixed costs" } else { "this machine's costs" };
    let slow = match slowdowns[..] {
        [] => String::new(),
        _ => format!(", with the first ranks {slowdowns:?} times as slow"),
    };
    let hosts = match hosts {
        Some(1) => " between hosts, of which there is one".to_owned(),
        Some(hosts) => format!(" between {hosts} hosts"),
        None => String::new(),
    };
    format!(
        "{latency} us of latency and {overhead} us of overhead a packet{hosts}, at {costs}{slow}"
    )
}

/// What to call a worker: with one thread in each process, it is a rank.
pub(super) fn worker_noun(engine: &EngineSummary) -> &'static str {
    if engine.threads > 1 { "worker" } else { "rank" }
}

pub(super) fn engine_rows(engine: &EngineSummary) -> Vec<(String, String)> {
    let rate = grouped(engine.events_per_second() as u64);
    let efficiency = 100.0 * (1.0 - engine.rollback_rate());
    let mut rows = vec![("committed events", grouped(engine.committed))];
    rows.extend((engine.inherited > 0).then(|| ("from the checkpoint", grouped(engine.inherited))));
    rows.push(("event rate", format!("{rate} a second")));
    let speedup = engine.estimated_speedup.filter(|_| engine.kind != EngineKind::Sequential);
    let name = if engine.speedup_is_timed { "speedup" } else { "estimated speedup" };
    rows.extend(speedup.map(|speedup| (name, format!("{speedup:.2}"))));
    rows.extend(engine.prediction.as_ref().map(|cluster| ("predicted for", conditions(cluster))));
    if engine.is_optimistic() || engine.antimessages + engine.lazy_hits > 0 {
        let conflicts = 100.0 * engine.conflicts();
        let (undone, rollbacks) = (grouped(engine.rolled_back), grouped(engine.rollbacks));
        rows.extend([
            (
                "conflict rate",
                format!("{conflicts:.2}% of executed events were undone by conflicts"),
            ),
            ("efficiency", format!("{efficiency:.2}% of executed events committed")),
            ("rolled back", format!("{undone} events in {rollbacks} rollbacks")),
            ("housekeeping", format!("{} of those events", grouped(engine.cancelled_back))),
            ("antimessages", grouped(engine.antimessages)),
            ("lazy hits", grouped(engine.lazy_hits)),
            ("jumps forward", grouped(engine.jumps)),
            ("migrations", grouped(engine.migrations)),
        ]);
    }
    if engine.workers() > 1 && engine.kind != EngineKind::Speculative {
        rows.push(("remote events", grouped(engine.remote_events)));
        rows.extend((engine.gvt_rounds > 0).then(|| ("GVT rounds", grouped(engine.gvt_rounds))));
    }
    rows.extend(engine.extras.iter().filter(|(name, _)| !name.starts_with(TOTAL)).map(
        |(name, value)| {
            let real = || Value::Real(value.as_f64().unwrap_or(f64::NAN));
            (name.as_str(), value_text(value.as_u64().map_or_else(real, Value::Count)))
        },
    ));
    rows.push(("peak memory", format!("{} a process", Size(engine.peak_rss_bytes))));
    rows.into_iter().map(|(name, value)| (name.replace('_', " "), value)).collect()
}

/// The LPs with the highest scores above zero, highest first.
fn top(
    outcome: &Outcome,
    score: impl Fn(&Counters) -> f64,
) -> impl Iterator<Item = (usize, Counters)> {
    let mut best: Vec<(usize, f64)> = Vec::new();
    for lp in 0..outcome.lps() {
        let score = score(&outcome.counters(lp, true));
        if score > best.get(TOP - 1).map_or(0.0, |last| last.1) {
            best.insert(best.partition_point(|other| other.1 >= score), (lp, score));
            best.truncate(TOP);
        }
    }
    best.into_iter().map(|(lp, _)| (lp, outcome.counters(lp, true)))
}

/// A count in groups of three digits, or a real to six significant ones.
pub(crate) fn value_text(value: Value) -> String {
    match value {
        Value::Count(count) => grouped(count),
        Value::Real(real) => format!("{:?}", format!("{real:.5e}").parse().unwrap_or(real)),
    }
}

pub(crate) fn section(title: &str, rows: Vec<(String, String)>) -> String {
    let Some(width) = rows.iter().map(|(name, _)| name.chars().count()).max() else {
        return String::new();
    };
    let lines: String =
        rows.iter().map(|(name, value)| format!("  {name:width$}  {value}\n")).collect();
    format!("\n{title}\n{lines}")
}
