//! What is counted for each LP.

use serde::{Deserialize, Serialize};

/// One LP's counts, which move with it. The reference of output files defines them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Counters {
    /// Events that had committed before this run resumed from a checkpoint.
    pub(crate) inherited: u64,
    pub(crate) processed: u64,
    pub(crate) rolled_back: u64,
    pub(crate) primary_rollbacks: u64,
    pub(crate) secondary_rollbacks: u64,
    pub(crate) cancelbacks: u64,
    pub(crate) max_rollback_depth: u64,
    pub(crate) antimessages_sent: u64,
    pub(crate) antimessages_received: u64,
    pub(crate) lazy_hits: u64,
    pub(crate) jumps: u64,
    pub(crate) replayed: u64,
    pub(crate) suspensions: u64,
    pub(crate) migrations: u64,
    /// Events undone anywhere by its stragglers and antimessages, and in the cascades that its
    /// stragglers began. Until the run ends, some of both are still in other workers' ledgers.
    pub(crate) caused: u64,
    pub(crate) originated: u64,
}

impl Counters {
    pub(super) const FIELDS: usize = 16;

    pub(crate) fn committed(&self) -> u64 {
        self.inherited + self.processed - self.rolled_back
    }

    pub(crate) fn rollbacks(&self) -> u64 {
        self.primary_rollbacks + self.secondary_rollbacks + self.cancelbacks
    }

    pub(crate) fn rollback_rate(&self) -> f64 {
        self.rolled_back as f64 / self.processed.max(1) as f64
    }

    /// `field` gives each by its place in [`Counters::fields`].
    #[inline(always)]
    pub(super) fn from_fields(field: impl Fn(usize) -> u64) -> Self {
        Self {
            inherited: field(0),
            processed: field(1),
            rolled_back: field(2),
            primary_rollbacks: field(3),
            secondary_rollbacks: field(4),
            cancelbacks: field(5),
            max_rollback_depth: field(6),
            antimessages_sent: field(7),
            antimessages_received: field(8),
            lazy_hits: field(9),
            jumps: field(10),
            replayed: field(11),
            suspensions: field(12),
            migrations: field(13),
            caused: field(14),
            originated: field(15),
        }
    }

    #[inline(always)]
    pub(super) fn fields(&mut self) -> [&mut u64; Self::FIELDS] {
        [
            &mut self.inherited,
            &mut self.processed,
            &mut self.rolled_back,
            &mut self.primary_rollbacks,
            &mut self.secondary_rollbacks,
            &mut self.cancelbacks,
            &mut self.max_rollback_depth,
            &mut self.antimessages_sent,
            &mut self.antimessages_received,
            &mut self.lazy_hits,
            &mut self.jumps,
            &mut self.replayed,
            &mut self.suspensions,
            &mut self.migrations,
            &mut self.caused,
            &mut self.originated,
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_lists_of_the_fields_have_one_order() {
        let mut numbered = Counters::from_fields(|place| place as u64);
        assert!(numbered.fields().into_iter().map(|it| *it).eq(0..Counters::FIELDS as u64));
    }
}
