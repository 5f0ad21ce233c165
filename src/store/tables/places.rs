//! The tables of where the LPs are, of what they send each other, and of when they roll back.

use std::io;

use crate::{
    Outcome,
    model::Value::{Count, Real},
    store::{
        CsvWriter,
        sheet::{Format, Sheet},
    },
};

pub(crate) const POINTS: Format =
    Format { file: "points.csv", columns: &["lp", "x", "y"], reals: &["x", "y"], ..Format::PLAIN };

pub(crate) const PLACEMENTS: Format = Format {
    file: "placements.csv",
    columns: &["lp", "worker", "from_time"],
    reals: &["from_time"],
    ..Format::PLAIN
};

pub(crate) fn placements(outcome: &Outcome) -> Sheet<'static> {
    Sheet::new(&PLACEMENTS, outcome.placements.stays(), |&(lp, worker, time)| {
        [Count(lp.0.into()), Count(worker.into()), Real(time)]
    })
}

pub(crate) const PERIODS: Format = Format {
    file: "rollback_periods.csv",
    columns: &[
        "first_lp",
        "last_lp",
        "from_time",
        "to_time",
        "processed",
        "rolled_back",
        "cancelled_back",
    ],
    reals: &["from_time", "to_time"],
    optional: 1,
    ..Format::PLAIN
};

pub(crate) fn periods(outcome: &Outcome) -> Sheet<'static> {
    Sheet::new(&PERIODS, outcome.periods.with_rollbacks(outcome.lps() as u32), |period| {
        let ([first, last], [from, to]) = (period.lps.map(|lp| Count(lp.into())), period.times);
        let [processed, rolled_back, cancelled_back] = period.counts.map(Count);
        [first, last, Real(from), Real(to), processed, rolled_back, cancelled_back]
    })
}

pub(crate) const TRAFFIC: Format =
    Format { file: "traffic.csv", columns: &["from_lp", "to_lp", "events"], ..Format::PLAIN };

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
