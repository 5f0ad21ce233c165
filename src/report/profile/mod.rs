//! `report.html`: one file with the page's style, its scripts, and a bounded excerpt of the profile.
//!
//! Everything from a run reaches the page as JSON, and the scripts set it only as text.

mod advice;
mod blocking;
mod excerpt;
mod figures;
mod frames;
mod of_model;
mod optimistic;
mod placement;
mod speculative;
#[cfg(test)]
mod tests;
mod verdict;

use std::path::Path;

use serde::Serialize;

use super::{html, map, text};
use crate::store::{EngineSummary, files::Profile};
use advice::{Finding, Level};
use excerpt::Excerpt;
pub(super) use excerpt::label;
use figures::Figures;

const SCRIPTS: [&str; 8] = [
    include_str!("map.js"),
    include_str!("workers.js"),
    include_str!("timeline.js"),
    include_str!("moves.js"),
    include_str!("attempts.js"),
    include_str!("model.js"),
    include_str!("table.js"),
    include_str!("main.js"),
];

#[derive(Serialize)]
pub(super) struct Report<'a> {
    summary: &'a serde_json::Value,
    engine_text: String,
    engine_rows: Vec<(String, String)>,
    noun: &'static str,
    verdict: Finding,
    findings: Vec<Finding>,
    kinds: Vec<of_model::KindFigures>,
    series: Option<html::Columns>,
    profile: Option<Excerpt<'a>>,
}

impl<'a> Report<'a> {
    /// Of the run in `folder`.
    pub(super) fn new(
        summary: &'a serde_json::Value,
        engine: &EngineSummary,
        profile: Option<&'a Profile>,
        folder: &Path,
    ) -> Self {
        let figures = profile.map(|profile| Figures::new(summary, engine, profile, folder));
        Self {
            summary,
            engine_text: text::workers(engine),
            engine_rows: text::engine_rows(engine),
            noun: text::worker_noun(engine),
            verdict: figures.as_ref().map_or_else(|| verdict::failure(summary), verdict::verdict),
            findings: figures.as_ref().map(advice::findings).unwrap_or_default(),
            kinds: profile.map(of_model::kinds).unwrap_or_default(),
            series: profile.and_then(|_| of_model::series(summary, folder)),
            profile: profile
                .zip(figures)
                .map(|(it, run)| Excerpt::new(it, run.workers, run.attempts)),
        }
    }

    pub(super) fn page(&self) -> String {
        let file = self.summary["provenance"]["scenario_file"].as_str();
        let name = file.and_then(|file| Path::new(file).file_name()?.to_str());
        let name = name.or(self.summary["scenario"]["model"]["kind"].as_str()).unwrap_or("run");
        let state = if self.summary["status"] == "running" { " (running)" } else { "" };
        let title = format!("{name}: {}{state}", self.engine_text);
        html::scripted(&title, self, &[&map::SCRIPTS[..], &SCRIPTS].concat())
    }

    /// The kinds of LP, the verdict and the warnings, for a terminal.
    pub(super) fn advice(&self) -> String {
        let warnings = self.findings.iter().filter(|finding| finding.level <= Level::Warning);
        let lines = [&self.verdict].into_iter().chain(warnings).map(|finding| {
            let remedy = finding.remedy.as_ref().map(|command| format!("    Try: {command}\n"));
            format!("  {}.\n{}", finding.title, remedy.unwrap_or_default())
        });
        format!(
            "{}\nVerdict\n{}",
            of_model::rollbacks_by_kind(&self.kinds),
            String::from_iter(lines)
        )
    }
}
