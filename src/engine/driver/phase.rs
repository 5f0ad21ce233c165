//! What a worker does between two rounds. All workers go through the same phases.

use super::Vote;
use crate::engine::snapshot::Request;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::engine) enum Phase {
    Running,
    /// A snapshot is due, and the protocol is bringing every worker to GVT.
    Quiescing(Request),
    /// They are there. One round brings in the messages that are still on their way.
    Draining(Request),
    /// The snapshot streams to worker 0. Each worker joins the round when it has done its part.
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
    /// Whether events may run.
    pub(super) fn executes(self) -> bool {
        matches!(self, Self::Running | Self::Quiescing(_))
    }

    pub(super) fn is_closed(self) -> bool {
        matches!(self, Self::Closed { .. })
    }

    /// The phase after a round. The run has `finished` if GVT has passed its end.
    pub(super) fn next<B>(
        self,
        result: &Vote<B>,
        finished: bool,
        quiesce: impl FnOnce() -> bool,
    ) -> Self {
        let towards_snapshot = |request| match quiesce() || finished {
            true => Self::Draining(request),
            false => Self::Quiescing(request),
        };
        match self {
            Self::Closing { failed } | Self::Closed { failed } => Self::Closed { failed },
            _ if result.ballot.is_none() || result.earliest.1 => Self::Closing { failed: true },
            Self::Running if result.request.is_due(finished) => towards_snapshot(result.request),
            Self::Running if finished => Self::Closing { failed: false },
            Self::Quiescing(request) => towards_snapshot(request),
            Self::Draining(request) => Self::Saving(request),
            Self::Saving(request) if finished || request == Request::Stop => {
                Self::Closed { failed: false }
            }
            Self::Running | Self::Saving(_) => Self::Running,
        }
    }
}
