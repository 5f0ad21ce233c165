//! The global rounds, which find global virtual time (GVT): a key before which every event has run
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

use super::{Outbox, Totals};
use crate::{
    Time,
    base::EventKey,
    engine::{balance::Order, snapshot::Request},
    net::{AllReduce, Combine, Share, Transport},
};

/// One worker's report, or the reduction of them all.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Vote<B> {
    /// The earliest unexecuted event, and whether it has failed. Anything else with the same key
    /// sorts first, such as the antimessage that will clear the failure.
    pub(super) earliest: (EventKey, bool),
    pub(super) request: Request,
    /// From worker 0.
    pub(super) order: Option<Order>,
    pub(super) landmarks: Landmarks,
    /// Since the last round.
    pub(super) executed: u64,
    pub(super) undone: u64,
    /// None if a worker has halted, on an error that no rollback can clear.
    pub(super) ballot: Option<B>,
    /// The earliest message of the old colour.
    old_earliest: EventKey,
    /// The batches of the old colour in transit, and those of the colour before.
    in_transit: [i64; 2],
}

/// Events that every worker must know of.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Landmarks {
    /// The key just after the earliest event that has asked to stop the run. GVT cannot pass it.
    pub(super) stop: Option<EventKey>,
    /// That of the last committed event. It is kept up only in rounds in which nothing runs.
    pub(super) last_event_time: Time,
    /// Whether any event is pending. Unlike a finite GVT, which an antimessage on its way can cause,
    /// this is exact in a round in which nothing runs.
    pub(super) has_events: bool,
}

impl<B> Vote<B> {
    /// Whether everything that was sent before the round has arrived.
    pub(super) fn is_settled(&self) -> bool {
        self.in_transit == [0, 0]
    }
}

impl<B: Combine> Combine for Vote<B> {
    fn combine(&mut self, other: &Self) {
        self.earliest = self.earliest.min(other.earliest);
        self.request = self.request.max(other.request);
        self.order = self.order.or(other.order);
        let (own, theirs) = (&mut self.landmarks, other.landmarks);
        own.stop = own.stop.into_iter().chain(theirs.stop).min();
        own.last_event_time = own.last_event_time.max(theirs.last_event_time);
        own.has_events |= theirs.has_events;
        self.executed += other.executed;
        self.undone += other.undone;
        match (&mut self.ballot, &other.ballot) {
            (Some(own), Some(other)) => own.combine(other),
            _ => self.ballot = None,
        }
        self.old_earliest = self.old_earliest.min(other.old_earliest);
        self.in_transit = [0, 1].map(|age| self.in_transit[age] + other.in_transit[age]);
    }
}

pub(super) struct Rounds<B> {
    waves: AllReduce<Vote<B>>,
    workers: usize,
    /// This worker's totals in its last vote, and in that of the last round that has ended.
    voted: Totals,
    counted: Totals,
}

impl<B: Combine + Serialize> Rounds<B> {
    pub(super) fn new(link: &dyn Transport) -> Self {
        let (workers, totals) = (link.workers(), Totals::default());
        Self {
            waves: AllReduce::new(link.worker(), workers),
            workers,
            voted: totals,
            counted: totals,
        }
    }

    /// How many take part.
    pub(super) fn workers(&self) -> usize {
        self.workers
    }

    pub(super) fn wave(&self) -> u32 {
        self.waves.wave()
    }

    /// As [`AllReduce::resize`].
    pub(super) fn resize(&mut self, workers: usize, wave: u32) {
        self.workers = workers;
        self.waves.resize(workers, wave);
    }

    /// Whether this worker has started a wave that has not ended.
    pub(super) fn has_voted(&self) -> bool {
        self.waves.is_running()
    }

    /// Starts a wave. `earliest` must reflect every batch that has been received.
    pub(super) fn vote(
        &mut self,
        outbox: &Outbox,
        (earliest, landmarks): ((EventKey, bool), Landmarks),
        (request, order): (Request, Option<Order>),
        totals: Totals,
        ballot: Option<B>,
    ) {
        let stop = landmarks.stop.unwrap_or(EventKey::LAST);
        let earliest = earliest.min((outbox.earliest_in_round().min(stop), false));
        let (old_earliest, in_transit) =
            (outbox.earliest_before_round(), [1, 2].map(|age| outbox.in_transit(age)));
        self.voted = totals;
        self.waves.start(Vote {
            earliest,
            request,
            order,
            landmarks,
            executed: totals.executed - self.counted.executed,
            undone: totals.undone - self.counted.undone,
            ballot,
            old_earliest,
            in_transit,
        });
    }

    pub(super) fn accept(&mut self, share: Share<Vote<B>>) {
        self.waves.accept(share);
    }

    /// Moves the wave on, and returns the round's result once there is one.
    pub(super) fn advance(&mut self, outbox: &mut Outbox, overlap: bool) -> Option<Vote<B>> {
        let mut result = self.waves.advance(|to, share| outbox.send_vote(to, share))?;
        if result.is_settled() {
            outbox.forget(1);
        } else if overlap && result.in_transit[1] == 0 {
            result.earliest = result.earliest.min((result.old_earliest, false));
        } else {
            return None;
        }
        outbox.forget(2);
        self.counted = self.voted;
        Some(result)
    }
}
