//! Every engine against the sequential one, on the virtual cluster.

mod cancel;
mod clock;
pub(super) mod equivalence;
mod failures;
mod moves;
mod network;
mod presend;
mod samples;
mod snapshots;
pub(super) mod tangle;
pub(super) mod witness;

use std::{
    cell::RefCell,
    collections::BTreeMap,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Duration,
};

use super::{
    Ending, Memory, Plan, Sink, cluster,
    options::Options,
    snapshot::{Snapshot, SnapshotStore},
};
use crate::{
    Error, Model, Outcome, Output,
    net::cluster::{Cluster, Conditions, Costs},
    placement::Placement,
};

thread_local! {
    /// How often this thread's workers have taken each path that is marked with `occurs`.
    pub(super) static NOTED: RefCell<BTreeMap<&'static str, u64>> = RefCell::default();
}

/// A cluster that charges just what the table says, for tests whose bounds are in its units.
fn by_the_table(latency: f64, overhead: f64) -> Conditions {
    let mut conditions = Conditions::new(latency, overhead, Costs::Fixed);
    conditions.tariff.factors = [1.0; _];
    conditions
}

/// In how many of a test's seeds each situation has occurred.
#[derive(Default)]
struct Coverage(BTreeMap<&'static str, u64>);

impl Coverage {
    /// Counts what the workers have noted since the last seed.
    fn end_seed(&mut self) {
        for (path, times) in NOTED.take() {
            *self.0.entry(path).or_default() += u64::from(times > 0);
        }
    }

    /// Asserts that each situation has occurred in more than one seed in so many.
    fn assert(&self, seeds: u64, floors: &[(u64, &[&str])]) {
        for &(one_in, paths) in floors {
            for path in paths {
                let count = self.0.get(path).copied().unwrap_or(0);
                assert!(count > seeds / one_in, "too few seeds had {path}: {:#?}", self.0);
            }
        }
    }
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
    /// A signal comes with this report of progress.
    signal_at: Option<u32>,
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
            signal_at: None,
        }
    }

    /// The same on hosts and a network that take so many times as long over everything. A small
    /// model then lasts long enough for what goes by the clock.
    fn slowed(mut self, factor: f64) -> Self {
        let Conditions { latency, slowdowns, deadline, .. } = &mut self.conditions;
        slowdowns.resize(self.workers, 1.0);
        slowdowns.iter_mut().chain([latency, deadline]).for_each(|it| *it *= factor);
        Self { patience: self.patience.mul_f64(factor), ..self }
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
        let (snapshot, stop) = (saved.map(|_| &snapshot), &AtomicBool::new(false));
        let plan = Plan {
            stop,
            snapshot,
            patience: self.patience,
            ..Plan::new(&self.options, &placement, memory)
        };
        let output = &mut Output::continuing(None, self.resumption.written.clone(), |_| None);
        let mut reports = 0..;
        let progress = &mut |_| _ = stop.fetch_or(reports.next() == self.signal_at, Relaxed);
        let sink = Sink { output, progress, store: store.map(|store| store as _) };
        let endings = cluster::run(model, &plan, network, sink, &mut cluster::to_the_end)?;
        Ok(Ending::collect(endings.into_iter(), model.lps())?.finish(|table| model.results(table)))
    }
}
