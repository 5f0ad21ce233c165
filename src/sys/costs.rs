//! What each kind of work costs, in nanoseconds.
//!
//! This is the one such table. A virtual cluster charges by it, and a worker decides
//! by it, once it has put in what it can measure.

use serde::{Deserialize, Serialize};

/// A worker's computing.
#[derive(Clone, Copy)]
pub(crate) enum Work {
    /// So many events: on the sequential loop, on a parallel worker, and again to restore a state
    /// or learn their sends.
    Sequential(u64),
    Events(u64),
    Replays(u64),
    /// Logging one event's sends as well.
    FullRecord,
    /// Keeping a send that leaves early, and knowing it again.
    EarlySend,
    /// Making so many copies of a state of so many bytes and later freeing them, and comparing two.
    Copies(u64, usize),
    Comparison(usize),
    /// Running a handler alone, on a copy of a state of so many bytes that is not kept.
    Try(usize),
    /// Undoing so many events, and an attempt to jump over so many, without the work on states.
    Rollback(u64),
    Jump(u64),
    /// Dropping so many executions unread, and going through so many to keep a part of them.
    Fossils(u64),
    Sifting(u64),
    /// Passing so many records to the commit hook.
    Commits(u64),
    /// Breaking off to look at the network, and handing it or taking from it so many bytes.
    Look,
    Packet(usize),
    /// One worker's part in a round, without its packets.
    Round,
    /// Looking through so many pending events, and handling so many LPs, events or links for a
    /// sample, a checkpoint or a move.
    Searching(u64),
    Items(u64),
}

/// The entries that depend on the model.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Costs {
    /// An event on the sequential loop.
    pub(crate) event: f64,
    /// A copy of a state, where that takes longer than its size explains.
    pub(crate) copy: f64,
}

impl Costs {
    /// About those of the PCS model on one recent core.
    pub(crate) const FIXED: Self = Self { event: 62.0, copy: 0.0 };

    /// What a parallel worker spends on an event besides, and what a replay spares, which needs no queue.
    const LOGGING: f64 = 11.0;
    const QUEUEING: f64 = 12.0;

    /// The part of an event that is not its handler: the queue and the digest.
    const BESIDES: f64 = 31.0;

    /// What so many events cost a parallel worker more than the sequential loop, without copies.
    pub(crate) fn logging(&self, events: u64) -> f64 {
        Self::LOGGING * events as f64
    }

    /// Learns from the time that so many events would have taken on the sequential loop. It follows
    /// a low quantile, so that interruptions do not count, but sooner if events have become slow.
    #[inline]
    pub(crate) fn time_events(&mut self, events: u64, nanos: f64) {
        let rise = 1.02 + (nanos / 10e6).clamp(0.0, 1.0);
        self.event = (nanos / events as f64).min(self.event * rise).max(self.event * 0.9).max(1.0);
    }

    #[inline]
    pub(crate) fn of(&self, work: Work) -> f64 {
        let (once, each, count) = match work {
            Work::Sequential(events) => (0.0, self.event, events),
            Work::Events(events) => (0.0, self.event + Self::LOGGING, events),
            Work::Replays(events) => {
                (0.0, (self.event - Self::QUEUEING).max(Self::QUEUEING), events)
            }
            Work::FullRecord => (25.0, 0.0, 0),
            Work::EarlySend => (60.0, 0.0, 0),
            Work::Copies(copies, bytes) => (0.0, self.copy.max(25.0 + bytes as f64 / 16.0), copies),
            Work::Try(bytes) => (
                self.copy.max(bytes as f64 / 16.0),
                (self.event - Self::BESIDES).max(self.event / 2.0),
                1,
            ),
            Work::Comparison(bytes) => (40.0, 0.5, bytes as u64),
            Work::Rollback(events) => (300.0, 150.0, events),
            Work::Jump(events) => (200.0, 30.0, events),
            Work::Fossils(executions) => (0.0, 1.0, executions),
            Work::Sifting(executions) => (0.0, 15.0, executions),
            Work::Commits(records) => (0.0, 50.0, records),
            Work::Look => (150.0, 0.0, 0),
            Work::Packet(bytes) => (0.0, 0.5, bytes as u64),
            Work::Round => (1000.0, 0.0, 0),
            Work::Searching(events) => (0.0, 10.0, events),
            Work::Items(items) => (0.0, 50.0, items),
        };
        once + each * count as f64
    }
}
