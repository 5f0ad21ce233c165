//! Running what has been prepared, and gathering its results on rank 0.

use std::{
    sync::atomic::AtomicBool,
    time::{Duration, Instant},
};

use super::{
    Machine, Run,
    live::{Live, Refresh},
    provenance::warn_if_crowded,
};
use crate::{
    Error, Outcome, Output, Time,
    engine::{Ending, Plan, Progress, Sink, cluster::to_the_end, guard, options::EngineKind},
    net::{Job, Solo, cluster::Cluster},
    scenario::Scenario,
    stats::Merger,
    store::{
        EngineSummary, Folder, Prediction, Provenance, StoppedBy, Summary,
        checkpoint::{Checkpoint, Checkpointer, Schedule},
    },
    sys::memory::peak_resident_bytes,
};

/// Where rank 0 keeps a run: the folder of the model's files and the checkpoints.
#[derive(Clone, Copy)]
pub(crate) struct Destination<'a> {
    pub(crate) folder: &'a Folder,
    pub(crate) refresh: Option<Refresh<'a>>,
}

/// What rank 0 knows after a run, finished or failed.
pub(crate) struct Ended {
    pub(crate) summary: Summary,
    pub(crate) outcome: Result<Outcome, Error>,
    /// What the disk did not take: the model's output, or the checkpoint of a stop.
    pub(crate) unwritten: Option<Error>,
}

