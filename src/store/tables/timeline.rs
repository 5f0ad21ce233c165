//! `timeline.csv`.

use crate::{
    Outcome,
    model::Value::{Count, Real},
    stats::Tick,
    store::sheet::{Format, Sheet},
};

pub(crate) const TIMELINE: Format = Format {
    file: "timeline.csv",
    columns: &[
        "worker",
        "rank",
        "wall_seconds",
        "gvt",
        "processed",
        "rolled_back",
        "efficiency",
        "history_bytes",
        "rss_bytes",
        ACTIVITIES[0],
        ACTIVITIES[1],
        ACTIVITIES[2],
        ACTIVITIES[3],
        "window",
        "lead",
    ],
    reals: &[
        "wall_seconds",
        "gvt",
        "efficiency",
        ACTIVITIES[0],
        ACTIVITIES[1],
        ACTIVITIES[2],
        ACTIVITIES[3],
        "window",
        "lead",
    ],
    optional: 2,
    ..Format::PLAIN
};

pub(crate) const ACTIVITIES: [&str; 4] =
    ["executing_seconds", "rolling_back_seconds", "communicating_seconds", "waiting_seconds"];

pub(super) fn timeline(outcome: &Outcome, threads: usize) -> Sheet<'static> {
    let mut rows = Vec::new();
    for (worker, seen) in (0..).zip(&outcome.attribution) {
        let mut before = Tick::default();
        for moment in &seen.timeline {
            let tick = moment.tick;
            let undone = tick.rolled_back.saturating_sub(before.rolled_back) as f64;
            let waste = undone / tick.processed.saturating_sub(before.processed).max(1) as f64;
            let seconds = |nanos: u64| Real((nanos / 1000) as f64 / 1e6);
            rows.push([
                Count(worker),
                Count(worker / threads as u64),
                seconds(tick.wall_nanos()),
                Real(tick.gvt),
                Count(tick.processed),
                Count(tick.rolled_back),
                Real((1.0 - waste).max(0.0)),
                Count(tick.history_bytes),
                Count(moment.resident_bytes),
                seconds(tick.executing_nanos),
                seconds(tick.rolling_back_nanos),
                seconds(tick.communicating_nanos),
                seconds(tick.waiting_nanos),
                Real(tick.window),
                Real(tick.lead),
            ]);
            before = tick;
        }
    }
    Sheet::new(&TIMELINE, rows, |row| *row)
}
