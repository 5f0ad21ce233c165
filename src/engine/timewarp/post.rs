//! Messages between workers: batched for each destination, and counted for GVT.

use serde::{Deserialize, Serialize};

use super::{cancellation::Antimessage, gvt::Vote};
use crate::{
    Error, LpId, Model,
    engine::cut,
    model::{Envelope, EventKey, Recorded},
    net::{Share, Transport, codec},
};

/// A batch leaves at this size, which keeps it within MPI's eager limit on shared memory.
const BATCH_BYTES: usize = 3600;

/// A packet's first byte is this, a checkpoint's tag, or else the colour of a batch: 0 or 1.
const VOTE: u8 = 2;

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(super) enum Message<M: Model> {
    Event {
        from: LpId,
        event: Envelope<M::Event>,
    },
    Anti(Antimessage),
    /// On its way to worker 0 and the commit hook.
    Committed(Recorded<M::Record>),
}

pub(super) enum Packet<'p> {
    /// Encoded [`Message`]s.
    Batch(&'p [u8]),
    Vote(Share<Vote>),
    /// For the saver of a checkpoint.
    Cut(&'p [u8]),
}

pub(super) struct Post<'a> {
    pub(super) link: Box<dyn Transport + 'a>,
    batches: Vec<Vec<u8>>,
    /// The workers whose batches were begun, so that a flush need not visit them all.
    begun: Vec<u32>,
    /// It flips at each cut. A round ends only when the old colour has all arrived, so two suffice.
    colour: u8,
    /// Batches sent less batches received, for each colour.
    balance: [i64; 2],
    /// The earliest message posted since the cut.
    earliest: EventKey,
    vote: Vec<u8>,
}

impl<'a> Post<'a> {
    pub(super) fn new(link: Box<dyn Transport + 'a>) -> Self {
        let (batches, earliest) = (vec![Vec::new(); link.workers()], EventKey::LAST);
        Self {
            link,
            batches,
            begun: Vec::new(),
            colour: 0,
            balance: [0; 2],
            earliest,
            vote: Vec::new(),
        }
    }

    /// `key` is the earliest that the message can affect.
    #[inline]
    pub(super) fn send<M: Model>(&mut self, to: u32, key: EventKey, message: &Message<M>) {
        self.earliest = self.earliest.min(key);
        let batch = &mut self.batches[to as usize];
        if batch.is_empty() {
            batch.push(self.colour);
            self.begun.push(to);
        }
        codec::encode(message, batch);
        if batch.len() >= BATCH_BYTES {
            self.dispatch(to);
        }
    }

    pub(super) fn flush(&mut self) {
        while let Some(to) = self.begun.pop() {
            self.dispatch(to);
        }
    }

    fn dispatch(&mut self, to: u32) {
        let batch = &mut self.batches[to as usize];
        if !batch.is_empty() {
            self.balance[usize::from(self.colour)] += 1;
            self.link.send(to as usize, batch);
            batch.clear();
        }
    }

    /// Starts a GVT round: what is posted from now on has the other colour.
    pub(super) fn cut(&mut self) {
        self.flush();
        self.colour ^= 1;
        self.earliest = EventKey::LAST;
    }

    /// This worker's part of the count of batches from before the cut that are still in transit.
    pub(super) fn in_transit(&self) -> i64 {
        self.balance[usize::from(self.colour ^ 1)]
    }

    pub(super) fn earliest_since_cut(&self) -> EventKey {
        self.earliest
    }

    pub(super) fn send_vote(&mut self, to: usize, share: &Share<Vote>) {
        self.vote.clear();
        self.vote.push(VOTE);
        codec::encode(share, &mut self.vote);
        self.link.send(to, &self.vote);
    }

    /// The next packet, if one has arrived. A batch counts as received from here on.
    pub(super) fn receive<'p>(
        &mut self,
        buffer: &'p mut Vec<u8>,
    ) -> Result<Option<Packet<'p>>, Error> {
        if !self.link.receive(buffer) {
            return Ok(None);
        }
        match buffer.split_first() {
            Some((&colour @ (0 | 1), batch)) => {
                self.balance[usize::from(colour)] -= 1;
                Ok(Some(Packet::Batch(batch)))
            }
            Some((&VOTE, mut share)) => Ok(Some(Packet::Vote(codec::decode(&mut share)?))),
            Some((&cut::TAG, _)) => Ok(Some(Packet::Cut(buffer))),
            _ => Err(Error::Run("a packet from another worker is damaged".to_owned())),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::{engine::tests::tangle::Tangle, net::simulated::Network};

    proptest! {
        /// Small numbers make lengths and variants that get past the first check.
        #[test]
        fn arbitrary_packets_are_refused_or_read(
            packet in prop::collection::vec(prop_oneof![4 => 0..3u8, 1 => any::<u8>()], 0..200),
        ) {
            let network = Network::new(2, 1, 0.0);
            network.link(1).send(0, &packet);
            let (mut post, mut buffer) = (Post::new(network.link(0)), Vec::new());
            match post.receive(&mut buffer) {
                Ok(Some(Packet::Batch(mut batch))) => {
                    let mut left = batch.len();
                    while codec::decode::<Message<Tangle>>(&mut batch).is_ok() {
                        prop_assert!(std::mem::replace(&mut left, batch.len()) > batch.len());
                    }
                }
                other => prop_assert!(!matches!(other, Ok(None))),
            }
        }
    }
}
