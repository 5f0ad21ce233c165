//! An epidemic on a graph with hubs. A person's state holds a map, which is dear to copy.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use timewarp::{Configure, Context, Error, Keys, LpId, Model, Rng, Row};

/// The mean days to pass the infection to one neighbour, to recover, and to lose immunity.
const CONTACT: f64 = 4.0;
const ILLNESS: f64 = 5.0;
const IMMUNITY: f64 = 20.0;

/// The links that each newcomer to the graph makes.
const LINKS: usize = 4;

pub struct Epidemic {
    neighbours: Vec<Vec<LpId>>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Person {
    immune: bool,
    infections: u64,
    /// How often each neighbour has exposed this person.
    exposures: BTreeMap<LpId, u32>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Step {
    ExposedBy(LpId),
    LosesImmunity,
}

impl Model for Epidemic {
    type State = Person;
    type Event = Step;
    type Record = ();

    fn lps(&self) -> u32 {
        self.neighbours.len() as u32
    }

    fn init(&self, cx: &mut Context<Self>) -> Person {
        if cx.rng().chance(0.01) {
            cx.schedule(0.0, Step::ExposedBy(cx.lp()));
        }
        Person::default()
    }

    fn handle(&self, person: &mut Person, step: &Step, cx: &mut Context<Self>) {
        let &Step::ExposedBy(source) = step else { return person.immune = false };
        *person.exposures.entry(source).or_default() += 1;
        if std::mem::replace(&mut person.immune, true) {
            return;
        }
        person.infections += 1;
        let (ill_for, immune_for) = (cx.rng().exponential(ILLNESS), cx.rng().exponential(IMMUNITY));
        cx.schedule(ill_for + immune_for, Step::LosesImmunity);
        for &neighbour in &self.neighbours[cx.lp().index()] {
            let delay = cx.rng().exponential(CONTACT);
            if delay < ill_for {
                cx.send(neighbour, delay, Step::ExposedBy(cx.lp()));
            }
        }
    }

    fn report(&self, person: &Person, row: &mut Row) {
        row.count("infections", person.infections);
    }

    fn links(&self) -> Vec<(LpId, LpId)> {
        let people = (0..).map(LpId).zip(&self.neighbours);
        people.flat_map(|(one, others)| others.iter().map(move |&other| (one, other))).collect()
    }
}

impl Configure for Epidemic {
    const KIND: &str = "epidemic";
    const TEMPLATE: &str = "[run]\nend_time = 2000\n[model]\npeople = 20000\n";

    /// A newcomer links to people in proportion to the links that they have, which makes hubs.
    fn configure(keys: &mut Keys) -> Result<Self, Error> {
        let people = keys.number("people", 20_000, 2..=100_000_000)?;
        let (mut neighbours, mut ends) = (vec![Vec::new(); people as usize], vec![LpId(0)]);
        let mut rng = Rng::new(keys.seed());
        for newcomer in (1..people).map(LpId) {
            for other in [(); LINKS].map(|()| ends[rng.below(ends.len() as u32) as usize]) {
                neighbours[newcomer.index()].push(other);
                neighbours[other.index()].push(newcomer);
                ends.extend([newcomer, other]);
            }
        }
        Ok(Self { neighbours })
    }
}
