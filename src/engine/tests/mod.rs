//! Every engine against the sequential one, over the simulated network.

mod cancel;
mod cuts;
pub(super) mod equivalence;
mod failures;
mod scale;
pub(super) mod tangle;

use super::{
    Ending, Memory, Plan, Sink,
    cut::{Inheritance, Keeper},
    simulated,
};
use crate::{
    Error, Model, Outcome, Output,
    net::{Job, Solo, simulated::Network},
    placement::Placement,
    scenario::Settings,
};

/// Where and how a model runs.
#[derive(Clone, Debug)]
pub(super) struct Setup {
    pub(super) settings: Settings,
    /// Each LP's worker.
    pub(super) parts: Vec<u32>,
    pub(super) workers: usize,
    network_seed: u64,
    latency: f64,
    history_cap: usize,
}

impl Setup {
    pub(super) fn round_robin(settings: &Settings, lps: u32, workers: usize) -> Self {
        let parts = (0..lps).map(|lp| lp % workers as u32).collect();
        let settings = settings.clone();
        Self { settings, parts, workers, network_seed: 1, latency: 5e3, history_cap: 1 << 30 }
    }

    pub(super) fn run<M: Model>(&self, model: &M) -> Result<Outcome, Error> {
        self.run_from(model, None, None)
    }

    /// Starts from the blocks of a cut, if there is one.
    pub(super) fn run_from<M: Model>(
        &self,
        model: &M,
        cut: Option<&[Vec<u8>]>,
        keeper: Option<&mut dyn Keeper>,
    ) -> Result<Outcome, Error> {
        self.run_on(
            &Network::new(self.workers, self.network_seed, self.latency),
            model,
            cut,
            keeper,
        )
    }

    fn run_on<M: Model>(
        &self,
        network: &Network,
        model: &M,
        cut: Option<&[Vec<u8>]>,
        keeper: Option<&mut dyn Keeper>,
    ) -> Result<Outcome, Error> {
        let placement = Placement::from_parts(self.parts.clone(), self.workers);
        let mut memory = Memory::new(&self.settings, 1, 1);
        memory.history_cap = self.history_cap;
        let mut inheritance = Inheritance::default();
        cut.into_iter().flatten().try_for_each(|block| inheritance.add(block, &placement))?;
        let inheritance = cut.map(|_| &inheritance);
        let plan = Plan { inheritance, ..Plan::new(&self.settings, &placement, memory) };
        let (output, progress) = (&mut Output::new(None), &mut |_| {});
        let sink = Sink { output, progress, keeper: keeper.map(|keeper| keeper as _) };
        let endings = match self.workers {
            1 => super::run(model, &plan, Solo.connect(1)?, Some(sink)),
            workers => simulated::run(model, &plan, network, sink, 5_000_000 * workers as u64)?,
        };
        Ok(Outcome::merge(Ending::collect(endings.into_iter())?, |table| model.results(table)))
    }
}
