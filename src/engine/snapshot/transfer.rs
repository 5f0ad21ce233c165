//! Entries that go to another worker instead of a file: LPs on the move, with all that is theirs.
//!
//! The sender keeps what it has sent until every receiver has decoded its part. So a move can be
//! called off, and loses nothing.

use std::collections::BTreeMap;

use serde::Serialize;

use super::entries::{EVENT, append, entries};
use crate::{
    LpId, Model,
    base::{Digest, Envelope, codec},
    engine::host::{Host, Lp},
    stats::{Counters, PairCount},
};

/// A block leaves with the entry that takes it past this.
const BLOCK_BYTES: usize = if cfg!(test) { 500 } else { 64 << 10 };

/// The kinds of entry that no checkpoint has: an LP with its counts, and a count for a pair of LPs.
const LP: u8 = 2;
const PAIR: u8 = 3;

/// What one worker has sent off.
pub(in crate::engine) struct Departure<E> {
    /// Each LP's next worker, by slot.
    hosts: Vec<u32>,
    events: Vec<Envelope<E>>,
}

/// What one worker has received.
pub(in crate::engine) struct Arrival<M: Model> {
    lps: Vec<(LpId, Lp<M::State>, Counters)>,
    events: Vec<Envelope<M::Event>>,
    pairs: Vec<(LpId, PairCount)>,
}

/// A block for each receiver.
struct Blocks<F>(BTreeMap<u32, Vec<u8>>, F);

impl<F: FnMut(u32, &[u8])> Blocks<F> {
    fn add(&mut self, to: u32, lp: LpId, kind: u8, body: &impl Serialize) {
        let block = self.0.entry(to).or_default();
        append(block, lp, kind, body);
        if block.len() >= BLOCK_BYTES {
            (self.1)(to, block);
            block.clear();
        }
    }
}

impl<E: Serialize> Departure<E> {
    /// Sends each LP whose entry in `hosts` is another worker. Nothing may be left to undo, or be in
    /// transit. It also drops the annihilated events, whose tombstones would not follow them.
    pub(in crate::engine) fn new<M: Model<Event = E>, X>(
        host: &mut Host<M, X>,
        hosts: Vec<u32>,
        send: impl FnMut(u32, &[u8]),
    ) -> Self {
        let (mut blocks, mut events) = (Blocks(BTreeMap::new(), send), Vec::new());
        let next = |lp| Some(hosts[host.directory.slot(lp)]).filter(|&to| to != host.worker);
        let mut leaving = 0;
        for (slot, (&id, lp)) in host.recorder.lps().iter().zip(&host.lps).enumerate() {
            if let Some(to) = next(id) {
                let counters = host.recorder.counters_of(slot);
                blocks.add(to, id, LP, &(lp.digest, lp.processed, counters, &lp.state));
                leaving += 1;
            }
        }
        for (lp, count) in host.recorder.pairs().take_while(|_| leaving > 0) {
            next(lp).into_iter().for_each(|to| blocks.add(to, lp, PAIR, &count));
        }
        host.tombstones.purge(&mut host.pending);
        if leaving > 0 {
            events = host.pending.extract(|event| next(event.key.lp).is_some());
        }
        for event in &events {
            blocks.add(hosts[host.directory.slot(event.key.lp)], event.key.lp, EVENT, event);
        }
        let Blocks(rest, mut send) = blocks;
        rest.iter().filter(|(_, block)| !block.is_empty()).for_each(|(&to, block)| send(to, block));
        Self { hosts, events }
    }

    /// The events that have left.
    pub(in crate::engine) fn events(&self) -> usize {
        self.events.len()
    }

    pub(in crate::engine) fn call_off<M: Model<Event = E>, X>(self, host: &mut Host<M, X>) {
        self.events.into_iter().for_each(|event| host.pending.push(event));
    }

    /// Drops the LPs that have left, and takes in those that have come. The slots stay in LP order.
    pub(in crate::engine) fn complete<M: Model<Event = E>, X: Default>(
        self,
        host: &mut Host<M, X>,
        Arrival { mut lps, events, pairs }: Arrival<M>,
    ) {
        drop(self.events);
        if lps.is_empty() && self.hosts.iter().all(|&to| to == host.worker) {
            return;
        }
        lps.iter_mut().for_each(|(.., counters)| counters.migrations += 1);
        let before = host.recorder.lps().to_vec();
        for (slot, lp) in std::mem::take(&mut host.lps).into_iter().enumerate() {
            if self.hosts[slot] == host.worker {
                lps.push((before[slot], lp.resynced(), *host.recorder.counters_of(slot)));
            }
        }
        lps.sort_by_key(|(id, ..)| *id);
        let (ids, counters): (Vec<_>, _) =
            lps.iter().map(|&(id, _, counters)| (id, counters)).unzip();
        host.reserve(ids.len());
        host.lps.extend(lps.into_iter().map(|(_, lp, _)| lp.resynced()));
        host.directory.renumber(&before, &ids);
        host.recorder.rehost(ids, counters, pairs, |lp| host.directory.is_here(lp));
        events.into_iter().for_each(|event| host.pending.push(event));
    }
}

impl<M: Model> Default for Arrival<M> {
    fn default() -> Self {
        Self { lps: Vec::new(), events: Vec::new(), pairs: Vec::new() }
    }
}

impl<M: Model> Arrival<M> {
    /// Decodes a block, unless a state or an event does not come back from its own bytes.
    pub(in crate::engine) fn add(&mut self, block: &[u8], lps: u32) -> Option<()> {
        entries(block, lps as usize).try_for_each(|entry| {
            let entry = entry.ok()?;
            match entry.kind() {
                LP => {
                    let (digest, processed, counters, state): (Digest, _, _, _) =
                        codec::decode_exactly(entry.body())?;
                    self.lps.push((entry.lp, Lp { state, digest, processed, sync: () }, counters));
                }
                PAIR => self.pairs.push((entry.lp, codec::decode_exactly(entry.body())?)),
                _ => self.events.push(codec::decode_exactly(entry.body())?),
            }
            Some(())
        })
    }

    /// Its LPs, events and pairs.
    pub(in crate::engine) fn len(&self) -> usize {
        self.lps.len() + self.events.len() + self.pairs.len()
    }
}
