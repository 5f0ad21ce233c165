//! `lps.csv`: the engine's first columns, then the model's, and then the engine's late ones.

use std::rc::Rc;

use indexmap::IndexSet;

use crate::{
    LpId, Outcome,
    model::Value::{Count, Real},
    stats::{CARRIED, Counters},
    store::{
        ModelDescription,
        sheet::{Format, NAME, Sheet},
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
    ..Format::PLAIN
};

/// What stands before the name of a figure that covers all attempts.
pub(crate) const TOTAL: &str = "total_";

/// The first of the late columns, which a run folder need not have.
const MIGRATIONS: &str = "migrations";
const CONFLICTS: [&str; 2] = ["conflict_rate", "cancelled_back"];

/// Where a column's figures come from. A flag says whether they cover all attempts.
#[derive(Clone, Copy)]
enum Source {
    Lp,
    /// The worker, divided by this.
    Host(u32),
    Committed,
    Counter(usize, bool),
    RollbackRate(bool),
    ConflictRate(bool),
    Model(usize),
}

impl Source {
    fn of_engine(name: &str, threads: usize) -> Self {
        let (name, is_total) = name.strip_prefix(TOTAL).map_or((name, false), |it| (it, true));
        match name {
            "lp" => Self::Lp,
            "rank" => Self::Host(threads as u32),
            "worker" => Self::Host(1),
            "committed" => Self::Committed,
            "rollback_rate" => Self::RollbackRate(is_total),
            "conflict_rate" => Self::ConflictRate(is_total),
            _ => Self::Counter(Counters::place(name).expect("the rest are counters"), is_total),
        }
    }
}

/// They stand behind the model's columns, so that those keep their names and places.
fn late_columns(is_resumed: bool) -> Vec<String> {
    let total = |name: &&str| format!("{TOTAL}{name}");
    let mut names = vec![MIGRATIONS.to_owned()];
    names.extend(["rollback_rate"].iter().chain(&CARRIED).map(total));
    names.extend(CONFLICTS.map(str::to_owned).into_iter().chain(CONFLICTS.iter().map(total)));
    let rest = Counters::NAMES.iter().filter(|&&name| is_resumed && name != "inherited");
    let rest: Vec<_> = rest.map(total).filter(|name| !names.contains(name)).collect();
    [names, rest].concat()
}

/// Adds a column, whose name takes the `prefix` until it is free.
fn add_column(columns: &mut IndexSet<String>, prefix: &str, mut name: String) {
    while name == NAME || columns.contains(&name) {
        name.insert_str(0, prefix);
    }
    columns.insert(name);
}

pub(crate) fn lps<'a>(
    outcome: &'a Outcome,
    threads: usize,
    description: &'a ModelDescription,
) -> Sheet<'a> {
    let mut columns: IndexSet<String> = LPS.columns.iter().map(|&name| name.to_owned()).collect();
    let mut sources: Vec<_> = columns.iter().map(|it| Source::of_engine(it, threads)).collect();
    for (place, name) in outcome.table().column_names().enumerate() {
        sources.push(Source::Model(place));
        add_column(&mut columns, "model_", name.to_owned());
    }
    for name in late_columns(outcome.earlier.is_some()) {
        sources.push(Source::of_engine(&name, threads));
        add_column(&mut columns, "engine_", name);
    }
    let cell = move |lp: usize, column: usize| match sources[column] {
        Source::Lp => Count(lp as u64),
        Source::Host(threads) => Count((outcome.worker(lp) / threads).into()),
        Source::Committed => Count(outcome.counters(lp, false).committed()),
        Source::Counter(place, is_total) => Count(outcome.counter(lp, place, is_total)),
        Source::RollbackRate(is_total) => Real(outcome.counters(lp, is_total).rollback_rate()),
        Source::ConflictRate(is_total) => Real(outcome.counters(lp, is_total).conflict_rate()),
        Source::Model(place) => outcome.table().value(lp, place),
    };
    let names = Rc::new(|row| (description.name)(LpId(row as u32)));
    Sheet {
        columns: Vec::from_iter(columns),
        rows: outcome.lps(),
        cell: Rc::new(cell),
        names: Some(names),
    }
}

/// The table for a reader: the engine's figures under their plain names, for the last attempt or for
/// the `whole` run, and then the model's. It also returns where those begin.
pub(crate) fn view<'a>(lps: &Sheet<'a>, is_whole: bool) -> (Sheet<'a>, usize) {
    let names = &lps.columns[..lps.columns.len() - usize::from(lps.is_running())];
    let plain = |place: usize| names[place].trim_start_matches("engine_");
    let first_late = (0..names.len()).rfind(|&it| plain(it) == MIGRATIONS).unwrap_or(names.len());
    let find = |name: &str| {
        (0..LPS.columns.len()).chain(first_late..names.len()).find(|&place| plain(place) == name)
    };
    let total = |name: &str| find(&format!("{TOTAL}{name}")).filter(|_| is_whole);
    let (first, rest) = LPS.columns.split_at(5);
    let of_engine = [first, &CONFLICTS, rest, &[MIGRATIONS]].concat().into_iter();
    let of_engine = of_engine.filter(|&name| name != "inherited" || total("processed").is_none());
    let (mut columns, mut places): (IndexSet<_>, Vec<_>) = of_engine
        .filter_map(|name| Some((name.to_owned(), total(name).or_else(|| find(name))?)))
        .unzip();
    let first_of_model = columns.len();
    for (place, name) in names.iter().enumerate().take(first_late).skip(LPS.columns.len()) {
        places.push(place);
        add_column(&mut columns, "model_", name.clone());
    }
    let all = lps.cell.clone();
    let cell = Rc::new(move |row, column: usize| all(row, places[column]));
    (Sheet { columns: Vec::from_iter(columns), cell, ..lps.clone() }, first_of_model)
}
