//! Which worker hosts which LP. Placement changes a run's speed, never its results.

mod file;
mod tiles;

use crate::{Error, Layout, LpId, scenario::Mapping};

/// Where an LP lives: its worker, and its index among that worker's LPs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Home {
    pub(crate) worker: u32,
    pub(crate) slot: u32,
}

pub(crate) struct Placement {
    homes: Vec<Home>,
    workers: usize,
}

impl Placement {
    pub(crate) fn new(
        mapping: &Mapping,
        layout: &Layout,
        _links: &dyn Fn() -> Vec<(LpId, LpId)>,
        lps: u32,
        workers: usize,
    ) -> Result<Self, Error> {
        let block = |lp: u32| (u64::from(lp) * workers as u64 / u64::from(lps)) as u32;
        let parts = match (mapping, layout) {
            (Mapping::File(file), _) => file::read(file, lps, workers)?,
            (Mapping::RoundRobin, _) => (0..lps).map(|lp| lp % workers as u32).collect(),
            (Mapping::Auto, Layout::Squares { width } | Layout::Hexagons { width }) => {
                let width = *width.max(&1);
                tiles::cut(lps, workers, |lp| [f64::from(lp % width), f64::from(lp / width)])
            }
            (Mapping::Auto, Layout::Points(points)) if points.len() == lps as usize => {
                tiles::cut(lps, workers, |lp| points[lp as usize])
            }
            (Mapping::Auto | Mapping::Block, _) => (0..lps).map(block).collect(),
        };
        Ok(Self::from_parts(parts, workers))
    }

    /// `parts` has each LP's worker.
    pub(crate) fn from_parts(parts: Vec<u32>, workers: usize) -> Self {
        let mut sizes = vec![0; workers];
        let home = |worker: u32| {
            sizes[worker as usize] += 1;
            Home { worker, slot: sizes[worker as usize] - 1 }
        };
        Self { homes: parts.into_iter().map(home).collect(), workers }
    }

    pub(crate) fn workers(&self) -> usize {
        self.workers
    }

    /// Every LP's home, in LP order.
    pub(crate) fn homes(&self) -> &[Home] {
        &self.homes
    }

    /// A worker's LPs, in slot order, which is also ascending.
    pub(crate) fn lps_of(&self, worker: usize) -> Vec<LpId> {
        let hosted = (0..).zip(&self.homes).filter(|(_, home)| home.worker as usize == worker);
        hosted.map(|(lp, _)| LpId(lp)).collect()
    }
}
