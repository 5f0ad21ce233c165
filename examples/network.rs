//! Hosts that send packets through switches, on a clock of nanoseconds. Each packet's way there and
//! back races a timeout.
//!
//!     cargo build --release --example network
//!     target/release/examples/network init network
//!     target/release/examples/network network.toml

use std::{collections::BTreeMap, process::ExitCode};

use serde::{Deserialize, Serialize};
use timewarp::{
    modelling::{Histogram, Kind, Kinds},
    *,
};

/// Its times are in ticks.
pub struct Network {
    kinds: Kinds,
    hosts: Kind,
    switches: Kind,
    packet_gap: Distribution,
    service: Distribution,
    link: Time,
    timeout: Time,
    warmup: Time,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Node {
    Host { sent: u64, late: u64, unanswered: BTreeMap<u64, Ticket>, cancelled: Cancelled },
    Switch { busy_until: Time, sojourns: Histogram },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Step {
    Send,
    Packet { from: LpId, number: u64 },
    Answer(u64),
    Timeout(u64),
}

impl Model for Network {
    type State = Node;
    type Event = Step;
    type Record = ();
    const TICK_SECONDS: Option<f64> = Some(1e-9);

    fn lps(&self) -> u32 {
        self.kinds.lps()
    }

    fn lp_kinds(&self) -> Option<&Kinds> {
        Some(&self.kinds)
    }

    fn init(&self, cx: &mut Context<Self>) -> Node {
        if self.hosts.number(cx.lp()).is_none() {
            return Node::Switch { busy_until: 0.0, sojourns: Histogram::default() };
        }
        let gap = self.packet_gap.sample(cx.rng());
        cx.schedule(gap, Step::Send);
        Node::Host {
            sent: 0,
            late: 0,
            unanswered: BTreeMap::new(),
            cancelled: Cancelled::default(),
        }
    }

    fn handle(&self, node: &mut Node, step: &Step, cx: &mut Context<Self>) {
        match (node, step) {
            (Node::Host { sent, unanswered, .. }, Step::Send) => {
                *sent += 1;
                let (switch, gap) =
                    (self.switches.pick(cx.rng()), self.packet_gap.sample(cx.rng()));
                cx.send(switch, self.link, Step::Packet { from: cx.lp(), number: *sent });
                unanswered
                    .insert(*sent, cx.schedule_with_ticket(self.timeout, Step::Timeout(*sent)));
                cx.schedule(gap, Step::Send);
            }
            (Node::Switch { busy_until, sojourns }, &Step::Packet { from, number }) => {
                *busy_until = busy_until.max(cx.now()) + self.service.sample(cx.rng()).round();
                if cx.now() >= self.warmup {
                    sojourns.add(*busy_until - cx.now());
                }
                cx.send_at(from, *busy_until + self.link, Step::Answer(number));
            }
            (Node::Host { unanswered, .. }, Step::Answer(number)) => {
                unanswered.remove(number).into_iter().for_each(|timeout| cx.cancel(timeout));
            }
            (Node::Host { late, unanswered, .. }, Step::Timeout(number)) => {
                *late += 1;
                unanswered.remove(number);
            }
            _ => unreachable!("it is for another kind of node"),
        }
    }

    fn cancelled(node: &mut Node) -> Option<&mut Cancelled> {
        if let Node::Host { cancelled, .. } = node { Some(cancelled) } else { None }
    }

    fn report(&self, node: &Node, row: &mut Row) {
        match node {
            Node::Host { sent, late, .. } => {
                row.count("sent", *sent);
                row.count("late", *late);
            }
            Node::Switch { sojourns, .. } => row.histogram("nanoseconds_in_switch", sojourns),
        }
    }

    fn lookahead(&self, _: LpId) -> Time {
        self.link
    }
}

impl Configure for Network {
    const KIND: &str = "network";
    const TEMPLATE: &str =
        "[run]\nend_time = \"200 ms\"\nwarmup = \"200 us\"\n\n[model]\nhosts = 64\nswitches = 8\n";

    fn configure(keys: &mut Keys) -> Result<Self, Error> {
        let mut kinds = Kinds::default();
        Ok(Self {
            hosts: kinds.add("host", keys.number("hosts", 64, 1..=1_000_000)?),
            switches: kinds.add("switch", keys.number("switches", 8, 1..=1_000_000)?),
            kinds,
            packet_gap: keys.random_duration("packet_gap", Distribution::exponential(16e-6))?,
            service: keys.random_duration("service", Distribution::exponential(1e-6))?,
            link: keys.duration("link", 500e-9)?,
            timeout: keys.duration("timeout", 20e-6)?,
            warmup: keys.warmup(),
        })
    }
}

fn main() -> ExitCode {
    App::new().model::<Network>().run()
}
