//! The global rounds, which find GVT, deadlocks and the time that a cycle may jump to.
//!
//! They are counted and coloured as Time Warp's asynchronous ones are, so nobody stops for them. A
//! round ends when all that was sent before it has arrived, and each vote covers what its worker
//! has sent since.

use serde::{Deserialize, Serialize};

use crate::{
    engine::{cut::Request, post::Post},
    model::EventKey,
    net::{AllReduce, Combine, Share},
};

/// What a worker does if no message reaches it. The greatest of all workers' counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Motion {
    /// It waits for its input channels.
    Blocked,
    /// It has a safe event, but is too far ahead.
    Held,
    /// It executes or sends, or what it has sent may still be on its way.
    Moving,
}

/// One worker's report, or the reduction of them all.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Vote {
    /// The earliest unexecuted event, and whether it has failed.
    pub(super) earliest: (EventKey, bool),
    /// The latest executed one.
    pub(super) latest: EventKey,
    /// No event that is yet to arrive at any worker comes before this.
    pub(super) arrivals: EventKey,
    /// The same for each cycle of workers, which the workers downstream of it do not hold back.
    pub(super) cycle_arrivals: Vec<EventKey>,
    pub(super) motion: Motion,
    pub(super) executed: u64,
    /// A worker has met an error that is not an event's.
    pub(super) halt: bool,
    pub(super) request: Request,
    pub(super) in_transit: i64,
}

impl Combine for Vote {
    fn combine(&mut self, other: &Self) {
        self.earliest = self.earliest.min(other.earliest);
        self.latest = self.latest.max(other.latest);
        self.arrivals = self.arrivals.min(other.arrivals);
        for (own, other) in self.cycle_arrivals.iter_mut().zip(&other.cycle_arrivals) {
            *own = (*own).min(*other);
        }
        self.motion = self.motion.max(other.motion);
        self.executed += other.executed;
        self.halt |= other.halt;
        self.request = self.request.max(other.request);
        self.in_transit += other.in_transit;
    }
}

pub(super) struct Rounds {
    pub(super) waves: AllReduce<Vote>,
    /// While this worker is in a round, the bytes that it had posted when it joined.
    joined: Option<u64>,
}

impl Rounds {
    pub(super) fn new(post: &Post) -> Self {
        Self { waves: AllReduce::new(post.link.worker(), post.link.workers()), joined: None }
    }

    pub(super) fn is_joined(&self) -> bool {
        self.joined.is_some()
    }

    pub(super) fn join(&mut self, post: &mut Post) {
        post.cut();
        self.joined = Some(post.bytes_posted());
    }

    pub(super) fn has_sent_since_joining(&self, post: &Post) -> bool {
        self.joined != Some(post.bytes_posted())
    }

    /// Whether the round waits for this worker to start a wave.
    pub(super) fn wants_vote(&self) -> bool {
        self.is_joined() && !self.waves.is_running()
    }

    /// Moves the wave on, and returns the round's result once there is one.
    pub(super) fn advance(&mut self, post: &mut Post) -> Option<Vote> {
        let wave = self.waves.advance(|to, share: Share<Vote>| post.send_vote(to, &share));
        wave.filter(|result| result.in_transit == 0).inspect(|_| self.joined = None)
    }
}
