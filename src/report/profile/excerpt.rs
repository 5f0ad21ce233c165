//! The part of a profile that the page carries. Every piece has a bound, whatever the run's size.

use std::collections::BTreeSet;

use serde::Serialize;

use super::{figures::Worker, frames::Frames};
use crate::{
    report::{
        html::{Brief, Columns},
        map::{MOST_LPS, Map},
    },
    stats::blame::bin,
    store::{
        files::{About, Details, Profile},
        sheet::Sheet,
        tables::{LPS, TOTAL, TOTALS},
    },
};

/// The page lists and draws every LP only while their figures are within this.
const MOST_FIGURES: usize = 500_000;

/// Beyond that, it lists so many leaders in each figure that the map can show.
const LEADERS: usize = 200;

/// What the map can show: these, and the first of the model's columns.
const MAPPED: [&str; 4] = ["rollback_rate", "originated", "caused", "committed"];
const MAPPED_OF_MODEL: usize = 24;

const MOST_MOMENTS: usize = 8192;
const MATRIX_SIDE: usize = 32;
const TOP_ROWS: usize = 8;

#[derive(Serialize)]
pub(super) struct Excerpt<'a> {
    about: &'a About,
    workers: Vec<Worker>,
    /// The listed LPs. The model's own columns start at `own_columns`.
    lps: Columns,
    names: Vec<String>,
    own_columns: usize,
    map: Map,
    frames: Option<Frames>,
    details: Option<Extracts>,
}

#[derive(Serialize)]
struct Extracts {
    timeline: Columns,
    matrix: Matrix,
    depths: Columns,
    generations: Columns,
    /// Cascades and their undone events, by the number of bits in the latter.
    cascade_sizes: Vec<[Brief; 2]>,
    cascades: Columns,
    lp_pairs: Columns,
}

/// Row by row. With many workers, a row or column stands for `span` of them.
#[derive(Serialize)]
struct Matrix {
    span: usize,
    side: usize,
    rolled_back: Vec<Brief>,
    events: Vec<Brief>,
}

impl<'a> Excerpt<'a> {
    pub(super) fn new(run: &'a Profile, workers: Vec<Worker>, attempts: usize) -> Self {
        let (lps, own_columns) = (&run.lps, LPS.columns.len());
        // The totals of a first attempt only repeat its own figures.
        let late = lps.columns.iter().rev().take(TOTALS).take_while(|name| name.contains(TOTAL));
        let end = lps.columns.len() - if attempts > 0 { late.count() } else { 0 };
        let (of_model, totals) = lps.columns[own_columns..].split_at(end - own_columns);
        let totals = if attempts > 1 { totals } else { &[] };
        let others = of_model.iter().take(MAPPED_OF_MODEL).chain(totals).map(String::as_str);
        let mapped: Vec<&str> = MAPPED.into_iter().chain(others).collect();
        let columns = end + totals.len();
        let details = run.details.as_ref().map(|details| Extracts::new(details, workers.len()));

        let room = MOST_LPS.min(MOST_FIGURES / columns);
        let mut listed: BTreeSet<usize> = BTreeSet::new();
        if lps.rows <= room {
            listed.extend(0..lps.rows);
        } else {
            let each = LEADERS.min(room / (mapped.len() + 1));
            listed.extend((0..each).chain(mapped.iter().flat_map(|name| top(lps, name, each))));
            let tops = details.iter().flat_map(|top| top.lp_pairs.iter().chain(&top.cascades));
            let named = tops.filter(|(name, _)| name.ends_with("_lp")).flat_map(|(_, lps)| lps);
            listed.extend(named.map(|lp| lp.0 as usize));
        }
        let listed: Vec<usize> = listed.into_iter().collect();
        let map = Map::new(run, &mapped, listed.len() < lps.rows);
        Self {
            about: &run.about,
            workers,
            lps: select(lps, &listed).into_iter().take(columns).collect(),
            names: listed.iter().map(|&lp| label(&lps.name(lp))).collect(),
            own_columns,
            frames: Frames::new(run, &map),
            map,
            details,
        }
    }
}

