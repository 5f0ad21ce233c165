//! Messages between workers: batched for each destination, and counted for GVT.

use serde::{Serialize, de::DeserializeOwned};

use super::{message::Message, roster::Notice};
use crate::{
    Error, LpId, Model,
    base::{Envelope, EventKey, codec},
    engine::snapshot,
    model::Recorded,
    net::{Share, Transport},
};

/// A batch leaves at this size, which keeps it within MPI's eager limit on shared memory.
const BATCH_BYTES: usize = 3600;

/// A packet's first byte is the colour of a batch, one of these, or a snapshot's tag. A parcel has a
/// colour too, which is added.
const VOTE: u8 = COLOURS;
const NOTICE: u8 = VOTE + 1;
const PARCEL: u8 = 2 * COLOURS;
const LAST_PARCEL: u8 = PARCEL + COLOURS - 1;

/// At most three colours are in transit at once: see `rounds`.
const COLOURS: u8 = 4;

pub(super) enum Packet<'p, V> {
    /// Encoded messages.
    Batch(&'p [u8]),
    /// Entries of LPs on the move.
    Parcel(&'p [u8]),
    Vote(Share<V>),
    Notice(Notice),
    /// For the saver.
    Snapshot(&'p [u8]),
}

pub(in crate::engine) struct Outbox<'a> {
    pub(in crate::engine) link: Box<dyn Transport + 'a>,
    batches: Vec<Vec<u8>>,
    /// The workers whose batches were begun, so that a flush need not visit them all.
    begun: Vec<u32>,
    /// For each batch, one more than the events that have run while it has waited; 0 if it is not
    /// among those begun.
    ages: Vec<u64>,
    /// The bytes for each event that the busier channels take.
    usual_rate: f64,
    /// It changes with each round.
    colour: u8,
    /// Batches sent less batches received, for each colour.
    balance: [i64; COLOURS as usize],
    /// The earliest message of the present colour.
    earliest: EventKey,
    /// The same for the colour before.
    earliest_before: EventKey,
    bytes_sent: u64,
    /// The same when the colour last changed.
    bytes_before_round: u64,
    pub(in crate::engine) events_sent: u64,
    vote: Vec<u8>,
}

impl<'a> Outbox<'a> {
    pub(in crate::engine) fn new(link: Box<dyn Transport + 'a>) -> Self {
        let (batches, earliest) = (vec![Vec::new(); link.workers()], EventKey::LAST);
        Self {
            ages: vec![0; link.workers()],
            usual_rate: 0.0,
            link,
            batches,
            begun: Vec::new(),
            colour: 0,
            balance: [0; COLOURS as usize],
            earliest,
            earliest_before: earliest,
            bytes_sent: 0,
            bytes_before_round: 0,
            events_sent: 0,
            vote: Vec::new(),
        }
    }

    #[inline(never)]
    pub(in crate::engine) fn send_event<M: Model>(
        &mut self,
        to: u32,
        from: LpId,
        event: Envelope<M::Event>,
    ) {
        self.events_sent += 1;
        self.send(to, event.key, &Message::<M, ()>::Event { from, event });
    }

    /// `key` is the earliest that the message can affect.
    #[inline]
    pub(in crate::engine) fn send_control<M: Model>(
        &mut self,
        to: u32,
        key: EventKey,
        control: impl Serialize,
    ) {
        self.send(to, key, &Message::<M, _>::Control(control));
    }

    pub(super) fn send_record<M: Model>(&mut self, record: Recorded<M::Record>) {
        let worker = self.link.worker() as u32;
        self.send(0, EventKey::LAST, &Message::<M, ()>::Record { worker, record });
    }

    #[inline(always)]
    fn send<M: Model>(&mut self, to: u32, key: EventKey, message: &Message<M, impl Serialize>) {
        self.earliest = self.earliest.min(key);
        let batch = &mut self.batches[to as usize];
        if batch.is_empty() {
            batch.push(self.colour);
            if std::mem::replace(&mut self.ages[to as usize], 1) == 0 {
                self.begun.push(to);
            }
        }
        message.encode(batch);
        if batch.len() >= BATCH_BYTES {
            self.dispatch(to);
        }
    }

    #[inline]
    pub(in crate::engine) fn flush(&mut self) {
        while let Some(to) = self.begun.pop() {
            self.ages[to as usize] = 0;
            self.dispatch(to);
        }
    }

    /// Sends the batches that have waited long enough, now that so many more `events` have run.
    ///
    /// A busy channel waits for `interval` events. A packet costs the same on a quiet one, and
    /// delays fewer messages, so the wait grows as the square root of the gaps between them.
    pub(in crate::engine) fn flush_due(&mut self, events: u64, interval: f64) {
        for index in (0..self.begun.len()).rev() {
            let to = self.begun[index] as usize;
            self.ages[to] += events;
            let (age, bytes) = (self.ages[to] as f64, self.batches[to].len() as f64);
            if age * bytes >= self.usual_rate * interval * interval || age >= 3.0 * interval {
                self.usual_rate += (bytes / age - self.usual_rate) / 16.0;
                self.ages[to] = 0;
                self.begun.swap_remove(index);
                self.dispatch(to as u32);
            }
        }
    }

    fn dispatch(&mut self, to: u32) {
        let batch = &mut self.batches[to as usize];
        if !batch.is_empty() {
            self.balance[usize::from(self.colour)] += 1;
            self.bytes_sent += batch.len() as u64;
            self.link.send(to as usize, batch);
            batch.clear();
        }
    }

    /// Sends a block of LPs on the move, which counts as a batch.
    pub(in crate::engine) fn send_parcel(&mut self, to: u32, block: &[u8]) {
        self.balance[usize::from(self.colour)] += 1;
        self.link.send(to as usize, &[&[PARCEL + self.colour], block].concat());
    }

    pub(super) fn colour(&self) -> u8 {
        self.colour
    }

    /// For a worker that has been outside the rounds.
    pub(super) fn adopt_colour(&mut self, colour: u8) {
        self.colour = colour;
    }

    /// Starts a round: what is sent from now on has the next colour.
    pub(super) fn change_colour(&mut self) {
        self.flush();
        self.colour = (self.colour + 1) % COLOURS;
        self.earliest_before = self.earliest;
        (self.earliest, self.bytes_before_round) = (EventKey::LAST, self.bytes_sent);
    }

    /// This worker's part of the count of batches in transit whose colour is so many rounds old.
    pub(super) fn in_transit(&self, age: u8) -> i64 {
        self.balance[usize::from((self.colour + COLOURS - age) % COLOURS)]
    }

    /// Every worker has learnt that the colour of this age has arrived. Its parts add up to nothing,
    /// so all can forget theirs, and a worker that leaves the rounds takes none away.
    pub(super) fn forget(&mut self, age: u8) {
        self.balance[usize::from((self.colour + COLOURS - age) % COLOURS)] = 0;
    }

    pub(super) fn earliest_before_round(&self) -> EventKey {
        self.earliest_before
    }

    pub(in crate::engine) fn has_sent_in_round(&self) -> bool {
        self.bytes_sent != self.bytes_before_round
    }

    pub(in crate::engine) fn earliest_in_round(&self) -> EventKey {
        self.earliest
    }

    /// In all the batches that have left.
    pub(in crate::engine) fn bytes_sent(&self) -> u64 {
        self.bytes_sent
    }

    pub(super) fn send_vote(&mut self, to: usize, share: &Share<impl Serialize>) {
        self.vote.clear();
        self.vote.push(VOTE);
        codec::encode(share, &mut self.vote);
        self.link.send(to, &self.vote);
    }

    pub(super) fn send_notice(&mut self, to: usize, notice: &Notice) {
        let mut packet = vec![NOTICE];
        codec::encode(notice, &mut packet);
        self.link.send(to, &packet);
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
            Some((&colour @ 0..COLOURS, batch)) => {
                self.balance[usize::from(colour)] -= 1;
                Ok(Some(Packet::Batch(batch)))
            }
            Some((&first @ PARCEL..=LAST_PARCEL, block)) => {
                self.balance[usize::from(first - PARCEL)] -= 1;
                Ok(Some(Packet::Parcel(block)))
            }
            Some((&VOTE, mut share)) => Ok(Some(Packet::Vote(codec::decode_large(&mut share)?))),
            Some((&NOTICE, mut it)) => Ok(Some(Packet::Notice(codec::decode_large(&mut it)?))),
            Some((&snapshot::TAG, _)) => Ok(Some(Packet::Snapshot(buffer))),
            _ => Err(Self::damaged()),
        }
    }

    pub(super) fn damaged() -> Error {
        Error::Run("a packet from another worker is damaged".to_owned())
    }
}
