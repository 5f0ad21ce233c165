//! An epidemic among people who mix freely. It ends when it dies out, or when the hospital is full.
//!
//!     cargo build --release --example epidemic
//!     target/release/examples/epidemic init epidemic
//!     target/release/examples/epidemic epidemic.toml

use std::{io, process::ExitCode};

use serde::{Deserialize, Serialize};
use timewarp::{
    modelling::{Histogram, Interval, Kind, Kinds},
    *,
};

pub struct Epidemic {
    kinds: Kinds,
    people: Kind,
    hospital: Kind,
    /// While someone is ill, the mean time between contacts that pass it on.
    contact_gap: Time,
    illness: Distribution,
    beds: u32,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum State {
    Susceptible,
    Infected,
    Hospital { patients: u32, occupancy: Histogram },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Step {
    Contact,
    Recovery,
    Admission { stay: Time },
    Discharge,
}

const FIRST_CASES: u32 = 20;
const SEVERE: f64 = 0.02;
const DAY: Time = 86_400.0;

impl Model for Epidemic {
    type State = State;
    type Event = Step;
    /// A change in the number of the ill.
    type Record = i64;
    const MAY_STOP_RUN: bool = true;

    fn lps(&self) -> u32 {
        self.kinds.lps()
    }

    fn lp_kinds(&self) -> Option<&Kinds> {
        Some(&self.kinds)
    }

    fn init(&self, cx: &mut Context<Self>) -> State {
        match self.people.number(cx.lp()) {
            None => return State::Hospital { patients: 0, occupancy: Histogram::default() },
            Some(..FIRST_CASES) => cx.schedule(0.0, Step::Contact),
            Some(_) => {}
        }
        State::Susceptible
    }

    fn handle(&self, state: &mut State, step: &Step, cx: &mut Context<Self>) {
        match (&mut *state, step) {
            (State::Susceptible, Step::Contact) => {
                *state = State::Infected;
                self.fall_ill(cx);
            }
            (_, Step::Recovery) => cx.record(-1),
            (State::Hospital { patients, .. }, Step::Admission { .. })
                if *patients == self.beds =>
            {
                cx.stop_run();
            }
            (State::Hospital { patients, occupancy }, &Step::Admission { stay }) => {
                occupancy.add(f64::from(*patients));
                *patients += 1;
                cx.schedule(stay, Step::Discharge);
            }
            (State::Hospital { patients, .. }, Step::Discharge) => *patients -= 1,
            _ => {}
        }
    }

    /// No LP knows how many are ill, so the commit hook counts them.
    fn commit(&self, change: i64, output: &mut Output) -> io::Result<()> {
        let ill = output.commit_state::<i64>()?;
        *ill += change;
        let (ill, day) = (*ill, output.time() / DAY);
        output.csv_row("ill.csv", &[("day", &day), ("ill", &ill)])
    }

    fn report(&self, state: &State, row: &mut Row) {
        row.count("cases", matches!(state, State::Infected).into());
        if let State::Hospital { occupancy, .. } = state {
            row.histogram("beds_taken", occupancy);
            row.real("days", row.last_event_time() / DAY);
        }
    }

    fn interval_results(&self, interval: &Interval) -> Results {
        let mut results = Results::default();
        results.real("cases", interval.change("cases"));
        results
    }
}

impl Epidemic {
    fn fall_ill(&self, cx: &mut Context<Self>) {
        let illness = self.illness.sample(cx.rng());
        cx.record(1);
        cx.schedule(illness, Step::Recovery);
        if cx.rng().chance(SEVERE) {
            cx.send(self.hospital.lp(0), DAY, Step::Admission { stay: 2.0 * illness });
        }
        let mut delay = cx.rng().exponential(self.contact_gap);
        while delay < illness {
            let other = self.people.pick(cx.rng());
            cx.send(other, delay, Step::Contact);
            delay += cx.rng().exponential(self.contact_gap);
        }
    }
}

impl Configure for Epidemic {
    const KIND: &str = "epidemic";
    const TEMPLATE: &str = "[run]\nsample_every = \"1 d\"\n\n[model]\npeople = 20000\nbeds = 500\n";

    fn configure(keys: &mut Keys) -> Result<Self, Error> {
        let mut kinds = Kinds::default();
        let people = kinds.add("person", keys.number("people", 20_000, 1..=100_000_000)?);
        let hospital = kinds.add("hospital", 1);
        let illness = keys.random_duration("illness", Distribution::gamma(5.0 * DAY, 4.0))?;
        let contact_gap = illness.mean() / keys.number("reproduction_number", 2.0, 0.01..=100.0)?;
        let beds = keys.number("beds", 500, 0..=u32::MAX)?;
        Ok(Self { kinds, people, hospital, contact_gap, illness, beds })
    }

    fn ends_itself(&self) -> bool {
        true
    }
}

fn main() -> ExitCode {
    App::new().model::<Epidemic>().run()
}
