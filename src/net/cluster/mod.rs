//! The virtual cluster: real workers that take turns on one thread, each with a clock of its own.
//!
//! The worker whose clock is least takes the next step, and is charged its cost. A packet arrives
//! a latency after it was sent, and a waiting worker's clock moves on to its next arrival. All work is
//! charged by a [`Tariff`], so a run repeats exactly, and tests and tuning need no quiet machine. Only a
//! trial, from which a tariff is made, goes by the processor's time.

mod books;
mod conditions;
mod meter;
mod tariff;

use std::{
    cell::RefCell,
    cmp::Reverse,
    collections::{BTreeMap, BinaryHeap, btree_map::OccupiedEntry},
    rc::Rc,
    time::Duration,
};

use hashbrown::HashMap;

pub(crate) use books::Books;
pub(crate) use conditions::{Conditions, Costs};
pub(crate) use tariff::{Kind, Tariff};

use super::Transport;
use crate::{LpId, model::Rng, sys::Work};
use meter::Meter;

/// A waiting worker looks at its timers after this long, or after a quarter of its wait so far.
const SHORTEST_NAP: u64 = 5_000;

/// Under jitter: the mean length of a step, and of the stall that follows one step in a thousand.
const STEP_NANOS: f64 = 1e3;
const STALL_NANOS: f64 = 100e3;

/// One worker's host. Times are in nanoseconds.
#[derive(Clone, Default)]
struct Node {
    clock: u64,
    /// Each packet after its sender, by arrival time and serial number.
    inbox: BTreeMap<(u64, u64), (usize, Vec<u8>)>,
    /// When its next step is due, unless it is taking one or has ended.
    due: Option<u64>,
    waiting_since: Option<u64>,
}

struct State {
    conditions: Conditions,
    nodes: Vec<Node>,
    /// Due times and their workers. An entry lapses when its worker's time changes.
    agenda: BinaryHeap<Reverse<(u64, usize)>>,
    packets_sent: u64,
    /// Under jitter, when each channel's newest packet arrives. No later one overtakes it.
    last_arrival: HashMap<(usize, usize), u64>,
    jitter: Option<Rng>,
    /// The tolls of the handlers that have run since work was last noted.
    tolls: f64,
    /// Only on trial.
    meter: Option<Meter>,
    books: Books,
}

impl State {
    fn charge(&mut self, worker: usize, nanos: f64) {
        let slowdown = self.conditions.slowdowns.get(worker).copied().unwrap_or(1.0);
        self.nodes[worker].clock += (nanos * slowdown) as u64;
    }

    /// Charges what the worker has spent since the meter was last read.
    fn catch_up(&mut self, worker: usize) {
        if let Some(spent) = self.meter.as_mut().map(Meter::read) {
            self.books.enter(spent, &self.conditions.tariff.factors);
            self.charge(worker, spent);
        }
    }

    fn note(&mut self, worker: usize, work: Work) {
        let (tariff, kind) = (&self.conditions.tariff, Kind::of(work));
        let mut price = tariff.costs.of(work);
        if let Work::Sequential(_) | Work::Events(_) | Work::Replays(_) | Work::Try(_) = work {
            price += std::mem::take(&mut self.tolls);
        }
        if self.meter.is_none() {
            return self.charge(worker, price * tariff.factors[kind as usize]);
        }
        self.books.note(kind, price);
        if let Work::Sequential(events) | Work::Events(events) = work {
            self.books.events += events;
        }
    }

    /// Charges one end of a packet between two workers, and returns its latency.
    fn handle_packet(&mut self, worker: usize, other: usize, bytes: usize) -> f64 {
        let (latency, overhead) = self.conditions.between([worker, other], self.nodes.len());
        self.charge(worker, overhead * 1e9);
        self.note(worker, Work::Packet(bytes));
        latency * 1e9
    }

