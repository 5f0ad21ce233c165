//! A packet network on a torus. Each packet starts a long timeout, and nearly all are cancelled.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use timewarp::{
    Cancelled, Configure, Context, Error, Keys, Layout, LpId, Model, Row, Ticket, Time,
};

/// In seconds: between a host's packets, to put one on a link, across a link, and until a timeout.
const GAP: Time = 1e-3;
const TRANSMISSION: Time = 50e-6;
const PROPAGATION: Time = 20e-6;
const TIMEOUT: Time = 0.2;

/// The chance that a hop loses a packet.
const LOSS: f64 = 1e-4;

/// A packet goes at most this far along each axis.
const REACH: u32 = 3;

pub struct Network {
    side: u32,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Host {
    busy_until: Time,
    sent: u64,
    timeouts: u64,
    unanswered: BTreeMap<u64, Ticket>,
    cancelled: Cancelled,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Packet {
    from: LpId,
    to: LpId,
    number: u64,
    is_answer: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Step {
    Send,
    Arrive(Packet),
    Timeout(u64),
}

impl Network {
    /// Sends a packet one hop nearer: first along the row, then along the column.
    fn forward(&self, host: &mut Host, packet: Packet, cx: &mut Context<Self>) {
        let (side, here, to) = (self.side, cx.lp().0, packet.to.0);
        let towards = |from: u32, to: u32| match (to + side - from) % side {
            0 => from,
            ahead if ahead <= side / 2 => (from + 1) % side,
            _ => (from + side - 1) % side,
        };
        let column = towards(here % side, to % side);
        let row = if column == here % side { towards(here / side, to / side) } else { here / side };
        host.busy_until = host.busy_until.max(cx.now()) + TRANSMISSION;
        if !cx.rng().chance(LOSS) {
            cx.send_at(
                LpId(row * side + column),
                host.busy_until + PROPAGATION,
                Step::Arrive(packet),
            );
        }
    }
}

impl Model for Network {
    type State = Host;
    type Event = Step;
    type Record = ();

    fn lps(&self) -> u32 {
        self.side * self.side
    }

    fn init(&self, cx: &mut Context<Self>) -> Host {
        let delay = cx.rng().exponential(GAP);
        cx.schedule(delay, Step::Send);
        Host::default()
    }

    fn handle(&self, host: &mut Host, step: &Step, cx: &mut Context<Self>) {
        let (here, side) = (cx.lp(), self.side);
        match *step {
            Step::Send => {
                let mut near = |at| (at + side - REACH + cx.rng().below(2 * REACH + 1)) % side;
                let to = LpId(near(here.0 / side) * side + near(here.0 % side));
                host.sent += 1;
                let (number, delay) = (host.sent, cx.rng().exponential(GAP));
                host.unanswered
                    .insert(number, cx.schedule_with_ticket(TIMEOUT, Step::Timeout(number)));
                cx.schedule(delay, Step::Send);
                self.forward(host, Packet { from: here, to, number, is_answer: false }, cx);
            }
            Step::Arrive(packet) if packet.to != here => self.forward(host, packet, cx),
            Step::Arrive(packet) if packet.is_answer => {
                host.unanswered.remove(&packet.number).into_iter().for_each(|it| cx.cancel(it));
            }
            Step::Arrive(Packet { from, number, .. }) => {
                self.forward(host, Packet { from: here, to: from, number, is_answer: true }, cx);
            }
            Step::Timeout(number) => {
                host.timeouts += 1;
                host.unanswered.remove(&number);
            }
        }
    }

    fn cancelled(host: &mut Host) -> Option<&mut Cancelled> {
        Some(&mut host.cancelled)
    }

    fn report(&self, host: &Host, row: &mut Row) {
        row.count("sent", host.sent);
        row.count("timeouts", host.timeouts);
    }

    fn layout(&self) -> Layout {
        Layout::Squares { width: self.side }
    }
}

impl Configure for Network {
    const KIND: &str = "network";
    const TEMPLATE: &str = "[run]\nend_time = 3\n[model]\nside = 16\n";

    fn configure(keys: &mut Keys) -> Result<Self, Error> {
        Ok(Self { side: keys.number("side", 16, 2 * REACH + 1..=10_000)? })
    }
}
