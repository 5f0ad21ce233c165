//! A resumed run's tables over all of its attempts. Each keeps a bound, however many there are.

use std::{collections::BTreeMap, rc::Rc};

use hashbrown::HashMap;

use super::{
    sheet::{Format, Sheet},
    tables::{ACTIVITIES, CASCADES, DETAILS, Details, LP_PAIRS, TIMELINE},
};
use crate::{
    Outcome,
    model::Value,
    stats::{Earlier, Rows},
};

/// The pairs and the cascades may have so many rows, or as many as one attempt has had.
const MOST_ROWS: usize = 1 << 16;

/// A worker's timeline has a row for at most so many equal parts of the whole time.
const MOMENTS: f64 = 256.0;

/// The columns that add up. The others tell the rows apart.
const ADDED: [&str; 5] = ["stragglers", "jumps", "rollbacks", "rolled_back", "events"];

/// A row's name, which may be empty, and a figure for each of its format's columns.
type Row = (String, Vec<f64>);

/// The `details` of this attempt added to those of the earlier ones, and whether pairs were dropped.
pub(super) fn add(details: &Details, earlier: &Earlier, seconds: f64) -> (Details, bool) {
    let mut is_pruned = earlier.rest.is_pruned;
    let mut join = |(format, now): (&Format, &Sheet)| {
        let before = earlier.rest.tables.get(format.file).map(|it| stored_rows(format, it));
        let (before, is_named) = (before.unwrap_or_default(), now.names.is_some());
        let (most, now) = (MOST_ROWS.max(before.len()).max(now.rows), rows_of(now));
        let mut rows = match format.file {
            file if file == TIMELINE.file => follow(before, now, seconds),
            file if file == CASCADES.file => thin([before, now].concat(), most),
            _ => sum(format, [before, now].concat()),
        };
        if format.file == LP_PAIRS.file && rows.len() > most {
            heaviest_first(format, &mut rows);
            rows.truncate(most);
            is_pruned = true;
        }
        sheet_of(format, rows, is_named)
    };
    (Details(DETAILS.iter().zip(&details.0).map(&mut join).collect()), is_pruned)
}

/// What a checkpoint carries for the next attempt.
pub(super) fn carried(outcome: &Outcome, threads: usize) -> Earlier {
    let mut next = outcome.to_earlier();
    let (details, is_pruned) = match (Details::new(outcome, threads), &outcome.earlier) {
        (Some(details), Some((earlier, seconds))) => add(&details, earlier, *seconds),
        (Some(details), None) => (details, false),
        (None, earlier) => {
            if let Some((earlier, _)) = earlier {
                next.rest.tables.clone_from(&earlier.rest.tables);
                next.rest.is_pruned = earlier.rest.is_pruned;
            }
            return next;
        }
    };
    next.rest.is_pruned = is_pruned || outcome.attribution.iter().any(|it| it.rollbacks.pruned);
    for (format, sheet) in DETAILS.iter().zip(details.0) {
        let cells = (0..sheet.rows).flat_map(|row| figures(&sheet, row)).collect();
        let names = sheet.names.iter().flat_map(|name| (0..sheet.rows).map(&**name)).collect();
        let rows = Rows { columns: sheet.columns.clone(), names, cells };
        next.rest.tables.insert(format.file.to_owned(), rows);
    }
    next
}

fn figures(sheet: &Sheet, row: usize) -> impl Iterator<Item = f64> {
    (0..sheet.columns.len()).map(move |column| (sheet.cell)(row, column).as_f64())
}

fn rows_of(sheet: &Sheet) -> Vec<Row> {
    let name = |row| sheet.names.as_ref().map(|name| name(row)).unwrap_or_default();
    (0..sheet.rows).map(|row| (name(row), figures(sheet, row).collect())).collect()
}

fn stored_rows(format: &Format, Rows { columns, names, cells }: &Rows) -> Vec<Row> {
    let places = format.columns.iter().map(|name| columns.iter().position(|it| it == name));
    let places: Vec<_> = places.collect();
    let row = |(row, cells): (usize, &[f64])| {
        let figures = places.iter().map(|place| place.map_or(0.0, |place| cells[place]));
        (names.get(row).cloned().unwrap_or_default(), figures.collect())
    };
    cells.chunks_exact(columns.len().max(1)).enumerate().map(row).collect()
}

