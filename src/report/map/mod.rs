//! The map's tiles: one for each LP, or in a large model one for each group of neighbours.

use serde::Serialize;

use super::html::{Brief, Columns};
use crate::{
    placement::tiles,
    store::{
        files::{Profile, Shape},
        tables::TOTAL,
    },
};

/// What a page needs to draw a map.
pub(super) const SCRIPTS: [&str; 2] = [include_str!("shapes.js"), include_str!("view.js")];

/// A page lists and draws every LP while there are no more than this.
pub(super) const MOST_LPS: usize = 20_000;

const MOST_GROUPS: usize = 8192;

/// Points are scaled to whole numbers up to this.
const EXTENT: f64 = 1e7;

#[derive(Serialize)]
pub(super) struct Map {
    /// How the tiles lie. LPs without a layout get squares, in the order of their numbers.
    shape: Shape,
    points: Vec<[Brief; 2]>,
    /// The length of a unit of the points, if they are real places.
    metres: Option<f64>,
    groups: Option<Groups>,
    #[serde(skip)]
    tile_of: Vec<u32>,
}

#[derive(Serialize)]
struct Groups {
    sizes: Vec<u32>,
    /// The lowest LP of each.
    first: Vec<u32>,
    /// The worker that hosts most of each, if one has a majority; otherwise one of its workers.
    workers: Vec<u32>,
    /// Means over each group's LPs, but the rollback rate is that of all its events.
    columns: Columns,
}

impl Map {
    pub(super) fn new(run: &Profile, mapped: &[&str], grouped: bool) -> Self {
        let (lps, most) = (run.lps.rows, if grouped { MOST_GROUPS } else { usize::MAX });
        let mut points: Vec<[f64; 2]> = run.points.as_ref().map_or_else(Vec::new, |points| {
            points.column("x").zip(points.column("y")).map(|(x, y)| [x, y]).collect()
        });
        let (shape, tile_of): (Shape, Vec<u32>) = match run.about.layout {
            Shape::Squares { width } => blocks(lps, width, most, |width| Shape::Squares { width }),
            Shape::Hexagons { width } => {
                blocks(lps, width, most, |width| Shape::Hexagons { width })
            }
            Shape::Points if lps > most => {
                (Shape::Points, tiles::bisect(lps as u32, most, |lp| points[lp as usize]))
            }
            Shape::Points => (Shape::Points, (0..lps as u32).collect()),
            Shape::Unknown => {
                let span = lps.div_ceil(most);
                let width = (2.0 * lps.div_ceil(span) as f64).sqrt().ceil() as u32;
                (Shape::Squares { width }, (0..lps).map(|lp| (lp / span) as u32).collect())
            }
        };
        let groups = grouped.then(|| Groups::new(run, mapped, &tile_of));
        if let Some(groups) = groups.as_ref().filter(|_| shape == Shape::Points) {
            let [x, y] = [0, 1].map(|axis| groups.means(&tile_of, points.iter().map(|p| p[axis])));
            points = x.into_iter().zip(y).map(|(x, y)| [x, y]).collect();
        }
        let (points, unit) = scaled(&points);
        let metres = run.about.metres_per_unit.filter(|_| shape == Shape::Points);
        Self { shape, points, metres: metres.map(|metres| metres * unit), groups, tile_of }
    }

    /// The lowest LP of each tile.
    pub(super) fn first_lps(&self) -> Vec<usize> {
        self.groups
            .as_ref()
            .map_or(&self.tile_of, |it| &it.first)
            .iter()
            .map(|&lp| lp as usize)
            .collect()
    }

    /// For each tile, the mean of its LPs' `values`.
    pub(super) fn means(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        match &self.groups {
            Some(groups) => groups.means(&self.tile_of, values),
            None => values.collect(),
        }
    }
}

/// Divides a lattice into at most `most` square blocks, which form a lattice of the same kind.
fn blocks(lps: usize, width: u32, most: usize, shape: fn(u32) -> Shape) -> (Shape, Vec<u32>) {
    let width = (width as usize).clamp(1, lps);
    let fits = |side: &usize| width.div_ceil(*side) * lps.div_ceil(width).div_ceil(*side) <= most;
    let side = (1..lps).find(fits).unwrap_or(lps);
    let across = width.div_ceil(side);
    let block = |lp: usize| (lp / width / side * across + lp % width / side) as u32;
    (shape(across as u32), (0..lps).map(block).collect())
}

/// The points as whole numbers, and what one of those was.
fn scaled(points: &[[f64; 2]]) -> (Vec<[Brief; 2]>, f64) {
    let along = |axis: usize| points.iter().map(move |point| point[axis]);
    let low = [0, 1].map(|axis| along(axis).fold(f64::MAX, f64::min));
    let extent = [0, 1].map(|axis| along(axis).fold(f64::MIN, f64::max) - low[axis]);
    let extent = extent[0].max(extent[1]).max(f64::MIN_POSITIVE);
    let scale = |value: f64| Brief(f64::from((value / extent * EXTENT) as u32));
    let points = points.iter().map(|point| [0, 1].map(|axis| scale(point[axis] - low[axis])));
    (points.collect(), extent / EXTENT)
}

impl Groups {
    fn new(run: &Profile, mapped: &[&str], tile_of: &[u32]) -> Self {
        let count = tile_of.iter().max().map_or(0, |&last| last as usize + 1);
        let [mut sizes, mut first, mut workers, mut leads] = [(); 4].map(|()| vec![0; count]);
        for ((lp, &tile), worker) in (0..).zip(tile_of).zip(run.lps.column("worker")) {
            let (tile, worker) = (tile as usize, worker as u32);
            first[tile] = if sizes[tile] == 0 { lp } else { first[tile] };
            sizes[tile] += 1;
            // Boyer and Moore's majority vote.
            workers[tile] = if leads[tile] == 0 { worker } else { workers[tile] };
            leads[tile] = if workers[tile] == worker { leads[tile] + 1 } else { leads[tile] - 1 };
        }
        let mut groups = Self { sizes, first, workers, columns: Vec::new() };
        for &name in mapped {
            let means = |name: &str| groups.means(tile_of, run.lps.column(name));
            let prefix = name.strip_suffix("rollback_rate").filter(|it| ["", TOTAL].contains(it));
            let parts =
                prefix.map(|it| ["rolled_back", "processed"].map(|end| it.to_owned() + end));
            let parts = parts.filter(|parts| parts.iter().all(|it| run.lps.columns.contains(it)));
            let values = if let Some([undone, all]) = &parts {
                let pairs = means(undone).into_iter().zip(means(all));
                pairs.map(|(undone, all)| if all > 0.0 { undone / all } else { 0.0 }).collect()
            } else {
                means(name)
            };
            groups.columns.push((name.to_owned(), values.into_iter().map(Brief).collect()));
        }
        groups
    }

    fn means(&self, tile_of: &[u32], values: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut sums = vec![0.0; self.sizes.len()];
        tile_of.iter().zip(values).for_each(|(&tile, value)| sums[tile as usize] += value);
        sums.iter().zip(&self.sizes).map(|(sum, &size)| sum / f64::from(size.max(1))).collect()
    }
}