impl Extracts {
    fn new(details: &Details, workers: usize) -> Self {
        let whole = |sheet: &Sheet| select(sheet, &(0..sheet.rows.min(64)).collect::<Vec<_>>());
        let worst = |sheet: &Sheet| select(sheet, &top(sheet, "rolled_back", TOP_ROWS));
        let mut cascade_sizes = Vec::new();
        let cascades = &details.cascades;
        for (undone, weight) in cascades.column("rolled_back").zip(cascades.column("weight")) {
            let bin = bin(undone as u64);
            cascade_sizes.resize(cascade_sizes.len().max(bin + 1), [Brief(0.0); 2]);
            cascade_sizes[bin][0].0 += weight;
            cascade_sizes[bin][1].0 += weight * undone;
        }
        Self {
            timeline: select(&details.timeline, &moments(&details.timeline, workers)),
            matrix: Matrix::new(&details.worker_pairs, workers),
            depths: whole(&details.depths),
            generations: whole(&details.generations),
            cascade_sizes,
            cascades: worst(cascades),
            lp_pairs: worst(&details.lp_pairs),
        }
    }
}

/// The timeline's rows by worker and time. Of too many, each worker keeps its last and a few more.
fn moments(timeline: &Sheet, workers: usize) -> Vec<usize> {
    let [worker, wall] = ["worker", "wall_seconds"].map(|name| timeline.getter(name));
    let mut rows: Vec<usize> = (0..timeline.rows).collect();
    rows.sort_by(|&a, &b| worker(a).total_cmp(&worker(b)).then(wall(a).total_cmp(&wall(b))));
    let each = (MOST_MOMENTS / workers).max(2);
    let of_workers = rows.chunk_by(|&a, &b| worker(a) == worker(b));
    let kept =
        of_workers.flat_map(|rows| rows.iter().rev().step_by(rows.len().div_ceil(each)).rev());
    kept.copied().take(MOST_MOMENTS).collect()
}

impl Matrix {
    fn new(pairs: &Sheet, workers: usize) -> Self {
        let span = workers.div_ceil(MATRIX_SIDE);
        let side = workers.div_ceil(span);
        let [from, to] = ["from_worker", "to_worker"].map(|name| pairs.getter(name));
        let [rolled_back, events] = ["rolled_back", "events"].map(|name| {
            let mut cells = vec![Brief(0.0); side * side];
            let place = |worker: f64| (worker as usize / span).min(side - 1);
            for (row, value) in pairs.column(name).enumerate() {
                cells[place(from(row)) * side + place(to(row))].0 += value;
            }
            cells
        });
        Self { span, side, rolled_back, events }
    }
}

fn select(sheet: &Sheet, rows: &[usize]) -> Columns {
    let cells =
        |column| rows.iter().map(|&row| Brief((sheet.cell)(row, column).as_f64())).collect();
    sheet.columns.iter().enumerate().map(|(column, name)| (name.clone(), cells(column))).collect()
}

/// The rows with the highest figures above zero, highest first.
fn top(sheet: &Sheet, column: &str, most: usize) -> Vec<usize> {
    let mut best: Vec<(usize, f64)> = Vec::new();
    let mut floor = 0.0;
    let trim = |best: &mut Vec<(usize, f64)>| {
        best.sort_by(|a, b| b.1.total_cmp(&a.1));
        best.truncate(most);
    };
    for (row, value) in sheet.column(column).enumerate() {
        if value > floor {
            best.push((row, value));
            if best.len() > 2 * most {
                trim(&mut best);
                floor = best.last().map_or(f64::INFINITY, |last| last.1);
            }
        }
    }
    trim(&mut best);
    best.into_iter().map(|(row, _)| row).collect()
}

/// A name on one line, cut short if it would take more than about 100 bytes of the page.
pub(in crate::report) fn label(name: &str) -> String {
    let words = name.split(|c: char| c.is_whitespace() || c.is_control());
    let mut line = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
    let mut bytes = 0;
    let beyond = line.char_indices().find(|&(_, c)| {
        bytes += if matches!(c, '<' | '"' | '\\') { 6 } else { c.len_utf8() };
        bytes > 100
    });
    if let Some((end, _)) = beyond {
        line.replace_range(end.., "…");
    }
    line
}
