//! One run, as every rank of a job goes through it together.

use std::{
    path::Path,
    time::{Duration, Instant},
};

use super::{Folder, Kind, Simulation, resume::Resumed};
use crate::{
    Error, Outcome, Output, Time,
    checkpoint::{FileKeeper, signals},
    engine::{self, Ending, Memory, Plan, Progress, Sink, guard},
    net::{Job, Solo},
    placement::Placement,
    profile::{EngineSummary, Subject, Summary},
    scenario::{EngineKind, Mapping, Scenario, Source},
};

/// A run that every rank has checked and is ready to start.
pub(crate) struct Run {
    scenario: Scenario<Box<dyn Simulation>>,
    /// The ranks that work, and the threads of each. A sequential run has rank 0 alone.
    ranks: usize,
    pub(super) threads: usize,
    memory: Memory,
    pub(super) placement: Placement,
    /// Rank 0 keeps the inputs for its checkpoints.
    source: Option<Source>,
    pub(crate) resumed: Option<Resumed>,
    /// The wall limit counts from here.
    began: Instant,
}

/// What rank 0 knows after a run, finished or failed.
pub(crate) struct Report {
    pub(crate) summary: Summary,
    pub(crate) outcome: Result<Outcome, Error>,
    /// What the disk did not take: the model's output, or the checkpoint of a stop.
    pub(crate) unwritten: Option<Error>,
}

impl Run {
    /// Only rank 0 calls `read` and touches files. Any rank's error is every rank's.
    pub(crate) fn prepare(
        job: &dyn Job,
        kinds: &[Kind],
        read: impl FnOnce() -> Result<Source, Error>,
    ) -> Result<Self, Error> {
        let mut built = None;
        let (mut source, parts) = job.broadcast(|| {
            let mut source = read()?;
            let run = built.insert(Self::build(job, kinds, &mut source, None)?);
            Ok((source, run.placement.homes().iter().map(|home| home.worker).collect()))
        })?;
        let run =
            job.agree(built.map_or_else(|| Self::build(job, kinds, &mut source, Some(parts)), Ok))?;
        Ok(Self { source: (job.rank() == 0).then_some(source), ..run })
    }

    /// Rank 0 places the LPs, and the others take its `parts`.
    fn build(
        job: &dyn Job,
        kinds: &[Kind],
        source: &mut Source,
        parts: Option<Vec<u32>>,
    ) -> Result<Self, Error> {
        let began = Instant::now();
        guard::shield(|| {
            let scenario = Scenario::read(source, |keys| {
                Kind::build(kinds, keys).map(|model| (model.ends_itself(), model))
            })?;
            let Scenario { settings, model, .. } = &scenario;
            let default_threads = job.default_threads().min(model.lps() as usize);
            let threads = settings.threads.unwrap_or(default_threads);
            let refuse = |key, cause| Error::Input(format!("{}: {key}: {cause}", source.name));
            let (ranks, threads) = workers(settings.kind, &**model, job.ranks(), threads)
                .map_err(|cause| refuse("engine.kind", cause.to_owned()))?;
            let memory = Memory::new(settings, ranks, threads);
            model.admit(memory, settings, ranks).map_err(|cause| refuse("[model]", cause))?;
            let workers = ranks * threads;
            let run = |scenario, placement| {
                Ok(Self {
                    scenario,
                    ranks,
                    threads,
                    memory,
                    placement,
                    source: None,
                    resumed: None,
                    began,
                })
            };
            if let Some(parts) = parts {
                return run(scenario, Placement::from_parts(parts, workers));
            }
            let promises = model.events().filter(|_| settings.kind == EngineKind::Conservative);
            let auto = promises.filter(|_| settings.mapping == Mapping::Auto);
            let placement = match auto.and_then(|model| model.place(settings, workers)) {
                Some(placement) => placement,
                None => {
                    let (layout, links) = (model.layout(), || model.links());
                    Placement::new(&settings.mapping, &layout, &links, model.lps(), workers)?
                }
            };
            if let Some(model) = promises {
                model
                    .admit(settings, &placement)
                    .map_err(|cause| refuse("engine.deadlock", cause))?;
            }
            run(scenario, placement)
        })
    }

    pub(crate) fn end_time(&self) -> Time {
        self.scenario.settings.end_time
    }

    pub(crate) fn scenario(&self) -> &Scenario<Box<dyn Simulation>> {
        &self.scenario
    }

