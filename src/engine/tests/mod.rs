//! Every engine against the sequential one, over the simulated network.

mod equivalence;
mod failures;
mod tangle;

use super::{Ending, Memory, Plan, Sink, simulated};
use crate::{
    Error, Model, Outcome, Output,
    net::{Job, Solo, simulated::Network},
    placement::Placement,
    scenario::Settings,
};

/// Where and how a model runs.
#[derive(Clone, Debug)]
struct Setup {
    settings: Settings,
    /// Each LP's worker.
    parts: Vec<u32>,
    workers: usize,
    network_seed: u64,
    latency: f64,
    history_cap: usize,
}

impl Setup {
    fn round_robin(settings: &Settings, lps: u32, workers: usize) -> Self {
        let parts = (0..lps).map(|lp| lp % workers as u32).collect();
        let settings = settings.clone();
        Self { settings, parts, workers, network_seed: 1, latency: 5e3, history_cap: 1 << 30 }
    }

    fn run<M: Model>(&self, model: &M) -> Result<Outcome, Error> {
        self.run_on(model, &Network::new(self.workers, self.network_seed, self.latency))
    }

    fn run_on<M: Model>(&self, model: &M, network: &Network) -> Result<Outcome, Error> {
        let placement = Placement::from_parts(self.parts.clone(), self.workers);
        let mut memory = Memory::new(&self.settings, 1, 1);
        memory.history_cap = self.history_cap;
        let plan = Plan::new(&self.settings, &placement, memory);
        let sink = Sink { output: &mut Output::new(None), progress: &mut |_| {} };
        let endings = match self.workers {
            1 => super::run(model, &plan, Solo.connect(1)?, Some(sink)),
            workers => simulated::run(model, &plan, network, sink, 5_000_000 * workers as u64)?,
        };
        Ok(Outcome::merge(Ending::collect(endings.into_iter())?, |table| model.results(table)))
    }
}
