//! Which worker hosts which LP. Placement changes a run's speed, never its results.

pub(crate) mod border;
pub(crate) mod chains;
pub(crate) mod digraph;
mod directory;
mod file;
pub(crate) mod flows;
#[cfg(feature = "metis")]
mod graph;
mod lattice;
pub(crate) mod tiles;

use serde::{Deserialize, Serialize};

use crate::{Error, InputFile, Layout, LpId};
pub(crate) use directory::Directory;
#[cfg(feature = "metis")]
pub(crate) use graph::partition;
use lattice::Lattice;

#[cfg(not(feature = "metis"))]
pub(crate) fn partition(_: &[u64], _: &[(u32, u32, u64)], _: usize) -> Result<Vec<u32>, Error> {
    let cause = "this build cannot partition: build it again with the cargo feature `metis`";
    Err(Error::Input(cause.to_owned()))
}

/// How to place the LPs: `engine.mapping`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Mapping {
    Auto,
    Block,
    RoundRobin,
    File(InputFile),
}

/// Each LP's worker at the start of a run.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Placement {
    lps: u32,
    workers: usize,
    rule: Rule,
}

/// A formula wherever one serves, since a table is on every rank.
#[derive(Clone, Serialize, Deserialize)]
enum Rule {
    /// Blocks are the tiles of a lattice that is one LP wide.
    Tiles(Lattice),
    RoundRobin,
    Table(Vec<u32>),
}

impl Placement {
    pub(crate) fn new(
        mapping: &Mapping,
        layout: &Layout,
        links: &dyn Fn() -> Vec<(LpId, LpId)>,
        lps: u32,
        workers: usize,
    ) -> Result<Self, Error> {
        let by_links = cfg!(feature = "metis") && *mapping == Mapping::Auto && workers > 1;
        let edges = if by_links { edges(links(), lps) } else { Vec::new() };
        let rule = match (mapping, layout) {
            _ if !edges.is_empty() => {
                Rule::Table(partition(&vec![1; lps as usize], &edges, workers)?)
            }
            (Mapping::File(file), _) => Rule::Table(file::read(file, lps, workers)?),
            (Mapping::RoundRobin, _) => Rule::RoundRobin,
            (Mapping::Auto, Layout::Squares { width } | Layout::Hexagons { width }) => {
                Rule::Tiles(Lattice::new(lps, workers, *width))
            }
            (Mapping::Auto, Layout::Points(points))
                if points.len() == lps as usize && workers > 1 =>
            {
                Rule::Table(tiles::bisect(lps, workers, |lp| points[lp as usize]))
            }
            (Mapping::Auto | Mapping::Block, _) => Rule::Tiles(Lattice::new(lps, workers, 1)),
        };
        Ok(Self { lps, workers, rule })
    }

    /// `parts` has each LP's worker.
    pub(crate) fn from_parts(parts: Vec<u32>, workers: usize) -> Self {
        Self { lps: parts.len() as u32, workers, rule: Rule::Table(parts) }
    }

    pub(crate) fn lps(&self) -> u32 {
        self.lps
    }

    pub(crate) fn workers(&self) -> usize {
        self.workers
    }

    #[inline]
    pub(crate) fn worker(&self, lp: LpId) -> u32 {
        match &self.rule {
            Rule::Tiles(lattice) => lattice.worker(lp.0.into()),
            Rule::RoundRobin => lp.0 % self.workers as u32,
            Rule::Table(parts) => parts[lp.index()],
        }
    }

    /// Every LP's worker.
    pub(crate) fn parts(&self) -> Vec<u32> {
        (0..self.lps).map(|lp| self.worker(LpId(lp))).collect()
    }

    /// A worker's LPs, ascending.
    pub(crate) fn lps_of(&self, worker: usize) -> Vec<LpId> {
        let candidates = match &self.rule {
            Rule::Tiles(lattice) => lattice.around(worker),
            _ => 0..self.lps.into(),
        };
        let candidates = candidates.map(|lp| LpId(lp as u32));
        candidates.filter(|&lp| self.worker(lp) as usize == worker).collect()
    }

    /// The differences between the numbers of LPs that are likely to be neighbours.
    pub(crate) fn neighbourly_steps(&self) -> Vec<u32> {
        match &self.rule {
            Rule::Tiles(lattice) if lattice.width > 1 => vec![1, lattice.width as u32],
            _ => vec![1],
        }
    }
}

/// Links are only a hint, so one that names no LP of the model is left out.
fn edges(links: Vec<(LpId, LpId)>, lps: u32) -> Vec<(u32, u32, u64)> {
    let (known, unknown): (Vec<_>, Vec<_>) = links.iter().partition(|(a, b)| a.0.max(b.0) < lps);
    if let Some((a, b)) = unknown.first() {
        log::warn!("the model links LP {a} to LP {b}, but has only {lps} LPs");
    }
    known.into_iter().map(|(a, b): (LpId, LpId)| (a.0, b.0, 1)).collect()
}

#[cfg(all(test, feature = "metis"))]
mod tests {
    use super::*;

    #[test]
    fn auto_follows_the_models_links_rather_than_its_numbering() {
        // One ring of 400 LPs, in steps of 171, and a link to an LP that does not exist.
        let ring = || (0..400).map(|lp| (LpId(lp), LpId((lp + 171) % 400)));
        let links = || ring().chain([(LpId(0), LpId(400))]).collect();
        let cut = |mapping| {
            let placement = Placement::new(&mapping, &Layout::Unknown, &links, 400, 4).unwrap();
            assert!((0..4).all(|worker| (90..=110).contains(&placement.lps_of(worker).len())));
            ring().filter(|&(a, b)| placement.worker(a) != placement.worker(b)).count()
        };
        assert_eq!((cut(Mapping::Auto), cut(Mapping::Block)), (4, 400));
    }
}
