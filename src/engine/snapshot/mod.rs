//! A snapshot: every LP's state and every pending event, when all events before one key have run and
//! none after it. It does not depend on the engine or the placement, so any of them can continue.
//!
//! The driver's phases bring the workers to such a point, where each steps its [`Saver`]. A host
//! starts from a [`Snapshot`] if its plan has one. A move sends such entries between workers.

mod entries;
mod restore;
mod saver;
mod transfer;

use std::sync::atomic::Ordering::Relaxed;

use serde::{Deserialize, Serialize};

pub(super) use entries::Cursor;
pub(crate) use entries::entries;
pub(crate) use restore::Snapshot;
pub(super) use saver::{Saver, TAG};
pub(super) use transfer::{Arrival, Departure};

use super::{Plan, Sink};
use crate::{Outcome, Output, Time};

/// Whether to take a snapshot. The greatest of all workers' requests counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Request {
    None,
    /// Only each LP's row, at the host's next sample time. It is never voted for.
    Sample,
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
    /// What is to be done about it at once, if anything.
    pub(super) fn due(self, finished: bool) -> Option<Self> {
        match (self, finished) {
            (Self::None, _) | (Self::AtEnd, false) | (Self::Profile { at_end: false }, true) => {
                None
            }
            (Self::Profile { .. }, true) => Some(Self::AtEnd),
            _ => Some(self),
        }
    }

    pub(super) fn is_for_snapshot(self) -> bool {
        !matches!(self, Self::Sample | Self::Profile { .. })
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

/// One worker's request. Only worker 0 has a sink.
pub(super) fn request(plan: &Plan, sink: Option<&mut Sink>) -> Request {
    if plan.stop.load(Relaxed) {
        return Request::Stop;
    }
    sink.and_then(|sink| sink.store.as_mut()).map_or(Request::None, |store| store.request())
}
