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

use std::{fmt, path::Path};

use serde::Serialize;

use super::{html, map, text};
use crate::store::{Attempt, EngineSummary, Profile};
use advice::{Finding, Level};
use excerpt::Excerpt;
pub(crate) use excerpt::label;
use figures::{Earlier, Figures};

const SCRIPTS: [&str; 10] = [
    include_str!("map.js"),
    include_str!("workers.js"),
    include_str!("rollbacks.js"),
    include_str!("chosen.js"),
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
    /// Like all that the page shows, it covers every attempt.
    engine: EngineSummary,
    engine_text: String,
    engine_rows: Vec<(String, String)>,
    noun: &'static str,
    verdict: Finding,
    findings: Vec<Finding>,
    kinds: Vec<of_model::KindFigures>,
    series: Option<html::Columns>,
    profile: Option<Excerpt>,
}

impl<'a> Report<'a> {
    /// Of the run in `folder`.
    pub(super) fn new(
        summary: &'a serde_json::Value,
        engine: &EngineSummary,
        attempts: &[Attempt],
        profile: Option<&Profile>,
        folder: &Path,
    ) -> Self {
        let whole = if profile.is_some() { engine.whole(attempts) } else { engine.clone() };
        let view = profile.map(|profile| profile.view(true));
        // Advice compares the workers with each other, which takes the same ones throughout.
        let is_like = |it: &Attempt| it.kind == engine.kind && it.workers() == engine.workers();
        let figures = profile.zip(view.as_ref()).map(|(profile, view)| {
            let is_whole = attempts.iter().all(is_like);
            let figures = match is_whole {
                true => Figures::new(summary, &whole, &view.profile, folder),
                false => Figures::new(summary, engine, &profile.view(false).profile, folder),
            };
            let earlier = Earlier::of(&whole, attempts, &view.profile, is_whole);
            Figures { earlier, ..figures }
        });
        Self {
            summary,
            engine_text: text::workers(engine),
            engine_rows: text::engine_rows(&whole),
            noun: text::worker_noun(engine),
            verdict: figures.as_ref().map_or_else(|| verdict::failure(summary), verdict::verdict),
            findings: figures.as_ref().map(advice::findings).unwrap_or_default(),
            kinds: view.as_ref().map(|view| of_model::kinds(&view.profile)).unwrap_or_default(),
            series: profile.and_then(|_| of_model::series(summary, folder)),
            profile: view.map(|view| {
                let workers = figures::workers(&whole, &view.profile, whole.most_workers(attempts));
                Excerpt::new(view, workers)
            }),
            engine: whole,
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

    pub(super) fn advice(&self) -> Advice {
        let warnings = self.findings.iter().filter(|finding| finding.level <= Level::Warning);
        let lines = [&self.verdict].into_iter().chain(warnings).map(|finding| {
            let remedy = finding.remedy.as_ref().map(|command| format!("    Try: {command}\n"));
            format!("  {}.\n{}", finding.title, remedy.unwrap_or_default())
        });
        Advice { kinds: of_model::rollbacks_by_kind(&self.kinds), verdict: lines.collect() }
    }
}

/// What a terminal gets of a report.
pub(crate) struct Advice {
    kinds: String,
    /// The verdict and the warnings, as indented lines.
    pub(crate) verdict: String,
}

impl fmt::Display for Advice {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}\nVerdict\n{}", self.kinds, self.verdict)
    }
}
