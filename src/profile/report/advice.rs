//! The verdict and the advice, in plain words. What is inferred rather than counted says so.

use serde::Serialize;

use super::{blocking, figures::Figures};
use crate::profile::grouped;

/// Shares of executed events undone: worth a look, and the run's main loss.
const SOME_WASTE: f64 = 0.03;
const MUCH_WASTE: f64 = 0.2;

/// A worker with this multiple of the mean load holds the others up.
const UNEVEN: f64 = 1.15;

/// The share of the workers' time above which waiting is a finding.
const MUCH_WAITING: f64 = 0.35;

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
    level: Level,
    title: String,
    text: String,
    /// What to type. It never holds a user's text.
    remedy: Option<String>,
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

pub(super) fn percent(share: f64) -> String {
    let digits = usize::from(share > 0.0 && !(0.095..0.99).contains(&share) && share < 1.0);
    format!("{:.digits$}%", 100.0 * share)
}

pub(super) fn failure(summary: &serde_json::Value) -> Finding {
    Finding::new(Level::Bad, "The run failed", summary["error"].as_str().unwrap_or_default())
}

pub(super) fn verdict(run: &Figures) -> Finding {
    let (noun, count, kept) = (run.noun(), run.workers.len(), percent(1.0 - run.waste()));
    if run.engine.processed == 0 {
        let text = "Nothing was due before the end. Check run.end_time and the first events.";
        return Finding::new(Level::Note, "No event ran", text);
    }
    if let Some(verdict) = blocking::verdict(run) {
        return verdict;
    }
    if count == 1 {
        let text = "One worker ran every event in order. Its load and traffic can still guide the \
                    placement of a parallel run.";
        return Finding::new(Level::Good, "A sequential run, so nothing was rolled back", text);
    }
    let mut text = format!("Of the events executed, {kept} were kept.");
    let Some(time) = run.time() else {
        text += " The run was too short, or its profile too brief, to say where the time went.";
        return match run.waste() >= MUCH_WASTE {
            true => Finding::new(Level::Bad, "Rollbacks undo much of the work", text),
            false => Finding::new(Level::Good, "Most of the work is kept", text),
        };
    };
    // A sequential run does this work without saving states, so it takes no longer than this.
    let at_work = time.useful * run.count();
    text += &format!(
        " They took {} of the time, as much as {at_work:.1} of the {count} {noun}s working without \
         a pause. The gain over a sequential run is probably below that.",
        percent(time.useful)
    );
    if at_work < 1.1 {
        Finding::new(Level::Bad, "As set up, this model is probably faster sequentially", text)
            .set("engine.kind=sequential")
    } else if run.waste() >= MUCH_WASTE {
        let title = format!("Rollbacks undo {} of the work", percent(run.waste()));
        Finding::new(Level::Bad, title, text)
    } else if time.useful >= 0.65 {
        Finding::new(Level::Good, format!("The {count} {noun}s are well used"), text)
    } else {
        let (share, doing) = match time.waiting >= time.communicating {
            true => (time.waiting, "waiting"),
            false => (time.communicating, "communicating"),
        };
        let title = format!("The {noun}s spend {} of their time {doing}", percent(share));
        Finding::new(Level::Warning, title, text)
    }
}

/// The gravest come first.
pub(super) fn findings(run: &Figures) -> Vec<Finding> {
    let any: &[Rule] = &[balance, remote];
    let own: &[Rule] = match run.engine.is_optimistic() {
        true => &[laggard, culprit, window, waiting, cancellation, memory, jumps],
        false => &blocking::RULES,
    };
    let applies = run.workers.len() > 1 && run.engine.processed > 0;
    let rules = any.iter().chain(own).filter(|_| applies).filter_map(|rule| rule(run));
    let mut findings: Vec<Finding> = interrupted(run).into_iter().chain(rules).collect();
    findings.sort_by_key(|finding| finding.level);
    findings
}

