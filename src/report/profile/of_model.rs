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
    let read = read_series(folder, MOST_SAMPLES);
    let mut columns = read.inspect_err(|error| log::warn!("{error}; it is not plotted")).ok()?;
    let times = columns.remove(0);
    let has_intervals = columns.iter().any(|(name, _)| name.starts_with(series::INTERVAL));
    let is_shown = |(name, values): &(String, Vec<f64>)| match has_intervals {
        true => name.starts_with(series::INTERVAL),
        false => values.iter().any(|it| *it != values[0] && !it.is_nan()),
    };
    let curves = [times].into_iter().chain(columns.into_iter().filter(is_shown).take(MOST_CURVES));
    Some(curves.map(|(name, it)| (label(&name), it.into_iter().map(Brief).collect())).collect())
}
