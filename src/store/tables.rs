//! The columns of every CSV file, and their rows from the workers' results.

use std::{collections::BTreeMap, io};

use super::{
    CsvWriter, ModelDescription,
    sheet::{Format, NAME, Sheet},
};
use crate::{
    LpId, Outcome,
    model::Value::{self, Count, Real},
    stats::{
        CARRIED, Tick,
        blame::{Cascade, Rollbacks, Tally},
    },
};

pub(crate) const LPS: Format = Format {
    file: "lps.csv",
    columns: &[
        "lp",
        "rank",
        "committed",
        "processed",
        "rolled_back",
        "rollback_rate",
        "primary_rollbacks",
        "secondary_rollbacks",
        "max_rollback_depth",
        "antimessages_sent",
        "antimessages_received",
        "lazy_hits",
        "caused",
        "originated",
        "worker",
        "jumps",
        "replayed",
        "cancelbacks",
        "suspensions",
        "inherited",
    ],
    reals: &["rollback_rate"],
};

/// The last columns of `lps.csv`, behind the model's, so that those keep their names and places: the
/// migrations, and the totals of all attempts. A run folder need not have them.
fn late_columns() -> impl Iterator<Item = String> {
    let totals = ["rollback_rate"].into_iter().chain(CARRIED).map(|name| format!("{TOTAL}{name}"));
    ["migrations".to_owned()].into_iter().chain(totals)
}

pub(crate) const TOTAL: &str = "total_";

/// How many of the last columns are totals.
pub(crate) const TOTALS: usize = CARRIED.len() + 1;

fn late_cell(outcome: &Outcome, lp: usize, column: usize) -> Value {
    match column {
        0 => Count(outcome.counters(lp).migrations),
        1 => Real(outcome.total(lp, 1) as f64 / outcome.total(lp, 0).max(1) as f64),
        _ => Count(outcome.total(lp, column - 2)),
    }
}

fn lp_cell(outcome: &Outcome, threads: usize, lp: usize, column: usize) -> Value {
    Count(match column {
        0 => lp as u64,
        1 => u64::from(outcome.worker(lp) / threads as u32),
        2 => outcome.counters(lp).committed(),
        3 => outcome.counters(lp).processed,
        4 => outcome.counters(lp).rolled_back,
        5 => return Real(outcome.counters(lp).rollback_rate()),
        6 => outcome.counters(lp).primary_rollbacks,
        7 => outcome.counters(lp).secondary_rollbacks,
        8 => outcome.counters(lp).max_rollback_depth,
        9 => outcome.counters(lp).antimessages_sent,
        10 => outcome.counters(lp).antimessages_received,
        11 => outcome.counters(lp).lazy_hits,
        12 => outcome.counters(lp).caused,
        13 => outcome.counters(lp).originated,
        14 => outcome.worker(lp).into(),
        15 => outcome.counters(lp).jumps,
        16 => outcome.counters(lp).replayed,
        17 => outcome.counters(lp).cancelbacks,
        18 => outcome.counters(lp).suspensions,
        _ => outcome.counters(lp).inherited,
    })
}

pub(crate) fn lps<'a>(
    outcome: &'a Outcome,
    threads: usize,
    description: &'a ModelDescription,
) -> Sheet<'a> {
    let mut columns: Vec<String> = LPS.columns.iter().map(|&name| name.to_owned()).collect();
    let of_model = outcome.table().column_names().map(|name| ("model_", name.to_owned()));
    let late = outcome.table().column_names().count();
    for (prefix, mut name) in of_model.chain(late_columns().map(|name| ("engine_", name))) {
        while name == NAME || columns.contains(&name) {
            name.insert_str(0, prefix);
        }
        columns.push(name);
    }
    let cell = move |row: usize, column: usize| match column.checked_sub(LPS.columns.len()) {
        None => lp_cell(outcome, threads, row, column),
        Some(column) if column >= late => late_cell(outcome, row, column - late),
        Some(column) => outcome.table().values(row).nth(column).unwrap_or(Count(0)),
    };
    let names = Box::new(|row| (description.name)(LpId(row as u32)));
    Sheet { columns, rows: outcome.lps(), cell: Box::new(cell), names: Some(names) }
}

pub(crate) const POINTS: Format =
    Format { file: "points.csv", columns: &["lp", "x", "y"], reals: &["x", "y"] };

pub(crate) fn points(points: &[[f64; 2]]) -> Sheet<'_> {
    let rows = (0..).zip(points).collect();
    Sheet::new(&POINTS, rows, |&(lp, &[x, y])| [Count(lp), Real(x), Real(y)])
}

pub(crate) const PERIODS: Format = Format {
    file: "rollback_periods.csv",
    columns: &["first_lp", "last_lp", "from_time", "to_time", "processed", "rolled_back"],
    reals: &["from_time", "to_time"],
};

pub(crate) fn periods(outcome: &Outcome) -> Sheet<'static> {
    Sheet::new(&PERIODS, outcome.periods.with_rollbacks(outcome.lps() as u32), |period| {
        let ([first, last], [from, to]) = (period.lps.map(u64::from), period.times);
        let [processed, rolled_back] = period.counts;
        [Count(first), Count(last), Real(from), Real(to), Count(processed), Count(rolled_back)]
    })
}

pub(crate) const TRAFFIC: Format =
    Format { file: "traffic.csv", columns: &["from_lp", "to_lp", "events"], reals: &[] };

