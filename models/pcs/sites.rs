//! Cells at arbitrary points, and the moves between them.

use timewarp::{LpId, Rng};

use super::{area::Capacity, neighbors};

pub const MAX_SITES: u32 = 5_000_000;

/// About the most memory that a site takes while its neighbours are found.
pub const BYTES_PER_SITE: u64 = 330;

pub struct Site {
    /// Empty if it has none.
    pub name: String,
    pub at: [f64; 2],
    pub capacity: Capacity,
}

/// Where a site file has a site.
pub struct Origin {
    /// That of its first row, or the number of its record.
    pub line: usize,
    /// Its longitude and latitude.
    pub degrees: Option<[f64; 2]>,
}

pub struct Sites {
    all: Vec<Site>,
    /// Cell `i` has the neighbours `neighbors[starts[i]..starts[i + 1]]`.
    starts: Vec<u32>,
    neighbors: Vec<LpId>,
    /// Under steady movement, each cell's portables at time 0 for each of its neighbours.
    pull: Option<Vec<f64>>,
    /// One for each site, or none if they were generated.
    pub origins: Vec<Origin>,
}

impl Sites {
    pub fn new(all: Vec<Site>, origins: Vec<Origin>, steady: bool) -> Self {
        let links = neighbors::links(&all.iter().map(|site| site.at).collect::<Vec<_>>());
        let mut moves: Vec<_> = links.into_iter().flat_map(|[a, b]| [(a, b), (b, a)]).collect();
        moves.sort_unstable();
        let start = |cell| moves.partition_point(|&(from, _)| from < cell) as u32;
        let starts: Vec<u32> = (0..=all.len() as u32).map(start).collect();
        // An empty cell counts as one portable, or it would cut off the cells behind it.
        let pull = all.iter().zip(starts.windows(2)).map(|(site, range)| {
            f64::from(site.capacity.portables.max(1)) / f64::from(range[1] - range[0])
        });
        let pull = steady.then(|| pull.collect());
        Self {
            all,
            starts,
            neighbors: moves.into_iter().map(|(_, to)| LpId(to)).collect(),
            pull,
            origins,
        }
    }

    /// The points are then in kilometres.
    pub fn is_on_earth(&self) -> bool {
        self.origins.first().is_some_and(|origin| origin.degrees.is_some())
    }

    pub fn all(&self) -> &[Site] {
        &self.all
    }

    #[inline]
    pub fn neighbors(&self, cell: LpId) -> &[LpId] {
        let cell = cell.0 as usize;
        &self.neighbors[self.starts[cell] as usize..self.starts[cell + 1] as usize]
    }

    /// Steady movement is the Metropolis-Hastings rule: it declines just enough moves that the flows
    /// each way along a link are equal, so every cell keeps its share of the portables.
    #[inline(always)]
    pub fn destination(&self, cell: LpId, rng: &mut Rng) -> Option<LpId> {
        let neighbors = self.neighbors(cell);
        let next = *neighbors.get(rng.below(neighbors.len() as u32) as usize)?;
        let Some(pull) = &self.pull else { return Some(next) };
        (rng.uniform() * pull[cell.0 as usize] < pull[next.0 as usize]).then_some(next)
    }

    pub fn links(&self) -> Vec<(LpId, LpId)> {
        let from = |cell| self.neighbors(cell).iter().map(move |&next| (cell, next));
        (0..self.all.len() as u32).map(LpId).flat_map(from).filter(|(a, b)| a.0 < b.0).collect()
    }
}
