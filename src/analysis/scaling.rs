//! The critical path's length on several machines at once.

use super::{
    event::{Cost, Event, with_upcoming},
    topology::Machine,
};
use crate::sys::cache;

pub(super) struct Scaling {
    lanes: Vec<Lane>,
    /// For each LP, its place in `clocks` on each machine.
    hosts: Vec<u32>,
    clocks: Vec<Cost>,
    /// For each slot, when its event finishes on each machine.
    finishes: Vec<Cost>,
}

/// What happens on one machine.
pub(super) struct Lane {
    pub(super) processors: usize,
    is_shared: bool,
    pub(super) length: Cost,
    /// The events whose parent ran on another processor.
    pub(super) remote_events: u64,
}

impl Scaling {
    pub(super) fn new(machines: &[Machine], lps: usize) -> Self {
        let (mut hosts, mut processors) = (vec![0; lps * machines.len()], 0);
        for (lane, machine) in machines.iter().enumerate() {
            for (lp, host) in machine.hosts.iter().enumerate() {
                hosts[lp * machines.len() + lane] = processors as u32 + host;
            }
            processors += machine.processors;
        }
        let lane = |machine: &Machine| Lane {
            processors: machine.processors,
            is_shared: machine.is_shared,
            length: 0.0,
            remote_events: 0,
        };
        Self {
            lanes: machines.iter().map(lane).collect(),
            hosts,
            clocks: vec![0.0; processors],
            finishes: Vec::new(),
        }
    }

    pub(super) fn read(&mut self, events: &[Event]) {
        let width = self.lanes.len();
        let row = |index: u32| index as usize * width..(index as usize + 1) * width;
        for (event, upcoming) in with_upcoming(events) {
            cache::prefetch_item(&self.finishes, row(upcoming).start);
            cache::prefetch_item(&self.finishes, row(upcoming).end - 1);
            let hosts = &self.hosts[row(event.lp)];
            if let Some(parent) = event.awaited() {
                let (from, sent) = (&self.hosts[row(parent.lp)], &self.finishes[row(parent.slot)]);
                for (index, lane) in self.lanes.iter_mut().enumerate() {
                    let is_remote = from[index] != hosts[index];
                    let travel = if is_remote || !lane.is_shared { event.delay } else { 0.0 };
                    lane.remote_events += u64::from(is_remote);
                    let clock = &mut self.clocks[hosts[index] as usize];
                    *clock = clock.max(sent[index] + travel);
                }
            }
            if self.finishes.len() < row(event.slot).end {
                self.finishes.resize(row(event.slot).end, 0.0);
            }
            for (finish, &host) in self.finishes[row(event.slot)].iter_mut().zip(hosts) {
                self.clocks[host as usize] += event.cost;
                *finish = self.clocks[host as usize];
            }
        }
    }

    pub(super) fn finish(mut self) -> Vec<Lane> {
        let mut clocks = self.clocks.into_iter();
        for lane in &mut self.lanes {
            lane.length = clocks.by_ref().take(lane.processors).fold(0.0, f64::max);
        }
        self.lanes
    }
}
