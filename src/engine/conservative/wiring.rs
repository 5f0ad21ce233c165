//! The channels between workers, and the lookahead across each worker, from those of the LPs.

use std::{cmp::Reverse, collections::BinaryHeap};

use hashbrown::HashMap;

use crate::{
    LpId, Model, Time,
    placement::{Placement, digraph::Graph},
};

pub(super) type ChannelsOf<'a> = &'a dyn Fn(LpId) -> Option<Vec<LpId>>;
pub(super) type LookaheadOf<'a> = &'a dyn Fn(LpId) -> Time;

/// An LP's channels, without those that no send could use.
pub(super) fn channels<M: Model>(model: &M, lp: LpId) -> Option<Vec<LpId>> {
    let (mut channels, lps) = (model.channels(lp)?, model.lps());
    channels.retain(|&to| to != lp && to.0 < lps);
    Some(channels)
}

/// An LP's lookahead, of which a negative one or NaN promises nothing.
#[inline(always)]
pub(super) fn lookahead<M: Model>(model: &M, lp: LpId) -> Time {
    whole::<M>(model.lookahead(lp).max(0.0))
}

#[inline(always)]
pub(super) fn presampled<M: Model>(model: &M, lp: LpId, state: &M::State) -> Option<Time> {
    model.presampled_lookahead(lp, state).map(whole::<M>)
}

/// A promise in whole ticks, if the model has them, since a delay may be rounded down to those.
#[inline(always)]
pub(super) fn whole<M: Model>(promise: Time) -> Time {
    if M::TICK_SECONDS.is_some() { promise.floor() } else { promise }
}

/// The ways through one worker, by slot.
#[derive(Default)]
pub(super) struct Passage {
    lps: Vec<LpId>,
    /// Whether the LP has a channel to another worker.
    pub(super) exits: Vec<bool>,
    /// The least time from an arrival at the LP to an event at another worker.
    through: Vec<Time>,
}

impl Passage {
    /// `lps` are all of one worker's, ascending.
    pub(super) fn new(
        lps: &[LpId],
        channels: ChannelsOf,
        lookahead: LookaheadOf,
        placement: &Placement,
    ) -> Self {
        let slot = |lp: &LpId| lps.partition_point(|earlier| earlier < lp) as u32;
        let (mut exits, mut backwards) = (Vec::with_capacity(lps.len()), Vec::new());
        for (from, &lp) in (0..).zip(lps) {
            let worker = placement.worker(lp);
            let stays = |to: &LpId| placement.worker(*to) == worker;
            let inner = channels(lp).filter(|channels| channels.iter().all(stays));
            exits.push(inner.is_none());
            backwards.extend(inner.iter().flatten().map(|to| (slot(to), from)));
        }
        // Dijkstra's algorithm, backwards from the exits. The bits of a time sort as it does.
        let senders = Graph::new(lps.len(), backwards);
        let entry = |slot: u32, rest: Time| {
            Reverse(((lookahead(lps[slot as usize]) + rest).to_bits(), slot))
        };
        let ends = (0..senders.nodes()).filter(|&slot| exits[slot as usize]);
        let mut frontier: BinaryHeap<_> = ends.map(|slot| entry(slot, 0.0)).collect();
        let mut through = vec![Time::INFINITY; lps.len()];
        while let Some(Reverse((bits, slot))) = frontier.pop() {
            let time = Time::from_bits(bits);
            if time < through[slot as usize] {
                through[slot as usize] = time;
                frontier.extend(senders.successors(slot).iter().map(|&from| entry(from, time)));
            }
        }
        Self { lps: lps.to_vec(), exits, through }
    }

    /// The quickest way through, and the slot at which it starts.
    pub(super) fn quickest(&self) -> Option<(Time, usize)> {
        self.through.iter().copied().zip(0..).min_by(|a, b| a.0.total_cmp(&b.0))
    }

    pub(super) fn through(&self, lp: LpId) -> Time {
        self.through[self.lps.partition_point(|&earlier| earlier < lp)]
    }
}

/// Visits the channels that leave a worker. One that may go to any LP has no destination.
pub(super) fn for_each_crossing(
    channels: ChannelsOf,
    parts: &[u32],
    mut visit: impl FnMut(LpId, Option<LpId>),
) {
    for (lp, &worker) in (0..).map(LpId).zip(parts) {
        let Some(channels) = channels(lp) else {
            visit(lp, None);
            continue;
        };
        let leaves = |to: &LpId| parts[to.index()] != worker;
        channels.into_iter().filter(leaves).for_each(|to| visit(lp, Some(to)));
    }
}

/// One worker's place among the others.
#[derive(Default)]
pub(super) struct Wiring {
    /// The workers that may send here, ascending, each with the least time from the arrival of one
    /// of its events to an event that this worker sends on.
    pub(super) inputs: Vec<(u32, Time)>,
    /// The workers that this one may send to.
    pub(super) outputs: Vec<u32>,
    /// For each cycle of workers, whether this worker's events can reach it. It is empty if all
    /// are in one cycle, which then needs no bound of its own.
    pub(super) feeds: Vec<bool>,
    /// The one that this worker is part of.
    pub(super) cycle: Option<usize>,
}

impl Wiring {
    pub(super) fn new(
        worker: u32,
        passage: &Passage,
        channels: ChannelsOf,
        placement: &Placement,
    ) -> Self {
        let (parts, workers) = (placement.parts(), placement.workers());
        let mut occupied = vec![false; workers];
        parts.iter().for_each(|&part| occupied[part as usize] = true);
        // One extra node stands for every occupied worker, so that the edges stay few.
        let anywhere = workers as u32;
        let quickest = passage.quickest().map(|(time, _)| time);
        let mut advances = HashMap::<(u32, u32), Time>::new();
        for_each_crossing(channels, &parts, |from, to| {
            let advance = match to {
                Some(to) if parts[to.index()] == worker => passage.through(to),
                _ => quickest.unwrap_or(0.0),
            };
            let least =
                advances.entry((parts[from.index()], to.map_or(anywhere, |to| parts[to.index()])));
            least.and_modify(|least| *least = least.min(advance)).or_insert(advance);
        });
        let advance = |from: u32, to: u32| {
            let ways = [to, anywhere].map(|to| advances.get(&(from, to)).copied());
            let least = ways.into_iter().flatten().reduce(Time::min);
            least.filter(|_| from != to && occupied[to as usize])
        };
        let inputs = (0..anywhere).filter_map(|from| Some((from, advance(from, worker)?)));
        let outputs = (0..anywhere).filter(|&to| advance(worker, to).is_some());

        let onwards = (0..anywhere).filter(|&to| occupied[to as usize]).map(|to| (anywhere, to));
        let graph = Graph::new(workers + 1, advances.keys().copied().chain(onwards).collect());
        let (component, mut sizes) = graph.components();
        sizes[component[workers] as usize] -= 1;
        let cycles: Vec<u32> = (0..).zip(sizes).filter(|(_, n)| *n > 1).map(|(c, _)| c).collect();
        let cycle_of = |worker: usize| cycles.binary_search(&component[worker]).ok();
        let (mut feeds, reached) = (vec![false; cycles.len()], graph.paths_from(worker));
        let fed = (0..workers).filter(|&to| reached[to].is_some()).filter_map(cycle_of);
        fed.for_each(|cycle| feeds[cycle] = true);
        let cycle = cycle_of(worker as usize);
        if (0..workers).all(|worker| cycle_of(worker) == Some(0)) {
            feeds.clear();
        }
        Self { inputs: inputs.collect(), outputs: outputs.collect(), feeds, cycle }
    }
}
