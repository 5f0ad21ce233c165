//! What is counted for each LP.

use serde::{Deserialize, Serialize};

/// Declares the struct, and the ways to reach its fields by their places.
macro_rules! counters {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// One LP's counts, which move with it. The reference of output files defines them.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
        pub(crate) struct Counters {
            $($(#[$doc])* pub(crate) $name: u64,)*
        }

        impl Counters {
            pub(crate) const NAMES: &[&str] = &[$(stringify!($name)),*];

            /// Each field holds its own place.
            pub(super) const fn places() -> Self {
                let mut next = 0;
                Self { $($name: { next += 1; next - 1 },)* }
            }

            /// `field` gives each by its place.
            #[inline(always)]
            pub(super) fn from_fields(field: impl Fn(usize) -> u64) -> Self {
                Self { $($name: field(Self::places().$name as usize),)* }
            }

            #[inline(always)]
            pub(super) fn fields(&mut self) -> [&mut u64; Self::FIELDS] {
                [$(&mut self.$name),*]
            }
        }
    };
}

counters! {
    /// Events that had committed before this run resumed from a checkpoint.
    inherited,
    processed,
    rolled_back,
    /// The part of those that cancelbacks undid, with the cascades that they began.
    cancelled_back,
    primary_rollbacks,
    secondary_rollbacks,
    cancelbacks,
    max_rollback_depth,
    antimessages_sent,
    antimessages_received,
    lazy_hits,
    jumps,
    replayed,
    suspensions,
    migrations,
    /// Events undone anywhere by its stragglers and antimessages, and in the cascades that its
    /// stragglers began. Until the run ends, some of both are still in other workers' ledgers.
    caused,
    originated,
}

impl Counters {
    pub(super) const FIELDS: usize = Self::NAMES.len();

    pub(crate) fn place(name: &str) -> Option<usize> {
        Self::NAMES.iter().position(|known| *known == name)
    }

    pub(crate) fn committed(&self) -> u64 {
        self.inherited + self.processed - self.rolled_back
    }

    pub(crate) fn rollbacks(&self) -> u64 {
        self.primary_rollbacks + self.secondary_rollbacks + self.cancelbacks
    }

    pub(crate) fn rollback_rate(&self) -> f64 {
        self.rolled_back as f64 / self.processed.max(1) as f64
    }

    /// The events that were undone because something came late.
    pub(crate) fn conflicts(&self) -> u64 {
        self.rolled_back.saturating_sub(self.cancelled_back)
    }

    pub(crate) fn conflict_rate(&self) -> f64 {
        self.conflicts() as f64 / self.processed.max(1) as f64
    }
}
