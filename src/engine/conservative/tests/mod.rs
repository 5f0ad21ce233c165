//! The conservative engine against the sequential one, over the simulated network.

mod equivalence;
mod protocol;
mod relay;

use crate::{
    Outcome,
    scenario::{EngineKind, Settings, conservative::Conservative},
};

fn settings(conservative: Conservative, end_time: f64) -> Settings {
    Settings { kind: EngineKind::Conservative, conservative, end_time, ..Settings::default() }
}

fn figure(outcome: &Outcome, name: &str) -> f64 {
    outcome.extras.to_json()[name].as_f64().unwrap()
}
