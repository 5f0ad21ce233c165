//! Building the model and placing its LPs, on every rank of a job together.

use std::time::Instant;

use super::{Build, Kind, Machine, Runnable, resume::Resumed};
use crate::{
    Error, Time,
    engine::{Memory, Plan, guard, options::EngineKind},
    input::Source,
    net::Job,
    placement::{Mapping, Placement},
    scenario::Scenario,
    store::ModelDescription,
};

/// Where a model takes more than this part of a process's memory, threads have little room to speculate,
/// and none to hand their LPs to one of them.
const FULL: f64 = 0.75;

/// A run that every rank has checked and is ready to start.
pub(crate) struct Run<'m> {
    pub(super) scenario: Scenario<Box<dyn Runnable + 'm>>,
    /// The ranks that work, and the threads of each. A sequential run has rank 0 alone.
    pub(super) ranks: usize,
    pub(super) threads: usize,
    pub(super) machine: Machine,
    memory: Memory,
    pub(super) placement: Placement,
    /// Rank 0 keeps the inputs for its checkpoints.
    pub(super) source: Option<Source>,
    pub(crate) resumed: Option<Resumed>,
    /// The wall limit counts from here.
    pub(crate) began: Instant,
    /// The command line that has asked for it, if one has.
    pub(crate) command: Vec<String>,
}

impl<'m> Run<'m> {
    /// Only rank 0 calls `read` and touches files. Any rank's error is every rank's.
    pub(crate) fn prepare(
        job: &dyn Job,
        kinds: &[Kind],
        read: impl FnOnce() -> Result<Source, Error>,
    ) -> Result<Self, Error> {
        Self::prepare_on(job, &Machine::Job, kinds, read)
    }

    pub(crate) fn prepare_on(
        job: &dyn Job,
        machine: &Machine,
        kinds: &[Kind],
        read: impl FnOnce() -> Result<Source, Error>,
    ) -> Result<Self, Error> {
        Self::prepare_with(job, machine, &|keys| Kind::build(kinds, keys), read)
    }

    pub(crate) fn prepare_with(
        job: &dyn Job,
        machine: &Machine,
        model: Build<'_, 'm>,
        read: impl FnOnce() -> Result<Source, Error>,
    ) -> Result<Self, Error> {
        let mut built = None;
        let (mut source, first) = job.broadcast(|| {
            let mut source = read()?;
            let run = built.insert(Self::build(job, machine, model, &mut source, None)?);
            Ok((source, (run.placement.clone(), run.scenario.model.identity())))
        })?;
        let run = job.agree(
            built.map_or_else(|| Self::build(job, machine, model, &mut source, Some(first)), Ok),
        )?;
        Ok(Self { source: (job.rank() == 0).then_some(source), ..run })
    }

