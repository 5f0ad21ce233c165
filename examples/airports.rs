//! A model of your own, with the whole command line and MPI: planes that queue for runways.
//!
//!     cargo build --release --example airports
//!     target/release/examples/airports init airports
//!     mpirun -n 2 target/release/examples/airports airports.toml

use std::{io, process::ExitCode};

use serde::{Deserialize, Serialize};
use timewarp::{
    App, Configure, Context, Distribution, Error, Keys, LpId, Model, Output, Time,
    modelling::{Counter, Notice, Request, Resource},
};

struct Airports {
    airports: u32,
    planes_each: u32,
    flight: Distribution,
}

/// The statistics of these parts become the results, such as `runway_wait_mean`.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Airport {
    /// A plane is known by the time at which it arrived.
    runway: Resource<Time>,
    departures: Counter,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Plane {
    Arrives,
    Lands,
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
                airport.runway.request(Request::new(cx.now(), RUNWAY_TIME), Plane::Lands, cx);
            }
            Plane::Lands => {
                let Some(Notice::Served(arrived)) = airport.runway.poll(Plane::Lands, cx) else {
                    return;
                };
                let wait = cx.now() - arrived - RUNWAY_TIME;
                if wait > LONG_WAIT {
                    cx.record(wait);
                }
                cx.schedule(TURNAROUND, Plane::Departs);
            }
            Plane::Departs => {
                airport.departures.add(1, cx);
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
