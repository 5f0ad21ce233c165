//! The verdict and the advice, in plain words. What is inferred rather than counted says so.

use serde::Serialize;

use super::{blocking, figures::Figures, optimistic, speculative};
use crate::{engine::options::EngineKind, report::text::grouped};

/// A worker with this multiple of the mean load holds the others up.
pub(super) const UNEVEN: f64 = 1.15;

/// The share of the workers' time above which waiting is a finding.
pub(super) const MUCH_WAITING: f64 = 0.35;

/// With no more workers than this at work, on average, a sequential run is probably faster.
pub(super) const NO_GAIN: f64 = 1.1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Level {
    Bad,
    Warning,
    Note,
    Good,
}

#[derive(Debug, Serialize)]
pub(super) struct Finding {
    pub(super) level: Level,
    pub(super) title: String,
    text: String,
    /// What to type. It never holds a user's text.
    pub(super) remedy: Option<String>,
}

pub(super) type Rule = fn(&Figures) -> Option<Finding>;

impl Finding {
    pub(super) fn new(level: Level, title: impl Into<String>, text: impl Into<String>) -> Self {
        let mut title: String = title.into();
        title[..1].make_ascii_uppercase();
        Self { level, title, text: text.into(), remedy: None }
    }

    pub(super) fn set(self, setting: &str) -> Self {
        Self { remedy: Some(format!("--set {setting}")), ..self }
    }

    fn partition(self, run: &Figures) -> Self {
        let command = format!("timewarp partition DIR --parts {} -o parts.txt", run.workers.len());
        Self { remedy: Some(command), ..self }
    }
}

/// Only none is 0%, and only all is 100%.
pub(super) fn percent(share: f64) -> String {
    match share > 0.0 && share < 1.0 && !(0.095..0.99).contains(&share) {
        true => format!("{:.1}%", (100.0 * share).clamp(0.1, 99.9)),
        false => format!("{:.0}%", 100.0 * share),
    }
}

pub(super) fn failure(summary: &serde_json::Value) -> Finding {
    Finding::new(Level::Bad, "The run failed", summary["error"].as_str().unwrap_or_default())
}

pub(super) fn verdict(run: &Figures) -> Finding {
    if run.engine.processed == 0 {
        let text = match run.stopped_at {
            Some(_) => "The run was stopped before its first event.",
            None => "Nothing was due before the end. Check run.end_time and the first events.",
        };
        return Finding::new(Level::Note, "No event ran", text);
    }
    match run.engine.kind {
        EngineKind::TimeWarp => optimistic::verdict(run),
        EngineKind::Conservative => blocking::verdict(run),
        EngineKind::Speculative => speculative::verdict(run),
        EngineKind::Sequential => {
            let text = "One worker ran every event in order.";
            Finding::new(Level::Good, "A sequential run, so nothing was rolled back", text)
        }
    }
}

/// The gravest come first.
pub(super) fn findings(run: &Figures) -> Vec<Finding> {
    let always: &[Rule] = &[interrupted, resumed];
    let placement: &[Rule] = &[balance, remote];
    let rules = match run.engine.kind {
        _ if run.engine.processed == 0 => always.to_vec(),
        EngineKind::TimeWarp if run.has_shrunk() => always.to_vec(),
        EngineKind::TimeWarp => [always, placement, &optimistic::RULES].concat(),
        EngineKind::Conservative => [always, placement, &blocking::RULES].concat(),
        EngineKind::Speculative => [always, &speculative::RULES].concat(),
        EngineKind::Sequential => always.to_vec(),
    };
    let mut findings: Vec<Finding> = rules.iter().filter_map(|rule| rule(run)).collect();
    findings.sort_by_key(|finding| finding.level);
    findings
}

fn interrupted(run: &Figures) -> Option<Finding> {
    let title = format!("The run was interrupted at time {}", run.stopped_at? as f32);
    let finding = Finding::new(Level::Warning, title, "Every figure covers the run up to then.");
    Some(Finding { remedy: Some("timewarp resume DIR".to_owned()), ..finding })
}

fn resumed(run: &Figures) -> Option<Finding> {
    (run.engine.inherited > 0).then(|| {
        let text = format!(
            "The results and the committed events cover the whole run. The other figures leave out \
             the {} events before the checkpoint.",
            grouped(run.engine.inherited)
        );
        Finding::new(Level::Note, "The run was resumed from a checkpoint", text)
    })
}

fn balance(run: &Figures) -> Option<Finding> {
    let (noun, (worker, share)) = (run.noun(), run.most(|worker| worker.load));
    let (times, lp) = (share * run.count(), &run.busiest_lp);
    Some(if times < UNEVEN {
        let text = format!("The busiest {noun} has {} more than the mean.", percent(times - 1.0));
        Finding::new(Level::Good, "The load is even", text)
    } else if lp.share * run.count() >= UNEVEN {
        let text = format!(
            "An LP cannot be split, so no placement keeps more than {:.1} {noun}s busy. Use fewer, \
             or divide that LP in the model.",
            1.0 / lp.share
        );
        let title = format!("{} has {} of all events", lp.label, percent(lp.share));
        Finding::new(Level::Warning, title, text)
    } else if run.moves > 0 {
        let text = "LPs were moved to even out the time, so the other cores are probably slower, or \
                    their events dearer.";
        Finding::new(Level::Note, format!("{noun} {worker} ran {times:.1} times its share"), text)
    } else {
        let text = format!(
            "It has {} of the events, so it holds the others back. A partition by measured load \
             evens that out.",
            percent(share)
        );
        let title = format!("{noun} {worker} has {times:.1} times the mean load");
        Finding::new(Level::Warning, title, text).partition(run)
    })
}

fn remote(run: &Figures) -> Option<Finding> {
    let share = run.engine.remote_events as f64 / run.load().max(1.0);
    let title = format!("{} of the events cross between {}s", percent(share), run.noun());
    let few = run.partners.filter(|&partners| partners < run.lps as f64 / run.count() / 4.0);
    (share >= 0.08).then(|| match few {
        Some(partners) => {
            let text = format!(
                "Each costs a message and may hold up its receiver. An LP sends to {partners:.0} \
                 others on average, so a partition by measured traffic may keep more of them local."
            );
            Finding::new(Level::Warning, title, text).partition(run)
        }
        None => {
            let text = "Each costs a message and may hold up its receiver. The profile shows no \
                        small neighbourhoods of LPs, so another placement may not help.";
            Finding::new(Level::Note, title, text)
        }
    })
}