fn sheet_of(format: &Format, rows: Vec<Row>, is_named: bool) -> Sheet<'static> {
    let (names, rows): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
    let is_real: Vec<_> = format.columns.iter().map(|name| format.reals.contains(name)).collect();
    let count = rows.len();
    let cell = move |row: usize, column: usize| match rows[row][column] {
        real if is_real[column] => Value::Real(real),
        count => Value::Count(count as u64),
    };
    let sheet = Sheet { rows: count, cell: Rc::new(cell), ..Sheet::empty(format) };
    if is_named { sheet.named(names) } else { sheet }
}

fn place(format: &Format, name: &str) -> usize {
    format.columns.iter().position(|known| *known == name).expect("the format has the column")
}

fn heaviest_first(format: &Format, rows: &mut [Row]) {
    let undone = place(format, "rolled_back");
    rows.sort_by(|a, b| b.1[undone].total_cmp(&a.1[undone]));
}

/// In order of what tells the rows apart, none of which is negative.
fn sum(format: &Format, rows: Vec<Row>) -> Vec<Row> {
    let keys = format.columns.iter().take_while(|name| !ADDED.contains(name)).count();
    let mut sums = BTreeMap::<(String, Vec<u64>), Vec<f64>>::new();
    for (name, figures) in rows {
        let key = (name, figures[..keys].iter().map(|it| it.to_bits()).collect());
        let add = |sum: &mut Vec<f64>| (keys..sum.len()).for_each(|it| sum[it] += figures[it]);
        sums.entry(key).and_modify(add).or_insert(figures);
    }
    sums.into_iter().map(|((name, _), figures)| (name, figures)).collect()
}

/// Of too many cascades, every other one stands for its neighbour in size.
fn thin(mut rows: Vec<Row>, most: usize) -> Vec<Row> {
    let weight = place(&CASCADES, "weight");
    heaviest_first(&CASCADES, &mut rows);
    if rows.len() <= most {
        return rows;
    }
    let both = |pair: &[Row]| {
        let mut kept = pair[0].clone();
        kept.1[weight] = pair.iter().map(|row| row.1[weight]).sum();
        kept
    };
    rows.chunks(2).map(both).collect()
}

/// Each worker's totals go on from where they were, and the clock from so many `seconds`.
fn follow(mut rows: Vec<Row>, mut now: Vec<Row>, seconds: f64) -> Vec<Row> {
    let [worker, wall] = ["worker", "wall_seconds"].map(|name| place(&TIMELINE, name));
    let totals = ["processed", "rolled_back"].iter().chain(&ACTIVITIES);
    let totals: Vec<_> = totals.map(|name| place(&TIMELINE, name)).collect();
    let ends: HashMap<_, _> = rows.iter().map(|(_, row)| (row[worker] as u64, row)).collect();
    let start = ends.values().map(|row| row[wall]).fold(seconds, f64::max);
    for (_, row) in &mut now {
        row[wall] += start;
        if let Some(end) = ends.get(&(row[worker] as u64)) {
            totals.iter().for_each(|&column| row[column] += end[column]);
        }
    }
    drop(ends);
    rows.append(&mut now);
    rows.sort_by_key(|(_, row)| row[worker] as u64);
    let step = rows.iter().map(|(_, row)| row[wall]).fold(0.0, f64::max) / MOMENTS;
    let moment = |(_, row): &Row| (row[worker] as u64, (row[wall] / step) as u64);
    let moments = rows.chunk_by(|a, b| moment(a) == moment(b));
    moments.filter_map(|rows| rows.last().cloned()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thousand_attempts_keep_a_short_timeline_that_ends_with_the_totals() {
        let at = |name| place(&TIMELINE, name);
        let moment = |step: u32| {
            let mut row = vec![0.0; TIMELINE.columns.len()];
            (row[at("wall_seconds")], row[at("processed")]) = (f64::from(step) / 8.0, step.into());
            (String::new(), row)
        };
        let add = |rows, attempt: u32| follow(rows, (1..=8).map(moment).collect(), attempt.into());
        let rows = (0..1000).fold(Vec::new(), add);
        let last = &rows[rows.len() - 1].1;
        assert_eq!((last[at("wall_seconds")], last[at("processed")]), (1000.0, 8000.0));
        assert!((32..=257).contains(&rows.len()), "{}", rows.len());
        assert!(rows[0].1[at("wall_seconds")] < 250.0, "{:?}", rows[0]);
    }

    #[test]
    fn thinned_cascades_stand_for_as_many() {
        let cascade = |size: u32| (String::new(), vec![0.0, 0.0, 1.0, size.into(), 1.0, 4.0]);
        let rows = thin((0..11).map(cascade).collect(), 10);
        assert_eq!((rows.len(), rows.iter().map(|row| row.1[5]).sum::<f64>()), (6, 44.0));
    }
}
