//! What an analysis found, as JSON, text and a page.

use std::path::Path;

use serde::Serialize;

use super::{
    Nulls,
    event::Cost,
    rehearsal::Rehearsed,
    verdict::{self, Verdict},
};
use crate::{
    Error, Time,
    model::Value,
    report::{
        html,
        text::{self, grouped, section},
    },
    store::files::write_text,
};

const JSON: &str = "analysis.json";
const PAGE: &str = "analysis.html";

/// How many LPs the text names.
const TOP: usize = 5;

#[derive(Serialize)]
pub(crate) struct AnalysisReport {
    pub(super) format: u32,
    pub(super) subject: String,
    pub(super) lps: usize,
    pub(super) processors: usize,
    pub(super) events: u64,
    /// The delay assumed for null messages, and the mean for others.
    pub(super) delay: Cost,
    pub(super) sequential_time: Cost,
    pub(super) critical_path: Cost,
    pub(super) speedup_bound: f64,
    pub(super) critical_lps: Vec<OnPath>,
    pub(super) scaling: Vec<Point>,
    pub(super) chandy_misra: ChandyMisra,
    pub(super) interval: Time,
    pub(super) orderings: Orderings,
    pub(super) predictions: Vec<Rehearsed>,
    pub(super) verdict: Verdict,
}

#[derive(Serialize)]
pub(super) struct OnPath {
    pub(super) lp: u32,
    pub(super) name: String,
    pub(super) work: Cost,
    pub(super) share: f64,
}

#[derive(Serialize)]
pub(super) struct Point {
    pub(super) processors: usize,
    pub(super) critical_path: Cost,
    pub(super) speedup_bound: f64,
    pub(super) remote_share: f64,
}

#[derive(Serialize)]
pub(super) struct ChandyMisra {
    pub(super) nulls: Nulls,
    pub(super) time: Cost,
    pub(super) speedup: f64,
    pub(super) null_messages: u64,
    pub(super) deadlocks: u64,
    pub(super) all_to_all: bool,
}

#[derive(Serialize)]
pub(super) struct Orderings {
    pub(super) total: Ordering,
    pub(super) timestamp: Ordering,
    pub(super) interval: Ordering,
    pub(super) partial: Ordering,
}

#[derive(Serialize)]
pub(super) struct Ordering {
    pub(super) steps: u64,
    pub(super) parallelism: f64,
    pub(super) max_events: u64,
    pub(super) max_queued: Option<u64>,
}

impl AnalysisReport {
    pub(crate) const FILES: [&str; 2] = [JSON, PAGE];

    pub(crate) fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a report's keys are all strings") + "\n"
    }

    /// Writes the JSON and the page, and returns a line that says where the page is.
    pub(crate) fn write(&self, folder: &Path) -> Result<String, Error> {
        let title = format!("Parallelism of {}", self.subject);
        let page = html::scripted(&title, self, &[include_str!("page.js")]);
        for (name, text) in [(JSON, self.to_json()), (PAGE, page)] {
            write_text(folder, name, &text)?;
        }
        Ok(format!("\nThe charts are in {}\n", folder.join(PAGE).display()))
    }

    pub(crate) fn readable(&self) -> String {
        let (events, lps) = (grouped(self.events), grouped(self.lps as u64));
        let reasons: String =
            self.verdict.reasons.iter().map(|line| format!("  {line}\n")).collect();
        let opening = format!(
            "{}: {events} events on {lps} LPs\n\n{}\n{reasons}",
            self.subject, self.verdict.headline
        );
        [opening, self.path_text(), self.protocol_text(), self.orderings_text()].concat()
    }

    fn path_text(&self) -> String {
        let path = [
            ("total work", amount_text(self.sequential_time)),
            ("path length", amount_text(self.critical_path)),
            ("bound on speedup", format!("{:.2}", self.speedup_bound)),
        ];
        let lps = self.critical_lps.iter().take(TOP).map(|lp| {
            let name = if lp.name == lp.lp.to_string() {
                String::new()
            } else {
                format!(" {:?}", lp.name)
            };
            (format!("LP {}{name}", lp.lp), format!("{:.2}% of the path", 100.0 * lp.share))
        });
        let curve = self.scaling.iter().map(|point| {
            let (bound, remote) = (point.speedup_bound, 100.0 * point.remote_share);
            (
                verdict::count(point.processors),
                format!("{bound:.2}, with {remote:.1}% of events remote"),
            )
        });
        section(&format!("Critical path on {}", verdict::count(self.processors)), rows(path))
            + &section("LPs on the path most", lps.collect())
            + &section("Bound on speedup", curve.collect())
    }

    fn protocol_text(&self) -> String {
        let protocol = &self.chandy_misra;
        let (form, overhead) = match protocol.nulls {
            Nulls::None => ("deadlock recovery", ("deadlocks", grouped(protocol.deadlocks))),
            Nulls::EveryEvent => {
                ("null messages", ("null messages", grouped(protocol.null_messages)))
            }
        };
        let note =
            if protocol.all_to_all { ", as if every LP listened to every other" } else { "" };
        let time = ("time", format!("{}{note}", amount_text(protocol.time)));
        let title = format!("Chandy-Misra on {}, with {form}", verdict::count(self.processors));
        section(&title, rows([time, ("speedup", format!("{:.2}", protocol.speedup)), overhead]))
    }

    fn orderings_text(&self) -> String {
        let Orderings { total, timestamp, interval, partial } = &self.orderings;
        let describe = |ordering: &Ordering| {
            let Ordering { steps, parallelism, max_events, max_queued } = *ordering;
            let queued =
                max_queued.map_or(String::new(), |most| format!(" and {} queued", grouped(most)));
            let (steps, pending) = (grouped(steps), grouped(max_events));
            format!(
                "parallelism {parallelism:.2} in {steps} steps, up to {pending} pending{queued}"
            )
        };
        let width = format!("interval of {}", amount_text(self.interval));
        let named =
            [("total", total), ("timestamp", timestamp), (&width, interval), ("partial", partial)];
        section("Event orderings", rows(named.map(|(name, ordering)| (name, describe(ordering)))))
    }
}

fn rows<const N: usize>(rows: [(&str, String); N]) -> Vec<(String, String)> {
    rows.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
}

fn amount_text(amount: f64) -> String {
    let is_whole = amount as u64 as f64 == amount;
    text::value_text(if is_whole { Value::Count(amount as u64) } else { Value::Real(amount) })
}
