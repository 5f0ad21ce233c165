//! What the report says of a Time Warp run.

use super::{
    advice::{Finding, MUCH_WAITING, Rule, percent},
    figures::Figures,
    placement::UNEVEN,
};
use crate::report::text::grouped;

/// Shares of executed events undone: worth a look, and the run's main loss.
const SOME_WASTE: f64 = 0.03;
const MUCH_WASTE: f64 = 0.2;

pub(super) const RULES: [Rule; 8] =
    [laggard, culprit, window, waiting, cancellation, memory, jumps, presends];

pub(super) fn facts(run: &Figures) -> String {
    let kept = format!("Of the events executed, {} were kept.", percent(1.0 - run.waste()));
    let Some(time) = run.time() else { return kept };
    let [useful, communicating, waiting] =
        [time.useful, time.communicating, time.waiting].map(percent);
    format!(
        "{kept} The {}s spent {useful} of their time on those, {communicating} communicating and \
         {waiting} waiting.",
        run.noun()
    )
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
    Some(Finding::note(title, text))
}

fn culprit(run: &Figures) -> Option<Finding> {
    let lp = &run.worst_lp;
    (run.waste() >= SOME_WASTE && lp.share >= (5.0 / run.lps as f64).max(0.1)).then(|| {
        let title = format!("{} alone causes {} of the undone work", lp.label, percent(lp.share));
        let text =
            "Its events reach other workers late. lp_pairs.csv has the LPs that it rolls back.";
        Finding::note(title, text)
    })
}

fn window(run: &Figures) -> Option<Finding> {
    let (title, text) = if run.waste() >= MUCH_WASTE {
        ("The fixed window is probably too wide", "Much of what runs ahead of GVT is undone.")
    } else if run.time()?.waiting >= MUCH_WAITING && run.waste() < SOME_WASTE {
        ("The fixed window may be too narrow", "Little is undone, and much time goes on waiting.")
    } else {
        return None;
    };
    let text = format!("{text} The automatic window weighs waiting against rollbacks.");
    run.has_fixed_window()
        .then(|| Finding::note(title, text).warn(run.commands.run_with("engine.window=auto")))
}

fn waiting(run: &Figures) -> Option<Finding> {
    let (noun, share) = (run.noun(), run.time()?.waiting);
    let even = run.most(|worker| worker.load).1 * run.count() < UNEVEN;
    (even && share >= MUCH_WAITING).then(|| {
        let per_round = run.engine.processed as f64 / run.engine.gvt_rounds.max(1) as f64;
        let text = format!(
            "A GVT round comes about every {} events. Either that is too little work to cover a \
             round, or other programs use the {noun}s' cores.",
            grouped(per_round as u64)
        );
        let title = format!("Despite an even load, {} of the time goes on waiting", percent(share));
        Finding::note(title, text)
    })
}

fn presends(run: &Figures) -> Option<Finding> {
    let [sent, in_time, recalled] = ["presends", "presends_in_time", "presends_recalled"]
        .map(|name| run.engine.extra(name).unwrap_or(0.0));
    if sent < 0.01 * run.engine.remote_events.max(100) as f64 {
        return None;
    }
    let [all, back, saved] =
        [sent, recalled, (in_time - recalled).max(0.0)].map(|it| grouped(it as u64));
    let text = format!(
        "{all} events left for other {}s before they were due to be sent, and {back} of them were \
         recalled. With engine.presend=off, the rollback rates are those of plain Time Warp.",
        run.noun()
    );
    Some(if recalled < 0.1 * sent {
        Finding::note(format!("Sending early saved up to {saved} stragglers"), text).good()
    } else {
        let finding = Finding::note(
            format!("{} of the early sends were wrong", percent(recalled / sent)),
            text,
        );
        match run.settings["presend"] == "on" {
            true => finding.warn(run.commands.run_with("engine.presend=auto")),
            false => finding,
        }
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
        Some(Finding::note(title, text).warn(run.commands.run_with("engine.cancellation=lazy")))
    } else if saved >= 0.5 {
        let title = format!("Lazy cancellation saved {} of the antimessages", percent(saved));
        let text = "Events that ran again mostly sent what they had sent before.";
        Some(Finding::note(title, text).good())
    } else {
        let title = format!("Lazy cancellation saved only {} of the antimessages", percent(saved));
        let text = "Events that ran again mostly sent something else.";
        (mode == "lazy" && saved < 0.2 && run.waste() >= SOME_WASTE)
            .then(|| Finding::note(title, text))
    }
}

fn memory(run: &Figures) -> Option<Finding> {
    let share = run.engine.cancelbacks as f64 / run.engine.rollbacks.max(1) as f64;
    (share >= 0.1 && run.waste() >= SOME_WASTE).then(|| {
        let title = format!("{} of the rollbacks were cancelbacks", percent(share));
        let text = "They undo work to free memory, to take a checkpoint or to move LPs.";
        Finding::note(title, text)
    })
}

fn jumps(run: &Figures) -> Option<Finding> {
    let (jumps, rollbacks) = (run.engine.jumps, run.engine.rollbacks);
    (jumps >= rollbacks.max(100)).then(|| {
        let title = format!("Jump forward avoided {} rollbacks", grouped(jumps));
        let text = "Those stragglers left their LP's state as it was, so nothing had to be undone.";
        Finding::note(title, text).good()
    })
}
