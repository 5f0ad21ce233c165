//! Messages between workers: batched for each destination, and counted for GVT.

use serde::Serialize;

use super::{COLOURS, LETTER, Message};
use crate::{
    LpId, Model,
    base::{Envelope, EventKey, codec},
    model::Recorded,
    net::Transport,
};

/// A batch leaves at this size, which keeps it within MPI's eager limit on shared memory.
const BATCH_BYTES: usize = 3600;

pub(in crate::engine) struct Outbox<'a> {
    pub(in crate::engine) link: &'a mut dyn Transport,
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
    letter: Vec<u8>,
}

impl<'a> Outbox<'a> {
    pub(in crate::engine) fn new(link: &'a mut dyn Transport) -> Self {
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
            letter: Vec::new(),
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

    pub(in crate::engine) fn send_record<M: Model>(&mut self, record: Recorded<M::Record>) {
        let worker = self.link.worker() as u32;
        self.send(0, EventKey::LAST, &Message::<M, ()>::Record { worker, record });
    }

    #[inline(always)]
    fn send<M: Model>(&mut self, to: u32, key: EventKey, message: &Message<M, impl Serialize>) {
        self.earliest = self.earliest.min(key);
        let batch = &mut self.batches[to as usize];
        if batch.is_empty() {
            let was_begun = std::mem::replace(&mut self.ages[to as usize], 1) > 0;
            self.begun.extend((!was_begun).then_some(to));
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
            batch.push(self.colour);
            self.balance[usize::from(self.colour)] += 1;
            self.bytes_sent += batch.len() as u64;
            self.link.send(to as usize, batch);
            batch.clear();
        }
    }

    /// Counts a batch as received, and takes its colour off.
    pub(in crate::engine) fn count_arrival(&mut self, batch: &mut Vec<u8>) {
        batch.pop().into_iter().for_each(|colour| self.balance[usize::from(colour)] -= 1);
    }

    /// All workers must do this together between legs, when some may have been outside the rounds.
    pub(in crate::engine) fn reset_colour(&mut self) {
        self.colour = 0;
    }

    /// Starts a round: what is sent from now on has the next colour.
    pub(in crate::engine) fn change_colour(&mut self) {
        self.flush();
        self.colour = (self.colour + 1) % COLOURS;
        self.earliest_before = self.earliest;
        (self.earliest, self.bytes_before_round) = (EventKey::LAST, self.bytes_sent);
    }

    /// This worker's part of the count of batches in transit whose colour is so many rounds old.
    pub(in crate::engine) fn in_transit(&self, age: u8) -> i64 {
        self.balance[usize::from((self.colour + COLOURS - age) % COLOURS)]
    }

    /// Every worker has learnt that the colour of this age has arrived. Its parts add up to nothing,
    /// so all can forget theirs, and a worker that leaves the rounds takes none away.
    pub(in crate::engine) fn forget(&mut self, age: u8) {
        self.balance[usize::from((self.colour + COLOURS - age) % COLOURS)] = 0;
    }

    pub(in crate::engine) fn earliest_before_round(&self) -> EventKey {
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

    /// Sends a letter with a value.
    pub(in crate::engine) fn write(&mut self, to: usize, value: &impl Serialize) {
        codec::encode(value, &mut self.letter);
        self.send_letter(to, &[]);
    }

    /// Sends one with these bytes.
    pub(in crate::engine) fn send_letter(&mut self, to: usize, bytes: &[u8]) {
        let [a, b, c, d] = (self.link.worker() as u32).to_le_bytes();
        self.letter.extend_from_slice(bytes);
        self.letter.extend_from_slice(&[a, b, c, d, LETTER]);
        self.link.send(to, &self.letter);
        self.letter.clear();
        self.letter.shrink_to(BATCH_BYTES);
    }
}
