//! What a worker does between two rounds. All active workers go through the same phases.

use super::Vote;
use crate::engine::{balance::Order, occurs, snapshot::Request};

/// What all workers must be brought to GVT for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::engine) enum Pause {
    Snapshot(Request),
    Move(Order),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::engine) enum Phase {
    Running,
    /// The protocol is bringing every worker to GVT.
    Quiescing(Pause),
    /// They are there. One round brings in the messages that are still on their way.
    Draining(Pause),
    /// The snapshot, the profile or a sample streams to worker 0. Each worker joins the round when it has done its part.
    Saving(Request),
    /// LPs are on their way to other workers, and one round brings them in.
    Moving(Order),
    /// This worker has no LP, and is outside the rounds until worker 0 calls it.
    Idle,
    /// GVT has passed the end, or has come to a stop or a failure. One more round brings in what is
    /// still on its way, so that no output is lost and no packet is left behind.
    Closing {
        failed: bool,
    },
    Closed {
        failed: bool,
    },
}

/// What GVT has come to.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reached {
    Nothing,
    /// A sample time, and perhaps the end as well.
    Sample {
        at_end: bool,
    },
    End,
    /// The event after one that has asked to stop the run. No snapshot may be taken there, since a
    /// resumed run would go on.
    Stop,
}

impl Phase {
    /// Whether events may run.
    pub(super) fn executes(self) -> bool {
        matches!(self, Self::Running | Self::Quiescing(_))
    }

    pub(super) fn is_closed(self) -> bool {
        matches!(self, Self::Closed { .. })
    }

    /// The phase after a round. Anything but a sample goes before a move that has not begun.
    pub(super) fn next<B>(
        self,
        result: &Vote<B>,
        reached: Reached,
        quiesce: impl FnOnce(Pause) -> bool,
    ) -> Self {
        let finished = reached == Reached::End;
        let towards = |pause| match quiesce(pause) || finished {
            true => Self::Draining(pause),
            false => Self::Quiescing(pause),
        };
        let due = result.request.due(finished);
        let is_at_sample = matches!(reached, Reached::Sample { .. });
        match (self, due) {
            (Self::Closing { failed } | Self::Closed { failed }, _) => Self::Closed { failed },
            _ if result.ballot.is_none() || result.earliest.1 => Self::Closing { failed: true },
            _ if reached == Reached::Stop => Self::Closing { failed: false },
            (Self::Quiescing(pause @ Pause::Snapshot(_)), _) => towards(pause),
            // Nothing has run beyond it. Every round may end at one, so samples take turns with the
            // rest: a stop or a move goes before, and any other request after.
            _ if self.executes() && is_at_sample && due != Some(Request::Stop) => {
                let order = result.order.filter(|_| reached == Reached::Sample { at_end: false });
                occurs("a move at a sample", order.is_some());
                Self::Draining(order.map_or(Pause::Snapshot(Request::Sample), Pause::Move))
            }
            (Self::Draining(Pause::Snapshot(Request::Sample)), _) if !is_at_sample => {
                occurs("a sample that only cancelled events had called for", true);
                Self::Running
            }
            (Self::Saving(Request::Sample), Some(request)) if !finished => {
                occurs("a request that followed a sample", true);
                Self::Saving(request)
            }
            (Self::Running | Self::Quiescing(_), Some(request)) if request.is_for_snapshot() => {
                towards(Pause::Snapshot(request))
            }
            (Self::Running | Self::Quiescing(_), _) if finished => Self::Closing { failed: false },
            (Self::Running, Some(profile)) => Self::Saving(profile),
            (Self::Running, _) => result.order.map(Pause::Move).map_or(Self::Running, towards),
            (Self::Quiescing(pause), _) => towards(pause),
            (Self::Draining(Pause::Snapshot(request)), _) => Self::Saving(request),
            (Self::Draining(Pause::Move(order)), _) => Self::Moving(order),
            (Self::Saving(Request::Sample), _) => Self::Running,
            (Self::Saving(request), _) if finished || request == Request::Stop => {
                Self::Closed { failed: false }
            }
            (Self::Saving(_) | Self::Moving(_) | Self::Idle, _) => Self::Running,
        }
    }
}
