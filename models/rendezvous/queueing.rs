//! A queueing network in which a node is a process, and a route is a gate between two of them.
//!
//! A node's ports are its routes, then the way out of the network, the way in, and the routes that
//! lead to it. The two ways are gates of its own.

use serde::Serialize;
use timewarp::{
    Error, Keys, Layout, LpId, Results, Rng, Row, Table, Time,
    rendezvous::{Activation, GateId, Offers, System},
};

use crate::{
    phold::spin,
    queueing::{
        network::{Node, QueueingNetwork},
        queue::{self, Queue},
    },
};

pub struct Nodes {
    network: QueueingNetwork,
    ports: Vec<Ports>,
    gates: u32,
}

struct Ports {
    gates: Vec<GateId>,
    exit: usize,
    /// The route back to the same node, whose gate has no second process.
    own: Option<usize>,
}

impl Ports {
    fn entry(&self) -> usize {
        self.exit + 1
    }
}

#[derive(Clone, Serialize)]
pub struct Server {
    queue: Queue,
    /// When the customer in service leaves, and by which port.
    departure: Option<(Time, usize)>,
    next_entry: Time,
}

impl Nodes {
    pub fn configure(keys: &mut Keys) -> Result<Self, Error> {
        let network = QueueingNetwork::configure(keys)?;
        if network.nodes.iter().any(|node| node.servers > 1) {
            return Err(keys.error("servers", "a rendezvous node has one; use kind = \"queueing\""));
        }
        let (mut ports, mut gates) = (Vec::new(), 0);
        for (lp, node) in (0..).map(LpId).zip(&network.nodes) {
            let (exit, own) =
                (node.routes.targets().count(), node.routes.targets().position(|to| to == lp));
            let first = gates;
            gates += exit as u32 + 2;
            ports.push(Ports { gates: (first..gates).map(GateId).collect(), exit, own });
        }
        for (from, node) in network.nodes.iter().enumerate() {
            for (port, to) in node.routes.targets().enumerate().filter(|(_, to)| to.index() != from)
            {
                let gate = ports[from].gates[port];
                ports[to.index()].gates.push(gate);
            }
        }
        Ok(Self { network, ports, gates })
    }

    fn serve(&self, lp: LpId, now: Time, rng: &mut Rng) -> (Time, usize) {
        let node = &self.network.nodes[lp.index()];
        let done = now + node.service.sample(rng);
        (done, node.routes.choose(rng).map_or(self.ports[lp.index()].exit, |(port, _)| port))
    }
}

fn entry_gap(node: &Node, rng: &mut Rng) -> Time {
    node.source.map_or(Time::INFINITY, |source| source.gap(rng))
}

impl System for Nodes {
    type State = Server;
    /// Customers are alike.
    type Attribute = ();

    fn processes(&self) -> u32 {
        self.ports.len() as u32
    }

    fn gates(&self) -> u32 {
        self.gates
    }

    fn ports(&self, process: LpId) -> Vec<GateId> {
        self.ports[process.index()].gates.clone()
    }

    fn init(&self, process: LpId, rng: &mut Rng) -> Server {
        let node = &self.network.nodes[process.index()];
        Server {
            queue: Queue::new(node.customers, 1, self.network.warmup),
            departure: (node.customers > 0).then(|| self.serve(process, 0.0, rng)),
            next_entry: entry_gap(node, rng),
        }
    }

    fn behave(&self, server: &mut Server, cx: &mut Activation<()>) {
        spin(self.network.work);
        let (lp, port, now) = (cx.process(), cx.port(), cx.now());
        let ports = &self.ports[lp.index()];
        if port == ports.entry() {
            server.next_entry = now + entry_gap(&self.network.nodes[lp.index()], cx.rng());
        }
        let mut starts_service = false;
        if port <= ports.exit {
            server.departure = None;
            starts_service |= server.queue.depart(now);
        }
        if port > ports.exit || Some(port) == ports.own {
            starts_service |= server.queue.arrive(now);
        }
        if starts_service {
            server.departure = Some(self.serve(lp, now, cx.rng()));
        }
    }

    fn offer(&self, server: &Server, offers: &mut Offers<()>) {
        let ports = &self.ports[offers.process().index()];
        if let Some((time, port)) = server.departure {
            offers.bound(port, time, ());
        }
        offers.bound(ports.entry(), server.next_entry, ());
        (ports.entry() + 1..ports.gates.len()).for_each(|port| offers.unbound(port, offers.now()));
    }

    /// An open network without arrivals runs empty.
    fn may_rest(&self, _: LpId, server: &Server) -> bool {
        server.departure.is_none_or(|(time, _)| time.is_infinite())
    }

    fn report(&self, server: &Server, row: &mut Row) {
        server.queue.report(self.network.warmup, row);
    }

    fn results(&self, table: &Table) -> Results {
        queue::results(table)
    }

    fn name(&self, process: LpId) -> String {
        self.network.name(process)
    }

    fn layout(&self) -> Layout {
        self.network.layout()
    }
}
