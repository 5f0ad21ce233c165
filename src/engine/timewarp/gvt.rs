//! Global virtual time: a key below which nothing can ever be rolled back.
//!
//! A worker joins a round by making a cut in its outgoing messages. The workers then reduce their
//! votes in waves, until no message from before the cuts is in transit; that wave's minimum is GVT.
//! What is sent after a cut is covered by its sender's vote, as in Mattern's "Efficient Algorithms
//! for Distributed Snapshots and Global Virtual Time Approximation". Under `freeze`, workers
//! execute nothing during a round, so only rollbacks send anything.

use serde::{Deserialize, Serialize};

use super::throttle::Load;
use crate::{
    engine::{cut::Request, post::Post},
    model::EventKey,
    net::{AllReduce, Combine, Share},
};

/// One worker's report, or the reduction of them all.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Vote {
    /// The earliest unexecuted event, and whether it has failed. Anything else with the same key
    /// sorts first, such as the antimessage that will clear the failure.
    pub(super) minimum: (EventKey, bool),
    /// A worker has met an error that no rollback can clear.
    pub(super) halt: bool,
    pub(super) request: Request,
    pub(super) load: Load,
    in_transit: i64,
}

impl Combine for Vote {
    fn combine(&mut self, other: &Self) {
        self.minimum = self.minimum.min(other.minimum);
        self.halt |= other.halt;
        self.request = self.request.max(other.request);
        self.load.combine(&other.load);
        self.in_transit += other.in_transit;
    }
}

pub(super) struct Rounds {
    reduction: AllReduce<Vote>,
    /// This worker's load, while it is in a round.
    joined: Option<Load>,
}

impl Rounds {
    pub(super) fn new(post: &Post) -> Self {
        Self { reduction: AllReduce::new(post.link.worker(), post.link.workers()), joined: None }
    }

    pub(super) fn is_joined(&self) -> bool {
        self.joined.is_some()
    }

    pub(super) fn join(&mut self, post: &mut Post, load: Load) {
        post.cut();
        self.joined = Some(load);
    }

    /// Whether the round waits for this worker's [`Rounds::vote`].
    pub(super) fn wants_vote(&self) -> bool {
        self.is_joined() && !self.reduction.is_running()
    }

    /// Starts a wave. `minimum` must reflect every batch that `post` has received.
    pub(super) fn vote(
        &mut self,
        post: &Post,
        minimum: (EventKey, bool),
        halt: bool,
        request: Request,
    ) {
        if let Some(load) = self.joined {
            let minimum = minimum.min((post.earliest_since_cut(), false));
            self.reduction.start(Vote {
                minimum,
                halt,
                request,
                load,
                in_transit: post.in_transit(),
            });
        }
    }

    pub(super) fn accept(&mut self, share: Share<Vote>) {
        self.reduction.accept(share);
    }

    /// Moves the wave on, and returns the round's result once there is one.
    pub(super) fn advance(&mut self, post: &mut Post) -> Option<Vote> {
        let result = self.reduction.advance(|to, share| post.send_vote(to, &share))?;
        if result.in_transit != 0 {
            return None;
        }
        self.joined = None;
        Some(result)
    }
}
