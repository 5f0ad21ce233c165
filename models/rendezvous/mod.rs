//! Systems of processes that meet at gates: state tables, queueing networks and logic circuits.

mod listing;
mod logic;
mod queueing;
mod table;

use timewarp::{
    Error, Keys,
    rendezvous::{AnySystem, Configure},
};

use crate::logic::{circuit::Circuit, generated, netlist::Netlist, vectors::Vectors};
use logic::Gates;
use queueing::Nodes;
use table::StateTables;

pub struct Rendezvous;

type Builder = fn(&mut Keys) -> Result<AnySystem, Error>;

const SYSTEMS: [(&str, Builder); 5] = [
    ("table", |keys| Ok(StateTables::configure(keys)?.into())),
    ("queueing", |keys| Ok(Nodes::configure(keys)?.into())),
    ("adder", |keys| gates(Circuit::generate(keys, generated::adder, every_pair))),
    ("counter", |keys| gates(Circuit::generate(keys, generated::counter, once_round))),
    ("logic", |keys| gates(Circuit::configure(keys))),
];

/// More bits than this have too many values to go through by default.
const FEW_BITS: usize = 16;

fn gates(circuit: Result<Circuit, Error>) -> Result<AnySystem, Error> {
    circuit.map(|circuit| Gates::new(circuit).into())
}

fn every_pair(adder: &Netlist) -> Option<Vectors> {
    (adder.inputs <= FEW_BITS).then(|| Vectors::exhaustive(adder.inputs))
}

fn once_round(counter: &Netlist) -> Option<Vectors> {
    let bits = counter.outputs.len();
    (bits <= FEW_BITS).then(|| Vectors::high(counter.inputs, 1 << bits))
}

impl Configure for Rendezvous {
    const KIND: &str = "rendezvous";
    const TEMPLATE: &str = include_str!("../rendezvous.toml");

    fn configure(keys: &mut Keys) -> Result<AnySystem, Error> {
        keys.choice("system", &SYSTEMS)?(keys)
    }
}
