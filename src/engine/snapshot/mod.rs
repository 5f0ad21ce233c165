//! A snapshot: every LP's state and every pending event, when all events before one key have run and
//! none after it. It does not depend on the engine or the placement, so any of them can continue.
//!
//! Every leg of a run ends at such a point. A host
//! starts from a [`Snapshot`] if its plan has one. A move sends such entries between workers.

mod entries;
mod restore;
mod transfer;

use serde::{Deserialize, Serialize};

pub(super) use entries::Cursor;
pub(crate) use entries::entries;
pub(crate) use restore::Snapshot;
pub(super) use transfer::{Arrival, Departure};

use crate::{Outcome, Output, Time};

/// Whether to take a snapshot. The greatest of all workers' requests counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Request {
    None,
    /// Only if the run has finished, so that it can be extended.
    AtEnd,
    /// Only the profile so far, for which nothing need be undone. It may include `AtEnd`.
    Profile {
        at_end: bool,
    },
    Now,
    /// Now, and then end the run with the results so far.
    Stop,
}

impl Request {
    /// Whether it calls for a snapshot now.
    pub(super) fn saves(self, has_finished: bool) -> bool {
        self >= Self::Now
            || has_finished && matches!(self, Self::AtEnd | Self::Profile { at_end: true })
    }
}

/// Says when to take a snapshot, and stores it. Its failures are its own: the run goes on.
pub(crate) trait SnapshotStore {
    fn request(&mut self) -> Request;

    /// `time` is that of the snapshot, or `end_time` if that is earlier.
    fn begin(&mut self, time: Time, stopping: bool, output: &mut Output);

    /// Takes whole entries.
    fn block(&mut self, entries: &[u8]);

    /// Takes the counts up to `time`, which have no digest or results. It is called after a
    /// snapshot's last block, and by itself for [`Request::Profile`].
    fn profile(&mut self, _time: Time, _: Outcome) {}

    /// A snapshot that is not `whole` is worthless.
    fn end(&mut self, whole: bool);
}
