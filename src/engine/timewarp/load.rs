//! What a round tells of the workers: how far they are, and how they spent their time.

use serde::{Deserialize, Serialize};

use super::kernel::Worker;
use crate::{
    Model, Time,
    engine::worker::{Activity, Stopwatch},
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
    /// The useful time of the balancer's present epoch: all workers', and the busiest one's.
    pub(super) useful: f32,
    pub(super) most_useful: f32,
    /// From worker 0: a new epoch begins when this round ends.
    pub(super) begins_epoch: bool,
    /// A process is near its memory limit, and is not the run's only one.
    pub(super) is_cramped: bool,
}

impl Combine for Load {
    /// Sums of reals round alike on every worker, since all add the same pairs.
    fn combine(&mut self, other: Self) {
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
        self.useful += other.useful;
        self.most_useful = self.most_useful.max(other.most_useful);
        self.begins_epoch |= other.begins_epoch;
        self.is_cramped |= other.is_cramped;
    }
}

/// One worker's readings from round to round.
#[derive(Default)]
pub(super) struct Lap {
    /// What it did before it joined the last round.
    pub(super) load: Load,
    /// Its running totals at that time, and the time.
    totals: [u64; 7],
    joined: u64,
    /// The time for which it was idle in that round, and that at which the round ended.
    idle: u64,
    pub(super) round_ended: u64,
}

impl Lap {
    /// Starts the next lap, and returns what has been added to each total.
    pub(super) fn restart(
        &mut self,
        Worker { totals, stopwatch, .. }: &Worker<impl Model>,
    ) -> [f32; 7] {
        use Activity::{Executing, RollingBack, Sending, Waiting};
        let [a, b, c, d] = [Executing, Sending, RollingBack, Waiting].map(|it| stopwatch.nanos(it));
        let now = [totals.executed, totals.undone, stopwatch.elapsed(), a, b, c, d];
        let before = std::mem::replace(&mut self.totals, now);
        std::array::from_fn(|place| (now[place] - before[place]) as f32)
    }

    pub(super) fn join(&mut self, worker: &Worker<impl Model>, lacked_memory: bool) -> Load {
        let [executed, undone, wall, executing, sending, rolling_back, idle] = self.restart(worker);
        let (round, span) = (self.idle as f32, (self.round_ended - self.joined) as f32);
        let history_bytes = worker.totals.history_bytes as f32;
        self.joined = worker.stopwatch.now();
        self.load = Load {
            executed,
            undone,
            wall,
            executing,
            sending,
            rolling_back,
            idle,
            round,
            span,
            history_bytes,
            lacked_memory,
            ..Load::default()
        };
        self.load
    }

    pub(super) fn end_round(&mut self, stopwatch: &Stopwatch) {
        let [.., waited] = self.totals;
        (self.idle, self.round_ended) =
            (stopwatch.nanos(Activity::Waiting) - waited, stopwatch.now());
    }
}
