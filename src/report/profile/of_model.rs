//! What the report shows in the model's own terms: its kinds of LP, and its results over time.

use std::path::Path;

use serde::Serialize;

use super::{advice::percent, label};
use crate::{
    model::{NamedKind, series},
    report::{
        html::{Brief, Columns},
        text::{grouped, section},
    },
    store::{Profile, read_series},
};

const MOST_KINDS: usize = 64;
const MOST_CURVES: usize = 12;
const MOST_SAMPLES: usize = 2000;

/// The sums over one kind's LPs.
#[derive(Serialize)]
pub(super) struct KindFigures {
    name: String,
    lps: usize,
    committed: f64,
    processed: f64,
    rolled_back: f64,
    originated: f64,
}

pub(super) fn kinds(run: &Profile) -> Vec<KindFigures> {
    let figures = |NamedKind { name, first_lp, lps }: &NamedKind| {
        let lps = (0..run.lps.rows).skip(*first_lp as usize).take(*lps as usize);
        let [committed, processed, rolled_back, originated] =
            ["committed", "processed", "rolled_back", "originated"].map(|column| {
                lps.clone().map(run.lps.getter(column)).fold(0.0, |sum, it| sum + it)
            });
        KindFigures {
            name: label(name),
            lps: lps.len(),
            committed,
            processed,
            rolled_back,
            originated,
        }
    };
    run.about.kinds.iter().take(MOST_KINDS).map(figures).collect()
}

/// For a terminal. It is empty if nothing was undone.
pub(super) fn rollbacks_by_kind(kinds: &[KindFigures]) -> String {
    let all: f64 = kinds.iter().map(|kind| kind.rolled_back).sum();
    let row = |kind: &KindFigures| {
        let [rate, undone, blame] = [
            kind.rolled_back / kind.processed.max(1.0),
            kind.rolled_back / all,
            kind.originated / all,
        ]
        .map(percent);
        let name = format!("{} ({})", kind.name, grouped(kind.lps as u64));
        (
            name,
            format!("undoes {rate} of its events; has {undone} of all undone, and causes {blame}"),
        )
    };
    section("Kinds of LP", kinds.iter().filter(|_| all > 0.0).map(row).collect())
}

/// The times and the curves to plot: the intervals' own results, or else the cumulative ones.
pub(super) fn series(summary: &serde_json::Value, folder: &Path) -> Option<Columns> {
    let is_written = summary["files"].as_array()?.iter().any(|file| file == series::FILE);
    summary["scenario"]["run"]["sample_every"].as_f64().filter(|_| is_written)?;
    let sheet =
        read_series(folder).inspect_err(|error| log::warn!("{error}; it is not plotted")).ok()?;
    let column = |name: &String| {
        let values = sheet.column(name).step_by(sheet.rows.div_ceil(MOST_SAMPLES).max(1));
        (label(name), Vec::from_iter(values.map(Brief)))
    };
    let has_intervals = sheet.columns.iter().any(|name| name.starts_with(series::INTERVAL));
    let names =
        sheet.columns[1..].iter().filter(|it| it.starts_with(series::INTERVAL) == has_intervals);
    let varies = |(_, values): &(_, Vec<Brief>)| {
        has_intervals || values.iter().any(|it| it.0 != values[0].0)
    };
    let curves = names.map(column).filter(varies).take(MOST_CURVES);
    Some([column(&sheet.columns[0])].into_iter().chain(curves).collect())
}