    /// The cluster's own work since then is nobody's.
    fn skip_own_work(&mut self) {
        self.meter.as_mut().map(Meter::read);
    }

    fn schedule(&mut self, worker: usize, time: u64) {
        self.nodes[worker].due = Some(time);
        self.agenda.push(Reverse((time, worker)));
    }
}

#[derive(Clone)]
pub(crate) struct Cluster(Rc<RefCell<State>>);

impl Cluster {
    pub(crate) fn new(workers: usize, conditions: &Conditions) -> Self {
        Self(Rc::new(RefCell::new(State {
            conditions: conditions.clone(),
            nodes: vec![Node::default(); workers],
            agenda: BinaryHeap::new(),
            packets_sent: 0,
            last_arrival: HashMap::new(),
            jitter: conditions.jitter.map(Rng::new),
            tolls: 0.0,
            meter: None,
            books: Books::default(),
        })))
    }

    /// One that goes by the processor's time, and keeps books of it. If it `weighs`, it times each handler.
    pub(crate) fn on_trial(workers: usize, conditions: &Conditions, weighs: bool) -> Self {
        let cluster = Self::new(workers, conditions);
        let mut state = cluster.0.borrow_mut();
        (state.meter, state.books.weighs) = (Some(Meter::start()), weighs);
        drop(state);
        cluster
    }

    /// Lends a trial's books, and the tariff by which they are kept.
    pub(crate) fn books<T>(&self, look: impl FnOnce(&mut Books, &mut Tariff) -> T) -> T {
        let state = &mut *self.0.borrow_mut();
        look(&mut state.books, &mut state.conditions.tariff)
    }

    /// What to call after each handler with its LP, if this cluster tells LPs apart.
    pub(crate) fn listener(&self) -> Option<impl Fn(LpId)> {
        let state = self.0.borrow();
        (state.books.weighs || !state.conditions.tariff.tolls.is_empty()).then_some(|lp| {
            let state = &mut *self.0.borrow_mut();
            state.tolls += state.conditions.tariff.tolls.get(&lp).copied().unwrap_or(0.0);
            if state.books.weighs {
                let before = state.nodes[0].clock;
                state.catch_up(0);
                state.books.weigh(lp, (state.nodes[0].clock - before) as f64);
                state.skip_own_work();
            }
        })
    }

    pub(crate) fn link(&self, worker: usize) -> Box<dyn Transport> {
        Box::new(VirtualLink { worker, cluster: self.clone() })
    }

    /// Does `work` on a worker's clock.
    pub(crate) fn spend<T>(&self, worker: usize, work: impl FnOnce() -> T) -> T {
        self.0.borrow_mut().skip_own_work();
        let result = work();
        self.0.borrow_mut().catch_up(worker);
        result
    }

    /// The worker whose step is due first. It gets no other unless it is [`Cluster::resume`]d.
    pub(crate) fn next_turn(&self) -> Option<usize> {
        let state = &mut *self.0.borrow_mut();
        loop {
            let Reverse((time, worker)) = state.agenda.pop()?;
            let node = &mut state.nodes[worker];
            if node.due.take_if(|due| *due == time).is_some() {
                node.clock = node.clock.max(time);
                return Some(worker);
            }
        }
    }

    /// Gives a worker another turn: at once, or if it `waits`, at its next packet or after a nap.
    /// Returns the nanoseconds for which it has been waiting.
    pub(crate) fn resume(&self, worker: usize, waits: bool) -> u64 {
        let state = &mut *self.0.borrow_mut();
        if let Some(rng) = &mut state.jitter {
            let mean = if rng.chance(0.001) { STALL_NANOS } else { STEP_NANOS };
            let nanos = rng.exponential(mean);
            state.charge(worker, nanos);
        }
        let node = &mut state.nodes[worker];
        node.waiting_since = waits.then(|| node.waiting_since.unwrap_or(node.clock));
        let waited = node.waiting_since.map_or(0, |since| node.clock - since);
        let nap = if waits { SHORTEST_NAP.max(waited / 4) } else { 0 };
        let arrival = node.inbox.first_key_value().map_or(u64::MAX, |((time, _), _)| *time);
        let due = arrival.clamp(node.clock, node.clock.saturating_add(nap));
        state.schedule(worker, due);
        waited
    }

