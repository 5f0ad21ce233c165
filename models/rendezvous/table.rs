//! Processes that are finite-state machines, given as tables.

use std::{collections::BTreeMap, io};

use serde::Serialize;
use timewarp::{
    Error, Keys, LpId, Output, Rng, Row, Time,
    rendezvous::{Activation, Event, GateId, Offers, System},
};

use super::listing;
use crate::phold::spin;

pub struct StateTables {
    gates: Vec<String>,
    machines: Vec<Machine>,
    writes_events: bool,
    work: u64,
}

pub struct Machine {
    pub name: String,
    pub ports: Vec<GateId>,
    pub states: Vec<State>,
    pub start: usize,
}

pub struct State {
    pub transitions: Vec<Transition>,
    pub is_final: bool,
}

pub struct Transition {
    pub port: usize,
    /// From entering the state.
    pub delay: Time,
    pub value: Option<i64>,
    pub next: usize,
    pub next_if: BTreeMap<i64, usize>,
}

#[derive(Clone, Serialize)]
pub struct Position {
    state: usize,
    activations: u64,
}

impl StateTables {
    pub fn configure(keys: &mut Keys) -> Result<Self, Error> {
        let (gates, machines) = listing::read(keys)?;
        let writes_events = keys.get_or("write_events", true)?;
        let work = crate::phold::read_work(keys)?;
        Ok(Self { gates, machines, writes_events, work })
    }

    fn state(&self, process: LpId, position: &Position) -> &State {
        &self.machines[process.index()].states[position.state]
    }
}

impl System for StateTables {
    type State = Position;
    type Attribute = i64;

    fn processes(&self) -> u32 {
        self.machines.len() as u32
    }

    fn gates(&self) -> u32 {
        self.gates.len() as u32
    }

    fn ports(&self, process: LpId) -> Vec<GateId> {
        self.machines[process.index()].ports.clone()
    }

    fn init(&self, process: LpId, _: &mut Rng) -> Position {
        Position { state: self.machines[process.index()].start, activations: 0 }
    }

    fn behave(&self, position: &mut Position, cx: &mut Activation<i64>) {
        spin(self.work);
        let mut offered = self.state(cx.process(), position).transitions.iter();
        let taken = offered.find(|it| it.port == cx.port()).expect("only offers are activated");
        position.state = taken.next_if.get(cx.attribute()).copied().unwrap_or(taken.next);
        position.activations += 1;
    }

    fn offer(&self, position: &Position, offers: &mut Offers<i64>) {
        for transition in &self.state(offers.process(), position).transitions {
            let time = offers.now() + transition.delay;
            match transition.value {
                Some(value) => offers.bound(transition.port, time, value),
                None => offers.unbound(transition.port, time),
            }
        }
    }

    fn may_rest(&self, process: LpId, position: &Position) -> bool {
        self.state(process, position).is_final
    }

    fn commit(&self, event: &Event<i64>, _: &[Position], output: &mut Output) -> io::Result<()> {
        if !self.writes_events {
            return Ok(());
        }
        let header = if event.number == 0 { "time,gate,value\n" } else { "" };
        let (time, gate, value) = (event.time, &self.gates[event.gate.index()], event.attribute);
        writeln!(output.file("events.csv")?, "{header}{time},{gate},{value}")
    }

    fn report(&self, position: &Position, row: &mut Row) {
        row.count("activations", position.activations);
    }

    fn name(&self, process: LpId) -> String {
        self.machines[process.index()].name.clone()
    }

    fn gate_name(&self, gate: GateId) -> String {
        self.gates[gate.index()].clone()
    }
}
