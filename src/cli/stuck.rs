//! Ending a command that a handler holds up by never returning.

use std::{
    path::{Path, PathBuf},
    sync::OnceLock,
    time::Duration,
};

use super::abort::abort;
use crate::{
    Error,
    engine::watchdog::{LAST_RESORT, Stuck},
    net::Fatal,
    store::checkpoint::Checkpoint,
};

/// A check waits this long for a handler, however short `engine.watchdog` is.
const LEAST_PATIENCE: Duration = Duration::from_secs(5);

static FOLDER: OnceLock<PathBuf> = OnceLock::new();

/// For a run whose checkpoints are in `folder`: it is ended once it has been asked to stop.
pub(super) fn guard_run(folder: &Path) {
    FOLDER.get_or_init(|| folder.to_owned());
    LAST_RESORT.get_or_init(|| {
        |stuck| {
            if let Some(folder) = FOLDER.get().filter(|_| stuck.blocks_a_stop) {
                let last = Checkpoint::describe_last(folder);
                give_up(
                    stuck,
                    &format!("the run cannot stop with a checkpoint; the last is {last}"),
                );
            }
        }
    });
}

/// The same for a study.
pub(super) fn guard_study() {
    LAST_RESORT.get_or_init(|| {
        |stuck| {
            if stuck.blocks_a_stop {
                give_up(stuck, "the study cannot stop in order; its finished runs are kept");
            }
        }
    });
}

/// A check is meant to be quick, so it does not wait to be asked.
pub(super) fn guard_check() {
    LAST_RESORT.get_or_init(|| {
        |stuck| {
            if stuck.is_overdue && stuck.running >= LEAST_PATIENCE {
                give_up(stuck, "it may never return; if it is only slow, raise engine.watchdog");
            }
        }
    });
}

fn give_up(Stuck { lp, time, running, .. }: &Stuck, consequence: &str) -> ! {
    abort(Fatal::Failed(Error::Run(format!(
        "LP {lp} has been executing at time {time} for {running:?}, so {consequence}"
    ))))
}
