//! The first thing that a report says: what the workers have gained over the sequential engine.

use super::{
    advice::{Finding, Level, percent},
    blocking,
    figures::Figures,
    optimistic, speculative,
};
use crate::{engine::options::EngineKind, store::HostUse};

/// Below this estimate, a run gains nothing.
const NO_GAIN: f64 = 1.1;

/// A good run is clear of that by the estimate's error, and gets this much of each worker.
const CLEAR_GAIN: f64 = 1.3;
const GOOD_USE: f64 = 0.5;

/// In a shorter run, starting the workers outweighs the rest.
const LEAST_SECONDS: f64 = 0.05;

pub(super) fn failure(summary: &serde_json::Value) -> Finding {
    let finding = Finding::note("The run failed", summary["error"].as_str().unwrap_or_default());
    Finding { level: Level::Bad, ..finding }
}

pub(super) fn verdict(run: &Figures) -> Finding {
    if run.engine.processed == 0 && !run.is_running {
        let text = match run.stopped_at {
            Some(_) => "The run was stopped before its first event.",
            None => "Nothing was due before the end. Check run.end_time and the first events.",
        };
        return Finding::note("No event ran", text);
    }
    let facts = match run.engine.kind {
        EngineKind::TimeWarp => optimistic::facts(run),
        EngineKind::Conservative => blocking::facts(run),
        EngineKind::Speculative => speculative::facts(run),
        EngineKind::Sequential => "One worker ran every event in order.".to_owned(),
    };
    let crowded = run.crowded.as_ref().filter(|_| !run.has_shrunk());
    match (crowded, run.engine.kind) {
        (Some(host), _) => crowding(run, host, &facts),
        _ if run.is_running => {
            Finding::note("The run goes on, and these are its counts so far", facts)
        }
        (_, EngineKind::Sequential) => {
            Finding::note("A sequential run, so nothing was rolled back", facts)
        }
        _ if run.has_shrunk() => shrunk(run),
        _ => gain(run, &facts),
    }
}

fn speed(run: &Figures, speedup: f64) -> String {
    let about = if run.engine.speedup_is_timed { "" } else { "about " };
    let digits = if speedup < 0.3 || run.engine.speedup_is_timed { 2 } else { 1 };
    format!("{about}{speedup:.digits$} times the sequential speed")
}

fn crowding(run: &Figures, HostUse { name, cores, ranks }: &HostUse, facts: &str) -> Finding {
    let (engine, noun) = (&run.engine, run.noun());
    let workers = ranks.saturating_mul(engine.threads);
    let title = format!("{workers} {noun}s share {cores} cores on {name}");
    let speed = engine.estimated_speedup.map(|it| format!(" The run went at {}.", speed(run, it)));
    let text = format!(
        "They take turns, so the times and rollbacks below are not those of a cluster; the speedup \
         command predicts those with --virtual.{} {facts}",
        speed.unwrap_or_default()
    );
    // A mapping file suits only the number of workers that it was made for.
    let mapping = run.settings["mapping"].as_str().is_some_and(|it| it.contains(['.', '/']));
    let threads = format!("engine.threads={}", (cores / ranks.max(&1)).max(1));
    let sets =
        [(engine.threads > 1).then_some(&*threads), mapping.then_some("engine.mapping=auto")];
    let fewer = (engine.ranks.saturating_mul(*cores) / ranks.max(&1)).clamp(1, engine.ranks);
    let command = run.commands.run_on(fewer, &Vec::from_iter(sets.into_iter().flatten()));
    Finding::note(title, text).condemn(command)
}

fn shrunk(run: &Figures) -> Finding {
    let (noun, choice) = (run.noun(), run.engine.choice.as_deref().unwrap_or_default());
    let text = format!(
        "The run chose {choice}. An idle {noun} uses no core, and undoes nothing. To see the \
         rollbacks on all of them, set engine.workers=all."
    );
    Finding::note(format!("Fewer than {} {noun}s were faster", run.workers.len()), text)
}

fn gain(run: &Figures, facts: &str) -> Finding {
    let (engine, all) = (&run.engine, format!("{} {}s", run.engine.workers(), run.noun()));
    let speedup = match engine.estimated_speedup {
        Some(speedup) if engine.wall_seconds >= LEAST_SECONDS => speedup,
        Some(_) => return Finding::note("The run was too short to judge its speed", facts),
        None => return Finding::note("The run has no estimate of its speedup", facts),
    };
    let text = match engine.speedup_is_timed {
        true => format!("{facts} The speedup command has timed the sequential engine too."),
        false => format!("{facts} The speedup is an estimate; the speedup command measures it."),
    };
    if speedup < NO_GAIN {
        let command = match engine.is_optimistic() && engine.choice.is_none() {
            true if run.has_fixed_window() => run.commands.run_with("engine.window=auto"),
            true => run.commands.run_with("engine.workers=best"),
            false => run.commands.run_on(1, &["engine.kind=sequential"]),
        };
        let title = format!("The {all} gain nothing: they run at {}", speed(run, speedup));
        return Finding::note(title, text).condemn(command);
    }
    let use_of_each = speedup / engine.workers() as f64;
    if speedup >= CLEAR_GAIN && use_of_each >= GOOD_USE {
        return Finding::note(format!("The {all} run at {}", speed(run, speedup)), text).good();
    }
    let text = format!("That is {} of what they could give. {text}", percent(use_of_each));
    Finding::note(format!("The {all} run at only {}", speed(run, speedup)), text)
}
