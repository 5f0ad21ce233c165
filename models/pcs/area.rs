//! Where the cells lie, and where a portable goes when it leaves one.

use std::collections::BTreeMap;

use timewarp::{Error, Keys, Layout, LpId, Rng, Row};

use super::{city, rules::OwnRules, site_file, sites::Sites, torus::Torus};

/// What a cell starts with.
#[derive(Clone, Copy)]
pub struct Capacity {
    pub portables: u32,
    pub channels: u32,
}

pub enum Area {
    Torus(Torus, Capacity),
    Sites(Box<Sites>),
}

impl Area {
    /// With the rules of those cells that have their own.
    pub fn configure(keys: &mut Keys) -> Result<(Self, BTreeMap<LpId, OwnRules>), Error> {
        let form = keys.one_of(&[Torus::KEYS, site_file::KEYS, city::KEYS])?;
        let torus = (form == 0).then(|| Torus::configure(keys)).transpose()?;
        let usual = Capacity {
            portables: keys.number("portables_per_cell", 50, 0..=u32::MAX)?,
            channels: keys.number("channels", 10, 0..=u32::MAX)?,
        };
        // All cells of a torus are alike, so there the two kinds of movement are the same.
        let steady = keys.choice("movement", &[("random", false), ("steady", true)])?;
        let site_file::Read { sites, origins, rules } = match torus {
            Some(torus) => return Ok((Self::Torus(torus, usual), BTreeMap::new())),
            None if form == 1 => site_file::read(keys, usual)?,
            None => site_file::Read { sites: city::generate(keys, usual)?, ..Default::default() },
        };
        Ok((Self::Sites(Box::new(Sites::new(sites, origins, steady))), rules))
    }

    /// Under the default movement, a cell's portables at time 0 are soon forgotten.
    pub fn warn_if_portables_spread(&self, keys: &Keys) {
        let Self::Sites(sites) = self else { return };
        let counts = || sites.all().iter().map(|site| site.capacity.portables);
        if !keys.has("movement") && counts().min() != counts().max() {
            let cause = "by default the portables spread out, so a busy cell soon loses those that it \
                         was given; set it to \"steady\" to keep each cell's share, or else to \"random\"";
            log::warn!("{}", keys.error("movement", cause));
        }
    }

    /// Writes where a site file has the cell.
    pub fn report(&self, row: &mut Row) {
        let Self::Sites(sites) = self else { return };
        let Some(origin) = sites.origins.get(row.lp().index()) else { return };
        if let Some([longitude, latitude]) = origin.degrees {
            row.real("latitude", latitude);
            row.real("longitude", longitude);
        }
        row.count("site_line", origin.line as u64);
    }

    pub fn cells(&self) -> u32 {
        match self {
            Self::Torus(torus, _) => torus.cells(),
            Self::Sites(sites) => sites.all().len() as u32,
        }
    }

    pub fn capacity(&self, cell: LpId) -> Capacity {
        match self {
            Self::Torus(_, capacity) => *capacity,
            Self::Sites(sites) => sites.all()[cell.0 as usize].capacity,
        }
    }

    /// The cell that a portable moves to, or `None` if it stays for another residence time.
    #[inline(always)]
    pub fn destination(&self, cell: LpId, rng: &mut Rng) -> Option<LpId> {
        match self {
            Self::Torus(torus, _) => Some(torus.random_neighbor(cell, rng)),
            Self::Sites(sites) => sites.destination(cell, rng),
        }
    }

    pub fn for_each_neighbor(&self, cell: LpId, visit: impl FnMut(LpId)) {
        match self {
            Self::Torus(torus, _) => torus.for_each_neighbor(cell, visit),
            Self::Sites(sites) => sites.neighbors(cell).iter().copied().for_each(visit),
        }
    }

    pub fn is_one_way(&self) -> bool {
        matches!(self, Self::Torus(torus, _) if torus.highway)
    }

    /// Where a cell lies: on a torus, its column and row.
    pub fn point(&self, cell: LpId) -> [f64; 2] {
        match self {
            Self::Torus(torus, _) => [cell.0 % torus.width, cell.0 / torus.width].map(f64::from),
            Self::Sites(sites) => sites.all()[cell.0 as usize].at,
        }
    }

    /// The least and the greatest coordinates of any cell.
    pub fn bounds(&self) -> [[f64; 2]; 2] {
        let points = (0..self.cells()).map(|cell| self.point(LpId(cell)));
        points.fold([[f64::MAX; 2], [f64::MIN; 2]], |[low, high], [x, y]| {
            [[low[0].min(x), low[1].min(y)], [high[0].max(x), high[1].max(y)]]
        })
    }

    pub fn name(&self, cell: LpId) -> String {
        match self {
            Self::Torus(torus, _) => torus.name(cell),
            Self::Sites(sites) => match sites.all()[cell.0 as usize].name.as_str() {
                "" => format!("site {cell}"),
                name => name.to_owned(),
            },
        }
    }

    pub fn layout(&self) -> Layout {
        match self {
            Self::Torus(torus, _) => torus.layout(),
            Self::Sites(sites) => Layout::Points(sites.all().iter().map(|site| site.at).collect()),
        }
    }

    pub fn metres_per_unit(&self) -> Option<f64> {
        matches!(self, Self::Sites(sites) if sites.is_on_earth()).then_some(1000.0)
    }

    /// A torus declares none: its layout already says which cells are neighbours.
    pub fn links(&self) -> Vec<(LpId, LpId)> {
        match self {
            Self::Torus(..) => Vec::new(),
            Self::Sites(sites) => sites.links(),
        }
    }
}
