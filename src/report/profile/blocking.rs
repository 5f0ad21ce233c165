//! What the report says of a conservative run, which blocks where Time Warp would roll back.

use super::{
    advice::{Finding, Rule, percent},
    figures::Figures,
};
use crate::report::text::grouped;

pub(super) const RULES: [Rule; 2] = [nulls, deadlocks];

pub(super) fn facts(run: &Figures) -> String {
    let (engine, noun) = (&run.engine, run.noun());
    let [seconds, nulls, deadlocks] = ["blocked_seconds", "null_messages", "deadlocks"]
        .map(|name| engine.extra(name).unwrap_or(0.0));
    // The run's wall time also has its start and its last checkpoint, so it is the second choice.
    let all = if run.seconds() > 0.0 { run.seconds() } else { engine.wall_seconds * run.count() };
    if run.is_running {
        return format!("The {noun}s execute only events that are safe, so nothing is undone.");
    }
    format!(
        "The {noun}s were blocked for {} of their time. They sent {} null messages beside {} events, \
         and broke {} deadlocks.",
        percent((seconds / all).min(1.0)),
        grouped(nulls as u64),
        grouped(engine.remote_events),
        grouped(deadlocks as u64)
    )
}

fn nulls(run: &Figures) -> Option<Finding> {
    let (nulls, ratio) = (run.engine.extra("null_messages")?, run.engine.extra("null_ratio")?);
    (ratio >= 0.5 && nulls >= 0.01 * run.load()).then(|| {
        let title = format!("{} of the messages are null messages", percent(ratio));
        let text = "The lookahead is small beside the time between events. Give the model more, \
                    keep its feedback loops within one worker, or use Time Warp, which needs none.";
        Finding::note(title, text).warn(run.commands.run_with("engine.kind=timewarp"))
    })
}

fn deadlocks(run: &Figures) -> Option<Finding> {
    let between = run.load() / run.engine.extra("deadlocks").filter(|&count| count > 0.0)?;
    (between < 1000.0 * run.count()).then(|| {
        let title = format!("The run deadlocks about every {between:.0} events");
        let text = "Each deadlock stops everyone until it is broken. Null messages avoid them if \
                    the model has lookahead, and Time Warp has none.";
        Finding::note(title, text).warn(run.commands.run_with("engine.kind=timewarp"))
    })
}
