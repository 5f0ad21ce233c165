//! Ending a command that a handler holds up by never returning. Only a command that has the process
//! to itself does so.

use std::{
    path::{Path, PathBuf},
    sync::OnceLock,
    time::Duration,
};

use super::signals;
use crate::{
    Error,
    engine::watchdog::{LAST_RESORT, Stuck},
    net::{Fatal, abort},
    store::checkpoint::Checkpoint,
};

/// A check waits this long for a handler, however short `engine.watchdog` is.
const LEAST_PATIENCE: Duration = Duration::from_secs(5);

static FOLDER: OnceLock<PathBuf> = OnceLock::new();

/// For a run whose checkpoints are in `folder`: it is ended once it has been asked to stop.
pub(super) fn guard_run(folder: &Path) {
    if signals::are_taken_over() {
        FOLDER.get_or_init(|| folder.to_owned());
    }
    install(|stuck| {
        if let Some(folder) = FOLDER.get().filter(|_| stuck.blocks_a_stop) {
            let last = Checkpoint::describe_last(folder);
            give_up(stuck, &format!("the run cannot stop with a checkpoint; the last is {last}"));
        }
    });
}

/// The same for a study.
pub(super) fn guard_study() {
    install(|stuck| {
        if stuck.blocks_a_stop {
            give_up(stuck, "the study cannot stop in order; its finished runs are kept");
        }
    });
}

/// A check is meant to be quick, so it does not wait to be asked.
pub(super) fn guard_check() {
    install(|stuck| {
        if stuck.is_overdue && stuck.running >= LEAST_PATIENCE {
            give_up(stuck, "it may never return; if it is only slow, raise engine.watchdog");
        }
    });
}

fn install(last_resort: fn(&Stuck)) {
    if signals::are_taken_over() {
        LAST_RESORT.get_or_init(|| last_resort);
    }
}

fn give_up(stuck: &Stuck, consequence: &str) -> ! {
    abort(Fatal::Failed(Error::Run(format!("{stuck}, so {consequence}"))))
}
