//! A circuit's signals: what drives each, and what it feeds.

use std::collections::HashMap;

use super::{
    bench::{self, Fault, Statement},
    function::Function,
};

pub struct Netlist {
    /// In the order of their definitions.
    pub signals: Vec<Signal>,
    pub inputs: usize,
    pub outputs: Vec<usize>,
    /// The most gates in a row.
    pub depth: u32,
    pub warnings: Vec<Fault>,
}

pub struct Signal {
    pub name: String,
    pub driver: Driver,
    /// The distinct signals that the driver reads, each with its weight. See [`Function`].
    pub sources: Vec<(usize, u32)>,
    /// The level once the circuit has settled with every input and flip-flop at 0.
    pub level: bool,
    line: usize,
}

pub enum Driver {
    /// The place among the inputs.
    Input(usize),
    FlipFlop,
    Gate(Function),
}

impl Netlist {
    pub fn parse(text: &str) -> Result<Self, Fault> {
        let (signals, warnings) = (Vec::new(), Vec::new());
        let mut netlist = Self { signals, inputs: 0, outputs: Vec::new(), depth: 0, warnings };
        let (mut numbers, mut reads, mut outputs) = (HashMap::new(), Vec::new(), Vec::new());
        for statement in bench::statements(text) {
            let (line, statement) = statement?;
            let mut define = |name, driver, inputs| {
                if let Some(first) = numbers.insert(name, netlist.signals.len()) {
                    let first = netlist.signals[first].line;
                    return Err((line, format!("`{name}` is already defined, on line {first}")));
                }
                netlist.signals.push(Signal::new(name, driver, line));
                reads.push(inputs);
                Ok(())
            };
            match statement {
                Statement::Inputs(names) => {
                    for name in names {
                        define(name, Driver::Input(netlist.inputs), Vec::new())?;
                        netlist.inputs += 1;
                    }
                }
                Statement::Outputs(names) => outputs.extend(names.into_iter().map(|n| (line, n))),
                Statement::FlipFlop { name, data } => define(name, Driver::FlipFlop, vec![data])?,
                Statement::Gate { name, function, inputs } => {
                    define(name, Driver::Gate(function), inputs)?;
                }
            }
        }
        if outputs.is_empty() {
            return Err((text.lines().count().max(1), "the file ends without any OUTPUT".into()));
        }
        for (line, name) in outputs {
            let undefined = || (line, format!("the output `{name}` is undefined"));
            netlist.outputs.push(*numbers.get(name).ok_or_else(undefined)?);
        }
        netlist.connect(&numbers, &reads)?;
        netlist.settle()?;
        Ok(netlist)
    }

    /// The sum of the weights of a signal's high sources, in the settled circuit.
    pub fn settled_sum(&self, signal: usize) -> u32 {
        let high =
            self.signals[signal].sources.iter().filter(|(from, _)| self.signals[*from].level);
        high.map(|(_, weight)| weight).sum()
    }

    /// An undefined signal is 0, unless it can reach an output.
    fn connect(
        &mut self,
        numbers: &HashMap<&str, usize>,
        reads: &[Vec<&str>],
    ) -> Result<(), Fault> {
        let mut undefined = Vec::new();
        for (number, (signal, names)) in self.signals.iter_mut().zip(reads).enumerate() {
            let mut pins = Vec::new();
            for (pin, name) in names.iter().enumerate() {
                match (numbers.get(name), &signal.driver) {
                    (Some(&from), Driver::Gate(function)) => {
                        pins.push((from, function.weight(pin)))
                    }
                    (Some(&from), _) => pins.push((from, 1)),
                    (None, _) => undefined.push((number, name)),
                }
            }
            pins.sort_unstable();
            let merge = |same: &[(usize, u32)]| (same[0].0, same.iter().map(|pin| pin.1).sum());
            signal.sources = pins.chunk_by(|a, b| a.0 == b.0).map(merge).collect();
        }
        let (mut matters, mut open) = (vec![false; self.signals.len()], self.outputs.clone());
        while let Some(signal) = open.pop() {
            if !std::mem::replace(&mut matters[signal], true) {
                open.extend(self.signals[signal].sources.iter().map(|(from, _)| from));
            }
        }
        for (reader, name) in undefined {
            let line = self.signals[reader].line;
            if matters[reader] {
                return Err((line, format!("`{name}` is undefined, and an output depends on it")));
            }
            self.warnings.push((line, format!("`{name}` is undefined, but reaches no output")));
        }
        Ok(())
    }

    /// Evaluates each gate after its sources, depth first, and so meets any combinational loop.
    fn settle(&mut self) -> Result<(), Fault> {
        let unknown = |signal: &Signal| (!matches!(signal.driver, Driver::Gate(_))).then_some(0);
        let mut depths: Vec<Option<u32>> = self.signals.iter().map(unknown).collect();
        let mut entered = vec![false; depths.len()];
        for root in 0..depths.len() {
            // Each gate on the way down, and the source that it waits for.
            let mut path = Vec::from_iter(depths[root].is_none().then_some((root, 0)));
            while let Some((gate, pin)) = path.pop() {
                entered[gate] = true;
                let Signal { sources, driver, .. } = &self.signals[gate];
                match (sources.get(pin), driver) {
                    (Some(&(from, _)), _) if depths[from].is_some() => path.push((gate, pin + 1)),
                    (Some(&(from, _)), _) if entered[from] => {
                        let gates = path.iter().map(|(gate, _)| *gate).chain([gate]);
                        return Err(self.loop_fault(gates.skip_while(|&g| g != from).collect()));
                    }
                    (Some(&(from, _)), _) => path.extend([(gate, pin), (from, 0)]),
                    (None, Driver::Gate(function)) => {
                        let deepest = sources.iter().filter_map(|(from, _)| depths[*from]).max();
                        depths[gate] = Some(deepest.map_or(0, |depth| depth + 1));
                        self.signals[gate].level = function.output(self.settled_sum(gate));
                    }
                    (None, _) => {}
                }
            }
        }
        self.depth = depths.into_iter().flatten().max().unwrap_or(0);
        Ok(())
    }

    /// Each of `gates` reads the next, and the last reads the first.
    fn loop_fault(&self, gates: Vec<usize>) -> Fault {
        const SHOWN: usize = 12;
        let first = &self.signals[gates[0]];
        let mut names: Vec<_> = gates.iter().map(|&gate| &self.signals[gate].name[..]).collect();
        if names.len() > SHOWN {
            names.splice(SHOWN.., ["..."]);
        }
        let cycle = format!("{} <- {}", names.join(" <- "), first.name);
        (first.line, format!("a combinational loop, with no DFF to break it: {cycle}"))
    }
}

impl Signal {
    fn new(name: &str, driver: Driver, line: usize) -> Self {
        Self { name: name.to_owned(), driver, sources: Vec::new(), level: false, line }
    }
}