impl Run<'_> {
    /// Simulates. Only rank 0 gets the results. Once `stop` is set on any rank, the run ends early,
    /// with a checkpoint if it has a destination.
    pub(crate) fn execute(
        &self,
        job: &dyn Job,
        destination: Option<Destination>,
        stop: &AtomicBool,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<Option<Ended>, Error> {
        let Scenario { settings, model, .. } = &self.scenario;
        let cluster = match &self.machine {
            Machine::Virtual(ranks, conditions) => Some(Cluster::new(*ranks, conditions)),
            _ => None,
        };
        let ranks = if cluster.is_some() { 1 } else { self.ranks };
        let is_spread = ranks > 1 && job.rank() < ranks;
        let links = match job.rank() {
            _ if is_spread => job.connect(ranks, self.threads),
            0 => Solo.connect(1, self.threads),
            _ => Ok(Vec::new()),
        };
        let provenance = self.provenance(job, ranks);
        let (links, provenance) = job.agree(links.and_then(|links| Ok((links, provenance?))))?;
        job.set_network_timeout(settings.network_timeout);
        self.warn_if_ranks_idle(job);
        warn_if_crowded(job, &provenance, self.threads);
        let ranks_per_core = job.broadcast(|| Ok(provenance.ranks_per_core()))?;

        let start = Instant::now();
        let written = self.checkpoint().map(|checkpoint| checkpoint.written().clone());
        let folder = destination.map(|it| it.folder);
        let (path, written) = (folder.map(Folder::path), written.unwrap_or_default());
        let mut output = Output::continuing(path, written, Folder::objection);
        output.mark = folder.map(Folder::mark);
        output.is_sampling = settings.options.sample_every.is_finite();
        let summarize = |outcome: &mut Outcome, time| {
            self.summarize(Ok(outcome), &provenance, start.elapsed().as_secs_f64(), time)
        };
        let mut live = destination.and_then(|destination| self.live(destination, &summarize));
        let sink = (job.rank() == 0).then_some(Sink {
            store: live.as_mut().map(|it| it as _),
            ..Sink::new(&mut output, progress)
        });
        let plan = Plan { ranks_per_core, ..self.plan_in(job, stop, is_spread) };
        job.set_patience(plan.patience);
        let endings = match (&cluster, model.events(), sink) {
            (Some(cluster), Some(model), Some(sink)) => {
                model.run_on(cluster, &plan, sink, &mut to_the_end)
            }
            (.., sink) => model.run(&plan, links, sink),
        };
        let Some((merger, others_peak)) = gather(job, endings, model.lps()) else {
            return Ok(None);
        };
        let mut outcome = guard::shield(|| {
            let merger = merger.map_err(|error| error.named(|lp| model.name(lp)))?;
            Ok(merger.finish(|table| model.results(table)))
        });
        // A checkpoint that does not fit must leave the folder as it was.
        if let (Err(error @ Error::Input(_)), Some(_)) = (&outcome, self.checkpoint()) {
            return Err(error.clone());
        }

        let wall_seconds = cluster.map_or(start.elapsed().as_secs_f64(), |it| it.seconds());
        let stopped = live.map(|live| live.checkpointer).filter(|_| outcome.is_ok());
        let stopped = stopped.and_then(|it| Some((it.stopped_at?, it.failure)));
        let reached = stopped.as_ref().map_or(self.end_time(), |(time, _)| *time);
        let mut summary =
            self.summarize(outcome.as_mut().map_err(|it| &*it), &provenance, wall_seconds, reached);
        summary.engine.peak_rss_bytes = summary.engine.peak_rss_bytes.max(others_peak);
        if outcome.is_ok() {
            output.watch_clock(summary.engine.committed - summary.engine.inherited, true);
        }
        let (files, closed) = output.close();
        let mut unwritten = closed.err();
        summary.files = files;
        if let Some((time, failure)) = stopped {
            summary.mark_interrupted(self.seconds(time));
            unwritten = unwritten.or(failure);
        }
        Ok(Some(Ended { summary, outcome, unwritten }))
    }

    pub(crate) fn workers(&self) -> usize {
        self.placement.workers()
    }

    /// The one that rank 0 has resumed from.
    pub(crate) fn checkpoint(&self) -> Option<&Checkpoint> {
        self.resumed.as_ref()?.checkpoint.as_ref()
    }

    fn warn_if_ranks_idle(&self, job: &dyn Job) {
        if job.rank() == 0 && self.ranks < job.ranks() && matches!(self.machine, Machine::Job) {
            let has_events = self.scenario.model.events().is_some();
            let what = if has_events { "the sequential engine" } else { "a rendezvous model" };
            log::warn!(
                "{what} runs in one process, so only one of the {} ranks works",
                job.ranks()
            );
        }
    }

    /// None for a rendezvous model, which has no checkpoints.
    fn live<'a>(
        &'a self,
        Destination { folder, refresh }: Destination<'a>,
        summarize: &'a dyn Fn(&mut Outcome, Time) -> Summary,
    ) -> Option<Live<'a>> {
        let Scenario { settings, model, .. } = &self.scenario;
        let source = self.source.as_ref().filter(|_| model.events().is_some())?;
        let schedule = Schedule {
            end_time: self.end_time(),
            every: match self.machine {
                // A checkpoint takes virtual time, so the prediction would depend on this machine's clock.
                Machine::Virtual(..) => f64::INFINITY,
                _ => settings.checkpoint_every,
            },
            wall_limit: settings.wall_limit,
            began: self.began,
        };
        let checkpointer = Checkpointer::new(folder, source, schedule, self.checkpoint());
        Some(Live::new(checkpointer, summarize, refresh, settings.report_every, model.lps()))
    }

    fn plan_in<'a>(&'a self, job: &dyn Job, stop: &'a AtomicBool, is_spread: bool) -> Plan<'a> {
        let settings = &self.scenario.settings;
        let duration = |seconds| Duration::try_from_secs_f64(seconds).ok();
        Plan {
            stop,
            deadline: duration(settings.wall_limit).and_then(|limit| self.began.checked_add(limit)),
            snapshot: self.resumed.as_ref().and_then(|resumed| resumed.snapshot.as_ref()),
            on_fatal: job.fatal_hook(),
            patience: duration(settings.network_timeout)
                .filter(|_| is_spread)
                .unwrap_or(Duration::MAX),
            ..self.plan()
        }
    }

    /// The summary of this attempt up to the time `reached`. The outcome gets the earlier attempts'
    /// counts.
    fn summarize(
        &self,
        mut outcome: Result<&mut Outcome, &Error>,
        provenance: &Provenance,
        wall_seconds: f64,
        reached: Time,
    ) -> Summary {
        let (checkpoint, asked) = (self.checkpoint(), self.scenario.settings.options.kind);
        let from_time = self.seconds(checkpoint.and_then(Checkpoint::time).unwrap_or(0.0));
        let stop = outcome.as_ref().ok().and_then(|outcome| outcome.stop);
        if let Ok(outcome) = &mut outcome {
            outcome.convert_profile(self.scenario.settings.clock);
            if let Some(checkpoint) = checkpoint.filter(|it| !it.attempts.is_empty()) {
                let seconds = checkpoint.attempts.iter().map(|it| it.figure("wall_seconds")).sum();
                outcome.follow(&checkpoint.earlier, from_time, seconds);
            }
        }
        let is_parallel = self.placement.workers() > 1 || asked == EngineKind::Speculative;
        let engine = EngineSummary {
            kind: if is_parallel { asked } else { EngineKind::Sequential },
            ranks: self.ranks,
            threads: self.threads,
            wall_seconds,
            prediction: match &self.machine {
                Machine::Virtual(_, conditions) => Some(Prediction::of(conditions)),
                _ => None,
            },
            peak_rss_bytes: peak_resident_bytes(),
            ..EngineSummary::default()
        };
        let mut summary =
            Summary::new(self.scenario.resolved.clone(), engine, outcome.map(|it| &*it));
        summary.provenance = provenance.clone();
        summary.attempts = checkpoint.map(|it| it.attempts.clone()).unwrap_or_default();
        if summary.digest.is_some() {
            let to_time = self.seconds(stop.map_or(reached, |stop| stop.time()));
            summary.add_attempt((from_time, Some(to_time).filter(|time| time.is_finite())));
        }
        let model = &self.scenario.model;
        let named = summary.results.lps.iter().filter(|(_, lp)| lp.0 < model.lps());
        summary.result_names =
            named.map(|(result, &lp)| (result.clone(), model.name(lp))).collect();
        summary.stopped_by = stop.map(|stop| StoppedBy {
            lp: stop.lp,
            name: model.name(stop.lp),
            time: self.seconds(stop.time()),
        });
        summary
    }
}

/// Gives rank 0 all ranks' results, and the peak memory of the largest.
fn gather(job: &dyn Job, endings: Vec<Ending>, lps: u32) -> Option<(Result<Merger, Error>, u64)> {
    // Rank 0 hears one rank at a time, so the others may wait long for their turn.
    if job.rank() > 0 {
        job.set_patience(Duration::MAX);
    }
    let mut most = 0;
    let endings = job.gather_in_turn((endings, peak_resident_bytes())).flat_map(|heard| {
        let (endings, peak) = heard.unwrap_or_else(|error| (vec![Ending::Failed(error)], 0));
        most = most.max(peak);
        endings
    });
    let merger = (job.rank() == 0).then(|| Ending::collect(endings, lps))?;
    job.set_patience(Duration::MAX);
    Some((merger, most))
}
