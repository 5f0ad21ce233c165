//! More for a model's author: resources, timers and statistics; kinds of LP; the intervals of a time
//! series; and runs and checks that a program of your own calls.
//!
//! They are apart from the crate's root so that `use timewarp::*` brings in no name that a program
//! may have from elsewhere.

pub use crate::{
    guest::{Check, Checked, Finished, Progress, Simulation, StopHandle, simulate_with_output},
    model::{
        Histogram, Interval, Kind, Kinds,
        parts::{Counter, Level, Notice, Request, Resource, Tally, Timer},
    },
};
