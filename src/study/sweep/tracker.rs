//! Rank 0's part of a sweep: which run is next, and what becomes of those that have ended.

use std::{
    collections::BTreeMap,
    sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    time::Instant,
};

use super::{
    Conclusion, Design, Findings, Journal, Study, Trial, agenda::Agenda, label,
    precision::Stopping, spread::News, write_runs,
};
use crate::{Error, study::per_lp};

/// The files are kept up to date as runs finish, in at most one part in so many of the time.
const WRITING_SHARE: u32 = 50;

/// Hands out the runs that are still needed, to any thread.
pub(super) struct Queue {
    is_needed: Vec<AtomicBool>,
    taken: AtomicUsize,
    /// The runs go out in steps of this many. With a precision to reach, the points so take turns.
    stride: usize,
}

impl Queue {
    pub(super) fn new(design: &Design, agenda: &Agenda) -> Self {
        Self {
            is_needed: agenda.orders.iter().map(|_| AtomicBool::new(true)).collect(),
            taken: AtomicUsize::new(0),
            stride: if design.precision.is_empty() { 1 } else { design.replications },
        }
    }

    pub(super) fn next(&self, stop: &AtomicBool) -> Option<usize> {
        let (runs, lap) = (self.is_needed.len(), self.is_needed.len() / self.stride);
        let turns = std::iter::repeat_with(|| self.taken.fetch_add(1, Relaxed));
        let turns = turns.take_while(|&turn| turn < runs && !stop.load(Relaxed));
        let mut indices = turns.map(|turn| turn % lap * self.stride + turn / lap);
        indices.find(|&index| self.is_needed[index].load(Relaxed))
    }
}

pub(super) struct Tracker<'a> {
    study: &'a Study<'a>,
    design: &'a Design<'a>,
    agenda: &'a Agenda,
    queue: &'a Queue,
    journal: Journal,
    /// For each point.
    stopping: Vec<Stopping>,
    failures: BTreeMap<usize, Error>,
    /// What has made it stop the sweep.
    error: Option<Error>,
    ended: usize,
    /// When the files may be written again.
    due: Instant,
}

impl<'a> Tracker<'a> {
    pub(super) fn new(
        study: &'a Study,
        design: &'a Design,
        agenda: &'a Agenda,
        queue: &'a Queue,
        journal: Journal,
    ) -> Self {
        let stopping = agenda.threads.iter().map(|_| Stopping::new(design.precision)).collect();
        let (failures, error, ended, due) = (BTreeMap::new(), None, 0, Instant::now());
        let mut tracker =
            Self { study, design, agenda, queue, journal, stopping, failures, error, ended, due };
        for index in 0..agenda.orders.len() {
            if tracker.trial(index).is_some() {
                tracker.settle(index);
            }
        }
        tracker
    }

    /// A run that has kept no figures of its LPs must be repeated for them.
    fn trial(&self, index: usize) -> Option<&Trial> {
        let order = &self.agenda.orders[index];
        self.journal
            .get(order)
            .filter(|_| !self.design.per_lp || self.journal.table(order).exists())
    }

    /// Notes that a run has ended, and strikes out those of its point that are no longer needed.
    fn settle(&mut self, index: usize) {
        let (goals, each) = (self.design.precision, self.design.replications);
        self.queue.is_needed[index].store(false, Relaxed);
        self.ended += 1;
        let checked = self.trial(index).map(|run| goals.iter().try_for_each(|it| it.check(run)));
        if let Some(Err(error)) = checked {
            self.give_up(error);
        }
        let (first, point) = (index / each * each, &mut self.stopping[index / each]);
        while point.seen < each && !point.is_met {
            let next = first + point.seen;
            if self.queue.is_needed[next].load(Relaxed) {
                return;
            }
            let run = self.journal.get(&self.agenda.orders[next]);
            point.see(goals, run.filter(|_| !self.failures.contains_key(&next)));
        }
        self.queue.is_needed[first..first + each].iter().for_each(|it| it.store(false, Relaxed));
    }

    fn give_up(&mut self, error: Error) {
        self.error.get_or_insert(error);
        self.study.stop.store(true, Relaxed);
    }

