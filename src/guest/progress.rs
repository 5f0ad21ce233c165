//! Telling a program how far its run has come.

use std::time::{Duration, Instant};

use super::StopHandle;
use crate::{Error, engine, engine::guard};

/// The least time from the end of one call to the next. An engine may report far more often.
const PERIOD: Duration = Duration::from_millis(20);

/// How far a run has come. Times are in seconds, even if the model counts in ticks.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The simulated time before which nothing can be undone any more.
    pub time: f64,
    /// `run.end_time`, which may be infinite.
    pub end_time: f64,
    /// The events that all workers have executed since the run began or was resumed.
    pub processed: u64,
    /// Those of them that were undone.
    pub rolled_back: u64,
}

pub(super) type Callback<'a> = Box<dyn FnMut(Progress) + 'a>;

/// Paces a program's callback. If that panics, the run stops in order, on every rank.
pub(super) struct Reporter<'a> {
    callback: Option<Callback<'a>>,
    stop: &'a StopHandle,
    end_time: f64,
    due: Instant,
    pub(super) failure: Option<Error>,
}

impl<'a> Reporter<'a> {
    pub(super) fn new(callback: Option<Callback<'a>>, stop: &'a StopHandle, end_time: f64) -> Self {
        Self { callback, stop, end_time, due: Instant::now(), failure: None }
    }

    pub(super) fn report(&mut self, progress: engine::Progress) {
        let Some(callback) = self.callback.as_mut().filter(|_| Instant::now() >= self.due) else {
            return;
        };
        let engine::Progress { gvt, processed, rolled_back } = progress;
        let (time, end_time) = (gvt.min(self.end_time), self.end_time);
        let progress = Progress { time, end_time, processed, rolled_back };
        if let Err(panic) = guard::catch(|| callback(progress)) {
            self.failure = Some(Error::Run(format!("the progress callback {panic}")));
            self.callback = None;
            self.stop.stop();
        }
        self.due = Instant::now() + PERIOD;
    }
}
