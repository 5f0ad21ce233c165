//! The map's rollback rates for each period of simulated time.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::{
    report::{html::Brief, map::Map},
    store::files::Profile,
};

/// More than a run writes. It bounds the page, whatever the file has.
const MOST_FRAMES: usize = 32;

#[derive(Serialize)]
pub(super) struct Frames {
    /// Frame `i` starts at `i` times this.
    period: f64,
    /// The mean rate of each tile's LPs. A frame in which nothing was undone is empty.
    rates: Vec<Vec<Brief>>,
}

impl Frames {
    /// None if nothing was undone.
    pub(super) fn new(run: &Profile, map: &Map) -> Option<Self> {
        let (sheet, period) = run.periods.as_ref().zip(run.about.period)?;
        let [first, last, from, processed, undone] =
            ["first_lp", "last_lp", "from_time", "processed", "rolled_back"]
                .map(|it| sheet.getter(it));
        let mut rows = BTreeMap::<usize, Vec<usize>>::new();
        for row in 0..sheet.rows {
            rows.entry((from(row) / period).round() as usize).or_default().push(row);
        }
        let frame = |index| {
            let Some(rows) = rows.get(&index) else { return Vec::new() };
            let mut rates = vec![0.0; run.lps.rows];
            for &row in rows {
                let lps =
                    rates.get_mut(first(row) as usize..=last(row) as usize).unwrap_or_default();
                // An event may be undone in the period after its execution.
                lps.fill(undone(row) / processed(row).max(undone(row)).max(1.0));
            }
            let brief = |rate: f64| Brief(f64::from((rate * 1e5).round() as f32) / 1e5);
            map.means(rates.into_iter()).into_iter().map(brief).collect()
        };
        let last = *rows.keys().next_back()?.min(&(MOST_FRAMES - 1));
        Some(Self { period, rates: (0..=last).map(frame).collect() })
    }
}
