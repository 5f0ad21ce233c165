//! A seeded network for workers that take turns on one thread, with delays as long as one likes.

use std::{cell::RefCell, collections::BTreeMap, rc::Rc};

use hashbrown::HashMap;

use super::Transport;
use crate::model::Rng;

struct Wires {
    rng: Rng,
    /// The mean of a packet's exponential delay, in nanoseconds.
    latency: f64,
    now: u64,
    packets_sent: u64,
    /// Each worker's packets, by arrival time and serial number.
    inboxes: Vec<BTreeMap<(u64, u64), Vec<u8>>>,
    /// When each channel's newest packet arrives. No later one overtakes it.
    last_arrival: HashMap<(usize, usize), u64>,
}

/// The whole network. The same seed gives the same delays and the same turns.
#[derive(Clone)]
pub(crate) struct Network(Rc<RefCell<Wires>>);

impl Network {
    pub(crate) fn new(workers: usize, seed: u64, latency: f64) -> Self {
        Self(Rc::new(RefCell::new(Wires {
            rng: Rng::new(seed),
            latency,
            now: 0,
            packets_sent: 0,
            inboxes: vec![BTreeMap::new(); workers],
            last_arrival: HashMap::new(),
        })))
    }

    pub(crate) fn link(&self, worker: usize) -> Box<dyn Transport> {
        Box::new(SimulatedTransport { worker, network: self.clone() })
    }

    #[cfg(test)]
    pub(crate) fn packets_sent(&self) -> u64 {
        self.0.borrow().packets_sent
    }

    /// Advances the clock, and draws the worker whose turn it is. On average each has one turn a
    /// microsecond.
    pub(crate) fn next_turn(&self) -> usize {
        let wires = &mut *self.0.borrow_mut();
        wires.now += 1000_u64.div_ceil(wires.inboxes.len() as u64);
        wires.rng.below(wires.inboxes.len() as u32) as usize
    }
}

struct SimulatedTransport {
    worker: usize,
    network: Network,
}

impl Transport for SimulatedTransport {
    fn worker(&self) -> usize {
        self.worker
    }

    fn workers(&self) -> usize {
        self.network.0.borrow().inboxes.len()
    }

    fn send(&mut self, to: usize, packet: &[u8]) {
        let wires = &mut *self.network.0.borrow_mut();
        let arrival = wires.last_arrival.entry((self.worker, to)).or_default();
        *arrival = (wires.now + wires.rng.exponential(wires.latency) as u64).max(*arrival);
        wires.packets_sent += 1;
        wires.inboxes[to].insert((*arrival, wires.packets_sent), packet.to_vec());
    }

    fn receive(&mut self, packet: &mut Vec<u8>) -> bool {
        let wires = &mut *self.network.0.borrow_mut();
        let first = wires.inboxes[self.worker].first_entry();
        first.filter(|first| first.key().0 <= wires.now).map(|due| *packet = due.remove()).is_some()
    }

    fn congested(&self) -> bool {
        self.network.0.borrow_mut().rng.chance(0.01)
    }

    fn clock(&self) -> u64 {
        self.network.0.borrow().now
    }
}
