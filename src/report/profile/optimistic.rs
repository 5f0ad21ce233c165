//! The verdict and the advice for a Time Warp run.

use super::{
    advice::{Finding, Level, MUCH_WAITING, NO_GAIN, Rule, UNEVEN, percent},
    figures::Figures,
};
use crate::report::text::grouped;

/// Shares of executed events undone: worth a look, and the run's main loss.
const SOME_WASTE: f64 = 0.03;
const MUCH_WASTE: f64 = 0.2;

pub(super) const RULES: [Rule; 7] =
    [laggard, culprit, window, waiting, cancellation, memory, jumps];

pub(super) fn verdict(run: &Figures) -> Finding {
    let (noun, count, kept) = (run.noun(), run.workers.len(), percent(1.0 - run.waste()));
    let mut text = format!("Of the events executed, {kept} were kept.");
    if let Some(choice) = run.engine.choice.as_ref().filter(|_| run.has_shrunk()) {
        let text =
            format!("The run chose {choice}. An idle {noun} uses no core, and undoes nothing.");
        let title = format!("Fewer than {count} {noun}s were faster");
        return Finding::new(Level::Note, title, text).set("engine.workers=all");
    }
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
        " On average {at_work:.1} of the {count} {noun}s were at work on those, so the speedup over \
         a sequential run is probably below {at_work:.1}."
    );
    if at_work < NO_GAIN {
        let remedy = match run.engine.choice {
            Some(_) => "engine.kind=sequential",
            None => "engine.workers=best",
        };
        Finding::new(Level::Bad, "As set up, this model is probably faster sequentially", text)
            .set(remedy)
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

fn laggard(run: &Figures) -> Option<Finding> {
    let (noun, (worker, share)) = (run.noun(), run.most(|worker| worker.originated));
    // Blame moves with its LP, so after a move it names no worker.
    if run.moves > 0 || run.waste() < SOME_WASTE || share < (1.8 / run.count()).min(0.7) {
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
            "A GVT round comes about every {} events. Either that is too little work to cover a \
             round, or {noun}s share cores. Fewer {noun}s may be as fast.",
            grouped(per_round as u64)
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
