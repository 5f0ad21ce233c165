//! What a worker does between two global rounds. All workers go through the same phases.

use super::rounds::Vote;
use crate::{Time, engine::cut::Request, model::EventKey};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Phase {
    /// One round brings in the first events, which no promise binds.
    Starting,
    Running,
    /// A checkpoint is due. Nothing executes for one round, which finds the latest executed event.
    Pausing(Request),
    /// Every worker runs up to that event, since none can go back.
    Levelling(Request, EventKey),
    /// One round brings in the events and records that are still on their way.
    Draining(Request),
    /// The cut streams to worker 0. Each worker joins the round when it has done its part.
    Saving(Request),
    /// GVT has passed the end, or stopped for good at a failure. One more round brings in what is
    /// still on its way.
    Closing {
        failed: bool,
    },
    Closed {
        failed: bool,
    },
}

impl Phase {
    /// The first key that may not run, unless none may.
    pub(super) fn ceiling(self) -> Option<EventKey> {
        match self {
            Self::Running => Some(EventKey::LAST),
            Self::Levelling(_, mut last) => {
                // No key lies between these two.
                last.lp.0 += 1;
                Some(last)
            }
            _ => None,
        }
    }

    /// The phase after a round.
    pub(super) fn next(self, result: &Vote, end_time: Time) -> Self {
        let (gvt, failed) = result.earliest;
        let finished = gvt.time() >= end_time;
        match self {
            Self::Closing { failed } | Self::Closed { failed } => Self::Closed { failed },
            _ if result.halt || failed => Self::Closing { failed: true },
            Self::Starting | Self::Running => match (result.request.is_due(finished), finished) {
                (true, true) => Self::Draining(result.request),
                (true, false) => Self::Pausing(result.request),
                (false, true) => Self::Closing { failed: false },
                (false, false) => Self::Running,
            },
            Self::Pausing(request) => Self::Levelling(request, result.latest),
            Self::Levelling(request, last) if gvt > last => Self::Draining(request),
            Self::Levelling(..) => self,
            Self::Draining(request) => Self::Saving(request),
            Self::Saving(request) if finished || request == Request::Stop => {
                Self::Closed { failed: false }
            }
            Self::Saving(_) => Self::Running,
        }
    }
}
