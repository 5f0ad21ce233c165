//! Event-driven simulation of gates with delays and of D flip-flops on one clock.

mod bench;
pub mod cell;
pub mod circuit;
mod function;
pub mod generated;
pub mod netlist;
#[cfg(test)]
mod tests;
mod vcd;
pub mod vectors;
mod wiring;

use std::io;

use serde::{Deserialize, Serialize};
use timewarp::{Configure, Context, Error, Keys, LpId, Model, Output, Row, Time};

use cell::Cell;
use circuit::{Circuit, write_levels};
use netlist::Driver;
use vcd::Vcd;
use wiring::{PROBE_WIDTH, Wiring};

pub const OUTPUTS: &str = "outputs.txt";

pub struct Logic {
    circuit: Circuit,
    wiring: Wiring,
    vcd: Option<Vcd>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum State {
    Cell(Cell),
    Probe {
        levels: u32,
        samples: u64,
    },
    Clock,
    /// The commit hook keeps no state, so this LP remembers the last time in the VCD file.
    Tracer {
        tick: f64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Event {
    /// An input's weight, added as it rises and taken away as it falls.
    Edge(i32),
    Evaluate,
    /// The clock edge that starts this period, and ends the one before.
    Tick(u32),
}

#[derive(Serialize, Deserialize)]
pub enum Record {
    Stimulus(u32),
    Sample(u32),
    VcdHeader,
    VcdTime,
    VcdChange(i32),
}

impl Logic {
    fn tick(&self, to: LpId, period: u32, cx: &mut Context<Self>) {
        cx.send_at(to, self.circuit.start(period), Event::Tick(period));
    }

    /// The outputs that a probe watches.
    fn watched(&self, probe: LpId) -> &[usize] {
        let first = (probe.index() - self.wiring.first_probe.index()) * PROBE_WIDTH;
        let rest = &self.circuit.netlist.outputs[first..];
        &rest[..rest.len().min(PROBE_WIDTH)]
    }

    /// One handler's sends keep their order, so the probes write their parts of a line in turn.
    fn start_period(&self, period: u32, cx: &mut Context<Self>) {
        cx.record(Record::Stimulus(period));
        self.wiring.probes().for_each(|probe| self.tick(probe, period + 1, cx));
        if period + 1 < self.circuit.vectors.count {
            self.tick(cx.lp(), period + 1, cx);
        }
    }

    fn trace(&self, last_tick: &mut f64, event: Event, cx: &mut Context<Self>) {
        let tick = self.vcd.as_ref().map_or(0.0, |vcd| vcd.tick(cx.now()));
        if std::mem::replace(last_tick, tick) != tick {
            cx.record(Record::VcdTime);
        }
        if let Event::Edge(change) = event {
            cx.record(Record::VcdChange(change));
        }
    }
}

impl Model for Logic {
    type State = State;
    type Event = Event;
    type Record = Record;

    fn lps(&self) -> u32 {
        self.wiring.clock.0 + 1 + u32::from(self.vcd.is_some())
    }

    fn init(&self, cx: &mut Context<Self>) -> State {
        let (lp, signals) = (cx.lp(), &self.circuit.netlist.signals);
        if lp < self.wiring.first_probe {
            State::Cell(Cell::start(self, cx))
        } else if lp < self.wiring.clock {
            let push =
                |levels: u32, &signal: &usize| levels << 1 | u32::from(signals[signal].level);
            State::Probe { levels: self.watched(lp).iter().rfold(0, push), samples: 0 }
        } else if lp == self.wiring.clock {
            self.tick(lp, 0, cx);
            State::Clock
        } else {
            cx.record(Record::VcdHeader);
            // A last time without a change gives the last levels a length.
            self.tick(lp, self.circuit.vectors.count, cx);
            State::Tracer { tick: 0.0 }
        }
    }

    #[inline(always)]
    fn handle(&self, state: &mut State, &event: &Event, cx: &mut Context<Self>) {
        match (state, event) {
            (State::Cell(cell), _) => cell.handle(self, event, cx),
            (State::Probe { levels, .. }, Event::Edge(change)) => {
                *levels = levels.wrapping_add_signed(change);
            }
            (State::Probe { levels, samples }, _) => {
                *samples += 1;
                cx.record(Record::Sample(*levels));
            }
            (State::Clock, Event::Tick(period)) => self.start_period(period, cx),
            (State::Clock, _) => unreachable!("nothing is wired to the clock"),
            (State::Tracer { tick }, _) => self.trace(tick, event, cx),
        }
    }

    fn commit(&self, record: Record, output: &mut Output) -> io::Result<()> {
        let (lp, time) = (output.lp(), output.time());
        match (record, &self.vcd) {
            (Record::Stimulus(period), _) => self.circuit.write_stimulus(period, output),
            (Record::Sample(levels), _) => {
                let levels = (0..self.watched(lp).len()).map(|place| levels >> place & 1 == 1);
                write_levels(output, OUTPUTS, levels, lp.0 + 1 == self.wiring.clock.0)
            }
            (_, None) => Ok(()),
            (Record::VcdHeader, Some(vcd)) => {
                vcd.write_header(&self.circuit, output.file(vcd::FILE)?)
            }
            (Record::VcdTime, Some(vcd)) => {
                writeln!(output.file(vcd::FILE)?, "#{}", vcd.tick(time))
            }
            (Record::VcdChange(change), _) => {
                let signal = change.unsigned_abs() as usize - 1;
                vcd::write_change(signal, change > 0, output.file(vcd::FILE)?)
            }
        }
    }

    fn report(&self, state: &State, row: &mut Row) {
        match state {
            State::Cell(cell) => {
                cell.report(&self.circuit.netlist.signals[row.lp().index()].driver, row);
            }
            State::Probe { samples, .. } if row.lp() == self.wiring.first_probe => {
                row.count("vectors", *samples);
            }
            _ => {}
        }
    }

    fn name(&self, lp: LpId) -> String {
        match self.circuit.netlist.signals.get(lp.index()) {
            Some(signal) => signal.name.clone(),
            None if lp < self.wiring.clock => format!("probe {}", lp.0 - self.wiring.first_probe.0),
            None if lp == self.wiring.clock => "the clock".to_owned(),
            None => "the tracer".to_owned(),
        }
    }

    fn links(&self) -> Vec<(LpId, LpId)> {
        let from = |lp| self.wiring.targets(lp).into_iter().map(move |to| (lp, to));
        (0..self.lps()).map(LpId).flat_map(from).collect()
    }

    fn channels(&self, lp: LpId) -> Option<Vec<LpId>> {
        Some(self.wiring.targets(lp))
    }

    #[inline]
    fn lookahead(&self, _: LpId) -> Time {
        self.circuit.delay
    }

    #[inline]
    fn departure(&self, lp: LpId, time: Time, event: &Event) -> Time {
        let circuit = &self.circuit;
        match (circuit.netlist.signals.get(lp.index()).map(|signal| &signal.driver), event) {
            (Some(Driver::FlipFlop), Event::Edge(_)) => {
                circuit.period_after(time).map_or(Time::INFINITY, |next| circuit.start(next))
                    + circuit.delay
            }
            (Some(_), _) => time + circuit.delay,
            (None, Event::Tick(period)) if lp == self.wiring.clock => circuit.start(period + 1),
            (None, _) => Time::INFINITY,
        }
    }
}

impl Configure for Logic {
    const KIND: &str = "logic";
    const TEMPLATE: &str = include_str!("../logic.toml");

    fn configure(keys: &mut Keys) -> Result<Self, Error> {
        let circuit = Circuit::configure(keys)?;
        let vcd = Vcd::configure(keys, &circuit)?;
        Ok(Self { wiring: Wiring::new(&circuit.netlist, vcd.as_ref()), circuit, vcd })
    }

    fn ends_itself(&self) -> bool {
        true
    }
}
