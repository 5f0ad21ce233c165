//! The part of a profile that the page carries. Every piece has a bound, whatever the run's size.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::{figures::Worker, frames::Frames};
use crate::{
    report::{
        html::{Brief, Columns},
        map::{MOST_LPS, Map},
    },
    stats::blame::bin,
    store::{
        About, View,
        sheet::Sheet,
        tables::{self, Details},
    },
};

/// The page lists and draws every LP only while their figures are within this.
const MOST_FIGURES: usize = 500_000;

/// Beyond that, it lists so many leaders in each figure that the map can show.
const LEADERS: usize = 200;

/// What the map can show: these, and the first of the model's columns.
const MAPPED: [&str; 6] =
    ["conflict_rate", "rollback_rate", "originated", "caused", "committed", "worker"];
const MAPPED_OF_MODEL: usize = 24;

const MOST_MOMENTS: usize = 8192;
const MATRIX_SIDE: usize = 32;
const TOP_ROWS: usize = 8;
const MOST_KINDS: usize = 24;

/// An LP has so many of its culprits listed.
const CULPRITS: usize = 5;

#[derive(Serialize)]
pub(super) struct Excerpt {
    about: About,
    workers: Vec<Worker>,
    /// The listed LPs. The model's own columns start at `own_columns`.
    lps: Columns,
    /// Their names, unless the map has them.
    names: Vec<String>,
    own_columns: usize,
    map: Map,
    /// The figures of the tiles, if those are groups of LPs.
    tiles: Option<Columns>,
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
    /// For each listed LP that has rolled back: its worst culprits, their rollbacks and undone events.
    culprits: BTreeMap<usize, Vec<[Brief; 3]>>,
    event_kinds: Columns,
    kind_names: Vec<String>,
    leads: Columns,
}

/// Row by row. With many workers, a row or column stands for `span` of them.
#[derive(Serialize)]
struct Matrix {
    span: usize,
    side: usize,
    rolled_back: Vec<Brief>,
    events: Vec<Brief>,
}

impl Excerpt {
    pub(super) fn new(View { profile: run, first_of_model }: View, workers: Vec<Worker>) -> Self {
        let (lps, columns) = (&run.lps, run.lps.columns.len());
        let of_model = lps.columns[first_of_model..].iter().take(MAPPED_OF_MODEL);
        let of_engine = MAPPED.into_iter().filter(|name| lps.has(name));
        let mapped: Vec<&str> = of_engine.chain(of_model.map(String::as_str)).collect();
        let mut details = run.details.as_ref().map(|it| Extracts::new(it, workers.len()));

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
        if let Some((extracts, details)) = details.as_mut().zip(run.details.as_ref()) {
            extracts.culprits = culprits(details.get(&tables::LP_PAIRS), &listed);
        }
        let listed: Vec<usize> = listed.into_iter().collect();
        let is_grouped = listed.len() < lps.rows;
        let map = Map::new(&run.geography, |lp| lps.name(lp), is_grouped);
        let tiles = |&name: &&str| (name.to_owned(), map.figures(lps, name));
        Self {
            workers,
            lps: select(lps, &listed),
            names: listed.iter().filter(|_| is_grouped).map(|&lp| label(&lps.name(lp))).collect(),
            own_columns: first_of_model,
            tiles: is_grouped.then(|| mapped.iter().map(tiles).collect()),
            frames: Frames::new(&run, &map),
            map,
            details,
            about: run.about,
        }
    }
}

/// What an LP has done to itself is left out, since that is mostly housekeeping.
fn culprits(pairs: &Sheet, listed: &BTreeSet<usize>) -> BTreeMap<usize, Vec<[Brief; 3]>> {
    let [from, to, rollbacks, undone] =
        ["from_lp", "to_lp", "rollbacks", "rolled_back"].map(|name| pairs.getter(name));
    let mut culprits = BTreeMap::<usize, Vec<[Brief; 3]>>::new();
    for row in (0..pairs.rows).filter(|&row| from(row) != to(row)) {
        if listed.contains(&(to(row) as usize)) {
            let worst = culprits.entry(to(row) as usize).or_default();
            let place = worst.partition_point(|other| other[2].0 >= undone(row));
            worst.insert(place, [from(row), rollbacks(row), undone(row)].map(Brief));
            worst.truncate(CULPRITS);
        }
    }
    culprits
}

impl Extracts {
    fn new(details: &Details, workers: usize) -> Self {
        let whole = |sheet: &Sheet| select(sheet, &(0..sheet.rows.min(128)).collect::<Vec<_>>());
        let worst = |sheet: &Sheet| select(sheet, &top(sheet, "rolled_back", TOP_ROWS));
        let mut cascade_sizes = Vec::new();
        let [cascades, timeline, kinds] =
            [tables::CASCADES, tables::TIMELINE, tables::EVENT_KINDS].map(|it| details.get(&it));
        let [late, undone] = ["stragglers", "rolled_back"].map(|name| kinds.getter(name));
        let mut shown = Vec::from_iter((0..kinds.rows).filter(|&it| late(it) + undone(it) > 0.0));
        shown.sort_by(|&a, &b| undone(b).total_cmp(&undone(a)));
        shown.truncate(MOST_KINDS);
        for (undone, weight) in cascades.column("rolled_back").zip(cascades.column("weight")) {
            let bin = bin(undone as u64);
            cascade_sizes.resize(cascade_sizes.len().max(bin + 1), [Brief(0.0); 2]);
            cascade_sizes[bin][0].0 += weight;
            cascade_sizes[bin][1].0 += weight * undone;
        }
        Self {
            timeline: select(timeline, &moments(timeline, workers)),
            matrix: Matrix::new(details.get(&tables::WORKER_PAIRS), workers),
            depths: whole(details.get(&tables::DEPTHS)),
            generations: whole(details.get(&tables::GENERATIONS)),
            cascade_sizes,
            cascades: worst(cascades),
            lp_pairs: worst(details.get(&tables::LP_PAIRS)),
            culprits: BTreeMap::new(),
            event_kinds: select(kinds, &shown),
            kind_names: shown.iter().map(|&row| label(&kinds.name(row))).collect(),
            leads: whole(details.get(&tables::LEADS)),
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
pub(crate) fn label(name: &str) -> String {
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
