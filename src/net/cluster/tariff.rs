//! What a virtual cluster charges for computing: the table of costs, fitted to a model and a machine.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{
    LpId,
    sys::{Costs, Work},
};

/// The kinds of work whose real times a trial tells apart.
#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Sequential,
    Forward,
    States,
    Undoing,
    Packets,
    Upkeep,
}

/// A figure for each [`Kind`].
pub(crate) type ByKind = [f64; 6];

impl Kind {
    pub(super) fn of(work: Work) -> Self {
        match work {
            Work::Sequential(_) | Work::Commits(_) => Self::Sequential,
            Work::Events(_) | Work::FullRecord | Work::Try(_) | Work::EarlySend => Self::Forward,
            Work::Copies(..) | Work::Comparison(_) => Self::States,
            Work::Replays(_) | Work::Rollback(_) | Work::Jump(_) => Self::Undoing,
            Work::Look | Work::Packet(_) => Self::Packets,
            Work::Round | Work::Fossils(_) | Work::Sifting(_) => Self::Upkeep,
            Work::Searching(_) | Work::Items(_) => Self::Upkeep,
        }
    }
}

/// The medians of nine trials of PCS on one machine, over the sequential factor.
/// They bring a prediction at fixed costs near to real ranks, which the bare table flatters.
const FIXED_FACTORS: ByKind = [1.0, 1.15, 1.45, 1.7, 1.8, 1.9];

/// The default is that of fixed costs. Times are in nanoseconds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Tariff {
    pub(crate) costs: Costs,
    /// What a handler takes besides, at each LP whose events are dearer than the rest.
    pub(crate) tolls: BTreeMap<LpId, f64>,
    /// The real time over that by the table and the tolls.
    pub(crate) factors: ByKind,
}

impl Default for Tariff {
    fn default() -> Self {
        Self { costs: Costs::FIXED, tolls: BTreeMap::new(), factors: FIXED_FACTORS }
    }
}
