//! Which worker hosts which LP. Placement changes a run's speed, never its results.

mod file;
#[cfg(feature = "metis")]
mod graph;
pub(crate) mod tiles;

use crate::{Error, InputFile, Layout, LpId};
#[cfg(feature = "metis")]
pub(crate) use graph::partition;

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
        links: &dyn Fn() -> Vec<(LpId, LpId)>,
        lps: u32,
        workers: usize,
    ) -> Result<Self, Error> {
        let by_links = cfg!(feature = "metis") && *mapping == Mapping::Auto && workers > 1;
        let edges = if by_links { edges(links(), lps) } else { Vec::new() };
        let block = |lp: u32| (u64::from(lp) * workers as u64 / u64::from(lps)) as u32;
        let parts = match (mapping, layout) {
            _ if !edges.is_empty() => partition(&vec![1; lps as usize], &edges, workers)?,
            (Mapping::File(file), _) => file::read(file, lps, workers)?,
            (Mapping::RoundRobin, _) => (0..lps).map(|lp| lp % workers as u32).collect(),
            (Mapping::Auto, Layout::Squares { width } | Layout::Hexagons { width }) => {
                let width = *width.max(&1);
                tiles::bisect(lps, workers, |lp| [f64::from(lp % width), f64::from(lp / width)])
            }
            (Mapping::Auto, Layout::Points(points)) if points.len() == lps as usize => {
                tiles::bisect(lps, workers, |lp| points[lp as usize])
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
            let worker = |lp: LpId| placement.homes()[lp.index()].worker;
            ring().filter(|&(a, b)| worker(a) != worker(b)).count()
        };
        assert_eq!((cut(Mapping::Auto), cut(Mapping::Block)), (4, 400));
    }
}
