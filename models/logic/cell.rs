//! The driver of one signal: an input, a flip-flop or a gate.

use serde::{Deserialize, Serialize};
use timewarp::{Context, Row};

use super::{Event, Logic, netlist::Driver};

/// Edges run after the ticks of their instant, so one that arrives on the clock edge is too late.
const EDGE_PRIORITY: i8 = 1;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Cell {
    /// The weights of the high inputs.
    sum: u32,
    level: bool,
    /// Whether an evaluation or a tick is on its way.
    armed: bool,
    transitions: u64,
    suppressed: u64,
}

impl Cell {
    pub fn start(logic: &Logic, cx: &mut Context<Logic>) -> Self {
        let (netlist, at) = (&logic.circuit.netlist, cx.lp().index());
        let (sum, level) = (netlist.settled_sum(at), netlist.signals[at].level);
        let mut cell = Self { sum, level, armed: false, transitions: 0, suppressed: 0 };
        match netlist.signals[at].driver {
            Driver::Input(_) => logic.tick(cx.lp(), 0, cx),
            Driver::FlipFlop => cell.await_clock(logic, cx),
            Driver::Gate(_) => {}
        }
        cell
    }

    #[inline(always)]
    pub fn handle(&mut self, logic: &Logic, event: Event, cx: &mut Context<Logic>) {
        let signal = &logic.circuit.netlist.signals[cx.lp().index()];
        match event {
            Event::Edge(change) => self.sum = self.sum.wrapping_add_signed(change),
            Event::Evaluate | Event::Tick(_) => self.armed = false,
        }
        match (&signal.driver, event) {
            (Driver::Gate(function), _) if function.output(self.sum) == self.level => {
                self.suppressed += u64::from(event == Event::Evaluate);
            }
            // Another input may change in this instant, and undo the change. An event without
            // delay runs after all of them.
            (Driver::Gate(_), Event::Edge(_)) if signal.sources.len() > 1 => {
                if !std::mem::replace(&mut self.armed, true) {
                    cx.schedule(0.0, Event::Evaluate);
                }
            }
            (Driver::Gate(_), _) => self.drive(!self.level, logic, cx),
            (Driver::FlipFlop, Event::Tick(_)) => self.drive(self.sum == 1, logic, cx),
            (Driver::FlipFlop, _) => self.await_clock(logic, cx),
            (Driver::Input(input), Event::Tick(period)) => {
                self.drive(logic.circuit.vectors.level(period, *input), logic, cx);
                if period + 1 < logic.circuit.vectors.count {
                    logic.tick(cx.lp(), period + 1, cx);
                }
            }
            (Driver::Input(_), _) => unreachable!("nothing is wired to an input"),
        }
    }

    /// A flip-flop takes part only in the clock edges that may change it.
    fn await_clock(&mut self, logic: &Logic, cx: &mut Context<Logic>) {
        if !self.armed
            && (self.sum == 1) != self.level
            && let Some(period) = logic.circuit.period_after(cx.now())
        {
            self.armed = true;
            logic.tick(cx.lp(), period, cx);
        }
    }

    #[inline]
    fn drive(&mut self, level: bool, logic: &Logic, cx: &mut Context<Logic>) {
        if std::mem::replace(&mut self.level, level) == level {
            return;
        }
        self.transitions += 1;
        for wire in logic.wiring.from(cx.lp()) {
            let change = if level { wire.weight } else { wire.weight.wrapping_neg() };
            let edge = Event::Edge(change.cast_signed());
            cx.send_with_priority(wire.to, logic.circuit.delay, EDGE_PRIORITY, edge);
        }
    }

    pub fn report(&self, driver: &Driver, row: &mut Row) {
        report(driver, self.transitions, self.suppressed, row);
    }
}

pub fn report(driver: &Driver, transitions: u64, suppressed: u64, row: &mut Row) {
    row.count("gates", matches!(driver, Driver::Gate(_)).into());
    row.count("flip_flops", matches!(driver, Driver::FlipFlop).into());
    row.count("transitions", transitions);
    row.count("suppressed_pulses", suppressed);
}
