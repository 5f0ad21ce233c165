//! What a synchronization protocol supplies to a [`Parallel`](super::Parallel) engine.

use serde::{Serialize, de::DeserializeOwned};

use super::{Cut, Worker};
use crate::{
    Error, LpId, Model,
    base::{Envelope, EventKey},
    net::Combine,
    stats::Extras,
};

/// Where one worker stands.
pub(in crate::engine) struct Standing<B> {
    /// The earliest event not yet executed here, and its error if it has failed.
    pub(in crate::engine) earliest: EventKey,
    pub(in crate::engine) failure: Option<Error>,
    /// A key after all that it has executed. It never falls within a leg.
    pub(in crate::engine) frontier: EventKey,
    pub(in crate::engine) ballot: B,
}

/// Decides which of a worker's events may run. `X` is what it keeps with each LP.
pub(in crate::engine) trait Protocol<M: Model, X> {
    /// What its workers tell each other besides events.
    type Control: Serialize + DeserializeOwned;
    /// What it adds to a vote.
    type Ballot: Combine + Serialize + DeserializeOwned;

    /// Whether it can undo events. It can then live with an earlier GVT, and retreat to it.
    const IS_OPTIMISTIC: bool;

    /// Is called before the LPs start.
    fn new(worker: &mut Worker<M, X>) -> Self;

    fn begin_leg(&mut self, worker: &mut Worker<M, X>);

    fn receive(
        &mut self,
        worker: &mut Worker<M, X>,
        from: LpId,
        event: Envelope<M::Event>,
    ) -> Result<(), Error>;

    fn receive_control(&mut self, worker: &mut Worker<M, X>, control: Self::Control);

    /// Is called when all that has arrived has been received.
    fn end_receiving(&mut self, _: &mut Worker<M, X>) {}

    /// Executes a batch of events below the worker's ceiling, and returns whether there were any. It
    /// flushes the outbox before the worker can come to wait.
    fn execute(&mut self, worker: &mut Worker<M, X>) -> Result<bool, Error>;

    /// Whether to join the next round now. A round ends only when all workers have joined it.
    fn wants_round(&mut self, worker: &mut Worker<M, X>) -> bool;

    /// Is called before the votes of each round in which events may run.
    fn join(&mut self, _: &mut Worker<M, X>) {}

    fn vote(&mut self, worker: &mut Worker<M, X>) -> Standing<Self::Ballot>;

    /// Acts on a new GVT. Every record from before it must have been released by the end of this.
    fn end_round(&mut self, worker: &mut Worker<M, X>, all: Self::Ballot) -> Result<(), Error>;

    /// Leaves no event from GVT on executed, and tells the host the time of its last one.
    fn end_leg(&mut self, worker: &mut Worker<M, X>, cut: Cut);

    /// Its own figures for the summary.
    fn extras(&self, worker: &Worker<M, X>) -> Extras;
}