    /// Rank 0 places the LPs, and the others take its placement, with its model's identity.
    fn build(
        job: &dyn Job,
        machine: &Machine,
        build: Build<'_, 'm>,
        source: &mut Source,
        first: Option<(Placement, u64)>,
    ) -> Result<Self, Error> {
        let began = Instant::now();
        guard::shield(|| {
            let mut scenario = Scenario::read(source, |keys| {
                build(keys).map(|model| (model.ends_itself(), model))
            })?;
            let is_best = machine.seeks_best(job, &scenario.settings);
            scenario.settings.options.best_workers = is_best;
            scenario.resolved["engine"]["workers"] = if is_best { "best" } else { "all" }.into();
            let Scenario { settings, model, .. } = &scenario;
            let options = &settings.options;
            let refuse = |key, cause| Error::Input(format!("{}: {key}: {cause}", source.name));
            let (ranks, mut threads) = machine
                .workers(job, settings, &**model)
                .map_err(|(key, cause)| refuse(key, cause))?;
            // A virtual cluster's ranks all live in this process.
            let processes = if let Machine::Virtual(..) = machine { 1 } else { ranks };
            let at_work = if let Machine::OneOfMany = machine { usize::MAX } else { processes };
            let mut memory = Memory::new(options, at_work, ranks * threads / processes);
            let admitted = model.admit(memory, settings, processes);
            let part = admitted.map_err(|cause| refuse("[model]", cause))?;
            if is_best
                && ranks == 1
                && threads > 1
                && part > FULL
                && settings.mapping == Mapping::Auto
            {
                log::warn!(
                    "the model takes about {:.0}% of engine.memory_limit, which leaves several \
                     workers too little, so one runs it; raise the limit, or set engine.workers=all",
                    100.0 * part
                );
                (threads, memory) = (1, Memory::new(options, at_work, 1));
            }
            if processes < ranks {
                memory.admit_cluster(ranks, model.lps()).map_err(|it| refuse("--workers", it))?;
            }
            let workers = ranks * threads;
            let run = |scenario, placement| {
                Ok(Self {
                    scenario,
                    ranks,
                    threads,
                    machine: machine.clone(),
                    memory,
                    placement,
                    source: None,
                    resumed: None,
                    began,
                    command: Vec::new(),
                })
            };
            if let Some((placement, identity)) = first {
                let (rank, own, first) = (job.rank(), model.lps(), placement.lps());
                if own != first {
                    let cause = format!("it has {first} LPs on rank 0, but {own} on rank {rank}");
                    return Err(refuse("[model]", cause));
                }
                if model.identity() != identity {
                    let cause = format!(
                        "rank {rank} has another model than rank 0; give every rank the same code \
                         and the same data"
                    );
                    return Err(refuse("[model]", cause));
                }
                return run(scenario, placement);
            }
            let unread = scenario.unread_warmup.as_ref();
            unread
                .filter(|_| !model.has_statistics(settings, memory))
                .inspect(|it| log::warn!("{it}"));
            let promises = model.events().filter(|_| options.kind == EngineKind::Conservative);
            let auto = promises.filter(|_| settings.mapping == Mapping::Auto);
            let placement = match auto.and_then(|model| model.place(options, workers)) {
                Some(placement) => placement,
                None => {
                    let (layout, links) = (model.layout(), || model.links());
                    Placement::new(&settings.mapping, &layout, &links, model.lps(), workers)?
                }
            };
            if let Some(model) = promises {
                model
                    .admit(options, &placement)
                    .map_err(|cause| refuse("engine.deadlock", cause))?;
            }
            run(scenario, placement)
        })
    }

    pub(crate) fn end_time(&self) -> Time {
        self.scenario.settings.options.end_time
    }

    /// From the model's unit of time.
    pub(crate) fn seconds(&self, time: Time) -> f64 {
        self.scenario.settings.clock.seconds(time)
    }

    /// So many seconds, to the model's nearest tick.
    pub(crate) fn rounded(&self, seconds: f64) -> f64 {
        self.seconds(self.scenario.settings.clock.time(seconds))
    }

    /// Ends the run earlier than its scenario says, whatever its warm-up.
    pub(crate) fn shorten(&mut self, end_time: Time) {
        self.scenario.settings.options.end_time = self.end_time().min(end_time);
    }

    pub(crate) fn scenario(&self) -> &Scenario<Box<dyn Runnable + 'm>> {
        &self.scenario
    }

    pub(crate) fn plan(&self) -> Plan<'_> {
        Plan::new(&self.scenario.settings.options, &self.placement, self.memory)
    }

    /// Shows the profile what it needs to know of the model.
    pub(crate) fn describe<T>(&self, look: impl FnOnce(&ModelDescription) -> T) -> T {
        let model = &self.scenario.model;
        let (layout, metres_per_unit) = (model.layout(), model.metres_per_unit());
        look(&ModelDescription {
            name: &|lp| model.name(lp),
            layout,
            metres_per_unit,
            kinds: model.kinds(),
        })
    }
}
