//! Compact tiles of a lattice by formula, so that no rank needs a table of every LP.
//!
//! The LPs are cut, in the order of their numbers, into bands of a few tiles each. A band is then cut
//! into its tiles column by column.

use std::ops::Range;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Lattice {
    lps: u64,
    tiles: u64,
    pub(super) width: u64,
    bands: u64,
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
        Self { lps, tiles, width, bands: bands.unwrap_or(1) }
    }

    /// The LPs of the band that has this tile.
    pub(super) fn band(&self, tile: u64) -> Range<u64> {
        let band = tile * self.bands / self.tiles;
        let start =
            |band: u64| ((band * self.tiles).div_ceil(self.bands) * self.lps).div_ceil(self.tiles);
        start(band)..start(band + 1)
    }

    pub(super) fn tile(&self, lp: u64) -> u32 {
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

    proptest! {
        #[test]
        fn any_lattice_is_dealt_evenly_and_each_tile_lies_in_its_band(
            lps in 1..400u32, tiles in 1..40usize, width in 0..500u32,
        ) {
            let (lattice, mut sizes) = (Lattice::new(lps, tiles, width), vec![0; tiles]);
            for lp in 0..lps.into() {
                let tile = lattice.tile(lp);
                sizes[tile as usize] += 1;
                prop_assert!(lattice.band(tile.into()).contains(&lp));
            }
            prop_assert!(sizes.iter().max().unwrap() - sizes.iter().min().unwrap() <= 1);
        }
    }
}
