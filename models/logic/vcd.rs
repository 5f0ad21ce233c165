//! The value change dump of IEEE 1364, which waveform viewers read.

use std::io::{self, Write};

use timewarp::{Error, Keys, Time};

use super::{circuit::Circuit, netlist::Driver};

pub const FILE: &str = "waves.vcd";

const UNITS: [&str; 6] = ["s", "ms", "us", "ns", "ps", "fs"];

pub struct Vcd {
    pub signals: Vec<usize>,
    /// The time unit is a second over this power of ten.
    digits: usize,
    ticks_per_second: f64,
}

#[derive(Clone, Copy)]
enum Scope {
    Ports,
    All,
}

impl Vcd {
    pub fn configure(keys: &mut Keys, circuit: &Circuit) -> Result<Option<Self>, Error> {
        let (ports, all) = (Some(Scope::Ports), Some(Scope::All));
        let scopes =
            [("none", None), ("ports", ports), ("all", all), ("false", None), ("true", all)];
        let Some(scope) = keys.choice("vcd", &scopes)? else { return Ok(None) };
        let netlist = &circuit.netlist;
        let shown =
            |driver: &Driver| matches!((scope, driver), (Scope::All, _) | (_, Driver::Input(_)));
        let listed = (0..netlist.signals.len()).filter(|&at| shown(&netlist.signals[at].driver));
        let mut signals: Vec<usize> = listed.chain(netlist.outputs.iter().copied()).collect();
        signals.sort_unstable();
        signals.dedup();

        // The coarsest unit in which both times are whole, or have six digits.
        let scale = |digits: usize| 10_u64.pow(digits as u32) as f64;
        let whole = |ticks: f64| (ticks - ticks.round()).abs() < 1e-9 * ticks || ticks > 1e5;
        let fits = |&n: &usize| whole(circuit.delay * scale(n)) && whole(circuit.period * scale(n));
        let Some(digits) = (0..=15).find(fits) else {
            return Err(keys.error("vcd", "needs a gate_delay and period in whole femtoseconds"));
        };
        Ok(Some(Self { signals, digits, ticks_per_second: scale(digits) }))
    }

    pub fn tick(&self, time: Time) -> f64 {
        (time * self.ticks_per_second).round()
    }

    pub fn write_header(&self, circuit: &Circuit, file: &mut dyn Write) -> io::Result<()> {
        let unit = self.digits.div_ceil(3);
        let multiple = 10_u32.pow((3 * unit - self.digits) as u32);
        writeln!(file, "$timescale {multiple} {} $end\n$scope module circuit $end", UNITS[unit])?;
        for &signal in &self.signals {
            let name = &circuit.netlist.signals[signal].name;
            // A backslash keeps a name from being taken for a keyword.
            let escape = if name.starts_with('$') { "\\" } else { "" };
            writeln!(file, "$var wire 1 {} {escape}{name} $end", code(signal))?;
        }
        writeln!(file, "$upscope $end\n$enddefinitions $end\n#0\n$dumpvars")?;
        for &signal in &self.signals {
            write_change(signal, circuit.netlist.signals[signal].level, file)?;
        }
        writeln!(file, "$end")
    }
}

pub fn write_change(signal: usize, level: bool, file: &mut dyn Write) -> io::Result<()> {
    writeln!(file, "{}{}", u8::from(level), code(signal))
}

/// A short name in the characters from `%` to `~`, which leaves out the `#` and `$` of commands.
fn code(signal: usize) -> String {
    const BASE: usize = 90;
    let rests = std::iter::successors(Some(signal), |rest| (*rest >= BASE).then_some(rest / BASE));
    rests.map(|rest| char::from(b'%' + (rest % BASE) as u8)).collect()
}