/// Each worker has the pairs of its own senders in order, so they are merged as they are written.
pub(crate) fn write_traffic(outcome: &Outcome, csv: &mut CsvWriter) -> io::Result<()> {
    TRAFFIC.columns.iter().for_each(|name| csv.text(name));
    csv.end_row()?;
    let workers = outcome.attribution.iter();
    let mut pairs: Vec<_> = workers.map(|worker| worker.traffic.pairs().peekable()).collect();
    for lp in 0..outcome.lps() {
        let pairs = &mut pairs[outcome.worker(lp) as usize];
        while let Some(row) = pairs.next_if(|[from, ..]| *from == lp as u64) {
            row.into_iter().for_each(|cell| csv.value(Count(cell)));
            csv.end_row()?;
        }
    }
    Ok(())
}

pub(crate) const LP_PAIRS: Format = Format {
    file: "lp_pairs.csv",
    columns: &["from_lp", "to_lp", "rollbacks", "rolled_back"],
    reals: &[],
};

pub(crate) fn lp_pairs(outcome: &Outcome) -> Sheet<'static> {
    let mut pairs: Vec<_> = rollbacks(outcome).flat_map(|worker| &worker.pairs).copied().collect();
    pairs.sort_unstable_by_key(|((from, to), _)| u64::from(from.0) << 32 | u64::from(to.0));
    Sheet::new(&LP_PAIRS, pairs, |((from, to), tally)| {
        [from.0.into(), to.0.into(), tally.rollbacks, tally.undone].map(Count)
    })
}

pub(crate) const WORKER_PAIRS: Format = Format {
    file: "worker_pairs.csv",
    columns: &[
        "from_worker",
        "to_worker",
        "from_rank",
        "to_rank",
        "rollbacks",
        "rolled_back",
        "events",
    ],
    reals: &[],
};

pub(crate) fn worker_pairs(outcome: &Outcome, threads: usize) -> Sheet<'static> {
    let mut pairs: BTreeMap<(u64, u64), (Tally, u64)> = BTreeMap::new();
    for (worker, seen) in (0..).zip(&outcome.attribution) {
        for (&culprit, &tally) in &seen.rollbacks.by_worker {
            pairs.entry((culprit.into(), worker)).or_default().0.add(tally);
        }
        for [_, to, events] in seen.traffic.pairs() {
            pairs.entry((worker, outcome.worker(to as usize).into())).or_default().1 += events;
        }
    }
    let rank = move |worker| worker / threads as u64;
    Sheet::new(&WORKER_PAIRS, pairs.into_iter().collect(), move |&((from, to), (tally, events))| {
        [from, to, rank(from), rank(to), tally.rollbacks, tally.undone, events].map(Count)
    })
}

const BINS: &[&str] = &["min", "max", "rollbacks", "rolled_back"];
pub(crate) const DEPTHS: Format = Format { file: "depths.csv", columns: BINS, reals: &[] };
pub(crate) const GENERATIONS: Format = Format { file: "generations.csv", ..DEPTHS };

/// The rows run from the first bin that has any rollbacks to the last.
pub(crate) fn histogram(outcome: &Outcome, bins: fn(&Rollbacks) -> &[Tally]) -> Sheet<'static> {
    let mut sums = [Tally::default(); u64::BITS as usize];
    for worker in rollbacks(outcome) {
        sums.iter_mut().zip(bins(worker)).for_each(|(sum, tally)| sum.add(*tally));
    }
    let end = sums.iter().rposition(|sum| sum.rollbacks > 0).map_or(0, |last| last + 1);
    let rows = (0u32..).zip(sums).take(end).skip_while(|(_, sum)| sum.rollbacks == 0).collect();
    Sheet::new(&DEPTHS, rows, |(bin, tally)| {
        [(1 << bin) / 2, (1 << bin) - 1, tally.rollbacks, tally.undone].map(Count)
    })
}

pub(crate) const CASCADES: Format = Format {
    file: "cascades.csv",
    columns: &["origin_lp", "first_lp", "rollbacks", "rolled_back", "generations", "weight"],
    reals: &[],
};

pub(crate) fn cascades(outcome: &Outcome) -> Sheet<'static> {
    // Workers sample the cascades whose id has no bit of their mask. Only those that pass the
    // widest mask were kept by every worker, and so are whole.
    let mask = rollbacks(outcome).map(|worker| worker.cascade_mask).max().unwrap_or(0);
    let mut wholes: hashbrown::HashMap<u64, Cascade> = hashbrown::HashMap::new();
    let parts = rollbacks(outcome).flat_map(|worker| &worker.cascades);
    for (id, part) in parts.filter(|(id, _)| id & mask == 0) {
        wholes.entry(*id).or_default().add(part);
    }
    let mut wholes: Vec<_> = wholes.into_iter().collect();
    wholes.sort_unstable_by_key(|(id, cascade)| (u64::MAX - cascade.tally.undone, *id));
    Sheet::new(&CASCADES, wholes, move |&(_, Cascade { origin, first, tally, generations })| {
        let [origin, first] = [origin, first.unwrap_or(origin)].map(|lp| lp.0.into());
        [origin, first, tally.rollbacks, tally.undone, generations, mask + 1].map(Count)
    })
}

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
    ],
    reals: &[
        "wall_seconds",
        "gvt",
        "efficiency",
        ACTIVITIES[0],
        ACTIVITIES[1],
        ACTIVITIES[2],
        ACTIVITIES[3],
    ],
};

pub(crate) const ACTIVITIES: [&str; 4] =
    ["executing_seconds", "rolling_back_seconds", "communicating_seconds", "waiting_seconds"];

pub(crate) fn timeline(outcome: &Outcome, threads: usize) -> Sheet<'static> {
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
            ]);
            before = tick;
        }
    }
    Sheet::new(&TIMELINE, rows, |row| *row)
}

fn rollbacks(outcome: &Outcome) -> impl Iterator<Item = &Rollbacks> {
    outcome.attribution.iter().map(|worker| &worker.rollbacks)
}
