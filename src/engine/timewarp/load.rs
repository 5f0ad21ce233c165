//! What a round tells of the workers: how far they are, and how they spent their time.

use serde::{Deserialize, Serialize};

use crate::{
    Time,
    engine::driver::{Activity, Stopwatch, Totals},
    net::Combine,
};

/// What one worker, or all together, did between joining one round and joining the next. Times are
/// in nanoseconds.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(in crate::engine) struct Load {
    /// The earliest pending event's time. Unlike GVT, it ignores what is in transit.
    pub(super) front: Time,
    pub(super) executed: f32,
    pub(super) undone: f32,
    pub(super) wall: f32,
    /// The parts of `wall` that went into events, into handing packets to the network, into
    /// waiting, and into stragglers and antimessages, wherever those arose.
    pub(super) executing: f32,
    pub(super) sending: f32,
    pub(super) idle: f32,
    pub(super) rolling_back: f32,
    /// The shortest time that any worker was idle in the last round: the round's own cost. Longer
    /// ones come from uneven load or shared cores, which a wider window would not cure.
    pub(super) round: f32,
    /// The shortest time that the last round took for any worker, idle or not.
    pub(super) span: f32,
    pub(super) history_bytes: f32,
    pub(super) lacked_memory: bool,
}

impl Combine for Load {
    /// Sums of reals round alike on every worker, since all add the same pairs.
    fn combine(&mut self, other: &Self) {
        self.front = self.front.min(other.front);
        self.executed += other.executed;
        self.undone += other.undone;
        self.wall += other.wall;
        self.executing += other.executing;
        self.sending += other.sending;
        self.idle += other.idle;
        self.rolling_back += other.rolling_back;
        self.round = self.round.min(other.round);
        self.span = self.span.min(other.span);
        self.history_bytes += other.history_bytes;
        self.lacked_memory |= other.lacked_memory;
    }
}

/// A worker's running totals when it last joined a round.
#[derive(Clone, Copy, Default)]
pub(super) struct Lap {
    totals: Totals,
    executing: u64,
    sending: u64,
    idle: u64,
    wall: u64,
}

impl Lap {
    /// Starts the next lap, and returns this one's load but for what only a round knows.
    pub(super) fn next(&mut self, totals: Totals, stopwatch: &Stopwatch) -> Load {
        use Activity::{Executing, Receiving, Sending, Waiting};
        let all @ [executing, sending, _, idle] =
            [Executing, Sending, Receiving, Waiting].map(|activity| stopwatch.nanos(activity));
        let last = std::mem::replace(
            self,
            Self { totals, executing, sending, idle, wall: all.iter().sum() },
        );
        Load {
            executed: (totals.executed - last.totals.executed) as f32,
            undone: (totals.undone - last.totals.undone) as f32,
            wall: (self.wall - last.wall) as f32,
            executing: (executing - last.executing) as f32,
            sending: (sending - last.sending) as f32,
            idle: (idle - last.idle) as f32,
            rolling_back: (totals.rollback_nanos - last.totals.rollback_nanos) as f32,
            history_bytes: totals.history_bytes as f32,
            ..Load::default()
        }
    }
}
