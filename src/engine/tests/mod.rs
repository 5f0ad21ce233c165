//! Every engine against the sequential one, on the virtual cluster.

mod cancel;
pub(super) mod equivalence;
mod failures;
mod moves;
mod network;
mod samples;
mod snapshots;
pub(super) mod tangle;
pub(super) mod witness;

use std::{cell::RefCell, collections::BTreeMap, time::Duration};

use super::{
    Ending, Memory, Plan, Sink, cluster,
    options::Options,
    snapshot::{Snapshot, SnapshotStore},
};
use crate::{
    Error, Model, Outcome, Output,
    net::{
        Job, Solo,
        cluster::{Cluster, Conditions},
    },
    placement::Placement,
};

thread_local! {
    /// How often this thread's workers have taken each path that is marked with `occurs`.
    pub(super) static NOTED: RefCell<BTreeMap<&'static str, u64>> = RefCell::default();
}

/// Where and how a model runs.
#[derive(Clone, Debug)]
pub(super) struct Setup {
    pub(super) options: Options,
    /// Each LP's worker.
    pub(super) parts: Vec<u32>,
    pub(super) workers: usize,
    pub(super) conditions: Conditions,
    /// It counts only with the blocks of a snapshot.
    pub(super) resumption: witness::Resumption,
    history_cap: usize,
    patience: Duration,
}

/// With a deadline, so that a run that goes round in circles fails.
fn erratic(latency: f64, seed: u64) -> Conditions {
    Conditions { deadline: 10.0, ..Conditions::erratic(latency, seed) }
}

impl Setup {
    pub(super) fn round_robin(options: &Options, lps: u32, workers: usize) -> Self {
        let parts = (0..lps).map(|lp| lp % workers as u32).collect();
        let options = options.clone();
        Self {
            options,
            parts,
            workers,
            conditions: erratic(5e-6, 1),
            resumption: witness::Resumption::default(),
            history_cap: 1 << 30,
            patience: Duration::from_secs(1),
        }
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
        self.run_on(&Cluster::new(self.workers, &self.conditions), model, saved, store)
    }

    fn run_on<M: Model>(
        &self,
        network: &Cluster,
        model: &M,
        saved: Option<&[Vec<u8>]>,
        store: Option<&mut dyn SnapshotStore>,
    ) -> Result<Outcome, Error> {
        let placement = Placement::from_parts(self.parts.clone(), self.workers);
        let mut memory = Memory::new(&self.options, 1, 1);
        memory.history_cap = self.history_cap;
        let mut snapshot = Snapshot::default();
        saved.into_iter().flatten().try_for_each(|block| snapshot.add(block, &placement))?;
        (snapshot.time, snapshot.last_event_time) =
            (self.resumption.time, self.resumption.last_event_time);
        let snapshot = saved.map(|_| &snapshot);
        let plan = Plan {
            snapshot,
            patience: self.patience,
            ..Plan::new(&self.options, &placement, memory)
        };
        let output = &mut Output::continuing(None, self.resumption.written.clone(), |_| None);
        let progress = &mut |_| {};
        let sink = Sink { output, progress, store: store.map(|store| store as _) };
        let endings = match self.workers {
            1 => super::run(model, &plan, Solo.connect(1, 1)?, Some(sink)),
            _ => cluster::run(model, &plan, network, sink)?,
        };
        Ok(Ending::collect(endings.into_iter(), model.lps())?.finish(|table| model.results(table)))
    }
}
