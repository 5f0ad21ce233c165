//! State tables as a scenario writes them, and their translation into numbers.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde::{Deserialize, Serialize};
use timewarp::{Error, Keys, Seconds, rendezvous::GateId};

use super::table::{Machine, State, Transition};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[model.processes]] table")]
struct Process {
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    start: Option<String>,
    #[serde(default, rename = "final")]
    finals: Vec<String>,
    offers: Vec<Offer>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with a state, a gate and a next state")]
struct Offer {
    state: String,
    gate: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    delay: Option<Seconds>,
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<i64>,
    next: String,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    next_if: BTreeMap<String, String>,
}

/// The gates' names, and the processes.
pub fn read(keys: &mut Keys) -> Result<(Vec<String>, Vec<Machine>), Error> {
    let gates: Vec<String> = keys.require("gates")?;
    let mut numbers = HashMap::new();
    for (number, name) in (0..).zip(&gates) {
        // Such a name needs no quotes in events.csv, and no spreadsheet takes it for a formula.
        if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || c == '_') {
            return Err(keys.error("gates", format!("`{name}` must be letters, digits and _")));
        }
        if numbers.insert(name.as_str(), GateId(number)).is_some() {
            return Err(keys.error("gates", format!("`{name}` is listed twice")));
        }
    }
    let (processes, mut names): (Vec<Process>, _) = (keys.require("processes")?, HashSet::new());
    let translate = |process: &Process| {
        let machine = match names.insert(process.name.clone()) {
            true => process.translate(&numbers),
            false => Err("another has the same name".to_owned()),
        };
        machine.map_err(|why| keys.error("processes", format!("process `{}`: {why}", process.name)))
    };
    let machines = processes.iter().map(translate).collect::<Result<_, _>>()?;
    Ok((gates, machines))
}

impl Process {
    fn translate(&self, gates: &HashMap<&str, GateId>) -> Result<Machine, String> {
        let first = self.offers.first().ok_or("it has no offers")?;
        let (mut numbers, mut states) = (HashMap::new(), Vec::new());
        for name in self.offers.iter().map(|offer| &offer.state).chain(&self.finals) {
            numbers.entry(name).or_insert_with(|| {
                states.push(State { transitions: Vec::new(), is_final: false });
                states.len() - 1
            });
        }
        self.finals.iter().for_each(|name| states[numbers[name]].is_final = true);
        let state = |name: &String| {
            let unknown = || format!("state `{name}` has no offers, and is not listed in `final`");
            numbers.get(name).copied().ok_or_else(unknown)
        };
        let branch = |(value, next): (&String, &String)| {
            let bad = |_| format!("`next_if` has `{value}`, which is not a whole number");
            Ok::<_, String>((value.parse().map_err(bad)?, state(next)?))
        };

        let mut ports = Vec::new();
        for offer in &self.offers {
            let unknown = || format!("gate `{}` is not listed in model.gates", offer.gate);
            let gate = gates.get(offer.gate.as_str()).ok_or_else(unknown)?;
            let port = ports.iter().position(|known| known == gate).unwrap_or_else(|| {
                ports.push(*gate);
                ports.len() - 1
            });
            let transitions = &mut states[state(&offer.state)?].transitions;
            if transitions.iter().any(|known| known.port == port) {
                let Offer { state, gate, .. } = offer;
                return Err(format!("state `{state}` offers gate `{gate}` twice; see `next_if`"));
            }
            transitions.push(Transition {
                port,
                delay: offer.delay.map_or(0.0, |Seconds(delay)| delay),
                value: offer.value,
                next: state(&offer.next)?,
                next_if: offer.next_if.iter().map(branch).collect::<Result<_, _>>()?,
            });
        }
        let start = state(self.start.as_ref().unwrap_or(&first.state))?;
        Ok(Machine { name: self.name.clone(), ports, states, start })
    }
}