fn interrupted(run: &Figures) -> Option<Finding> {
    let title = format!("The run was interrupted at time {}", run.stopped_at? as f32);
    Some(Finding::new(Level::Warning, title, "Every figure here covers the run up to then."))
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

fn laggard(run: &Figures) -> Option<Finding> {
    let (noun, (worker, share)) = (run.noun(), run.most(|worker| worker.originated));
    if run.waste() < SOME_WASTE || share < (1.8 / run.count()).min(0.7) {
        return None;
    }
    let why = match run.workers[worker].load * run.count() / run.load() >= UNEVEN {
        true => "Its load is the likely reason.",
        false => {
            "Its load is not unusual, so its core may be slower or shared, or its events dearer."
        }
    };
    let title = format!("{noun} {worker} lags and causes {} of the undone work", percent(share));
    let text = format!("Its events reach the others late, and begin those cascades. {why}");
    Some(Finding::new(Level::Warning, title, text))
}

fn culprit(run: &Figures) -> Option<Finding> {
    let lp = &run.worst_lp;
    (run.waste() >= SOME_WASTE && lp.share >= (5.0 / run.lps as f64).max(0.1)).then(|| {
        let title = format!("{} alone causes {} of the undone work", lp.label, percent(lp.share));
        let text = "Placing it with the LPs that it rolls back should stop most of its stragglers.";
        Finding::new(Level::Warning, title, text)
    })
}

fn remote(run: &Figures) -> Option<Finding> {
    let share = run.engine.remote_events as f64 / run.load().max(1.0);
    let title = format!("{} of the events cross between {}s", percent(share), run.noun());
    let few = run.partners.filter(|&partners| partners < run.lps as f64 / run.count() / 4.0);
    (share >= 0.08).then(|| match few {
        Some(partners) => {
            let text = format!(
                "Each costs a message and may arrive late. An LP sends to only {partners:.0} \
                 others on average, so a partition by measured traffic may keep more of them local."
            );
            Finding::new(Level::Warning, title, text).partition(run)
        }
        None => {
            let text = "Each costs a message and may arrive late. The profile shows no small \
                        neighbourhoods of LPs, so another placement may not help.";
            Finding::new(Level::Note, title, text)
        }
    })
}

fn window(run: &Figures) -> Option<Finding> {
    let fixed = run.settings.get("window").is_some_and(|window| window != "auto");
    let (title, text) = if run.waste() >= MUCH_WASTE {
        ("The fixed window is probably too wide", "Much of what runs ahead of GVT is undone.")
    } else if run.time()?.waiting >= MUCH_WAITING && run.waste() < SOME_WASTE {
        ("The fixed window may be too narrow", "Little is undone, and much time goes on waiting.")
    } else {
        return None;
    };
    let text = format!("{text} The automatic window weighs waiting against rollbacks.");
    fixed.then(|| Finding::new(Level::Warning, title, text).set("engine.window=auto"))
}

fn waiting(run: &Figures) -> Option<Finding> {
    let (noun, share) = (run.noun(), run.time()?.waiting);
    let even = run.most(|worker| worker.load).1 * run.count() < UNEVEN;
    (even && share >= MUCH_WAITING).then(|| {
        let per_round = run.engine.processed as f64 / run.engine.gvt_rounds.max(1) as f64;
        let text = format!(
            "A {noun} executes about {} events between GVT rounds. Either that is too little work \
             to cover a round, or {noun}s share cores. Fewer {noun}s may be as fast.",
            grouped((per_round / run.count()) as u64)
        );
        let title = format!("Despite an even load, {} of the time goes on waiting", percent(share));
        Finding::new(Level::Warning, title, text)
    })
}

fn cancellation(run: &Figures) -> Option<Finding> {
    let (sent, hits) = (run.engine.antimessages as f64, run.engine.lazy_hits as f64);
    if sent + hits < 0.01 * run.load() {
        return None;
    }
    let (saved, mode) = (hits / (sent + hits).max(1.0), &run.settings["cancellation"]);
    if mode == "aggressive" {
        let resent = run.resent.filter(|&resent| resent >= 0.5)?;
        let text = format!(
            "About {} of the events cancelled between LPs were sent again, to the same LP for the \
             same time. Those whose content is the same too need no antimessage.",
            percent(resent)
        );
        let title = "Lazy cancellation would probably have saved most antimessages";
        Some(Finding::new(Level::Warning, title, text).set("engine.cancellation=lazy"))
    } else if saved >= 0.5 {
        let title = format!("Lazy cancellation saved {} of the antimessages", percent(saved));
        let text = "Events that ran again mostly sent what they had sent before.";
        Some(Finding::new(Level::Good, title, text))
    } else {
        let title = format!("Lazy cancellation saved only {} of the antimessages", percent(saved));
        let text =
            "Holding them back lets wrong work spread, so sending them sooner may be faster.";
        (mode == "lazy" && saved < 0.2 && run.waste() >= SOME_WASTE)
            .then(|| Finding::new(Level::Note, title, text).set("engine.cancellation=adaptive"))
    }
}

fn memory(run: &Figures) -> Option<Finding> {
    let share = run.engine.cancelbacks as f64 / run.engine.rollbacks.max(1) as f64;
    (share >= 0.1 && run.waste() >= SOME_WASTE).then(|| {
        let title = format!("{} of the rollbacks were cancelbacks", percent(share));
        let text = "They undo work to free memory or to take a checkpoint. A higher \
                    engine.memory_limit or a narrower engine.window should make them rarer.";
        Finding::new(Level::Warning, title, text)
    })
}

fn jumps(run: &Figures) -> Option<Finding> {
    let (jumps, rollbacks) = (run.engine.jumps, run.engine.rollbacks);
    (jumps >= rollbacks.max(100)).then(|| {
        let title = format!("Jump forward avoided {} rollbacks", grouped(jumps));
        let text = "Those stragglers left their LP's state as it was, so nothing had to be undone.";
        Finding::new(Level::Good, title, text)
    })
}