    pub(crate) fn plan(&self) -> Plan<'_> {
        Plan::new(&self.scenario.settings, &self.placement, self.memory)
    }

    /// Shows the profile what it needs to know of the model.
    pub(crate) fn describe<T>(&self, look: impl FnOnce(&Subject) -> T) -> T {
        let model = &self.scenario.model;
        look(&Subject { name: &|lp| model.name(lp), layout: model.layout() })
    }

    /// Simulates, with the model's files and checkpoints going to rank 0's `folder`. Only rank 0
    /// gets a report.
    pub(crate) fn execute(
        &self,
        job: &dyn Job,
        folder: Option<&Path>,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<Option<Report>, Error> {
        let Scenario { settings, model, resolved } = &self.scenario;
        if job.rank() == 0 && self.ranks < job.ranks() {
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
        let links = match job.rank() {
            _ if self.ranks > 1 => job.connect(self.threads),
            0 => Solo.connect(self.threads),
            _ => Ok(Vec::new()),
        };
        let links = job.agree(links)?;
        job.set_network_timeout(settings.network_timeout);
        warn_if_pinned(job, self.threads);

        let start = Instant::now();
        let checkpoint = self.resumed.as_ref().and_then(|resumed| resumed.checkpoint.as_ref());
        let written = checkpoint.map(|checkpoint| checkpoint.written().clone());
        let mut output =
            Output::continuing(folder, written.unwrap_or_default(), Folder::is_reserved);
        let stored = folder.zip(self.source.as_ref()).filter(|_| model.events().is_some());
        let mut keeper = stored.map(|(folder, source)| {
            FileKeeper::new(folder, source, settings, self.began, checkpoint)
        });
        let sink = (job.rank() == 0).then_some(Sink {
            keeper: keeper.as_mut().map(|keeper| keeper as _),
            ..Sink::new(&mut output, progress)
        });
        let inheritance = self.resumed.as_ref().and_then(|resumed| resumed.inheritance.as_ref());
        let mut plan = Plan { stop: &signals::STOP, inheritance, ..self.plan() };
        if self.ranks > 1 {
            plan.patience =
                Duration::try_from_secs_f64(settings.network_timeout).unwrap_or(Duration::MAX);
        }
        job.set_patience(plan.patience);
        let endings = model.run(&plan, links, sink);
        let gathered = job.gather((endings, engine::peak_resident_bytes()))?;
        job.set_patience(Duration::MAX);
        if job.rank() > 0 {
            return Ok(None);
        }

        let others_peak = gathered.iter().map(|(_, peak)| *peak).max().unwrap_or(0);
        let outcome = guard::shield(|| {
            let harvests = Ending::collect(gathered.into_iter().flat_map(|(endings, _)| endings))?;
            Ok(Outcome::merge(harvests, |table| model.results(table)))
        });
        // A checkpoint that does not fit must leave the folder as it was.
        if let (Err(error @ Error::Input(_)), Some(_)) = (&outcome, checkpoint) {
            return Err(error.clone());
        }
        let engine = EngineSummary {
            kind: if self.placement.workers() == 1 && settings.kind != EngineKind::Speculative {
                EngineKind::Sequential
            } else {
                settings.kind
            },
            ranks: self.ranks,
            threads: self.threads,
            wall_seconds: start.elapsed().as_secs_f64(),
            peak_rss_bytes: others_peak.max(engine::peak_resident_bytes()),
            ..EngineSummary::default()
        };
        let mut summary = Summary::new(resolved.clone(), engine, outcome.as_ref());
        let mut unwritten = output.flush().err();
        summary.files = output.names();
        if let (Some(FileKeeper { stopped_at: Some(time), failure, .. }), Ok(_)) =
            (keeper, &outcome)
        {
            summary.mark_interrupted(time);
            unwritten = unwritten.or(failure);
        }
        Ok(Some(Report { summary, outcome, unwritten }))
    }
}

/// The ranks that work under an engine, and the threads of each.
fn workers(
    engine: EngineKind,
    model: &dyn Simulation,
    ranks: usize,
    threads: usize,
) -> Result<(usize, usize), &'static str> {
    use EngineKind::{Conservative, Sequential, Speculative, TimeWarp};
    match (engine, model.events().is_some()) {
        (Sequential, _) | (TimeWarp, false) => Ok((1, 1)),
        (TimeWarp | Conservative, true) => Ok((ranks, threads)),
        (Speculative, false) => Ok((1, threads)),
        (Speculative, true) => Err("`speculative` is for rendezvous models; use `timewarp`"),
        (Conservative, false) => Err("a rendezvous model runs `sequential` or `speculative`"),
    }
}

/// Open MPI binds each rank to one core by default, and the rank's threads then share it.
fn warn_if_pinned(job: &dyn Job, threads: usize) {
    let cores = Solo.default_threads();
    if job.rank() == 0 && job.is_launched() && threads > cores {
        log::warn!(
            "each rank has {threads} threads but may use only {cores} of the host's cores; \
             give mpirun `--bind-to none` or `--map-by slot:PE={threads}`, \
             or srun `--cpus-per-task={threads}`"
        );
    }
}
