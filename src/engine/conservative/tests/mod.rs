//! The conservative engine against the sequential one, on the virtual cluster.

mod equivalence;
mod protocol;
mod relay;

use crate::{
    Outcome,
    engine::options::{Conservative, EngineKind, Options},
};

fn options(conservative: Conservative, end_time: f64) -> Options {
    Options { kind: EngineKind::Conservative, conservative, end_time, ..Options::default() }
}

fn figure(outcome: &Outcome, name: &str) -> f64 {
    outcome.extras.to_json()[name].as_f64().unwrap()
}
