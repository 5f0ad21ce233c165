//! `report.html`: one file with the page's style, its scripts, and a bounded excerpt of the profile.
//!
//! Everything from a run reaches the page as JSON, and the scripts set it only as text.

mod advice;
mod blocking;
mod excerpt;
mod figures;
mod map;
mod optimistic;
mod speculative;
#[cfg(test)]
mod tests;

use serde::Serialize;

use super::{html, text};
use crate::store::{EngineSummary, files::Profile};
use advice::Finding;
use excerpt::Excerpt;
use figures::Figures;

const SCRIPTS: [&str; 7] = [
    include_str!("shapes.js"),
    include_str!("map.js"),
    include_str!("workers.js"),
    include_str!("timeline.js"),
    include_str!("moves.js"),
    include_str!("table.js"),
    include_str!("main.js"),
];

#[derive(Serialize)]
struct Data<'a> {
    summary: &'a serde_json::Value,
    engine_text: String,
    engine_rows: Vec<(String, String)>,
    noun: &'static str,
    verdict: Finding,
    findings: Vec<Finding>,
    profile: Option<Excerpt<'a>>,
}

pub(super) fn page(
    summary: &serde_json::Value,
    engine: &EngineSummary,
    profile: Option<&Profile>,
) -> String {
    let figures = profile.map(|profile| Figures::new(summary, engine, profile));
    let data = Data {
        summary,
        engine_text: text::workers(engine),
        engine_rows: text::engine_rows(engine),
        noun: text::worker_noun(engine),
        verdict: figures.as_ref().map_or_else(|| advice::failure(summary), advice::verdict),
        findings: figures.as_ref().map(advice::findings).unwrap_or_default(),
        profile: profile.zip(figures).map(|(profile, run)| Excerpt::new(profile, run.workers)),
    };
    let model = summary["scenario"]["model"]["kind"].as_str().unwrap_or("run");
    html::scripted(&format!("{model}: {}", data.engine_text), &data, &SCRIPTS)
}
