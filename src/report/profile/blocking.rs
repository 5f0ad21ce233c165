//! The verdict and the advice for a conservative run, which blocks where Time Warp would roll back.

use super::{
    advice::{Finding, Level, MUCH_WAITING, NO_GAIN, Rule, percent},
    figures::Figures,
};
use crate::report::text::grouped;

pub(super) const RULES: [Rule; 2] = [nulls, deadlocks];

pub(super) fn verdict(run: &Figures) -> Finding {
    let (engine, noun, count) = (&run.engine, run.noun(), run.workers.len());
    let [seconds, nulls, deadlocks] = ["blocked_seconds", "null_messages", "deadlocks"]
        .map(|name| engine.extra(name).unwrap_or(0.0));
    // The run's wall time also has its start and its last checkpoint, so it is the second choice.
    let all = if run.seconds() > 0.0 { run.seconds() } else { engine.wall_seconds * run.count() };
    let blocked = (seconds / all).min(1.0);
    let text = format!(
        "They sent {} null messages beside {} events, and broke {} deadlocks.",
        grouped(nulls as u64),
        grouped(engine.remote_events),
        grouped(deadlocks as u64)
    );
    let title = format!("The {count} {noun}s are blocked for {} of their time", percent(blocked));
    if (1.0 - blocked) * run.count() < NO_GAIN {
        let text = text + " As set up, this model is probably faster sequentially.";
        Finding::new(Level::Bad, title, text).set("engine.kind=sequential")
    } else {
        Finding::new(if blocked < MUCH_WAITING { Level::Good } else { Level::Warning }, title, text)
    }
}

fn nulls(run: &Figures) -> Option<Finding> {
    let (nulls, ratio) = (run.engine.extra("null_messages")?, run.engine.extra("null_ratio")?);
    (ratio >= 0.5 && nulls >= 0.01 * run.load()).then(|| {
        let title = format!("{} of the messages are null messages", percent(ratio));
        let text = "The lookahead is small beside the time between events. Give the model more, \
                    keep its feedback loops within one worker, or use Time Warp, which needs none.";
        Finding::new(Level::Warning, title, text).set("engine.kind=timewarp")
    })
}

fn deadlocks(run: &Figures) -> Option<Finding> {
    let between = run.load() / run.engine.extra("deadlocks").filter(|&count| count > 0.0)?;
    (between < 1000.0 * run.count()).then(|| {
        let title = format!("The run deadlocks about every {between:.0} events");
        let text = "Each deadlock stops everyone until it is broken. Null messages avoid them if \
                    the model has lookahead, and Time Warp has none.";
        Finding::new(Level::Warning, title, text).set("engine.kind=timewarp")
    })
}
