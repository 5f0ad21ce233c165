//! Running what has been prepared, and gathering its results on rank 0.

use std::{
    path::Path,
    sync::atomic::AtomicBool,
    time::{Duration, Instant},
};

use super::{Machine, Run};
use crate::{
    Error, Outcome, Output,
    engine::{Ending, Plan, Progress, Sink, guard, options::EngineKind},
    net::{
        Job, Solo,
        cluster::{Cluster, Costs},
    },
    scenario::Scenario,
    store::{
        EngineSummary, Folder, Prediction, Summary,
        checkpoint::{Checkpointer, Schedule},
    },
    sys::{self, memory::peak_resident_bytes, thread_time},
};

/// What rank 0 knows after a run, finished or failed.
pub(crate) struct Ended {
    pub(crate) summary: Summary,
    pub(crate) outcome: Result<Outcome, Error>,
    /// What the disk did not take: the model's output, or the checkpoint of a stop.
    pub(crate) unwritten: Option<Error>,
}

impl Run {
    /// Simulates, with the model's files and checkpoints going to rank 0's `folder`. Only rank 0
    /// gets the results. Once `stop` is set on any rank, the run ends early with a checkpoint.
    pub(crate) fn execute(
        &self,
        job: &dyn Job,
        folder: Option<&Path>,
        stop: &AtomicBool,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<Option<Ended>, Error> {
        let Scenario { settings, model, resolved } = &self.scenario;
        if job.rank() == 0 && self.ranks < job.ranks() && matches!(self.machine, Machine::Job) {
            let what = if model.events().is_some() {
                "the sequential engine"
            } else {
                "a rendezvous model"
            };
            log::warn!(
                "{what} runs in one process, so only one of the {} ranks works",
                job.ranks()
            );
        }
        let cluster = match &self.machine {
            Machine::Virtual(ranks @ 2.., conditions) => Some(Cluster::new(*ranks, conditions)),
            _ => None,
        };
        let is_spread = cluster.is_none() && self.ranks > 1 && job.rank() < self.ranks;
        let links = match job.rank() {
            _ if is_spread => job.connect(self.ranks, self.threads),
            0 => Solo.connect(1, self.threads),
            _ => Ok(Vec::new()),
        };
        let links = job.agree(links)?;
        job.set_network_timeout(settings.network_timeout);
        warn_if_pinned(job, self.threads);

        let start = Instant::now();
        let checkpoint = self.resumed.as_ref().and_then(|resumed| resumed.checkpoint.as_ref());
        let written = checkpoint.map(|checkpoint| checkpoint.written().clone());
        let mut output = Output::continuing(folder, written.unwrap_or_default(), Folder::objection);
        let stored = folder.zip(self.source.as_ref()).filter(|_| model.events().is_some());
        let schedule = Schedule {
            end_time: self.end_time(),
            every: settings.checkpoint_every,
            wall_limit: settings.wall_limit,
            began: self.began,
        };
        let mut checkpointer =
            stored.map(|(folder, source)| Checkpointer::new(folder, source, schedule, checkpoint));
        let sink = (job.rank() == 0).then_some(Sink {
            store: checkpointer.as_mut().map(|it| it as _),
            ..Sink::new(&mut output, progress)
        });
        let snapshot = self.resumed.as_ref().and_then(|resumed| resumed.snapshot.as_ref());
        let limit = Duration::try_from_secs_f64(settings.wall_limit).ok();
        let deadline = limit.and_then(|limit| self.began.checked_add(limit));
        let mut plan = Plan { stop, deadline, snapshot, on_fatal: job.fatal_hook(), ..self.plan() };
        if is_spread {
            plan.patience =
                Duration::try_from_secs_f64(settings.network_timeout).unwrap_or(Duration::MAX);
        }
        job.set_patience(plan.patience);
        let began = thread_time();
        let endings = match (&cluster, model.events(), sink) {
            (Some(cluster), Some(model), Some(sink)) => model.run_on(cluster, &plan, sink),
            (.., sink) => model.run(&plan, links, sink),
        };
        let own_seconds = (thread_time() - began).as_secs_f64();
        // Rank 0 hears one rank at a time, so the others may wait long for their turn.
        if job.rank() > 0 {
            job.set_patience(Duration::MAX);
        }
        let mut others_peak = 0;
        let endings = job.gather_in_turn((endings, peak_resident_bytes())).flat_map(|heard| {
            let (endings, peak) = heard.unwrap_or_else(|error| (vec![Ending::Failed(error)], 0));
            others_peak = others_peak.max(peak);
            endings
        });
        if job.rank() > 0 {
            return Ok(None);
        }
        let merger = Ending::collect(endings, model.lps());
        job.set_patience(Duration::MAX);
        let outcome = guard::shield(|| Ok(merger?.finish(|table| model.results(table))));
        // A checkpoint that does not fit must leave the folder as it was.
        if let (Err(error @ Error::Input(_)), Some(_)) = (&outcome, checkpoint) {
            return Err(error.clone());
        }
        let (mut wall_seconds, mut prediction) = (start.elapsed().as_secs_f64(), None);
        if let Machine::Virtual(_, conditions) = &self.machine {
            prediction = Some(Prediction::of(conditions));
            let events = outcome.as_ref().map_or(0, Outcome::committed) as f64;
            wall_seconds = match (cluster, conditions.costs) {
                (Some(cluster), _) => cluster.seconds(),
                (None, Costs::Measured) => own_seconds,
                (None, Costs::Fixed) => events * Costs::SEQUENTIAL_EVENT_SECONDS,
            };
        }
        let engine = EngineSummary {
            kind: if self.placement.workers() == 1
                && settings.options.kind != EngineKind::Speculative
            {
                EngineKind::Sequential
            } else {
                settings.options.kind
            },
            ranks: self.ranks,
            threads: self.threads,
            wall_seconds,
            prediction,
            peak_rss_bytes: others_peak.max(peak_resident_bytes()),
            ..EngineSummary::default()
        };
        let mut summary = Summary::new(resolved.clone(), engine, outcome.as_ref());
        let mut unwritten = output.flush().err();
        summary.files = output.names();
        if let (Some(Checkpointer { stopped_at: Some(time), failure, .. }), Ok(_)) =
            (checkpointer, &outcome)
        {
            summary.mark_interrupted(time);
            unwritten = unwritten.or(failure);
        }
        Ok(Some(Ended { summary, outcome, unwritten }))
    }
}

/// Open MPI binds each rank to one core by default, and the rank's threads then share it.
fn warn_if_pinned(job: &dyn Job, threads: usize) {
    let cores = sys::cores();
    if job.rank() == 0 && job.is_launched() && threads > cores {
        log::warn!(
            "each rank has {threads} threads but may use only {cores} of the host's cores; \
             give mpirun `--bind-to none` or `--map-by slot:PE={threads}`, \
             or srun `--cpus-per-task={threads}`"
        );
    }
}