    pub(super) fn hear(&mut self, (index, result): News) {
        let (order, verb) =
            (&self.agenda.orders[index], if result.is_ok() { "finished" } else { "failed" });
        match result {
            Ok(mut trial) => {
                let lps = std::mem::take(&mut trial.lps);
                let kept = self.design.per_lp.then(|| self.journal.add_table(order, &lps));
                self.journal.add(trial);
                if let Some(Err(error)) = kept {
                    return self.give_up(error);
                }
            }
            Err(Error::Stopped(_)) => return self.study.stop.store(true, Relaxed),
            Err(error) => _ = self.failures.insert(index, error),
        }
        self.settle(index);
        let (ended, total) = (self.ended, self.agenda.orders.len());
        let limit = if self.design.precision.is_empty() { "" } else { "at most " };
        (self.study.note)(&format!("run {ended} of {limit}{total} {verb}: {order}"));
        let start = Instant::now();
        if start >= self.due && ended < total {
            // A disk that is still full at the end is reported then.
            drop(self.write(false));
            self.due = start + start.elapsed() * WRITING_SHARE;
        }
    }

    /// Whether a run counts: it does unless its point has reached its precision before it.
    fn counts(&self, index: usize) -> bool {
        let each = self.design.replications;
        !self.stopping[index / each].is_met || index % each < self.stopping[index / each].seen
    }

    /// The LPs' figures take long to read, so only the last writing has them.
    fn write(&self, is_last: bool) -> (Findings, Result<(), Error>) {
        let (&Design { axes, replications, .. }, orders) = (self.design, &self.agenda.orders);
        let trials = (0..orders.len()).map(|it| self.trial(it).filter(|_| self.counts(it)));
        let trials = Vec::from_iter(trials);
        let mut findings = Findings::new(axes, orders, &trials, replications);
        if !self.design.precision.is_empty() {
            findings.is_precise = self.stopping.iter().map(|point| point.is_met).collect();
        }
        let folder = match self.journal.hold() {
            Ok(folder) => folder,
            Err(error) => return (findings, Err(error)),
        };
        let point = |(trials, (set, _)): (&[Option<&Trial>], &(super::Set, usize))| {
            let files = trials.iter().flatten().map(|trial| self.journal.table(&trial.order));
            (set.clone(), files.collect())
        };
        let points = trials.chunks(replications).zip(&findings.points).map(point);
        let lps =
            (is_last && self.design.per_lp).then(|| per_lp::write(folder, &Vec::from_iter(points)));
        let (lps, written) = match lps.transpose() {
            Ok(lps) => (lps.unwrap_or_default(), Ok(())),
            Err(error) => (per_lp::Summed::default(), Err(error)),
        };
        findings.warnings = lps.warnings;
        let rest = write_runs(folder, trials.into_iter().flatten().collect())
            .and_then(|()| findings.write(folder, self.study.scenario, lps.maps));
        (findings, rest.and(written))
    }

    /// `led` says whether the runs could be handed out.
    pub(super) fn conclude(self, led: Result<(), Error>) -> Conclusion<Findings> {
        let ((findings, written), folder) = (self.write(true), self.journal.folder().to_owned());
        let is_unfinished = self.queue.is_needed.iter().any(|it| it.load(Relaxed));
        findings.warnings.iter().for_each(|warning| log::warn!("{warning}"));
        let mut short = findings.points.iter().zip(&findings.is_precise).filter(|(_, it)| !**it);
        if let Some(((first, _), _)) =
            short.next().filter(|_| !is_unfinished && self.error.is_none())
        {
            let place = match (first.is_empty(), short.count()) {
                (true, _) => String::new(),
                (_, 0) => format!(" at {}", label(first)),
                (_, others) => format!(" at {} and {others} other points", label(first)),
            };
            log::warn!(
                "--precision: {} replications did not reach it{place}; raise --replications, or \
                 lengthen run.end_time",
                self.design.replications
            );
        }
        let failures =
            Vec::from_iter(self.failures.iter().filter(|(index, _)| self.counts(**index)));
        let failure = match failures.first() {
            _ if is_unfinished || self.error.is_some() => {
                let stopped = self.journal.stopped();
                Some(self.error.or(led.err()).unwrap_or(stopped))
            }
            Some((index, error)) => {
                let (count, first) = (failures.len(), &self.agenda.orders[**index]);
                Some(Error::Run(format!(
                    "{count} of {} runs failed, first {first}: {error}",
                    self.ended
                )))
            }
            None => written.and_then(|()| self.journal.close()).err(),
        };
        Conclusion { findings, folder, failure }
    }
}
