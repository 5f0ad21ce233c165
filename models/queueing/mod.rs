//! Open and closed networks of first-come, first-served queues. A node with one server is an LP.

mod custom;
pub mod network;
pub mod queue;
#[cfg(test)]
mod tests;
mod topology;

use serde::{Deserialize, Serialize};
use timewarp::{Configure, Context, Error, Keys, Layout, LpId, Model, Results, Row, Table, Time};

use crate::phold::spin;
use network::{Node, QueueingNetwork};
use queue::Queue;

pub struct Queueing(QueueingNetwork);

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
        self.0.nodes.len() as u32
    }

    fn init(&self, cx: &mut Context<Self>) -> Queue {
        let node = &self.0.nodes[cx.lp().index()];
        schedule_entry(node, cx);
        if node.customers > 0 {
            serve(node, cx);
        }
        Queue::new(node.customers, self.0.warmup)
    }

    #[inline(always)]
    fn handle(&self, queue: &mut Queue, step: &Step, cx: &mut Context<Self>) {
        let node = &self.0.nodes[cx.lp().index()];
        spin(self.0.work);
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
        queue.report(self.0.warmup, row);
    }

    fn results(&self, table: &Table) -> Results {
        queue::results(table)
    }

    fn name(&self, lp: LpId) -> String {
        self.0.name(lp)
    }

    fn layout(&self) -> Layout {
        self.0.layout()
    }

    fn links(&self) -> Vec<(LpId, LpId)> {
        self.0.routes().filter(|(from, to)| from != to).collect()
    }

    fn channels(&self, lp: LpId) -> Option<Vec<LpId>> {
        Some(self.0.nodes[lp.index()].routes.targets().filter(|&to| to != lp).collect())
    }

    #[inline]
    fn lookahead(&self, lp: LpId) -> Time {
        self.0.nodes[lp.index()].service.min()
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

impl Configure for Queueing {
    const KIND: &str = "queueing";
    const TEMPLATE: &str = include_str!("../queueing.toml");

    fn configure(keys: &mut Keys) -> Result<Self, Error> {
        QueueingNetwork::configure(keys).map(Self)
    }
}
