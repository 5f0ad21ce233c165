//! What the report says of a Time Warp run.

use super::{
    advice::{Finding, MUCH_WAITING, Rule, percent},
    figures::Figures,
    placement::{UNEVEN, slower},
};
use crate::report::text::grouped;

/// Shares of executed events undone: worth a look, and the run's main loss.
const SOME_WASTE: f64 = 0.03;
const MUCH_WASTE: f64 = 0.2;

pub(super) const RULES: [Rule; 9] =
    [laggard, culprit, kind, window, waiting, cancellation, housekeeping, jumps, presends];

pub(super) fn facts(run: &Figures) -> String {
    let mut facts = format!("Conflicts undid {} of the executed events", percent(run.waste()));
    if run.engine.cancelled_back > 0 {
        facts += &format!(", and housekeeping {}", percent(housekeeping_rate(run)));
    }
    let Some(time) = run.time() else { return facts + "." };
    let [useful, undoing, communicating, waiting] =
        [time.useful, time.undoing, time.communicating, time.waiting].map(percent);
    format!(
        "{facts}. The {}s spent {useful} of their time on events that were kept, {undoing} on the \
         others and on rolling back, {communicating} communicating and {waiting} waiting.",
        run.noun()
    )
}

fn housekeeping_rate(run: &Figures) -> f64 {
    run.engine.cancelled_back as f64 / run.engine.processed.max(1) as f64
}

fn laggard(run: &Figures) -> Option<Finding> {
    let (noun, (worker, share)) = (run.noun(), run.most(|worker| worker.originated));
    // Blame moves with its LP, so after a move it names no worker.
    if run.moves > 0 || run.waste() < SOME_WASTE || share < (1.8 / run.count()).min(0.7) {
        return None;
    }
    let why = match run.slowness(worker) {
        _ if run.workers[worker].load * run.count() / run.load() >= UNEVEN => {
            "Its load is the likely reason.".to_owned()
        }
        times @ UNEVEN.. => {
            format!("Its events take {times:.1} times the mean time, so {}.", slower(run))
        }
        _ => "Neither its load nor its events' time is unusual, so it may send more to other \
              workers, or with shorter delays."
            .to_owned(),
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

fn kind(run: &Figures) -> Option<Finding> {
    let kind = run.worst_kind.as_ref().filter(|it| it.share >= 0.5 && run.waste() >= SOME_WASTE)?;
    let title = format!("The late events that undo most are of the kind {}", kind.label);
    let text = format!(
        "They have {} of what stragglers undo. With a longer delay, fewer of them would come late.",
        percent(kind.share)
    );
    Some(Finding::note(title, text))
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
            "A GVT round comes about every {} events. That may be too little work to cover a round, \
             or the load may move from one {noun} to another{}.",
            grouped(per_round as u64),
            if run.has_equal_cores() { "" } else { ", or other programs may use the cores" }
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

fn housekeeping(run: &Figures) -> Option<Finding> {
    let share = run.engine.cancelled_back as f64 / run.engine.rolled_back.max(1) as f64;
    (share >= 0.1 && run.engine.rollback_rate() >= SOME_WASTE).then(|| {
        let title = format!("{} of the undone events were no conflict", percent(share));
        let text = "They were undone to free memory, to take a checkpoint or to move LPs. The \
                    conflict rate leaves them out.";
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
