//! The keys of the handoff schemes: for the network, or for single cells.

use std::collections::BTreeMap;

use timewarp::{Distribution, Error, Keys, LpId, Rng, Time};

use super::area::Area;

/// One cell's.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Rules {
    pub guard_channels: u32,
    /// The mean of the longest that a handoff waits.
    pub handoff_wait: Time,
    pub sub_rating: bool,
    pub redial_probability: f64,
}

/// Those that a site file gives a cell.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct OwnRules {
    pub guard_channels: Option<u32>,
    pub handoff_wait: Option<Time>,
    pub sub_rating: Option<bool>,
    pub redial_probability: Option<f64>,
}

pub struct Rulebook {
    usual: Rules,
    /// Every cell's, or none if all have the usual ones.
    cells: Vec<Rules>,
    /// A cell with a mean of its own stretches this.
    wait: Distribution,
    pub redial_gap: Distribution,
}

impl Rulebook {
    pub fn configure(
        keys: &mut Keys,
        area: &Area,
        mut own: BTreeMap<LpId, OwnRules>,
    ) -> Result<Self, Error> {
        let wait = keys.get_or("handoff_wait", Distribution::exponential(0.0))?;
        let usual = Rules {
            guard_channels: keys.number("guard_channels", 0, 0..=u32::MAX)?,
            handoff_wait: wait.mean(),
            sub_rating: keys.get_or("sub_rating", false)?,
            redial_probability: keys.number("redial_probability", 0.0, 0.0..=1.0)?,
        };
        let redial_gap = super::gap(keys, "redial_gap", 30.0)?;
        for (cell, guard) in keys.per_lp("guard_channels", area.cells())? {
            own.entry(cell).or_default().guard_channels = Some(guard);
        }
        let rules = |own: OwnRules| Rules {
            guard_channels: own.guard_channels.unwrap_or(usual.guard_channels),
            handoff_wait: own.handoff_wait.unwrap_or(usual.handoff_wait),
            sub_rating: own.sub_rating.unwrap_or(usual.sub_rating),
            redial_probability: own.redial_probability.unwrap_or(usual.redial_probability),
        };
        let cells = (0..if own.is_empty() { 0 } else { area.cells() }).map(LpId);
        let cells = cells.map(|cell| rules(own.get(&cell).copied().unwrap_or_default())).collect();
        let wait = if wait.mean().is_normal() { wait } else { Distribution::exponential(1.0) };
        Ok(Self { usual, cells, wait, redial_gap })
    }

    #[inline]
    pub fn of(&self, cell: LpId) -> &Rules {
        self.cells.get(cell.index()).unwrap_or(&self.usual)
    }

    /// Whether no cell has any scheme.
    pub fn is_plain(&self) -> bool {
        [self.of(LpId(0))].into_iter().chain(&self.cells).all(|rules| *rules == Rules::default())
    }

    /// Draws the longest that a handoff waits in a cell, if it waits at all.
    pub fn patience(&self, cell: LpId, rng: &mut Rng) -> Option<Time> {
        match self.of(cell).handoff_wait {
            0.0 => None,
            Time::INFINITY => Some(Time::INFINITY),
            mean => Some(self.wait.sample(rng) * (mean / self.wait.mean())),
        }
    }
}
