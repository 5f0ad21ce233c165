//! What a worker does between two GVT rounds. All workers go through the same phases.

use super::gvt::Vote;
use crate::{Time, engine::cut::Request};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Phase {
    Running,
    /// A checkpoint is due, and all speculation is undone. One round brings in the antimessages.
    Draining(Request),
    /// The cut streams to worker 0. Each worker joins the round when it has done its part.
    Saving(Request),
    /// GVT has passed the end, or stopped for good at a failure. One more round brings in what is
    /// still on its way, so that no output is lost and no packet is left behind.
    Closing {
        failed: bool,
    },
    Closed {
        failed: bool,
    },
}

impl Phase {
    /// Whether a round that ends this phase has measured a new GVT.
    pub(super) fn measures_gvt(self, result: &Vote) -> bool {
        self == Self::Running && !result.halt
    }

    pub(super) fn is_closed(self) -> bool {
        matches!(self, Self::Closed { .. })
    }

    /// The phase after a round. `gvt` is the newest measured one.
    pub(super) fn next(self, result: &Vote, gvt: Time, end_time: Time) -> Self {
        let finished = gvt >= end_time;
        match self {
            Self::Closing { failed } | Self::Closed { failed } => Self::Closed { failed },
            _ if result.halt => Self::Closing { failed: true },
            Self::Running if result.minimum.1 => Self::Closing { failed: true },
            Self::Running if result.request.is_due(finished) => Self::Draining(result.request),
            Self::Running if finished => Self::Closing { failed: false },
            Self::Draining(request) => Self::Saving(request),
            Self::Saving(request) if finished || request == Request::Stop => {
                Self::Closed { failed: false }
            }
            Self::Running | Self::Saving(_) => Self::Running,
        }
    }
}
