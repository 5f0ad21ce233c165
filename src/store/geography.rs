//! Where a model's LPs lie, for `points.csv` and the maps.

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::{ModelDescription, sheet::Sheet, tables::POINTS};
use crate::{
    Layout,
    model::Value::{Count, Real},
};

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(crate) enum Shape {
    Unknown,
    Squares { width: u32 },
    Hexagons { width: u32 },
    Points,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Geography {
    pub(crate) lps: usize,
    pub(crate) shape: Shape,
    /// One for each LP if the shape is points, or else none.
    pub(crate) points: Vec<[f64; 2]>,
    pub(crate) metres_per_unit: Option<f64>,
}

impl Geography {
    pub(crate) fn new(description: &ModelDescription, lps: usize) -> Self {
        let (shape, points) = match &description.layout {
            &Layout::Squares { width } => (Shape::Squares { width }, Vec::new()),
            &Layout::Hexagons { width } => (Shape::Hexagons { width }, Vec::new()),
            Layout::Points(points)
                if points.len() == lps && points.as_flattened().iter().all(|v| v.is_finite()) =>
            {
                (Shape::Points, points.clone())
            }
            _ => (Shape::Unknown, Vec::new()),
        };
        let metres_per_unit = description.metres_per_unit.filter(|it| *it > 0.0 && it.is_finite());
        Self { lps, shape, points, metres_per_unit }
    }

    /// None if the LPs lie nowhere. A lattice is as the map draws it: neighbours are 1 apart, and the
    /// first row is the northernmost.
    pub(super) fn sheet(&self) -> Option<Sheet<'_>> {
        let place = |lp: usize| {
            let (width, shear, height) = match self.shape {
                Shape::Squares { width } => (width.max(1) as usize, 0.0, 1.0),
                Shape::Hexagons { width } => (width.max(1) as usize, 0.5, 0.75_f64.sqrt()),
                _ => return self.points[lp],
            };
            let row = (lp / width) as f64;
            [(lp % width) as f64 + shear * row, 0.0 - height * row]
        };
        let cell = move |lp, column: usize| match column.checked_sub(1) {
            None => Count(lp as u64),
            Some(axis) => Real(place(lp)[axis]),
        };
        let sheet = Sheet { rows: self.lps, cell: Rc::new(cell), ..Sheet::empty(&POINTS) };
        (self.shape != Shape::Unknown).then_some(sheet)
    }
}
