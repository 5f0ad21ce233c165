//! Every standing offer, and the enabled gates in order. A new offer touches only its own gate.

use std::collections::BTreeSet;

use crate::{
    LpId, Time,
    model::rendezvous::{GateId, Offer, System},
};

/// Which processes meet where.
pub(crate) struct Wiring {
    /// By process.
    ports: Vec<Vec<GateId>>,
    /// By gate: its processes in order, each with its port.
    members: Vec<Vec<(LpId, usize)>>,
}

impl Wiring {
    pub(crate) fn of(system: &impl System) -> Result<Self, String> {
        let processes = (0..system.processes()).map(LpId);
        let ports: Vec<_> = processes.clone().map(|process| system.ports(process)).collect();
        let mut members = vec![Vec::new(); system.gates() as usize];
        for (process, gates) in processes.zip(&ports) {
            for (port, gate) in gates.iter().enumerate() {
                let refuse = |how| {
                    Err(format!(
                        "process {} is attached to gate {}{how}",
                        system.name(process),
                        gate.0
                    ))
                };
                match members.get_mut(gate.index()) {
                    None => return refuse(", which does not exist"),
                    Some(known) if matches!(known[..], [.., (last, _)] if last == process) => {
                        return refuse(" twice");
                    }
                    Some(known) => known.push((process, port)),
                }
            }
        }
        Ok(Self { ports, members })
    }

    pub(super) fn ports(&self, process: LpId) -> &[GateId] {
        &self.ports[process.index()]
    }

    pub(super) fn members(&self, gate: GateId) -> &[(LpId, usize)] {
        &self.members[gate.index()]
    }

    /// Makes `offers` an empty one for each port of `process`.
    pub(super) fn clear<A>(&self, process: LpId, offers: &mut Vec<Offer<A>>) {
        offers.clear();
        let none = || Offer { time: Time::INFINITY, attribute: None };
        offers.resize_with(self.ports(process).len(), none);
    }
}

/// An enabled gate.
pub(super) struct Meeting<A> {
    pub(super) gate: GateId,
    pub(super) time: Time,
    pub(super) attribute: A,
}

pub(super) struct Board<'a, A> {
    wiring: &'a Wiring,
    /// By process and port.
    offers: Vec<Vec<Offer<A>>>,
    /// By gate, for those that are enabled.
    meetings: Vec<Option<Meeting<A>>>,
    /// The enabled gates, by the bits of their times.
    agenda: BTreeSet<(u64, GateId)>,
    /// The gates whose offers have changed since [`Board::settle`].
    stale: Vec<GateId>,
}

impl<'a, A: Clone + PartialEq> Board<'a, A> {
    pub(super) fn new(wiring: &'a Wiring, offers: Vec<Vec<Offer<A>>>) -> Self {
        let meetings = wiring.members.iter().map(|_| None).collect();
        let stale = (0..wiring.members.len() as u32).map(GateId).collect();
        let mut board = Self { wiring, offers, meetings, agenda: BTreeSet::new(), stale };
        board.settle();
        board
    }

    pub(crate) fn offers(&self, process: LpId) -> &[Offer<A>] {
        &self.offers[process.index()]
    }

    /// The enabled gates, in the order in which they would be activated if nothing changed.
    pub(super) fn agenda(&self) -> impl Iterator<Item = &Meeting<A>> {
        self.agenda.iter().filter_map(|(_, gate)| self.meetings[gate.index()].as_ref())
    }

    /// Swaps a process's standing offers with `offers`, which it made at `now`.
    ///
    /// No gate can be activated before `now`, so an offer that was already open and is merely
    /// renewed changes nothing. That spares a clock or a bus a visit for each of its listeners.
    pub(super) fn replace(&mut self, process: LpId, now: Time, offers: &mut Vec<Offer<A>>) {
        let standing = &mut self.offers[process.index()];
        for ((old, new), &gate) in standing.iter().zip(&*offers).zip(self.wiring.ports(process)) {
            if old.time.max(now) != new.time || old.attribute != new.attribute {
                self.stale.push(gate);
            }
        }
        std::mem::swap(standing, offers);
    }

    /// Brings the agenda up to date with the offers.
    pub(super) fn settle(&mut self) {
        self.stale.sort_unstable();
        self.stale.dedup();
        while let Some(gate) = self.stale.pop() {
            let place = |meeting: &Meeting<A>| (meeting.time.to_bits(), gate);
            let meeting = self.meeting(gate);
            let (old, new) = (self.meetings[gate.index()].as_ref(), meeting.as_ref());
            let (old, new) = (old.map(place), new.map(place));
            if old != new {
                if let Some(old) = old {
                    self.agenda.remove(&old);
                }
                self.agenda.extend(new);
            }
            self.meetings[gate.index()] = meeting;
        }
    }

    fn meeting(&self, gate: GateId) -> Option<Meeting<A>> {
        let (mut time, mut bound) = (0.0_f64, None);
        for &(process, port) in self.wiring.members(gate) {
            let offer = &self.offers[process.index()][port];
            let disagrees = |value| *bound.get_or_insert(value) != value;
            if offer.time.is_infinite() || offer.attribute.as_ref().is_some_and(disagrees) {
                return None;
            }
            time = time.max(offer.time);
        }
        bound.map(|attribute: &A| Meeting { gate, time, attribute: attribute.clone() })
    }
}
