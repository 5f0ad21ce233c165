//! What the report says of a rendezvous model that tries several gates in each cycle.

use super::{
    advice::{Finding, Rule, percent},
    figures::Figures,
};

/// Below this share of the gates tried, too few commit.
const WASTEFUL: f64 = 1.0 / 3.0;

pub(super) const RULES: [Rule; 1] = [limit];

/// The gates that a cycle tries and commits, on average.
fn gates(run: &Figures) -> [f64; 2] {
    ["mean_optimistic_gates", "mean_committed_gates"]
        .map(|name| run.engine.extra(name).unwrap_or(1.0))
}

pub(super) fn facts(run: &Figures) -> String {
    let [tried, committed] = gates(run);
    // Each process of a gate takes its step on its own.
    let steps = run.engine.extra("mean_committed_processes").unwrap_or(committed);
    format!(
        "A cycle commits {committed:.1} of the {tried:.1} gates that it tries. They are {steps:.1} \
         steps of processes, so no number of threads can be more than {steps:.1} times as fast as \
         one. Threads gain only if a step's work outweighs the cost of a cycle."
    )
}

fn limit(run: &Figures) -> Option<Finding> {
    let [tried, committed] = gates(run);
    if committed < WASTEFUL * tried {
        let title =
            format!("{} of the gates tried are thrown away", percent(1.0 - committed / tried));
        let text = "A lower limit wastes less work, and should commit nearly as many.";
        let lower = format!("engine.max_gates={}", (2.0 * committed).floor().max(2.0));
        return Some(Finding::note(title, text).warn(run.commands.run_with(&lower)));
    }
    let most = run.settings["max_gates"].as_u64()?;
    (committed >= 0.8 * most as f64).then(|| {
        let text = "Nearly every cycle commits as many as it may try.";
        Finding::note(format!("The run is at its limit of {most} gates"), text)
    })
}