    /// The latest clock, in seconds.
    pub(crate) fn seconds(&self) -> f64 {
        self.0.borrow().nodes.iter().map(|node| node.clock).max().unwrap_or(0) as f64 / 1e9
    }

    /// Whether a worker's clock has passed the deadline.
    pub(crate) fn is_late(&self, worker: usize) -> bool {
        let state = self.0.borrow();
        state.nodes[worker].clock as f64 > state.conditions.deadline * 1e9
    }

    #[cfg(test)]
    pub(crate) fn packets_sent(&self) -> u64 {
        self.0.borrow().packets_sent
    }
}

struct VirtualLink {
    worker: usize,
    cluster: Cluster,
}

impl Transport for VirtualLink {
    fn worker(&self) -> usize {
        self.worker
    }

    fn workers(&self) -> usize {
        self.cluster.0.borrow().nodes.len()
    }

    fn send(&mut self, to: usize, packet: &[u8]) {
        let (state, from) = (&mut *self.cluster.0.borrow_mut(), self.worker);
        state.catch_up(from);
        let latency = state.handle_packet(from, to, packet.len());
        let now = state.nodes[from].clock;
        let mut arrival = now + latency as u64;
        if let Some(rng) = &mut state.jitter {
            let last = state.last_arrival.entry((from, to)).or_default();
            arrival = (now + rng.exponential(latency) as u64).max(*last);
            *last = arrival;
        }
        state.packets_sent += 1;
        if !state.conditions.is_cut(from, to, now as f64 / 1e9) {
            let node = &mut state.nodes[to];
            node.inbox.insert((arrival, state.packets_sent), (from, packet.to_vec()));
            let wakes = arrival.max(node.clock);
            if node.due.is_some_and(|due| wakes < due) {
                state.schedule(to, wakes);
            }
        }
        state.skip_own_work();
    }

    fn receive(&mut self, packet: &mut Vec<u8>) -> bool {
        let state = &mut *self.cluster.0.borrow_mut();
        state.catch_up(self.worker);
        let node = &mut state.nodes[self.worker];
        let due = node.inbox.first_entry().filter(|first| first.key().0 <= node.clock);
        let arrived = due.map(OccupiedEntry::remove).map(|(from, bytes)| {
            state.handle_packet(self.worker, from, bytes.len());
            *packet = bytes;
        });
        // A trial has no network to look at, so this is never scaled.
        if arrived.is_none() {
            state.charge(self.worker, state.conditions.look_nanos());
        }
        state.skip_own_work();
        arrived.is_some()
    }

    fn congested(&self) -> bool {
        self.cluster.0.borrow_mut().jitter.as_mut().is_some_and(|rng| rng.chance(0.01))
    }

    fn clock(&self) -> u64 {
        let state = &mut *self.cluster.0.borrow_mut();
        state.catch_up(self.worker);
        state.nodes[self.worker].clock
    }

    fn end_turn(&mut self, waits: bool) -> Option<Duration> {
        self.cluster.0.borrow_mut().catch_up(self.worker);
        Some(Duration::from_nanos(self.cluster.resume(self.worker, waits)))
    }

    fn note(&self, work: Work) {
        self.cluster.0.borrow_mut().note(self.worker, work);
    }

    fn copy_nanos(&self, timed: f64) -> f64 {
        let state = &mut *self.cluster.0.borrow_mut();
        if state.meter.is_none() {
            return state.conditions.tariff.costs.copy;
        }
        state.books.copies.push(timed);
        timed
    }
}
