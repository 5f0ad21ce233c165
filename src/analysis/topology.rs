//! What is known before the first event: who may send to whom, and who shares a processor.

use super::event::{Cost, Event};
use crate::{Time, engine::sequential::observed::Outline};

/// Up to this many LPs that all talk to each other get their channels listed.
const SMALL: usize = 64;

/// The LPs and the channels between them.
pub(super) struct Topology {
    /// None if every LP has a channel to every other.
    lists: Option<Lists>,
    pub(super) lookahead: Vec<Time>,
    /// Each LP's events that have no parent.
    pub(super) initial: Vec<u64>,
}

struct Lists {
    inputs: Vec<Vec<u32>>,
    /// Sorted.
    outputs: Vec<Vec<u32>>,
}

impl Topology {
    pub(super) fn new(outline: Outline) -> Self {
        let Outline { channels, lookahead, initial, .. } = outline;
        let lps = lookahead.len();
        let everyone = || (lps <= SMALL).then(|| vec![(0..lps as u32).collect(); lps]);
        let lists = channels.or_else(everyone).map(|mut outputs: Vec<Vec<u32>>| {
            let mut inputs = vec![Vec::new(); lps];
            for (from, list) in (0..).zip(&mut outputs) {
                list.retain(|&to| to != from && (to as usize) < lps);
                list.sort_unstable();
                list.dedup();
                list.iter().for_each(|&to| inputs[to as usize].push(from));
            }
            Lists { inputs, outputs }
        });
        let is_needed =
            |lists: &Lists| lps <= SMALL || lists.outputs.iter().any(|l| l.len() < lps - 1);
        Self { lists: lists.filter(is_needed), lookahead, initial }
    }

    pub(super) fn lps(&self) -> usize {
        self.lookahead.len()
    }

    pub(super) fn is_listed(&self) -> bool {
        self.lists.is_some()
    }

    /// Empty unless the channels are listed.
    #[inline]
    pub(super) fn inputs(&self, lp: u32) -> &[u32] {
        self.lists.as_ref().map_or(&[], |lists| &lists.inputs[lp as usize])
    }

    /// Empty unless the channels are listed.
    pub(super) fn outputs(&self, lp: u32) -> &[u32] {
        self.lists.as_ref().map_or(&[], |lists| &lists.outputs[lp as usize])
    }

    pub(super) fn input_count(&self, lp: u32) -> usize {
        if self.is_listed() { self.inputs(lp).len() } else { self.lps() - 1 }
    }

    #[inline]
    pub(super) fn connects(&self, from: u32, to: u32) -> bool {
        !self.is_listed() || self.outputs(from).binary_search(&to).is_ok()
    }

    /// An LP on a cycle of channels without lookahead, round which null messages gain no time.
    pub(super) fn cycle_without_lookahead(&self) -> Option<u32> {
        let lps = || 0..self.lps() as u32;
        let mut left: Vec<bool> = self.lookahead.iter().map(|&time| time == 0.0).collect();
        if !self.is_listed() {
            return lps().filter(|&lp| left[lp as usize]).nth(1);
        }
        // Remove the LPs that none of those left sends to. Going upstream then ends on a cycle.
        let senders = |lp| self.inputs(lp).iter().filter(|&&from| left[from as usize]).count();
        let mut senders: Vec<usize> = lps().map(senders).collect();
        let mut roots: Vec<u32> =
            lps().filter(|&lp| left[lp as usize] && senders[lp as usize] == 0).collect();
        while let Some(root) = roots.pop() {
            left[root as usize] = false;
            for &to in self.outputs(root) {
                senders[to as usize] -= 1;
                roots.extend((left[to as usize] && senders[to as usize] == 0).then_some(to));
            }
        }
        let mut lp = lps().find(|&lp| left[lp as usize])?;
        let mut visited = vec![false; self.lps()];
        while !std::mem::replace(&mut visited[lp as usize], true) {
            lp = *self.inputs(lp).iter().find(|&&from| left[from as usize])?;
        }
        Some(lp)
    }
}

/// Processors, and the one that hosts each LP.
#[derive(Clone)]
pub(super) struct Machine {
    pub(super) processors: usize,
    pub(super) hosts: Vec<u32>,
    /// False with a processor for each LP.
    pub(super) is_shared: bool,
}

impl Machine {
    /// A processor for each LP.
    pub(super) fn dedicated(lps: usize) -> Self {
        Self { processors: lps, hosts: (0..lps as u32).collect(), is_shared: false }
    }

    #[inline]
    pub(super) fn host(&self, lp: u32) -> usize {
        self.hosts[lp as usize] as usize
    }

    /// A message's delay, which is waived within a shared processor.
    #[inline]
    pub(super) fn travel(&self, event: &Event, from: u32) -> Cost {
        if self.is_shared { self.between(from, event.lp, event.delay) } else { event.delay }
    }

    /// `delay`, if two LPs are on different processors.
    #[inline]
    pub(super) fn between(&self, from: u32, to: u32, delay: Cost) -> Cost {
        if self.host(from) == self.host(to) { 0.0 } else { delay }
    }

    /// For each LP, how many of its output channels lead to another processor.
    pub(super) fn remote_outputs(&self, topology: &Topology) -> Vec<usize> {
        let mut hosted = vec![0; self.processors];
        self.hosts.iter().for_each(|&host| hosted[host as usize] += 1);
        let count = |lp| match topology.is_listed() {
            true => {
                topology.outputs(lp).iter().filter(|&&to| self.host(to) != self.host(lp)).count()
            }
            false => topology.lps() - hosted[self.host(lp)],
        };
        (0..topology.lps() as u32).map(count).collect()
    }
}
