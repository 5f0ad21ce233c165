//! One worker's useful time over an epoch, each LP's part in it, and from those the LPs to give away.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::choice::Survey;
use crate::{
    LpId, Model,
    engine::host::Host,
    net::Transport,
    placement::{
        border::{End, Region},
        flows,
    },
    sys::Work,
};

/// Where events take longer than this, the first of each batch is timed, since they may differ much.
pub(in crate::engine) const DEAR_EVENT_NANOS: f64 = 400.0;

/// A survey names so many neighbours.
const NEIGHBOURS: usize = 8;

/// LPs with neighbouring numbers are taken to have this part of a typical link. It guides a move
/// where the sample of traffic is thin.
const HINT: f64 = 0.125;

#[derive(Default)]
pub(in crate::engine) struct Epoch {
    /// The nanoseconds that went neither on waiting nor on rollbacks, and the events in them.
    working: f64,
    executed: f64,
    undone: f64,
    /// The low bits of each LP's executions when it began, by slot.
    marks: Vec<u32>,
    /// What an event of an LP has lately taken, where that was timed.
    prices: HashMap<LpId, f32>,
}

impl Epoch {
    pub(in crate::engine) fn begin<M: Model, X>(&mut self, host: &Host<M, X>) {
        (self.working, self.executed, self.undone) = (0.0, 0.0, 0.0);
        self.marks.clear();
        self.marks.extend(host.lps.iter().map(|lp| lp.processed as u32));
        self.prices.retain(|&lp, _| host.directory.is_here(lp));
    }

    pub(in crate::engine) fn add(&mut self, [working, executed, undone]: [f64; 3]) {
        self.working += working;
        self.executed += executed;
        self.undone += undone;
    }

    /// Learns from one event's time, which an interruption may have made far too long.
    pub(in crate::engine) fn time_event(&mut self, lp: LpId, nanos: u64) {
        let price = self.prices.entry(lp).or_insert(nanos as f32);
        *price += ((nanos.max(1) as f32).min(4.0 * price.max(1.0)) - *price) / 4.0;
    }

    /// The nanoseconds that have gone on events that were kept.
    pub(in crate::engine) fn useful(&self) -> f64 {
        (self.working * (1.0 - self.undone / self.executed.max(1.0)).max(0.0)).max(0.0)
    }

    /// The workers that this one has most traffic with, most first.
    pub(super) fn neighbours<M: Model, X>(host: &Host<M, X>) -> Vec<u32> {
        let (directory, mut weights) = (&host.directory, BTreeMap::<u32, u64>::new());
        let pairs = host.recorder.pairs().map(|(_, count)| count.link());
        for (other, weight) in pairs.filter(|&(other, _)| !directory.is_here(other)) {
            *weights.entry(directory.worker(other)).or_default() += weight;
        }
        let mut workers: Vec<u32> = weights.keys().copied().collect();
        workers.sort_by_key(|worker| u64::MAX - weights[worker]);
        workers.truncate(NEIGHBOURS);
        workers
    }

    /// Each LP's worker once the load has been evened out, by slot. `surveys` are by worker.
    pub(super) fn even_out<M: Model, X>(
        &self,
        host: &Host<M, X>,
        surveys: &[Survey],
        link: &dyn Transport,
    ) -> Vec<u32> {
        let (worker, lps) = (host.worker, host.lps.len());
        let members: Vec<_> = surveys.iter().map(|it| (it.useful, &it.neighbours[..])).collect();
        let flows = flows::even_out(&members);
        let mut gifts: Vec<_> = flows.range((worker, 0)..(worker + 1, 0)).collect();
        if gifts.is_empty() {
            return vec![worker; lps];
        }
        // Those with a border go first, or an island might take that away.
        let own = &surveys[worker as usize];
        gifts.sort_by_key(|((_, to), _)| !own.neighbours.contains(to));
        let (links, most) = (links(host), host.directory.spare_exceptions() / flows.len());
        link.note(Work::Items((links.len() + lps * gifts.len()) as u64));
        let mut region = Region::new(worker, self.loads(host), &links);
        for (&(_, to), &load) in gifts {
            let givers = flows.keys().filter(|(_, taker)| *taker == to).count() as f64;
            let room = surveys[to as usize].room / givers;
            region.give(to, load, most.min((room / own.bytes * lps as f64) as usize));
        }
        region.into_hosts()
    }

    /// Each LP's part of the useful time, by slot.
    fn loads<M: Model, X>(&self, host: &Host<M, X>) -> Vec<f64> {
        let mut prices: Vec<f32> = self.prices.values().copied().collect();
        prices.sort_unstable_by(f32::total_cmp);
        let usual = prices.get(prices.len() / 2).copied().unwrap_or(1.0);
        let load = |(slot, id): (usize, &LpId)| {
            let mark = self.marks.get(slot).copied().unwrap_or(0);
            let events = (host.lps[slot].processed as u32).wrapping_sub(mark);
            f64::from(events) * f64::from(self.prices.get(id).copied().unwrap_or(usual))
        };
        let mut loads: Vec<f64> = host.recorder.lps().iter().enumerate().map(load).collect();
        let scale = self.useful() / loads.iter().sum::<f64>().max(1.0);
        loads.iter_mut().for_each(|load| *load *= scale);
        loads
    }
}

/// The links of this worker's LPs, by sampled traffic and blame, in an order that repeats.
fn links<M: Model, X>(host: &Host<M, X>) -> Vec<(u32, End, f32)> {
    let (directory, recorder) = (&host.directory, &host.recorder);
    let mut pairs: Vec<_> = recorder.pairs().map(|(lp, count)| (lp, count.link())).collect();
    pairs.sort_unstable();
    let typical =
        pairs.iter().map(|(_, link)| link.1 as f64).sum::<f64>() / pairs.len().max(1) as f64;
    let (hint, steps) = ((HINT * typical).max(1.0), directory.start().neighbourly_steps());
    let hints = recorder.lps().iter().flat_map(|&lp| {
        let others = steps.iter().flat_map(move |&by| [lp.0.checked_sub(by), lp.0.checked_add(by)]);
        let others = others.flatten().filter(|&other| other < directory.start().lps());
        others.map(move |other| (lp, LpId(other), hint / 2.0))
    });
    let sampled = pairs.iter().map(|&(lp, (other, weight))| (lp, other, weight as f64));
    let link = |(lp, other, weight): (LpId, LpId, f64)| match directory.is_here(other) {
        true => (directory.slot(lp) as u32, End::Slot(directory.slot(other) as u32), weight as f32),
        // Only its own worker knows what the other LP sends back, which is taken to be as much.
        false => {
            (directory.slot(lp) as u32, End::Worker(directory.worker(other)), 2.0 * weight as f32)
        }
    };
    sampled.chain(hints).filter(|(lp, other, _)| lp != other).map(link).collect()
}
