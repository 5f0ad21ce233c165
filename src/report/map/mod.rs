//! The map's tiles: one for each LP, or in a large model one for each group of neighbours.

use serde::Serialize;

use super::{html::Brief, label};
use crate::{
    placement::tiles,
    store::{Geography, Shape, sheet::Sheet},
};

/// What a page needs to draw a map.
pub(super) const SCRIPTS: [&str; 4] = [
    include_str!("shapes.js"),
    include_str!("figures.js"),
    include_str!("colours.js"),
    include_str!("view.js"),
];

/// A page lists and draws every LP while there are no more than this.
pub(crate) const MOST_LPS: usize = 20_000;

const MOST_GROUPS: usize = 8192;

/// Points are scaled to whole numbers up to this.
const EXTENT: f64 = 1e7;

#[derive(Serialize)]
pub(crate) struct Map {
    /// How the tiles lie. LPs without a layout get squares, in the order of their numbers.
    shape: Shape,
    points: Vec<[Brief; 2]>,
    /// The length of a unit of the points, if they are real places.
    metres: Option<f64>,
    groups: Option<Groups>,
    /// The LPs' names, if a tile is an LP.
    names: Vec<String>,
    #[serde(skip)]
    tile_of: Vec<u32>,
}

#[derive(Serialize)]
struct Groups {
    sizes: Vec<u32>,
    /// The lowest LP of each.
    first: Vec<u32>,
}

impl Map {
    pub(crate) fn new(
        geography: &Geography,
        name: impl Fn(usize) -> String,
        grouped: bool,
    ) -> Self {
        let (lps, most) = (geography.lps, if grouped { MOST_GROUPS } else { usize::MAX });
        let mut points = geography.points.clone();
        let (shape, tile_of): (Shape, Vec<u32>) = match geography.shape {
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
        let groups = grouped.then(|| Groups::new(&tile_of));
        if let Some(groups) = groups.as_ref().filter(|_| shape == Shape::Points) {
            let [x, y] = [0, 1].map(|axis| groups.means(&tile_of, points.iter().map(|p| p[axis])));
            points = x.into_iter().zip(y).map(|(x, y)| [x, y]).collect();
        }
        let (points, unit) = scaled(&points);
        let metres = geography.metres_per_unit.filter(|_| shape == Shape::Points);
        let names = (0..if grouped { 0 } else { lps }).map(|lp| label(&name(lp))).collect();
        Self { shape, points, metres: metres.map(|metres| metres * unit), groups, names, tile_of }
    }

    /// The lowest LP of each tile.
    pub(crate) fn first_lps(&self) -> Vec<usize> {
        self.groups
            .as_ref()
            .map_or(&self.tile_of, |it| &it.first)
            .iter()
            .map(|&lp| lp as usize)
            .collect()
    }

    /// For each tile, the mean of its LPs' `values`.
    pub(crate) fn means(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        match &self.groups {
            Some(groups) => groups.means(&self.tile_of, values),
            None => values.collect(),
        }
    }

    /// Each tile's figure in a column of the LPs. It is their mean, but a rate of undone events is that
    /// of all their events, and the worker is that of the first.
    pub(super) fn figures(&self, lps: &Sheet, name: &str) -> Vec<Brief> {
        let figures = match name {
            "worker" | "rank" => self.first_lps().into_iter().map(lps.getter(name)).collect(),
            "rollback_rate" | "conflict_rate" if self.groups.is_some() => {
                let undone = lps.column(name).zip(lps.column("processed")).map(|(a, b)| a * b);
                let pairs = self.means(undone).into_iter().zip(self.means(lps.column("processed")));
                pairs.map(|(undone, all)| if all > 0.0 { undone / all } else { 0.0 }).collect()
            }
            _ => self.means(lps.column(name)),
        };
        figures.into_iter().map(Brief).collect()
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
    fn new(tile_of: &[u32]) -> Self {
        let count = tile_of.iter().max().map_or(0, |&last| last as usize + 1);
        let [mut sizes, mut first] = [(); 2].map(|()| vec![0; count]);
        for (lp, &tile) in tile_of.iter().enumerate().rev() {
            first[tile as usize] = lp as u32;
            sizes[tile as usize] += 1;
        }
        Self { sizes, first }
    }

    fn means(&self, tile_of: &[u32], values: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut sums = vec![0.0; self.sizes.len()];
        tile_of.iter().zip(values).for_each(|(&tile, value)| sums[tile as usize] += value);
        sums.iter().zip(&self.sizes).map(|(sum, &size)| sum / f64::from(size.max(1))).collect()
    }
}
