//! `lps.csv`: the rollback profile, a row for each LP.

use std::{borrow::Cow, io::Write};

use super::{LpProfile, Outcome};
use crate::{LpId, model::Value};

type Column = (&'static str, fn(&LpProfile) -> Value);

const COLUMNS: [Column; 16] = [
    ("committed", |lp| Value::Count(lp.counters.committed())),
    ("processed", |lp| Value::Count(lp.counters.processed)),
    ("rolled_back", |lp| Value::Count(lp.counters.rolled_back)),
    ("rollback_rate", |lp| Value::Real(lp.counters.rollback_rate())),
    ("primary_rollbacks", |lp| Value::Count(lp.counters.primary_rollbacks)),
    ("secondary_rollbacks", |lp| Value::Count(lp.counters.secondary_rollbacks)),
    ("max_rollback_depth", |lp| Value::Count(lp.counters.max_rollback_depth)),
    ("antimessages_sent", |lp| Value::Count(lp.counters.antimessages_sent)),
    ("antimessages_received", |lp| Value::Count(lp.counters.antimessages_received)),
    ("lazy_hits", |lp| Value::Count(lp.counters.lazy_hits)),
    ("caused", |lp| Value::Count(lp.caused)),
    ("worker", |lp| Value::Count(lp.worker.into())),
    ("jumps", |lp| Value::Count(lp.counters.jumps)),
    ("replayed", |lp| Value::Count(lp.counters.replayed)),
    ("cancelbacks", |lp| Value::Count(lp.counters.cancelbacks)),
    ("suspensions", |lp| Value::Count(lp.counters.suspensions)),
];

pub(crate) fn write_lps(
    file: impl Write,
    outcome: &Outcome,
    threads: usize,
    name: impl Fn(LpId) -> String,
) -> csv::Result<()> {
    let mut csv = csv::WriterBuilder::new().buffer_capacity(1 << 16).from_writer(file);
    let own: Vec<&str> = ["lp", "name", "rank"].into_iter().chain(COLUMNS.map(|c| c.0)).collect();
    own.iter().try_for_each(|column| csv.write_field(column))?;
    for column in outcome.table().names() {
        let prefix = if own.contains(&column) { "model_" } else { "" };
        csv.write_field(&*as_text(&format!("{prefix}{column}")))?;
    }
    csv.write_record(None::<&[u8]>)?;

    let (mut count, mut real) = (itoa::Buffer::new(), ryu::Buffer::new());
    for (index, lp) in outcome.lps.iter().enumerate() {
        csv.write_field(count.format(index))?;
        csv.write_field(&*as_text(&name(LpId(index as u32))))?;
        csv.write_field(count.format(lp.worker as usize / threads))?;
        for value in COLUMNS.iter().map(|(_, get)| get(lp)).chain(outcome.table().values(index)) {
            csv.write_field(match value {
                Value::Count(value) => count.format(value),
                Value::Real(value) => real.format(value),
            })?;
        }
        csv.write_record(None::<&[u8]>)?;
    }
    Ok(csv.flush()?)
}

/// Keeps a spreadsheet from running a user's text as a formula.
fn as_text(text: &str) -> Cow<'_, str> {
    if text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r', '\n']) {
        Cow::Owned(format!("'{text}"))
    } else {
        Cow::Borrowed(text)
    }
}
