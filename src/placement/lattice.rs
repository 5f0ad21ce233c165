//! Compact tiles of a lattice by formula, so that no rank needs a table of every LP.
//!
//! The LPs are cut, in the order of their numbers, into bands of a few tiles each. A band is then cut
//! into its tiles column by column. The tiles go to the workers in the order of a recursive bisection.
//! So a host's ranks, whose numbers follow each other, have a compact region too.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::tiles::bisect;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Lattice {
    lps: u64,
    tiles: u64,
    pub(super) width: u64,
    bands: u64,
    /// Each tile's worker.
    workers: Vec<u32>,
}

impl Lattice {
    pub(super) fn new(lps: u32, tiles: usize, width: u32) -> Self {
        let (lps, tiles, width) = (u64::from(lps), tiles as u64, u64::from(width.max(1)));
        let height = lps.div_ceil(width);
        // Square tiles have the shortest borders, but equal bands line up and so have fewer
        // neighbours. In doubt, more bands keep numbers together.
        let border = |bands: u64| {
            let sides = height as f64 / bands as f64 + (width * bands) as f64 / tiles as f64;
            if tiles.is_multiple_of(bands) { sides } else { 1.08 * sides }
        };
        let bands = (1..=tiles).rev().min_by(|&a, &b| border(a).total_cmp(&border(b)));
        let bands = bands.unwrap_or(1);
        let centre = |tile: u32| {
            let place = (f64::from(tile) + 0.5) * bands as f64 / tiles as f64;
            [place.fract() * width as f64, place.floor() * height as f64 / bands as f64]
        };
        let workers = match bands == tiles {
            true => (0..tiles as u32).collect(),
            false => bisect(tiles as u32, tiles as usize, centre),
        };
        Self { lps, tiles, width, bands, workers }
    }

    /// A range with all of a worker's LPs.
    pub(super) fn around(&self, worker: usize) -> Range<u64> {
        let tile = self.workers.iter().position(|&it| it as usize == worker);
        tile.map_or(0..0, |tile| self.band(tile as u64))
    }

    pub(super) fn worker(&self, lp: u64) -> u32 {
        self.workers[self.tile(lp) as usize]
    }

    /// The LPs of the band that has this tile.
    fn band(&self, tile: u64) -> Range<u64> {
        let band = tile * self.bands / self.tiles;
        let start =
            |band: u64| ((band * self.tiles).div_ceil(self.bands) * self.lps).div_ceil(self.tiles);
        start(band)..start(band + 1)
    }

    fn tile(&self, lp: u64) -> u32 {
        let tile_at = |place: u64| place * self.tiles / self.lps;
        if self.bands == self.tiles {
            return tile_at(lp) as u32;
        }
        let (Range { start, end }, column) = (self.band(tile_at(lp)), lp % self.width);
        // Of the LPs below `end`, those in earlier columns; and those in this one.
        let left = |end: u64| end / self.width * column + (end % self.width).min(column);
        let above = |end: u64| end / self.width + u64::from(end % self.width > column);
        tile_at(start + left(end) - left(start) + above(lp) - above(start)) as u32
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::placement::tiles::tests::assert_even_and_compact;

    #[test]
    fn tiles_are_even_and_compact_for_any_count() {
        assert_even_and_compact(|side, tiles| {
            let lattice = Lattice::new(side * side, tiles, side);
            (0..side * side).map(|lp| lattice.tile(lp.into())).collect()
        });
    }

    #[test]
    fn each_stretch_of_workers_has_a_compact_region() {
        let lattice = Lattice::new(32 * 32, 64, 32);
        let host = |x: u64, y: u64| lattice.worker(y % 32 * 32 + x % 32) / 8;
        let cells = (0..32).flat_map(|x| (0..32).map(move |y| (x, y)));
        let cut = |(x, y)| [host(x + 1, y), host(x, y + 1)].map(|it| u32::from(it != host(x, y)));
        assert_eq!(cells.flat_map(cut).sum::<u32>(), 8 * (16 + 8));
    }

    proptest! {
        #[test]
        fn any_lattice_is_dealt_evenly_and_each_tile_lies_in_its_band(
            lps in 1..400u32, tiles in 1..40usize, width in 0..500u32,
        ) {
            let (lattice, mut sizes) = (Lattice::new(lps, tiles, width), vec![0; tiles]);
            for lp in 0..lps.into() {
                let worker = lattice.worker(lp) as usize;
                sizes[worker] += 1;
                prop_assert!(lattice.around(worker).contains(&lp));
            }
            prop_assert!(sizes.iter().max().unwrap() - sizes.iter().min().unwrap() <= 1);
        }
    }
}
