//! The LPs of a circuit, and the wires between them.
//!
//! Each signal's driver is an LP. After them come the probes, which watch the outputs, the clock,
//! which tells the probes when to sample, and the tracer if there is a VCD file.

use timewarp::LpId;

use super::{netlist::Netlist, vcd::Vcd};

/// A probe holds its outputs' levels in one sum of weights.
pub const PROBE_WIDTH: usize = u32::BITS as usize;

#[derive(Clone, Copy)]
pub struct Wire {
    pub to: LpId,
    pub weight: u32,
}

pub struct Wiring {
    /// Where each signal's wires start, and where the last one's end.
    starts: Vec<usize>,
    wires: Vec<Wire>,
    pub first_probe: LpId,
    pub clock: LpId,
}

impl Wiring {
    pub fn new(netlist: &Netlist, vcd: Option<&Vcd>) -> Self {
        let first_probe = netlist.signals.len();
        let clock = first_probe + netlist.outputs.len().div_ceil(PROBE_WIDTH);
        let mut all = Vec::new();
        for (to, signal) in netlist.signals.iter().enumerate() {
            all.extend(signal.sources.iter().map(|&(from, weight)| (from, to, weight)));
        }
        for (place, &from) in netlist.outputs.iter().enumerate() {
            all.push((from, first_probe + place / PROBE_WIDTH, 1 << (place % PROBE_WIDTH)));
        }
        // To the tracer, an edge's size names the signal.
        let traced = vcd.iter().flat_map(|vcd| &vcd.signals);
        all.extend(traced.map(|&from| (from, clock + 1, from as u32 + 1)));
        all.sort_unstable();
        Self {
            starts: (0..=first_probe).map(|at| all.partition_point(|wire| wire.0 < at)).collect(),
            wires: all
                .iter()
                .map(|&(_, to, weight)| Wire { to: LpId(to as u32), weight })
                .collect(),
            first_probe: LpId(first_probe as u32),
            clock: LpId(clock as u32),
        }
    }

    #[inline]
    pub fn from(&self, signal: LpId) -> &[Wire] {
        &self.wires[self.starts[signal.index()]..self.starts[signal.index() + 1]]
    }

    pub fn probes(&self) -> impl Iterator<Item = LpId> {
        (self.first_probe.0..self.clock.0).map(LpId)
    }

    /// The other LPs that `lp` sends to.
    pub fn targets(&self, lp: LpId) -> Vec<LpId> {
        let mut targets = match lp {
            _ if lp < self.first_probe => self.from(lp).iter().map(|wire| wire.to).collect(),
            _ if lp == self.clock => self.probes().collect(),
            _ => Vec::new(),
        };
        targets.dedup();
        targets.retain(|&to| to != lp);
        targets
    }
}
