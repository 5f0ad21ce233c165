//! `timewarp._core`: one `Model` whose handlers are Python methods. The engine knows nothing of Python.

mod address;
mod codec;
mod command;
mod lock;
mod lp;
mod parts;
mod random;
mod record;
mod run;
mod scope;
mod script;
mod state;

#[pyo3::pymodule(gil_used = true)]
mod _core {
    #[pymodule_export]
    use crate::{
        address::{Group, Ref, Target},
        command::{Keys, main},
        lp::Lp,
        parts::{Counter, Histogram, Level, Resource, Tally, Ticket, stored_part},
        random::{
            below, choice, expovariate, getrandbits, normalvariate, random, randrange, uniform,
        },
        run::{InputError, ModelError, StopHandle, Stopped, run},
    };
}
