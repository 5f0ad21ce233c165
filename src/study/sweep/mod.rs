//! A grid of values times replications, and what [`calibrate`](super::calibrate) shares with it.

mod estimate;
mod findings;
mod grid;
mod journal;
mod plot;
mod spread;
mod trial;

use std::{
    path::{Path, PathBuf},
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Instant,
};

use serde::{Deserialize, Serialize};

pub(super) use estimate::rounded;
pub(crate) use estimate::{Estimate, six_digits};
pub(crate) use findings::Findings;
pub(super) use findings::label;
pub(crate) use grid::Axis;
pub(super) use grid::{Set, points, typed};
pub(super) use journal::{Entry, Journal};
pub(super) use plot::horizontal;
pub(super) use trial::{Inputs, Order, Trial, write_field, write_runs};

use crate::{
    Error,
    input::Source,
    net::{Job, Solo},
    run::Kind,
};
use spread::Dispatcher;

/// The files are kept up to date as runs finish, in at most one part in so many of the time.
const WRITING_SHARE: u32 = 50;

/// What every study takes from the command line.
pub(crate) struct Study<'a> {
    pub(crate) command: &'a [String],
    pub(crate) kinds: &'a [Kind],
    pub(crate) scenario: &'a Path,
    pub(crate) overrides: &'a [String],
    pub(crate) out: Option<&'a Path>,
    pub(crate) force: bool,
    /// Once it is set on any rank, the study ends with the runs that have finished.
    pub(crate) stop: &'a AtomicBool,
    /// Takes a line of progress, on rank 0.
    pub(crate) note: &'a dyn Fn(&str),
}

/// How a study has ended. Its findings are printed even if a run or the disk has failed.
pub(crate) struct Conclusion<T> {
    pub(crate) findings: T,
    pub(crate) folder: PathBuf,
    pub(crate) failure: Option<Error>,
}

/// What every rank knows of a sweep.
#[derive(Serialize, Deserialize)]
struct Agenda {
    inputs: Inputs,
    /// Each point's replications in turn.
    orders: Vec<Order>,
    /// Each point's `engine.threads`.
    threads: Vec<usize>,
    network_timeout: f64,
}

impl Agenda {
    /// Checks every point, so that a mistake in the last does not wait for the others' runs.
    fn new(study: &Study, axes: &[Axis], replications: usize) -> Result<Self, Error> {
        let mut inputs = Inputs::new(Source::from_file(study.scenario, study.overrides)?);
        let (mut orders, mut threads, mut network_timeout) = (Vec::new(), Vec::new(), 0.0);
        for set in grid::points(axes, replications)? {
            let settings = inputs.admit(study.kinds, &set)?;
            let width = settings.threads.unwrap_or(1);
            inputs.rehearse(
                study.kinds,
                &Order::new(set.clone(), settings.options.seed, 0),
                width,
            )?;
            threads.push(width);
            network_timeout = settings.network_timeout.max(network_timeout);
            orders.extend(
                (0..replications).map(|n| Order::new(set.clone(), settings.options.seed, n)),
            );
        }
        warn_of_shared_seeds(&orders, replications);
        let of_engine =
            axes.iter().find(|it| it.key.starts_with("engine.") && it.key != "engine.max_gates");
        if let Some(Axis { key, .. }) = of_engine.filter(|_| threads.iter().all(|&it| it == 1)) {
            log::warn!(
                "--vary {key}: each run has one worker, and so is sequential; add --set engine.threads=2"
            );
        }
        Ok(Self { inputs, orders, threads, network_timeout })
    }
}

/// Points that differ only in `run.seed` may count up to each other's seeds, and so repeat runs.
fn warn_of_shared_seeds(orders: &[Order], replications: usize) {
    let mut seen = hashbrown::HashSet::new();
    let is_repeat = |order: &&Order| {
        let others: Vec<_> =
            order.set.iter().filter(|(key, _)| key != "run.seed").cloned().collect();
        !seen.insert((others, order.seed))
    };
    if let repeats @ 1.. = orders.iter().filter(is_repeat).count() {
        log::warn!(
            "--vary run.seed: each point's {replications} replications count up from its seed, so \
             {repeats} runs repeat another point's, and the points are not independent; add \
             --replications 1, or space the seeds {replications} apart"
        );
    }
}

/// Runs the sweep, of which only rank 0 gets the conclusion.
pub(crate) fn run(
    job: &dyn Job,
    study: &Study,
    axes: &[Axis],
    replications: usize,
) -> Result<Option<Conclusion<Findings>>, Error> {
    let mut journal = None;
    let agenda = job.broadcast(|| {
        let agenda = Agenda::new(study, axes, replications)?;
        journal = Some(<Journal>::open(study, "sweep", &agenda.inputs)?);
        Ok(agenda)
    })?;
    let (kinds, stop) = (study.kinds, study.stop);
    let work = |index: usize| {
        let threads = Some(agenda.threads[index / replications]);
        let trial = agenda.inputs.run(&Solo, kinds, &agenda.orders[index], threads, stop)?;
        Ok(trial.expect("a lone process is rank 0"))
    };
    job.set_network_timeout(agenda.network_timeout);
    let pool = Dispatcher::new(job, &work)?;
    let Some(mut journal) = journal else { return pool.serve().map(|()| None) };

    let total = agenda.orders.len();
    let todo: Vec<usize> =
        (0..total).filter(|&at| journal.get(&agenda.orders[at]).is_none()).collect();
    let widest = agenda.threads.iter().copied().max().unwrap_or(1);
    let slots = (job.default_threads() / widest).max(1);
    let write = |journal: &Journal| {
        let trials: Vec<_> = agenda.orders.iter().map(|order| journal.get(order)).collect();
        let findings = Findings::new(axes, &agenda.orders, &trials, replications);
        let written = write_runs(journal.folder(), trials.into_iter().flatten().collect())
            .and_then(|()| findings.write(journal.folder(), study.scenario));
        (findings, written)
    };
    let (mut ended, mut failures, mut due) = (total - todo.len(), Vec::new(), Instant::now());
    let led = pool.lead(&todo, slots, stop, &mut |(index, result)| {
        let verb = if result.is_ok() { "finished" } else { "failed" };
        match result {
            Ok(trial) => journal.add(trial),
            Err(Error::Stopped(_)) => return study.stop.store(true, Relaxed),
            Err(error) => failures.push((index, error)),
        }
        ended += 1;
        (study.note)(&format!("run {ended} of {total} {verb}: {}", agenda.orders[index]));
        let start = Instant::now();
        if start >= due && ended < total {
            // A disk that is still full at the end is reported then.
            drop(write(&journal));
            due = start + start.elapsed() * WRITING_SHARE;
        }
    });

    let ((findings, written), folder) = (write(&journal), journal.folder().to_owned());
    let failure = match failures.iter().min_by_key(|(index, _)| index) {
        _ if ended < total => led.err().or_else(|| Some(journal.stopped())),
        Some((index, error)) => {
            let (count, first) = (failures.len(), &agenda.orders[*index]);
            Some(Error::Run(format!("{count} of {total} runs failed, first {first}: {error}")))
        }
        None => written.and_then(|()| journal.close()).err(),
    };
    Ok(Some(Conclusion { findings, folder, failure }))
}

pub(crate) fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string_pretty(value).expect("all keys are strings") + "\n"
}
