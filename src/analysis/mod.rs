//! Predicting the parallelism of a model from one sequential run, or from a trace.
//!
//! A [`Subject`] replays its events in time order, and every analyzer reads them once, in batches.

mod analyzers;
mod chandy_misra;
mod critical_path;
mod event;
mod latency;
mod orderings;
mod rehearsal;
mod report;
mod scaling;
mod scenario;
mod topology;
mod trace;
mod verdict;

pub(crate) use chandy_misra::Nulls;
pub(crate) use latency::between_threads;
pub(crate) use report::AnalysisReport;
pub(crate) use scenario::Simulated;
pub(crate) use trace::Trace;

use crate::{
    Error, Time,
    engine::{Progress, sequential::observed::Outline},
    placement::{Mapping, Placement},
};
use analyzers::Analyzers;
use event::Cost;
use rehearsal::Rehearsed;
use topology::{Machine, Topology};

/// The processor counts on the speedup curve, as far as there are LPs for them.
const CURVE: [usize; 8] = [2, 4, 8, 16, 32, 64, 128, 256];

/// The most processors that the engines are tried on.
const MOST_REHEARSED: usize = 256;

/// Sums of costs below this stay finite.
pub(crate) const MAX_COST: Cost = 1e100;

/// A run to analyze.
pub(crate) trait Subject {
    fn title(&self) -> String;
    fn name(&self, lp: u32) -> String;
    fn outline(&self) -> Result<Outline, Error>;
    fn mapping(&self) -> &Mapping;
    fn place(&self, mapping: &Mapping, processors: usize) -> Result<Placement, Error>;

    /// The mean delay of the messages between LPs, if the subject gives delays.
    fn mean_delay(&self) -> Cost;

    /// The simulated time at which it ends, for showing progress.
    fn end_time(&self) -> Time;

    /// What the real engines gain on these rising numbers of processors, if it can be run.
    fn rehearse(&self, _: &[usize]) -> Result<Vec<Rehearsed>, Error> {
        Ok(Vec::new())
    }

    fn replay(
        &self,
        analyzers: &mut Analyzers,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<(), Error>;
}

/// What an event costs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Costs {
    /// What the trace says, or else 1.
    Given,
    Each(Cost),
    /// The seconds that it takes in the sequential run.
    Measured,
}

/// What to assume. Where there is `None`, the subject decides.
pub(crate) struct Assumptions {
    pub(crate) processors: Option<usize>,
    pub(crate) nulls: Option<Nulls>,
    pub(crate) costs: Costs,
    pub(crate) delay: Option<Cost>,
    pub(crate) deadlock_cost: Cost,
    pub(crate) lookahead: Option<Time>,
    pub(crate) interval: Option<Time>,
}

/// An analysis whose assumptions have been checked against its subject.
pub(crate) struct Analysis<'a> {
    subject: &'a dyn Subject,
    assumed: Assumptions,
    topology: Topology,
    /// The entities that wait in each LP at first, if they are counted.
    queued: Option<Vec<u64>>,
    nulls: Nulls,
    machine: Machine,
    /// The machines on the speedup curve, by rising size. `machine` is among them.
    curve: Vec<Machine>,
}

impl<'a> Analysis<'a> {
    pub(crate) fn prepare(subject: &'a dyn Subject, assumed: Assumptions) -> Result<Self, Error> {
        let mut outline = subject.outline()?;
        if let Some(lookahead) = assumed.lookahead {
            outline.lookahead.fill(lookahead);
        }
        let queued = outline.queued.take();
        let topology = Topology::new(outline);
        let refuse = |cause: String| Error::Input(format!("{}: {cause}", subject.title()));
        if topology.initial.iter().all(|&events| events == 0) {
            return Err(refuse("there are no events to analyze".to_owned()));
        }
        let nulls = Nulls::choose(assumed.nulls, &topology).map_err(|lp| {
            refuse(format!(
                "null messages would circle for ever: LP {:?} is on a cycle of channels without \
                 lookahead; use --nulls none, or assume some with --lookahead",
                subject.name(lp)
            ))
        })?;

        let lps = topology.lps();
        let shared = |mapping: &Mapping, processors: usize| -> Result<Machine, Error> {
            let hosts = subject.place(mapping, processors)?.parts();
            Ok(Machine { processors, hosts, is_shared: true })
        };
        // A partition file fits only one number of processors.
        let is_file = matches!(subject.mapping(), Mapping::File(_));
        let machine = match assumed.processors {
            Some(processors) if processors < lps || is_file => {
                shared(subject.mapping(), processors)?
            }
            None if is_file => {
                log::warn!("the mapping file is not used without --processors");
                Machine::dedicated(lps)
            }
            _ => Machine::dedicated(lps),
        };
        let mapping = if is_file { &Mapping::Auto } else { subject.mapping() };
        let mut curve = vec![machine.clone()];
        for count in CURVE.into_iter().filter(|&count| count < lps && count != machine.processors) {
            curve.push(shared(mapping, count)?);
        }
        curve.extend((machine.processors != lps).then(|| Machine::dedicated(lps)));
        curve.sort_by_key(|machine| machine.processors);
        Ok(Self { subject, assumed, topology, queued, nulls, machine, curve })
    }

    pub(crate) fn run(&self, progress: &mut dyn FnMut(Progress)) -> Result<AnalysisReport, Error> {
        let mut analyzers = Analyzers::new(self);
        self.subject.replay(&mut analyzers, progress)?;
        let mut report = analyzers.finish();
        report.predictions = self.subject.rehearse(&self.counts_to_rehearse())?;
        report.verdict.revise(&report.predictions);
        Ok(report)
    }

    /// None if the assumptions are about another model or machine than the one at hand.
    fn counts_to_rehearse(&self) -> Vec<usize> {
        let Assumptions { processors, costs, delay, lookahead, .. } = self.assumed;
        let is_supposed = matches!(costs, Costs::Each(cost) if cost != 1.0)
            || delay.is_some()
            || lookahead.is_some();
        let counts = processors.map_or(CURVE.to_vec(), |processors| vec![processors]);
        let fits = |count: &usize| (2..=self.topology.lps().min(MOST_REHEARSED)).contains(count);
        counts.into_iter().filter(|count| fits(count) && !is_supposed).collect()
    }

    fn delay(&self) -> Cost {
        self.assumed.delay.unwrap_or_else(|| self.subject.mean_delay())
    }
}
