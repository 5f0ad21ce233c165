//! What rank 0 writes while a run goes on: its checkpoints, and its profile so far.

use std::time::{Duration, Instant};

use crate::{
    Error, Outcome, Output, Time,
    engine::snapshot::{Request, SnapshotStore},
    store::{Status, Summary, checkpoint::Checkpointer},
};

/// A refresh waits for at least this many times as long as it takes.
const PATIENCE: u32 = 150;

/// About what a refresh takes in all and for each LP, until one has been timed.
const LEAST_COST: Duration = Duration::from_millis(2);
const COST_PER_LP: Duration = Duration::from_micros(3);

/// Shows the profile of a run that goes on.
pub(crate) type Refresh<'a> = &'a dyn Fn(&Summary, &Outcome) -> Result<(), Error>;

pub(super) struct Live<'a> {
    pub(super) checkpointer: Checkpointer<'a>,
    /// Sums up the counts of this attempt up to a time, and adds the earlier attempts' to them.
    summarize: &'a dyn Fn(&mut Outcome, Time) -> Summary,
    refresh: Option<Refresh<'a>>,
    every: Duration,
    /// When the last refresh ended, and what it took.
    last: Instant,
    cost: Duration,
    /// When the refresh in progress was asked for.
    asked: Option<Instant>,
}

impl<'a> Live<'a> {
    /// It refreshes the profile of so many `lps` about `every` so many seconds.
    pub(super) fn new(
        checkpointer: Checkpointer<'a>,
        summarize: &'a dyn Fn(&mut Outcome, Time) -> Summary,
        refresh: Option<Refresh<'a>>,
        every: f64,
        lps: u32,
    ) -> Self {
        let every = Duration::try_from_secs_f64(every).unwrap_or(Duration::MAX);
        let (last, cost) = (Instant::now(), LEAST_COST + COST_PER_LP * lps);
        Self { checkpointer, summarize, refresh, every, last, cost, asked: None }
    }
}

impl SnapshotStore for Live<'_> {
    fn request(&mut self) -> Request {
        let request = self.checkpointer.request();
        if self.refresh.is_none() || self.last.elapsed() < self.every.max(self.cost * PATIENCE) {
            return request;
        }
        self.asked.get_or_insert_with(Instant::now);
        request.max(Request::Profile { at_end: request == Request::AtEnd })
    }

    fn begin(&mut self, time: Time, stopping: bool, output: &mut Output) {
        self.checkpointer.begin(time, stopping, output);
    }

    fn block(&mut self, entries: &[u8]) {
        self.checkpointer.block(entries);
        // The snapshot's time is no part of a refresh's cost.
        self.asked = self.asked.map(|_| Instant::now());
    }

    fn profile(&mut self, time: Time, mut outcome: Outcome) {
        let mut summary = (self.summarize)(&mut outcome, time);
        self.checkpointer.add_profile(&summary.attempts, &outcome);
        let Some((asked, refresh)) = self.asked.take().zip(self.refresh) else { return };
        (summary.status, summary.digest) = (Status::Running, None);
        if let Err(error) = refresh(&summary, &outcome) {
            log::warn!("{error}; the run goes on");
        }
        (self.last, self.cost) = (Instant::now(), asked.elapsed());
    }

    fn end(&mut self, whole: bool) {
        self.checkpointer.end(whole);
    }
}
