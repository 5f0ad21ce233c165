//! A thread that says so when GVT stops advancing, even if a handler never returns.

use std::{
    sync::{
        atomic::{AtomicU32, AtomicU64, Ordering::Relaxed},
        mpsc::{self, RecvTimeoutError, Sender},
    },
    thread::{self, Scope},
    time::Duration,
};

use super::guard;
use crate::{Error, base::EventKey};

const NO_LP: u32 = u32::MAX;

/// An LP and a time that one thread writes and another glances at.
struct Position {
    lp: AtomicU32,
    time: AtomicU64,
}

impl Default for Position {
    fn default() -> Self {
        Self { lp: AtomicU32::new(NO_LP), time: AtomicU64::new(0) }
    }
}

impl Position {
    #[inline(always)]
    fn set(&self, key: &EventKey) {
        self.lp.store(key.lp.0, Relaxed);
        self.time.store(key.time().to_bits(), Relaxed);
    }

    fn get(&self) -> Option<(u32, f64)> {
        let lp = self.lp.load(Relaxed);
        (lp != NO_LP).then(|| (lp, f64::from_bits(self.time.load(Relaxed))))
    }
}

/// A worker's signs of life, on cache lines of their own.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct WorkerStatus {
    executing: Position,
    gvt: Position,
}

impl WorkerStatus {
    #[inline(always)]
    pub(super) fn enter(&self, event: &EventKey) {
        self.executing.set(event);
    }

    /// The worker has turned from handlers to other things.
    pub(super) fn leave(&self) {
        self.executing.lp.store(NO_LP, Relaxed);
    }

    pub(super) fn advance(&self, gvt: &EventKey) {
        self.gvt.set(gvt);
    }
}

/// Does `work` under the watchdog, with a status for each of `workers`, and turns a panic that
/// escapes it into an error. Any rank reports its own stuck handlers, but only the `leader` reports
/// GVT, so that it is said once.
pub(super) fn watch<T>(
    workers: usize,
    seconds: f64,
    leader: bool,
    work: impl FnOnce(&[WorkerStatus]) -> Result<T, Error>,
) -> Result<T, Error> {
    let statuses: Vec<_> = (0..workers.max(1)).map(|_| WorkerStatus::default()).collect();
    thread::scope(|scope| {
        let _watching = start(scope, &statuses, seconds, leader);
        guard::shield(|| work(&statuses))
    })
}

/// Watches until the returned handle is dropped.
fn start<'a>(
    scope: &'a Scope<'a, '_>,
    statuses: &'a [WorkerStatus],
    seconds: f64,
    leader: bool,
) -> Sender<()> {
    let (handle, stop) = mpsc::channel();
    let period = Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
    let glance = move || -> (Option<(u32, f64)>, Vec<_>) {
        (statuses[0].gvt.get(), statuses.iter().map(|status| status.executing.get()).collect())
    };
    let watch = move || {
        let (mut before, mut periods) = (glance(), 0u32);
        while stop.recv_timeout(period) == Err(RecvTimeoutError::Timeout) {
            let now = glance();
            let stalled = now.0.map(|gvt| gvt.1) == before.0.map(|gvt| gvt.1);
            periods = if stalled { periods + 1 } else { 0 };
            // Ever more rarely, so that a long stall does not bury the log.
            if periods.is_power_of_two() {
                let wall = period.saturating_mul(periods);
                if let (Some((lp, time)), true) = (now.0, leader) {
                    log::warn!("GVT has stayed at time {time} for {wall:?}: LP {lp} holds it");
                }
                let stuck = now.1.iter().zip(&before.1).filter(|(now, before)| now == before);
                for (lp, time) in stuck.filter_map(|(now, _)| *now) {
                    log::warn!("LP {lp} has been executing at time {time} for over {period:?}");
                }
            }
            before = now;
        }
    };
    if let Err(cause) = thread::Builder::new().spawn_scoped(scope, watch) {
        log::warn!("running without a watchdog: {cause}");
    }
    handle
}
