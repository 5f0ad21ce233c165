//! What the earlier attempts at a resumed run have counted. Checkpoints carry it, in two blocks.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Counters, moves::Moves, periods::Periods, placements::Placements};
use crate::{
    Time,
    base::{Cells, codec},
};

/// The counters of the first block, in its order.
pub(crate) const CARRIED: [&str; 7] = [
    "processed",
    "rolled_back",
    "primary_rollbacks",
    "secondary_rollbacks",
    "antimessages_sent",
    "caused",
    "originated",
];

/// A table of numbers. Its columns go by name, so a later version may add some.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Rows {
    pub(crate) columns: Vec<String>,
    /// One for each row, or none.
    pub(crate) names: Vec<String>,
    /// Row by row.
    pub(crate) cells: Vec<f64>,
}

/// Every time is in seconds, but for `last_event_time`.
#[derive(Debug, Default)]
pub(crate) struct Earlier {
    /// By LP.
    pub(super) counters: [Cells; Counters::FIELDS],
    pub(super) periods: Periods,
    pub(crate) last_event_time: Time,
    pub(crate) rest: Rest,
}

/// What a checkpoint need not have.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Rest {
    /// Each LP's last worker, and how it came there.
    pub(super) workers: Cells,
    pub(super) placements: Placements,
    pub(crate) moves: Moves,
    /// The profile's tables by name, and whether light pairs were dropped from them.
    pub(crate) tables: BTreeMap<String, Rows>,
    pub(crate) is_pruned: bool,
}

type First = ([Cells; CARRIED.len()], Periods<[u64; 2]>, Time);

/// The other counters by name, what cancelbacks undid in each period, and the rest.
type Second = (Vec<(String, Cells)>, Periods<u64>, Rest);

impl Earlier {
    pub(crate) fn encode(&self) -> [Vec<u8>; 2] {
        let [mut first, mut second] = [Vec::new(), Vec::new()];
        let carried = CARRIED.map(|name| Counters::place(name).map(|place| &self.counters[place]));
        let carried = carried.map(|cells| cells.expect("each is a counter"));
        let periods = self.periods.map(|[executed, undone, _]| [executed, undone]);
        codec::encode(&(carried, periods, self.last_event_time), &mut first);

        let others = Counters::NAMES.iter().zip(&self.counters);
        let others: Vec<_> = others.filter(|(name, _)| !CARRIED.contains(name)).collect();
        codec::encode(&(others, self.periods.map(|counts| counts[2]), &self.rest), &mut second);
        [first, second]
    }

    pub(crate) fn decode(first: &[u8], second: Option<&[u8]>) -> Option<Self> {
        let (carried, periods, last_event_time): First = codec::decode_exactly(first)?;
        let (others, cancelled_back, rest): Second =
            second.map_or_else(|| Some(Second::default()), codec::decode_exactly)?;
        let mut counters: [Cells; Counters::FIELDS] = Default::default();
        for (name, cells) in CARRIED.map(str::to_owned).into_iter().zip(carried).chain(others) {
            if let Some(place) = Counters::place(&name) {
                counters[place] = cells;
            }
        }
        let mut periods = periods.map(|[executed, undone]| [executed, undone, 0]);
        periods.absorb(&cancelled_back.map(|undone| [0, 0, undone]));
        Some(Self { counters, periods, last_event_time, rest })
    }
}
