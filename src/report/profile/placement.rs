//! The findings on where the LPs are, for any engine that gives each LP a worker.

use super::{
    advice::{Finding, Rule, percent},
    figures::Figures,
};

/// A worker with this multiple of the mean load holds the others up.
pub(super) const UNEVEN: f64 = 1.15;

pub(super) const RULES: [Rule; 3] = [indivisible, balance, remote];

/// Why events take longer on some workers than on others.
pub(super) fn slower(run: &Figures) -> &'static str {
    match run.has_equal_cores() {
        true => "the events there are dearer, or need more logging",
        false => "the events there are dearer, or the cores slower or shared",
    }
}

fn indivisible(run: &Figures) -> Option<Finding> {
    let lp = &run.busiest_lp;
    (lp.share * run.count() >= UNEVEN).then(|| {
        let text = format!(
            "An LP cannot be split, so no placement keeps more than {:.1} {}s busy. To gain more, \
             divide that LP in the model.",
            1.0 / lp.share,
            run.noun()
        );
        Finding::note(format!("{} has {} of all events", lp.label, percent(lp.share)), text)
    })
}

fn balance(run: &Figures) -> Option<Finding> {
    let (noun, (worker, share)) = (run.noun(), run.most(|worker| worker.load));
    let times = share * run.count();
    if times < UNEVEN {
        let text = format!("The busiest {noun} has {} more than the mean.", percent(times - 1.0));
        return Some(Finding::note("The load is even", text).good());
    }
    if share < UNEVEN * run.busiest_lp.share {
        return None;
    }
    if run.moves > 0 {
        let text = match 1.0 / run.slowness(worker) {
            times @ UNEVEN.. => format!(
                "LPs were moved to even out the time. Elsewhere an event takes {times:.1} times as \
                 long, so {}.",
                slower(run)
            ),
            _ => "LPs were moved, but that evened out only a part of the load. It takes some \
                  time, so a longer run may do better."
                .to_owned(),
        };
        return Some(Finding::note(
            format!("{noun} {worker} ran {times:.1} times its share"),
            text,
        ));
    }
    let text = format!("It has {} of the events, so it holds the others back.", percent(share));
    let finding =
        Finding::note(format!("{noun} {worker} has {times:.1} times the mean load"), text);
    // If even that worker mostly waits, then something else holds the run back.
    let seconds = run.workers[worker].seconds;
    Some(match run.may_balance() {
        _ if seconds[3] > seconds.iter().sum::<f64>() / 2.0 => finding,
        true => finding.warn(run.commands.run_with("engine.balance=on")),
        false => partition(run, finding),
    })
}

fn remote(run: &Figures) -> Option<Finding> {
    let share = run.engine.remote_events as f64 / run.load().max(1.0);
    let title = format!("{} of the events cross between {}s", percent(share), run.noun());
    let is_dealt = run.settings["mapping"] == "round-robin" || run.settings["mapping"] == "block";
    let few = run.partners.filter(|&partners| partners < run.lps as f64 / run.count() / 4.0);
    (share >= 0.08).then(|| match few.filter(|_| is_dealt || !run.has_layout) {
        Some(partners) => {
            let text = format!(
                "Each costs a message and may hold up its receiver. An LP sends to {partners:.0} \
                 others on average, so a partition by measured traffic may keep more of them local."
            );
            partition(run, Finding::note(title, text))
        }
        None => {
            let text = "Each costs a message and may hold up its receiver. The profile does not \
                        suggest that another placement would keep more of them local.";
            Finding::note(title, text)
        }
    })
}

/// A partition needs the traffic of a run that has ended, and cannot improve on itself.
fn partition(run: &Figures, finding: Finding) -> Finding {
    let is_partitioned =
        run.settings["mapping"].as_str().is_some_and(|it| it.ends_with("parts.txt"));
    match cfg!(feature = "metis") && run.has_traffic && !run.is_running && !is_partitioned {
        true => finding.warn(run.commands.partition()),
        false => finding,
    }
}
