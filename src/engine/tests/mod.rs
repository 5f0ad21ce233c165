//! Every engine against the sequential one, over the simulated network.

mod cancel;
pub(super) mod equivalence;
mod failures;
mod scale;
mod snapshots;
pub(super) mod tangle;

use super::{
    Ending, Memory, Plan, Sink,
    options::Options,
    simulated,
    snapshot::{Snapshot, SnapshotStore},
};
use crate::{
    Error, Model, Outcome, Output,
    net::{Job, Solo, simulated::Network},
    placement::Placement,
};

/// Where and how a model runs.
#[derive(Clone, Debug)]
pub(super) struct Setup {
    pub(super) options: Options,
    /// Each LP's worker.
    pub(super) parts: Vec<u32>,
    pub(super) workers: usize,
    network_seed: u64,
    latency: f64,
    history_cap: usize,
}

impl Setup {
    pub(super) fn round_robin(options: &Options, lps: u32, workers: usize) -> Self {
        let parts = (0..lps).map(|lp| lp % workers as u32).collect();
        let options = options.clone();
        Self { options, parts, workers, network_seed: 1, latency: 5e3, history_cap: 1 << 30 }
    }

    pub(super) fn run<M: Model>(&self, model: &M) -> Result<Outcome, Error> {
        self.run_from(model, None, None)
    }

    /// Starts from the blocks of a snapshot, if there is one.
    pub(super) fn run_from<M: Model>(
        &self,
        model: &M,
        saved: Option<&[Vec<u8>]>,
        store: Option<&mut dyn SnapshotStore>,
    ) -> Result<Outcome, Error> {
        self.run_on(
            &Network::new(self.workers, self.network_seed, self.latency),
            model,
            saved,
            store,
        )
    }

    fn run_on<M: Model>(
        &self,
        network: &Network,
        model: &M,
        saved: Option<&[Vec<u8>]>,
        store: Option<&mut dyn SnapshotStore>,
    ) -> Result<Outcome, Error> {
        let placement = Placement::from_parts(self.parts.clone(), self.workers);
        let mut memory = Memory::new(&self.options, 1, 1);
        memory.history_cap = self.history_cap;
        let mut snapshot = Snapshot::default();
        saved.into_iter().flatten().try_for_each(|block| snapshot.add(block, &placement))?;
        let snapshot = saved.map(|_| &snapshot);
        let plan = Plan { snapshot, ..Plan::new(&self.options, &placement, memory) };
        let (output, progress) = (&mut Output::new(None), &mut |_| {});
        let sink = Sink { output, progress, store: store.map(|store| store as _) };
        let endings = match self.workers {
            1 => super::run(model, &plan, Solo.connect(1)?, Some(sink)),
            workers => simulated::run(model, &plan, network, sink, 5_000_000 * workers as u64)?,
        };
        Ok(Outcome::merge(Ending::collect(endings.into_iter())?, |table| model.results(table)))
    }
}
