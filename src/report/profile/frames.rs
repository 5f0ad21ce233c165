//! The map for each period of simulated time: its rates, and where the LPs were.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::{
    report::{html::Brief, map::Map},
    store::Profile,
};

/// More than a run writes. It bounds the page, whatever the file has.
const MOST_FRAMES: usize = 32;

#[derive(Serialize)]
pub(super) struct Frames {
    /// Frame `i` starts at `i` times this.
    period: f64,
    list: Vec<Frame>,
}

#[derive(Serialize)]
struct Frame {
    /// The mean rate of each tile's LPs, or none if nothing was undone.
    rollback_rate: Vec<Brief>,
    /// None unless it differs.
    conflict_rate: Option<Vec<Brief>>,
    /// Each tile that has spent most of the period on another worker than its last, and that worker.
    hosts: Vec<(usize, u32)>,
}

impl Frames {
    /// None if nothing was undone, and no LP has moved.
    pub(super) fn new(run: &Profile, map: &Map) -> Option<Self> {
        let (sheet, period) = run.periods.as_ref().zip(run.about.period)?;
        let [first, last, from, processed, undone] =
            ["first_lp", "last_lp", "from_time", "processed", "rolled_back"]
                .map(|it| sheet.getter(it));
        let housekeeping = sheet.has("cancelled_back").then(|| sheet.getter("cancelled_back"));
        let housekeeping = |row| housekeeping.as_ref().map_or(0.0, |get| get(row));
        let mut rows = BTreeMap::<usize, Vec<usize>>::new();
        for row in 0..sheet.rows {
            rows.entry((from(row) / period).round() as usize).or_default().push(row);
        }
        let rates = |rows: &[usize], events: &dyn Fn(usize) -> f64| {
            let mut rates = vec![0.0; run.lps.rows];
            for &row in rows {
                let lps =
                    rates.get_mut(first(row) as usize..=last(row) as usize).unwrap_or_default();
                // An event may be undone in the period after its execution.
                lps.fill(events(row) / processed(row).max(undone(row)).max(1.0));
            }
            let brief = |rate: f64| Brief(f64::from((rate * 1e5).round() as f32) / 1e5);
            map.means(rates.into_iter()).into_iter().map(brief).collect()
        };
        let (stays, last_host) = (stays(run, map), run.lps.getter("worker"));
        let frame = |index: usize| {
            let (rows, start) = (rows.get(&index), index as f64 * period);
            let hosts = stays
                .iter()
                .map(|(&(tile, lp), stays)| (tile, lp, longest_host(stays, start, start + period)));
            let moved = hosts.filter(|&(_, lp, host)| f64::from(host) != last_host(lp));
            Frame {
                rollback_rate: rows.map(|rows| rates(rows, &undone)).unwrap_or_default(),
                conflict_rate: rows
                    .filter(|rows| rows.iter().any(|&row| housekeeping(row) > 0.0))
                    .map(|rows| rates(rows, &|row| undone(row) - housekeeping(row))),
                hosts: moved.map(|(tile, _, host)| (tile, host)).collect(),
            }
        };
        let counted = rows.keys().next_back().map(|last| last.saturating_add(1));
        let count =
            counted.or((!stays.is_empty()).then_some(0))?.max(run.about.period_totals.len());
        Some(Self { period, list: (0..count.min(MOST_FRAMES)).map(frame).collect() })
    }
}

/// For each tile whose first LP has moved, and that LP: when each stay began, and its worker.
fn stays(run: &Profile, map: &Map) -> BTreeMap<(usize, usize), Vec<(f64, u32)>> {
    let tiles: BTreeMap<usize, usize> = map.first_lps().into_iter().zip(0..).collect();
    let [worker, from] = ["worker", "from_time"].map(|name| run.placements.getter(name));
    let mut stays = BTreeMap::<_, Vec<_>>::new();
    for (row, lp) in run.placements.column("lp").map(|lp| lp as usize).enumerate() {
        if let Some(&tile) = tiles.get(&lp) {
            stays.entry((tile, lp)).or_default().push((from(row), worker(row) as u32));
        }
    }
    stays.values_mut().for_each(|stays| stays.sort_by(|a, b| a.0.total_cmp(&b.0)));
    stays
}

/// The worker of the stay that has most of the time from `start` to `end`.
fn longest_host(stays: &[(f64, u32)], start: f64, end: f64) -> u32 {
    let ends = stays.iter().skip(1).map(|stay| stay.0).chain([end]);
    let spans = stays.iter().zip(ends).map(|(stay, to)| (to.min(end) - stay.0.max(start), stay.1));
    spans.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, worker)| worker)
}
