//! What a synchronization protocol supplies to the driver, and what it sees of it.

use serde::{Serialize, de::DeserializeOwned};

use super::{CommitQueue, Outbox, Pause, Phase, Stopwatch, Totals};
use crate::{
    Error, LpId, Model, Time,
    base::{Envelope, EventKey},
    engine::{Plan, balance::Order, host::Host},
    net::Combine,
    stats::WorkerResult,
};

/// The part of a worker that the driver keeps and its protocol uses.
pub(in crate::engine) struct WorkerState<M: Model> {
    pub(in crate::engine) phase: Phase,
    pub(in crate::engine) gvt: EventKey,
    /// The worker has joined a round that has not ended.
    pub(in crate::engine) in_round: bool,
    pub(in crate::engine) stopwatch: Stopwatch,
    pub(in crate::engine) commits: CommitQueue<M>,
}

/// Decides which of a worker's events may run. The driver is generic over it, so that the inner
/// loops stay inlined.
pub(in crate::engine) trait Protocol<'a, M: Model> {
    /// What it keeps with each LP.
    type Sync: Default;
    /// What its workers tell each other besides events.
    type Control: Serialize + DeserializeOwned;
    /// What it adds to a vote.
    type Ballot: Combine + Serialize + DeserializeOwned;

    /// Whether a round may end while messages from before it are in transit: see `rounds`.
    const OVERLAPS_ROUNDS: bool = false;

    fn new(host: Host<'a, M, Self::Sync>, outbox: Outbox<'a>, plan: &Plan<'a>) -> Self;

    /// What [`Protocol::new`] was given.
    fn parts(&mut self) -> (&mut Host<'a, M, Self::Sync>, &mut Outbox<'a>);

    fn totals(&self) -> Totals;

    /// Adapts to the host's LPs, once they have started.
    fn wire(&mut self, plan: &Plan);

    fn receive(&mut self, from: LpId, event: Envelope<M::Event>) -> Result<(), Error>;

    fn receive_control(&mut self, control: Self::Control);

    /// Is called when all that has arrived has been received.
    fn end_receiving(&mut self, _: &mut WorkerState<M>) {}

    /// Executes a bounded batch of events, and returns whether there were any. It flushes the outbox
    /// before the worker can come to wait.
    fn execute(&mut self, state: &mut WorkerState<M>) -> Result<bool, Error>;

    /// Whether to join the next round now. A round ends only when all workers have joined it.
    fn wants_round(&mut self, state: &WorkerState<M>) -> bool;

    /// Is called once for each round, before its votes.
    fn join(&mut self, _: &mut WorkerState<M>) {}

    /// The earliest event not yet executed here, its error if it has failed, and the ballot.
    fn vote(&mut self, state: &WorkerState<M>) -> (EventKey, Option<Error>, Self::Ballot);

    /// The time of the last event before `gvt` that has run here, or 0.
    fn last_committed(&self, gvt: &EventKey) -> Time;

    /// Is called after each round while a pause is due. Returns whether [`Protocol::end_round`]
    /// can leave the worker with no event from `gvt` on executed. All workers must answer alike.
    fn quiesce(&mut self, pause: Pause, gvt: &EventKey, all: &Self::Ballot) -> bool;

    /// Acts on a new GVT. Every record from before it must have been released by the end of this.
    fn end_round(&mut self, all: &Self::Ballot, state: &mut WorkerState<M>) -> Result<(), Error>;

    /// The move that worker 0 wants. Only a protocol that gives one needs the next four hooks.
    fn order(&self) -> Option<Order> {
        None
    }

    /// Sends this worker's LPs where the order wants them. A worker that was idle has no ballot.
    fn send_off(&mut self, _: Order, _all: Option<&Self::Ballot>, _: &mut WorkerState<M>) {}

    /// Takes what another worker has given to [`Outbox::send_parcel`].
    fn receive_parcel(&mut self, _: &[u8]) {}

    /// Whether every worker can take what it was sent, by the ballot of the round after that.
    fn agrees_to_move(_all: &Self::Ballot) -> bool {
        true
    }

    /// Adapts to the end of a move, agreed or not. The host's directory has the number of workers.
    fn rewire(&mut self, _all: &Self::Ballot, _: &mut WorkerState<M>) {}

    /// As [`Host::finish`].
    fn finish(self, reached: Time, state: &WorkerState<M>) -> WorkerResult;
}
