//! What a round tells of the workers: how far they are, and how they spent their time.

use serde::{Deserialize, Serialize};

use super::kernel::Worker;
use crate::{Model, Time, engine::worker::Activity, net::Combine};

/// What one worker, or all together, did between joining one round and joining the next. Times are
/// in nanoseconds.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(in crate::engine) struct Load {
    /// The earliest pending event's time. Unlike GVT, it ignores what is in transit.
    pub(super) front: Time,
    pub(super) executed: f32,
    pub(super) undone: f32,
    pub(super) wall: f32,
    /// The parts of `wall` that went into events, into stragglers and antimessages, and into waiting.
    pub(super) executing: f32,
    pub(super) rolling_back: f32,
    pub(super) idle: f32,
    /// The shortest time that the last round took on any worker, whether it worked meanwhile or not.
    pub(super) span: f32,
    /// The time that frozen workers spent on the last round's packets, which no rarer flush spares.
    pub(super) voting: f32,
    /// The shortest time that any worker was idle or voting in the last round: the round's own cost.
    /// Longer ones come from uneven load or shared cores, which a wider window would not cure.
    pub(super) round: f32,
    /// The longest that a worker takes to copy a typical state.
    pub(super) copy: f32,
    /// The part of `executing` that went into copies which fewer rollbacks would make rarer.
    pub(super) copying: f32,
    pub(super) lacked_memory: bool,
    /// The useful time of the balancer's present epoch: all workers', and the busiest one's.
    pub(super) useful: f32,
    pub(super) most_useful: f32,
    /// From worker 0: a new epoch begins when this round ends.
    pub(super) begins_epoch: bool,
    /// A process is near its memory limit, and is not the run's only one.
    pub(super) is_cramped: bool,
}

impl Load {
    /// The rest of `wall`.
    pub(super) fn communicating(&self) -> f32 {
        (self.wall - self.executing - self.rolling_back - self.idle).max(0.0)
    }
}

impl Combine for Load {
    /// Sums of reals round alike on every worker, since all add the same pairs.
    fn combine(&mut self, other: Self) {
        self.front = self.front.min(other.front);
        self.executed += other.executed;
        self.undone += other.undone;
        self.wall += other.wall;
        self.executing += other.executing;
        self.rolling_back += other.rolling_back;
        self.idle += other.idle;
        self.span = self.span.min(other.span);
        self.voting += other.voting;
        self.round = self.round.min(other.round);
        self.copy = self.copy.max(other.copy);
        self.copying += other.copying;
        self.lacked_memory |= other.lacked_memory;
        self.useful += other.useful;
        self.most_useful = self.most_useful.max(other.most_useful);
        self.begins_epoch |= other.begins_epoch;
        self.is_cramped |= other.is_cramped;
    }
}

/// One worker's running totals when it last joined a round.
#[derive(Default)]
pub(super) struct Lap([u64; 6]);

impl Lap {
    /// Starts the next lap. Returns the load of the last.
    pub(super) fn restart(&mut self, worker: &Worker<impl Model>) -> Load {
        std::mem::replace(self, Self::starting_now(worker)).so_far(worker)
    }

    pub(super) fn so_far(&self, worker: &Worker<impl Model>) -> Load {
        let now = Self::starting_now(worker).0;
        let [executed, undone, wall, executing, rolling_back, idle] =
            std::array::from_fn(|place| (now[place] - self.0[place]) as f32);
        Load { executed, undone, wall, executing, rolling_back, idle, ..Load::default() }
    }

    fn starting_now(Worker { totals, stopwatch, .. }: &Worker<impl Model>) -> Self {
        use Activity::{Executing, RollingBack, Waiting};
        let [a, b, c] = [Executing, RollingBack, Waiting].map(|it| stopwatch.nanos(it));
        Self([totals.executed, totals.undone, stopwatch.elapsed(), a, b, c])
    }
}
