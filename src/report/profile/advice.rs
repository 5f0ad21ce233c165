//! The findings below the verdict, in plain words. What is inferred rather than counted says so.

use serde::Serialize;

use super::{
    blocking,
    figures::{Earlier, Figures},
    optimistic, placement, speculative,
};
use crate::{engine::options::EngineKind, report::text::grouped};

/// The share of the workers' time above which waiting is a finding.
pub(super) const MUCH_WAITING: f64 = 0.35;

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
    pub(super) text: String,
    /// A command to try.
    pub(super) remedy: Option<String>,
}

pub(super) type Rule = fn(&Figures) -> Option<Finding>;

impl Finding {
    pub(super) fn note(title: impl Into<String>, text: impl Into<String>) -> Self {
        let mut title: String = title.into();
        title[..1].make_ascii_uppercase();
        Self { level: Level::Note, title, text: text.into(), remedy: None }
    }

    pub(super) fn good(self) -> Self {
        Self { level: Level::Good, ..self }
    }

    /// Only what has a remedy is a warning.
    pub(super) fn warn(self, command: String) -> Self {
        Self { level: Level::Warning, remedy: Some(command), ..self }
    }

    pub(super) fn condemn(self, command: String) -> Self {
        Self { level: Level::Bad, remedy: Some(command), ..self }
    }
}

/// Only none is 0%, and only all is 100%.
pub(super) fn percent(share: f64) -> String {
    match share > 0.0 && share < 1.0 && !(0.095..0.99).contains(&share) {
        true => format!("{:.1}%", (100.0 * share).clamp(0.1, 99.9)),
        false => format!("{:.0}%", 100.0 * share),
    }
}

/// The gravest come first.
pub(super) fn findings(run: &Figures) -> Vec<Finding> {
    let always: &[Rule] = &[interrupted, stopped, resumed];
    let rules = match run.engine.kind {
        _ if run.engine.processed == 0 => always.to_vec(),
        EngineKind::TimeWarp if run.has_shrunk() => always.to_vec(),
        EngineKind::TimeWarp => [always, &placement::RULES, &optimistic::RULES].concat(),
        EngineKind::Conservative => [always, &placement::RULES, &blocking::RULES].concat(),
        EngineKind::Speculative => [always, &speculative::RULES].concat(),
        EngineKind::Sequential => always.to_vec(),
    };
    let mut findings: Vec<Finding> = rules.iter().filter_map(|rule| rule(run)).collect();
    findings.sort_by_key(|finding| finding.level);
    findings
}

fn interrupted(run: &Figures) -> Option<Finding> {
    let title = format!("The run was interrupted at time {}", run.stopped_at? as f32);
    Some(
        Finding::note(title, "Every figure covers the run up to then.").warn(run.commands.resume()),
    )
}

fn stopped(run: &Figures) -> Option<Finding> {
    let title = format!("The model stopped the run at time {}", run.stop_time? as f32);
    Some(Finding::note(title, "The results are those of just after the event that asked for it."))
}

fn resumed(run: &Figures) -> Option<Finding> {
    let Earlier { uncounted, is_judged, has_tables } = run.earlier?;
    let mut text = match uncounted {
        0 => "The figures cover every attempt.".to_owned(),
        _ => format!(
            "The results and the committed events cover every attempt. The other figures leave out \
             the first {} events, whose checkpoint kept no counts.",
            grouped(uncounted)
        ),
    };
    if !has_tables {
        text += " Some earlier rollbacks are only in the LPs' figures, and not in the charts.";
    }
    if !is_judged {
        text +=
            " The attempts had different workers, so the verdict and the advice are on the last.";
    }
    Some(Finding::note("The run was resumed from a checkpoint", text))
}
