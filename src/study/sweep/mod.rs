//! A grid of values times replications, and what [`calibrate`](super::calibrate) shares with it.

mod agenda;
mod estimate;
mod figures;
mod findings;
mod grid;
mod journal;
mod plot;
mod precision;
mod spread;
mod tracker;
mod trial;

use std::{
    path::{Path, PathBuf},
    sync::atomic::AtomicBool,
};

use serde::Serialize;

pub(crate) use estimate::{Estimate, six_digits};
pub(super) use estimate::{Nature, rounded, standard_error, student};
pub(crate) use findings::Findings;
pub(super) use findings::label;
pub(crate) use grid::Axis;
pub(super) use grid::{Set, points, typed};
pub(super) use journal::{Entry, Journal};
pub(super) use plot::horizontal;
pub(crate) use precision::Precision;
pub(super) use trial::{Inputs, Order, Trial, add_column, write_field, write_runs};

use crate::{
    Error,
    base::fingerprint,
    net::{Job, Solo},
    run::Kind,
};
use agenda::Agenda;
use spread::Dispatcher;
use tracker::{Queue, Tracker};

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

/// What a sweep runs.
pub(crate) struct Design<'a> {
    pub(crate) axes: &'a [Axis],
    /// At each point, or at most if there is a precision to reach.
    pub(crate) replications: usize,
    pub(crate) precision: &'a [Precision],
    pub(crate) per_lp: bool,
    /// The runs go one at a time, each on all ranks or cores.
    pub(crate) all_workers: bool,
}

/// Runs the sweep, of which only rank 0 gets the conclusion.
pub(crate) fn run(
    job: &dyn Job,
    study: &Study,
    design: &Design,
) -> Result<Option<Conclusion<Findings>>, Error> {
    let agenda = job.broadcast(|| Agenda::new(study, design))?;
    let (kinds, stop, inputs) = (study.kinds, study.stop, &agenda.inputs);
    let mut command = "sweep".to_owned();
    if design.all_workers {
        let firsts = agenda.orders.iter().step_by(design.replications);
        let workers = firsts.map(|first| inputs.rehearse_on(job, kinds, first));
        let workers = workers.collect::<Result<Vec<_>, _>>()?.into_iter().max();
        // Here the engine's figures are the point, and they depend on its keys and its workers.
        let keys = Vec::from_iter(study.overrides.iter().filter(|set| set.starts_with("engine.")));
        command += &format!(" {:016x}", fingerprint(0, &(keys, workers)));
    }
    let journal = (job.rank() == 0).then(|| Journal::open(study, &command, inputs));
    let (journal, queue) = (job.agree(journal.transpose())?, Queue::new(design, &agenda));
    let mut tracker = journal.map(|journal| Tracker::new(study, design, &agenda, &queue, journal));
    job.set_network_timeout(agenda.network_timeout);

    let led = if design.all_workers {
        while let Some(index) = job.broadcast(|| Ok(queue.next(stop)))? {
            let result = inputs.run(job, kinds, &agenda.orders[index], None, stop).transpose();
            tracker.iter_mut().zip(result).for_each(|(it, result)| it.hear((index, result)));
        }
        Ok(())
    } else {
        let work = |index: usize| {
            let threads = Some(agenda.threads[index / design.replications]);
            let trial = inputs.run(&Solo, kinds, &agenda.orders[index], threads, stop)?;
            Ok(trial.expect("a lone process is rank 0"))
        };
        let pool = Dispatcher::new(job, &work)?;
        let Some(tracker) = &mut tracker else { return pool.serve().map(|()| None) };
        let widest = agenda.threads.iter().copied().max().unwrap_or(1);
        let most = if agenda.may_overlap { agenda.orders.len() } else { 1 };
        let slots = (job.default_threads() / widest).clamp(1, most);
        pool.lead(&|| queue.next(stop), slots, stop, &mut |news| tracker.hear(news))
    };
    Ok(tracker.map(|tracker| tracker.conclude(led)))
}

pub(crate) fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string_pretty(value).expect("all keys are strings") + "\n"
}
