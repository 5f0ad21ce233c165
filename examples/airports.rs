//! A model of your own, with the whole command line and MPI: planes that queue for runways.
//!
//!     cargo build --release --example airports
//!     target/release/examples/airports init airports
//!     mpirun -n 2 target/release/examples/airports airports.toml

use std::{io, process::ExitCode};

use serde::{Deserialize, Serialize};
use timewarp::{
    App, Configure, Context, Distribution, Error, Keys, LpId, Model, Output, Row, Time,
};

struct Airports {
    airports: u32,
    planes_each: u32,
    flight: Distribution,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Airport {
    runway_free_at: Time,
    landings: u64,
    circling_seconds: Time,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Plane {
    Arrives,
    Departs,
}

const RUNWAY_TIME: Time = 120.0;
const TURNAROUND: Time = 2400.0;
const LONG_WAIT: Time = 600.0;

impl Model for Airports {
    type State = Airport;
    type Event = Plane;
    type Record = Time;

    fn lps(&self) -> u32 {
        self.airports
    }

    fn init(&self, cx: &mut Context<Self>) -> Airport {
        for _ in 0..self.planes_each {
            cx.schedule(0.0, Plane::Departs);
        }
        Airport::default()
    }

    fn handle(&self, airport: &mut Airport, plane: &Plane, cx: &mut Context<Self>) {
        match plane {
            Plane::Arrives => {
                let wait = (airport.runway_free_at - cx.now()).max(0.0);
                airport.runway_free_at = cx.now() + wait + RUNWAY_TIME;
                airport.landings += 1;
                airport.circling_seconds += wait;
                if wait > LONG_WAIT {
                    cx.record(wait);
                }
                cx.schedule(wait + RUNWAY_TIME + TURNAROUND, Plane::Departs);
            }
            Plane::Departs => {
                let destination = LpId(cx.rng().below(self.airports));
                let flight = self.flight.sample(cx.rng());
                cx.send(destination, flight, Plane::Arrives);
            }
        }
    }

    fn commit(&self, wait: Time, output: &mut Output) -> io::Result<()> {
        let (time, airport) = (output.time(), output.lp());
        writeln!(output.file("delays.txt")?, "{time:.0}: {wait:.0} s over airport {airport}")
    }

    fn report(&self, airport: &Airport, row: &mut Row) {
        row.count("landings", airport.landings);
        row.real("circling_seconds", airport.circling_seconds);
    }
}

impl Configure for Airports {
    const KIND: &str = "airports";
    const TEMPLATE: &str = "[run]\nend_time = \"7 d\"\n\n[model]\nairports = 200\n";

    fn configure(keys: &mut Keys) -> Result<Self, Error> {
        Ok(Self {
            airports: keys.number("airports", 200, 1..=1_000_000)?,
            planes_each: keys.number("planes_each", 40, 0..=10_000)?,
            flight: keys.get_or("flight", Distribution::exponential(7200.0))?,
        })
    }
}

fn main() -> ExitCode {
    App::new().model::<Airports>().run()
}
