//! Messages between workers: batched for each destination, and counted for GVT.

use serde::{Serialize, de::DeserializeOwned};

use super::cut;
use crate::{
    Error,
    model::EventKey,
    net::{Share, Transport, codec},
};

/// A batch leaves at this size, which keeps it within MPI's eager limit on shared memory.
const BATCH_BYTES: usize = 3600;

/// A packet's first byte is this, a checkpoint's tag, or else the colour of a batch: 0 or 1.
const VOTE: u8 = 2;

pub(super) enum Packet<'p, V> {
    /// An engine's encoded messages.
    Batch(&'p [u8]),
    Vote(Share<V>),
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
    bytes_posted: u64,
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
            bytes_posted: 0,
            vote: Vec::new(),
        }
    }

    /// `key` is the earliest that the message can affect.
    #[inline]
    pub(super) fn send(&mut self, to: u32, key: EventKey, message: &impl Serialize) {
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
            self.bytes_posted += batch.len() as u64;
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

    /// In all the batches that have left.
    pub(super) fn bytes_posted(&self) -> u64 {
        self.bytes_posted
    }

    pub(super) fn send_vote(&mut self, to: usize, share: &Share<impl Serialize>) {
        self.vote.clear();
        self.vote.push(VOTE);
        codec::encode(share, &mut self.vote);
        self.link.send(to, &self.vote);
    }

    /// The next packet, if one has arrived. A batch counts as received from here on.
    pub(super) fn receive<'p, V: DeserializeOwned>(
        &mut self,
        buffer: &'p mut Vec<u8>,
    ) -> Result<Option<Packet<'p, V>>, Error> {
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
