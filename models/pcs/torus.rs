//! Hexagonal cells whose edges wrap round, in axial coordinates: cell `r * width + q`.
//!
//! On a highway the same cells lie along one ring road, in the order of their numbers.

use timewarp::{Error, Keys, Layout, LpId, Rng};

const DIRECTIONS: [[i64; 2]; 6] = [[1, 0], [-1, 0], [0, 1], [0, -1], [1, -1], [-1, 1]];

pub struct Torus {
    pub width: u32,
    pub height: u32,
    pub highway: bool,
}

impl Torus {
    pub const KEYS: &[&str] = &["width", "height", "layout"];

    pub fn configure(keys: &mut Keys) -> Result<Self, Error> {
        let highway = keys.choice("layout", &[("torus", false), ("highway", true)])?;
        let width = keys.number("width", 32, 1..=u32::MAX)?;
        let height = keys.number("height", if highway { 1 } else { width }, 1..=u32::MAX)?;
        if width.checked_mul(height).is_none() {
            let cause = format!("{width} x {height} is more than {} cells", u32::MAX);
            return Err(keys.error("width", cause));
        }
        Ok(Self { width, height, highway })
    }

    pub fn cells(&self) -> u32 {
        self.width * self.height
    }

    #[inline]
    pub fn random_neighbor(&self, cell: LpId, rng: &mut Rng) -> LpId {
        if self.highway {
            return self.down_the_road(cell);
        }
        self.neighbor(cell, DIRECTIONS[rng.below(6) as usize])
    }

    pub fn for_each_neighbor(&self, cell: LpId, mut visit: impl FnMut(LpId)) {
        if self.highway {
            return visit(self.down_the_road(cell));
        }
        DIRECTIONS.into_iter().for_each(|direction| visit(self.neighbor(cell, direction)));
    }

    fn down_the_road(&self, cell: LpId) -> LpId {
        LpId(wrap(cell.0, 1, self.cells()))
    }

    #[inline]
    fn neighbor(&self, cell: LpId, [dq, dr]: [i64; 2]) -> LpId {
        let (q, r) = (cell.0 % self.width, cell.0 / self.width);
        LpId(wrap(r, dr, self.height) * self.width + wrap(q, dq, self.width))
    }

    pub fn name(&self, cell: LpId) -> String {
        if self.highway {
            return format!("cell {cell}");
        }
        format!("q{}r{}", cell.0 % self.width, cell.0 / self.width)
    }

    pub fn layout(&self) -> Layout {
        if self.highway { Layout::Unknown } else { Layout::Hexagons { width: self.width } }
    }
}

/// One step, or none, round a circle of `size` places.
#[inline]
fn wrap(place: u32, step: i64, size: u32) -> u32 {
    match i64::from(place) + step {
        -1 => size - 1,
        next if next == i64::from(size) => 0,
        next => next as u32,
    }
}
