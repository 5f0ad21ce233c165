//! The regular wirings.
//!
//! Each is drawn closed, with its first few nodes as entries. An open network turns every route
//! into an entry into a way out, so a node sees one entry's traffic on all the symmetric ones.

use timewarp::{Error, Keys};

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Ring,
    Feedback,
    TandemLoop,
    Torus,
    Hypercube,
    Multistage,
    FeedForward,
}

/// The values of `topology`. None is `custom`.
pub const SHAPES: [(&str, Option<Shape>); 9] = [
    ("tandem", Some(Shape::Ring)),
    ("feedback", Some(Shape::Feedback)),
    ("ring", Some(Shape::Ring)),
    ("torus", Some(Shape::Torus)),
    ("hypercube", Some(Shape::Hypercube)),
    ("multistage", Some(Shape::Multistage)),
    ("feed-forward", Some(Shape::FeedForward)),
    ("tandem-loop", Some(Shape::TandemLoop)),
    ("custom", None),
];

const MOST_BRANCHES: u32 = 4;

pub struct Topology {
    shape: Shape,
    pub places: u32,
    /// The places in a row or stage.
    width: u32,
    branch_chance: Option<f64>,
    /// Whether a torus also leads west and north.
    two_way: bool,
}

impl Topology {
    pub fn configure(keys: &mut Keys, shape: Shape, places: u32) -> Result<Self, Error> {
        let widest = |fits: &dyn Fn(u32, u32) -> bool| {
            let divisors = (1..=places).filter(|width| places.is_multiple_of(*width));
            divisors.filter(|&width| fits(width, places / width)).max().unwrap_or(1)
        };
        let width = match shape {
            Shape::Torus | Shape::FeedForward => Some(widest(&|width, rows| width <= rows)),
            // Enough stages of two-way branches to lead from any entry to any exit.
            Shape::Multistage => Some(widest(&|width, rows| (2 * width - 1).ilog2() <= rows)),
            _ => None,
        };
        let width = width.map_or(Ok(1), |width| keys.number("width", width, 1..=places))?;
        if !places.is_multiple_of(width) {
            return Err(keys.error("width", format!("must divide {places}, to make whole rows")));
        }
        let branch_chance = match shape {
            Shape::Feedback => Some(0.1),
            Shape::TandemLoop => Some(0.01),
            Shape::FeedForward => Some(1.0 / f64::from(width.min(MOST_BRANCHES))),
            _ => None,
        };
        let branch_chance =
            branch_chance.map(|chance| keys.number("branch_chance", chance, 0.0..=1.0));
        let branch_chance = branch_chance.transpose()?;
        let two_way = shape == Shape::Torus && keys.get_or("two_way", false)?;
        match shape {
            Shape::Hypercube if !places.is_power_of_two() => {
                Err(keys.error("nodes", "must be a power of two for a hypercube"))
            }
            Shape::Feedback | Shape::TandemLoop if places < 2 => {
                Err(keys.error("nodes", "must be enough for an entry and a loop behind it"))
            }
            _ => Ok(Self { shape, places, width, branch_chance, two_way }),
        }
    }

    pub fn is_entry(&self, place: u32) -> bool {
        let staged = matches!(self.shape, Shape::Multistage | Shape::FeedForward);
        place < if staged { self.width } else { 1 }
    }

    /// The length of a row, if neighbours lie side by side in a grid.
    pub fn grid_width(&self) -> Option<u32> {
        (self.shape == Shape::Torus).then_some(self.width)
    }

    /// Where a customer can go from `place`, and the chance of each.
    pub fn routes(&self, place: u32) -> Vec<(u32, f64)> {
        let (places, width) = (self.places, self.width);
        let (row, column, next) = (place - place % width, place % width, (place + 1) % places);
        let at = |row: u32, column: u32| row % places + column % width;
        let mut targets = match self.shape {
            Shape::Feedback if place == places - 1 => vec![1, next],
            Shape::TandemLoop if place == places - 1 - places * 3 / 32 => {
                vec![(places / 8).max(1), next]
            }
            Shape::Ring | Shape::Feedback | Shape::TandemLoop => vec![next],
            Shape::Torus if !self.two_way => vec![at(row, column + 1), at(row + width, column)],
            Shape::Torus => vec![
                at(row, column + 1),
                at(row + width, column),
                at(row, column + width - 1),
                at(row + places - width, column),
            ],
            Shape::Hypercube => (0..places.ilog2()).map(|bit| place ^ 1 << bit).collect(),
            Shape::Multistage => (0..2).map(|port| at(row + width, 2 * column + port)).collect(),
            Shape::FeedForward => {
                (0..width.min(MOST_BRANCHES)).map(|step| at(row + width, column + step)).collect()
            }
        };
        if targets.is_empty() {
            targets.push(place);
        }
        let count = targets.len() as f64;
        let chance = |branch: usize| match self.branch_chance.filter(|_| count > 1.0) {
            Some(first) if branch == 0 => first,
            Some(first) => (1.0 - first) / (count - 1.0),
            None => 1.0 / count,
        };
        targets.into_iter().enumerate().map(|(branch, to)| (to, chance(branch))).collect()
    }
}
