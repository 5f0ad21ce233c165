//! What a round reduces, to find global virtual time (GVT): a key before which every event has run
//! for good.
//!
//! A worker joins a round by changing the colour of its messages. The workers then reduce their
//! votes in waves, until no message of the old colour is in transit; that wave's earliest event is
//! GVT. A message of the new colour is covered by its sender's vote, as in Mattern's "Efficient
//! Algorithms for Distributed Snapshots and Global Virtual Time Approximation". So a worker may go
//! on executing during a round, or freeze.
//!
//! The first wave nearly always finds some of the old colour in transit. A protocol that can live
//! with an earlier GVT lets its rounds overlap: one then ends when the colour before that has
//! arrived, which it has had a whole round to do, and the votes cover the old colour too.

use serde::{Deserialize, Serialize};

use crate::{
    Time,
    base::EventKey,
    engine::{balance::Order, snapshot::Request},
    net::Combine,
};

/// One worker's report, or the reduction of them all.
#[derive(Serialize, Deserialize)]
pub(super) struct Vote<B> {
    /// The earliest unexecuted event, and whether it has failed. Anything else with the same key
    /// sorts first, such as the antimessage that will clear the failure.
    pub(super) earliest: (EventKey, bool),
    /// The key just after the earliest event that has asked to stop the run. GVT cannot pass it.
    pub(super) stop: Option<EventKey>,
    /// A key after every executed event, and whether drawing level with it has taken too long.
    pub(super) frontier: EventKey,
    pub(super) is_impatient: bool,
    pub(super) request: Request,
    /// From worker 0.
    pub(super) order: Option<Order>,
    /// That of the last committed event. It is exact only at the end of a leg.
    pub(super) last_event_time: Time,
    /// The events executed and undone since the last round.
    pub(super) counts: [u64; 2],
    /// None if a worker has halted, on an error that no rollback can clear.
    pub(super) ballot: Option<B>,
    /// The earliest message of the old colour.
    pub(super) old_earliest: EventKey,
    /// The batches of the old colour in transit, and those of the colour before.
    pub(super) in_transit: [i64; 2],
}

impl<B: Combine> Combine for Vote<B> {
    fn combine(&mut self, other: Self) {
        self.earliest = self.earliest.min(other.earliest);
        self.stop = self.stop.into_iter().chain(other.stop).min();
        self.frontier = self.frontier.max(other.frontier);
        self.is_impatient |= other.is_impatient;
        self.request = self.request.max(other.request);
        self.order = self.order.or(other.order);
        self.last_event_time = self.last_event_time.max(other.last_event_time);
        self.counts = [0, 1].map(|kind| self.counts[kind] + other.counts[kind]);
        match (&mut self.ballot, other.ballot) {
            (Some(own), Some(other)) => own.combine(other),
            _ => self.ballot = None,
        }
        self.old_earliest = self.old_earliest.min(other.old_earliest);
        self.in_transit = [0, 1].map(|age| self.in_transit[age] + other.in_transit[age]);
    }
}
