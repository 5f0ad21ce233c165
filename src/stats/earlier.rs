//! What the earlier attempts at a resumed run have counted. Checkpoints carry it.

use serde::{Deserialize, Serialize};

use super::{Counters, periods::Periods};
use crate::{Time, base::Cells};

/// The counters that are carried. Checkpoints store them in this order.
pub(crate) const CARRIED: [&str; 7] = [
    "processed",
    "rolled_back",
    "primary_rollbacks",
    "secondary_rollbacks",
    "antimessages_sent",
    "caused",
    "originated",
];

pub(super) fn carried(lp: &Counters) -> [u64; CARRIED.len()] {
    [
        lp.processed,
        lp.rolled_back,
        lp.primary_rollbacks,
        lp.secondary_rollbacks,
        lp.antimessages_sent,
        lp.caused,
        lp.originated,
    ]
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Earlier {
    /// By LP.
    pub(super) counters: [Cells; CARRIED.len()],
    pub(super) periods: Periods,
    pub(crate) last_event_time: Time,
}
