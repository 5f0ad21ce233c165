//! Open and closed networks of first-come, first-served queues. Each node is an LP.

mod custom;
mod load;
pub mod network;
pub mod queue;
#[cfg(test)]
mod tests;
mod topology;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use timewarp::{
    Configure, Context, Distribution, Error, Keys, Layout, LpId, Model, Results, Row, Table, Time,
};

use crate::phold::spin;
use network::{Node, QueueingNetwork};
use queue::Queue;

/// About the memory that a pending arrival takes.
const BYTES_PER_ARRIVAL: u64 = 64;

pub struct Queueing {
    network: QueueingNetwork,
    /// The time between the arrivals of a node's first customers, unless they are there at time 0.
    start_gap: Option<Distribution>,
    /// Channels that a conservative engine must keep in step, though no customer takes them.
    unused_channels: BTreeSet<(u32, u32)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Step {
    /// An arrival from outside the network, which schedules the next one.
    Entry,
    Arrival,
    Departure,
}

impl Model for Queueing {
    type State = Queue;
    type Event = Step;
    type Record = ();

    fn lps(&self) -> u32 {
        self.network.nodes.len() as u32
    }

    fn init(&self, cx: &mut Context<Self>) -> Queue {
        let node = &self.network.nodes[cx.lp().index()];
        schedule_entry(node, cx);
        if let Some(gap) = &self.start_gap {
            schedule_customers(node, gap, cx);
            return Queue::new(0, node.servers, self.network.warmup);
        }
        (0..node.customers.min(node.servers)).for_each(|_| serve(node, cx));
        Queue::new(node.customers, node.servers, self.network.warmup)
    }

    #[inline(always)]
    fn handle(&self, queue: &mut Queue, step: &Step, cx: &mut Context<Self>) {
        let node = &self.network.nodes[cx.lp().index()];
        spin(self.network.work);
        let starts_service = match step {
            Step::Entry => {
                schedule_entry(node, cx);
                queue.arrive(cx.now())
            }
            Step::Arrival => queue.arrive(cx.now()),
            Step::Departure => {
                if let Some((_, next)) = node.routes.choose(cx.rng()) {
                    cx.send(next, 0.0, Step::Arrival);
                }
                queue.depart(cx.now())
            }
        };
        if starts_service {
            serve(node, cx);
        }
    }

    fn report(&self, queue: &Queue, row: &mut Row) {
        queue.report(self.network.warmup, row);
    }

    fn results(&self, table: &Table) -> Results {
        queue::results(table)
    }

    fn name(&self, lp: LpId) -> String {
        self.network.name(lp)
    }

    fn layout(&self) -> Layout {
        self.network.layout()
    }

    fn links(&self) -> Vec<(LpId, LpId)> {
        self.network.routes().filter(|(from, to)| from != to).collect()
    }

    fn channels(&self, lp: LpId) -> Option<Vec<LpId>> {
        let unused = self.unused_channels.range((lp.0, 0)..=(lp.0, u32::MAX));
        let routes = self.network.nodes[lp.index()].routes.targets();
        let targets = BTreeSet::from_iter(routes.chain(unused.map(|&(_, to)| LpId(to))));
        Some(targets.into_iter().filter(|&to| to != lp).collect())
    }

    #[inline]
    fn lookahead(&self, lp: LpId) -> Time {
        self.network.nodes[lp.index()].service.min()
    }

    #[inline]
    fn departure(&self, lp: LpId, time: Time, step: &Step) -> Time {
        if *step == Step::Departure { time } else { time + self.lookahead(lp) }
    }

    fn queued(&self, queue: &Queue) -> Option<u64> {
        Some(queue.waiting())
    }
}

#[inline(always)]
fn serve(node: &Node, cx: &mut Context<Queueing>) {
    let service = node.service.sample(cx.rng());
    cx.schedule(service, Step::Departure);
}

fn schedule_entry(node: &Node, cx: &mut Context<Queueing>) {
    if let Some(source) = &node.source {
        let gap = source.gap(cx.rng());
        cx.schedule(gap, Step::Entry);
    }
}

fn schedule_customers(node: &Node, gap: &Distribution, cx: &mut Context<Queueing>) {
    let mut time = 0.0;
    for _ in 0..node.customers {
        time += gap.sample(cx.rng());
        cx.schedule(time, Step::Arrival);
    }
}

fn read_start_gap(keys: &mut Keys, nodes: &[Node]) -> Result<Option<Distribution>, Error> {
    let Some(gap) = keys.get("start_gap")? else { return Ok(None) };
    let customers: u64 = nodes.iter().map(|node| u64::from(node.customers)).sum();
    if customers == 0 {
        return Err(keys.error("start_gap", "is for a network that has `customers`"));
    }
    keys.afford("start_gap", customers * BYTES_PER_ARRIVAL)?;
    Ok(Some(gap))
}

fn read_unused_channels(keys: &mut Keys, nodes: &[Node]) -> Result<BTreeSet<(u32, u32)>, Error> {
    let listed: Vec<Vec<u32>> = keys.get("unused_channels")?.unwrap_or_default();
    let last = nodes.len() - 1;
    let pair = |ends: &Vec<u32>| match ends[..] {
        [from, to] if from.max(to) as usize <= last => Ok((from, to)),
        _ => Err(format!("{ends:?} is not a pair of node numbers from 0 to {last}")),
    };
    let pairs: Result<_, _> = listed.iter().map(pair).collect();
    pairs.map_err(|cause| keys.error("unused_channels", cause))
}

impl Configure for Queueing {
    const KIND: &str = "queueing";
    const TEMPLATE: &str = include_str!("../queueing.toml");

    fn configure(keys: &mut Keys) -> Result<Self, Error> {
        let network = QueueingNetwork::configure(keys)?;
        let start_gap = read_start_gap(keys, &network.nodes)?;
        let unused_channels = read_unused_channels(keys, &network.nodes)?;
        Ok(Self { network, start_gap, unused_channels })
    }
}
