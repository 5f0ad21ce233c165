//! A circuit in which each signal is a gate that joins its driver to its readers.
//!
//! Process `i` drives signal `i` on gate `i + 1`. The last process is the clock. Its gate joins the
//! inputs and flip-flops, and is gate 0 so that an edge that arrives on the clock edge is too late.

use std::{collections::VecDeque, io};

use serde::Serialize;
use timewarp::{
    LpId, Output, Rng, Row, Time,
    rendezvous::{Activation, Event, GateId, Offers, System},
};

use crate::logic::{
    OUTPUTS, cell,
    circuit::{Circuit, write_levels},
    netlist::{Driver, Signal},
};

const CLOCK: GateId = GateId(0);

pub struct Gates {
    circuit: Circuit,
    /// By driver: the gates that it listens to on ports 1 and up, each with its weight.
    inputs: Vec<Vec<(GateId, u32)>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub enum Attribute {
    Edge {
        rising: bool,
    },
    /// The clock edge that starts this period, and ends the one before.
    Tick(u32),
}

#[derive(Clone, Serialize)]
pub enum State {
    Driver(Cell),
    Clock { ticks: u32 },
}

#[derive(Clone, Default, Serialize)]
pub struct Cell {
    /// The weights of the high inputs.
    sum: u32,
    /// What the readers see now.
    level: bool,
    /// The times at which it will toggle.
    edges: VecDeque<Time>,
    transitions: u64,
    suppressed: u64,
}

impl Cell {
    /// Makes the signal `level` from `time` on. Two edges at one time cancel each other.
    fn drive(&mut self, level: bool, time: Time) {
        if level == (self.level != (self.edges.len() % 2 == 1)) {
            return;
        }
        if self.edges.back() == Some(&time) {
            self.edges.pop_back();
            self.suppressed += 1;
        } else {
            self.edges.push_back(time);
        }
    }
}

fn gate_of(signal: usize) -> GateId {
    GateId(signal as u32 + 1)
}

impl Gates {
    pub fn new(circuit: Circuit) -> Self {
        let listen = |(at, signal): (usize, &Signal)| {
            // A flip-flop that feeds itself stays at 0.
            let others = signal.sources.iter().filter(|(from, _)| *from != at);
            let clock = (!matches!(signal.driver, Driver::Gate(_))).then_some((CLOCK, 0));
            others.map(|&(from, weight)| (gate_of(from), weight)).chain(clock).collect()
        };
        Self { inputs: circuit.netlist.signals.iter().enumerate().map(listen).collect(), circuit }
    }

    fn signal(&self, process: LpId) -> Option<&Signal> {
        self.circuit.netlist.signals.get(process.index())
    }

    fn react(&self, cell: &mut Cell, cx: &Activation<Attribute>) {
        let (at, vectors) = (cx.process().index(), &self.circuit.vectors);
        if let Attribute::Edge { rising } = *cx.attribute() {
            let Some(input) = cx.port().checked_sub(1) else {
                cell.edges.pop_front();
                (cell.level, cell.transitions) = (rising, cell.transitions + 1);
                return;
            };
            let (_, weight) = self.inputs[at][input];
            cell.sum = if rising { cell.sum + weight } else { cell.sum - weight };
        }
        let level = match (&self.circuit.netlist.signals[at].driver, *cx.attribute()) {
            (Driver::Gate(function), _) => function.output(cell.sum),
            (_, Attribute::Tick(period)) if period == vectors.count => return,
            (Driver::Input(input), Attribute::Tick(period)) => vectors.level(period, *input),
            (Driver::FlipFlop, Attribute::Tick(1..)) => cell.sum == 1,
            _ => return,
        };
        cell.drive(level, cx.now() + self.circuit.delay);
    }
}

impl System for Gates {
    type State = State;
    type Attribute = Attribute;

    fn processes(&self) -> u32 {
        self.inputs.len() as u32 + 1
    }

    fn gates(&self) -> u32 {
        self.processes()
    }

    fn ports(&self, process: LpId) -> Vec<GateId> {
        let Some(inputs) = self.inputs.get(process.index()) else { return vec![CLOCK] };
        [gate_of(process.index())].into_iter().chain(inputs.iter().map(|(gate, _)| *gate)).collect()
    }

    fn init(&self, process: LpId, _: &mut Rng) -> State {
        self.signal(process).map_or(State::Clock { ticks: 0 }, |signal| {
            let sum = self.circuit.netlist.settled_sum(process.index());
            State::Driver(Cell { sum, level: signal.level, ..Cell::default() })
        })
    }

    fn behave(&self, state: &mut State, cx: &mut Activation<Attribute>) {
        match state {
            State::Driver(cell) => self.react(cell, cx),
            State::Clock { ticks } => *ticks += 1,
        }
    }

    fn offer(&self, state: &State, offers: &mut Offers<Attribute>) {
        match *state {
            State::Driver(Cell { level, ref edges, .. }) => {
                if let Some(&time) = edges.front() {
                    offers.bound(0, time, Attribute::Edge { rising: !level });
                }
                let inputs = 1..=self.inputs[offers.process().index()].len();
                inputs.for_each(|port| offers.unbound(port, offers.now()));
            }
            State::Clock { ticks } if ticks <= self.circuit.vectors.count => {
                offers.bound(0, self.circuit.start(ticks), Attribute::Tick(ticks));
            }
            State::Clock { .. } => {}
        }
    }

    fn may_rest(&self, _: LpId, state: &State) -> bool {
        matches!(state, State::Driver(cell) if cell.edges.is_empty())
    }

    fn ends_itself(&self) -> bool {
        true
    }

    fn commit(
        &self,
        event: &Event<Attribute>,
        states: &[State],
        output: &mut Output,
    ) -> io::Result<()> {
        let Attribute::Tick(period) = event.attribute else { return Ok(()) };
        if period > 0 {
            let is_high = |&at: &usize| matches!(&states[at], State::Driver(cell) if cell.level);
            write_levels(output, OUTPUTS, self.circuit.netlist.outputs.iter().map(is_high), true)?;
        }
        if period < self.circuit.vectors.count {
            self.circuit.write_stimulus(period, output)?;
        }
        Ok(())
    }

    fn report(&self, state: &State, row: &mut Row) {
        match state {
            State::Driver(Cell { transitions, suppressed, .. }) => {
                let driver = &self.circuit.netlist.signals[row.lp().index()].driver;
                cell::report(driver, *transitions, *suppressed, row);
            }
            State::Clock { ticks } => row.count("vectors", ticks.saturating_sub(1).into()),
        }
    }

    fn name(&self, process: LpId) -> String {
        self.signal(process).map_or("the clock", |signal| &signal.name).to_owned()
    }

    fn gate_name(&self, gate: GateId) -> String {
        self.name(LpId(gate.0.checked_sub(1).unwrap_or(self.processes() - 1)))
    }
}
