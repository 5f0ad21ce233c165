//! What a virtual cluster is like.

use serde::{Deserialize, Serialize};

use super::Tariff;
use crate::sys::Work;

/// The latency and the overhead of a packet within a host, and over a network like InfiniBand.
const SHARED_MEMORY: (f64, f64) = (0.3e-6, 0.1e-6);
const INFINIBAND: (f64, f64) = (2e-6, 0.5e-6);

/// A look that finds no packet costs this part of a packet's overhead. Open MPI over TCP takes 1.3 us
/// for one, 6.5 us to send a packet, and 5.1 us to receive it.
const LOOK: f64 = 0.25;

/// What a virtual worker is charged for its computing.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Costs {
    /// What short trials of the model have taken here.
    Measured,
    /// What the fixed table of costs says, on every machine.
    Fixed,
}

/// Times are in seconds.
#[derive(Clone, Debug)]
pub(crate) struct Conditions {
    /// A packet's time on the way, and its processor time at each end.
    pub(crate) latency: f64,
    pub(crate) overhead: f64,
    /// The hosts that the ranks are spread over, if ranks share them. Each has a stretch of ranks.
    pub(crate) hosts: Option<usize>,
    /// Where the tariff is from. For measured costs, the caller must fill it.
    pub(crate) costs: Costs,
    pub(crate) tariff: Tariff,
    /// The seed of random delays, stalls and congestion, which bring out a protocol's faults.
    pub(crate) jitter: Option<u64>,
    /// How many times as long each of the first workers takes over everything.
    pub(crate) slowdowns: Vec<f64>,
    /// Two workers, and the time from which their packets to each other are lost.
    pub(crate) cut_links: Vec<([usize; 2], f64)>,
    /// A run that takes longer is given up.
    pub(crate) deadline: f64,
}

impl Conditions {
    /// Equal hosts on a network without faults.
    pub(crate) fn new(latency: f64, overhead: f64, costs: Costs) -> Self {
        let (slowdowns, cut_links) = (Vec::new(), Vec::new());
        Self {
            latency,
            overhead,
            hosts: None,
            costs,
            tariff: Tariff::default(),
            jitter: None,
            slowdowns,
            cut_links,
            deadline: f64::INFINITY,
        }
    }

    /// A network like InfiniBand, at measured costs.
    pub(crate) fn fast() -> Self {
        Self::new(INFINIBAND.0, INFINIBAND.1, Costs::Measured)
    }

    /// An erratic network with this mean latency, which repeats exactly for a seed.
    pub(crate) fn erratic(latency: f64, seed: u64) -> Self {
        Self { jitter: Some(seed), ..Self::new(latency, 0.0, Costs::Fixed) }
    }

    /// The latency and the overhead of a packet between two of so many `ranks`.
    pub(super) fn between(&self, ends: [usize; 2], ranks: usize) -> (f64, f64) {
        match self.hosts.map(|hosts| ends.map(|rank| rank * hosts / ranks)) {
            Some([a, b]) if a == b => {
                (self.latency.min(SHARED_MEMORY.0), self.overhead.min(SHARED_MEMORY.1))
            }
            _ => (self.latency, self.overhead),
        }
    }

    /// What it takes to find that no packet has come.
    pub(super) fn look_nanos(&self) -> f64 {
        let overhead = if self.hosts == Some(1) { 0.0 } else { self.overhead };
        self.tariff.costs.of(Work::Look).max(LOOK * overhead * 1e9)
    }

    pub(super) fn is_cut(&self, a: usize, b: usize, time: f64) -> bool {
        self.cut_links
            .iter()
            .any(|&(ends, from)| time >= from && (ends == [a, b] || ends == [b, a]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_look_is_dear_only_where_packets_are() {
        let ethernet = Conditions::new(50e-6, 5e-6, Costs::Fixed);
        let one_host = Conditions { hosts: Some(1), ..ethernet.clone() };
        let looks = [ethernet, one_host, Conditions::fast()].map(|it| it.look_nanos().round());
        assert_eq!(looks, [1250.0, 150.0, 150.0]);
    }
}
