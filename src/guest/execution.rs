//! What the command line and a program's own calls share: a run that keeps its folder up to date.

use std::sync::atomic::AtomicBool;

use crate::{
    Error, Outcome,
    engine::{Progress, guard},
    input::Reading,
    net::{Fatal, Job},
    report,
    run::{Destination, Ended, Run},
    store::{Folder, Summary},
};

/// Does one command's or run's `work`. A panic becomes an error, or ends the job if other ranks may
/// be waiting for this one.
pub(crate) fn within<T>(
    job: &dyn Job,
    work: impl FnOnce() -> Result<T, Error>,
) -> Result<T, Error> {
    let _reading = Reading::begin();
    guard::shield(|| Ok(work())).unwrap_or_else(|panic| match job.fatal_hook() {
        Some(end_job) => end_job(Fatal::Failed(panic)),
        None => Err(panic),
    })
}

/// Simulates. Only rank 0 has the folder and gets the results. `progress` hears of times in seconds.
pub(crate) fn execute(
    job: &dyn Job,
    run: &Run,
    folder: Option<&Folder>,
    stop: &AtomicBool,
    progress: &mut dyn FnMut(Progress),
) -> Result<Option<Ended>, Error> {
    let mut report = |now: Progress| progress(Progress { gvt: run.seconds(now.gvt), ..now });
    let refresh = |summary: &Summary, outcome: &Outcome| {
        folder
            .iter()
            .try_for_each(|it| run.describe(|model| report::refresh(it, summary, outcome, model)))
    };
    let destination = folder.map(|folder| Destination { folder, refresh: Some(&refresh) });
    run.execute(job, destination, stop, &mut report)
        .inspect_err(|_| drop(folder.map(Folder::close)))
}

/// Fills the folder of a run that has ended, and returns the report's advice.
pub(crate) fn publish(run: &Run, folder: &Folder, ended: &Ended) -> Result<String, Error> {
    let outcome = ended.outcome.as_ref().ok();
    let advice = run.describe(|model| report::publish(folder, &ended.summary, outcome, model))?;
    // A run that has lost output keeps its mark, so that `resume` does not take it for finished.
    if ended.unwritten.is_none() {
        folder.close()?;
    }
    Ok(advice.to_string())
}
