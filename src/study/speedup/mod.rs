//! The speedup over the sequential engine for several numbers of workers: measured on the job's own
//! ranks or cores, or predicted on a virtual cluster.

mod curve;
mod timed;

use std::{path::Path, sync::atomic::Ordering::Relaxed};

pub(crate) use curve::Curve;

use super::{
    per_lp::{self, LpFigures},
    sweep::{Axis, Conclusion, Inputs, Journal, Set, Study, label, points},
};
use crate::{
    Error,
    base::fingerprint,
    input::Source,
    net::{
        Job,
        cluster::{Conditions, Costs, Tariff},
    },
    report,
    run::{Destination, Ended, Machine, Run},
    store::{Folder, Prediction, Summary},
};
use curve::Point;
use timed::{Key, Timed};

/// What to compare.
pub(crate) struct Comparison<'a> {
    pub(crate) workers: &'a [usize],
    pub(crate) axes: &'a [Axis],
    /// Each run is timed this often, in turn with the others of its setting.
    pub(crate) replications: usize,
    pub(crate) per_lp: bool,
    /// The virtual cluster, if the runs are to be predicted.
    pub(crate) conditions: Option<Conditions>,
}

struct Runner<'a> {
    job: &'a dyn Job,
    study: &'a Study<'a>,
    comparison: &'a Comparison<'a>,
    inputs: Inputs,
    /// Only rank 0 has the journal, but all know which runs it had at the start.
    journal: Option<Journal<Timed>>,
    finished: Vec<Key>,
}

/// Every rank goes through the same runs, and rank 0 gets the conclusion.
pub(crate) fn run(
    job: &dyn Job,
    study: &Study,
    comparison: &Comparison,
) -> Result<Option<Conclusion<Curve>>, Error> {
    let sets = points(comparison.axes, comparison.replications * comparison.workers.len())?;
    let inputs = job.broadcast(|| {
        let mut inputs = Inputs::new(Source::from_file(study.scenario, study.overrides)?);
        sets.iter().try_for_each(|set| inputs.admit(study.kinds, set).map(drop))?;
        Ok(inputs)
    })?;
    let mut runner = Runner { job, study, comparison, inputs, journal: None, finished: Vec::new() };
    // A mistake in the last point must not wait for the others' runs.
    for (set, &workers) in
        sets.iter().flat_map(|set| comparison.workers.iter().map(move |n| (set, n)))
    {
        runner.prepare(set, Some(workers), None)?;
    }
    let prediction = comparison.conditions.as_ref().map(Prediction::of);
    runner.finished = job.broadcast(|| {
        // Unlike results, times depend on the engine's keys and on what the workers are.
        let keys = study.overrides.iter().filter(|set| set.starts_with("engine."));
        let machine = (Vec::from_iter(keys), &prediction, prediction.is_none() && job.ranks() > 1);
        let command = format!("speedup {:016x}", fingerprint(0, &machine));
        let journal = runner.journal.insert(Journal::open(study, &command, &runner.inputs)?);
        // A run that has kept no figures of its LPs must be repeated for them.
        let is_whole =
            |key: &&Key| !comparison.per_lp || key.workers.is_none() || journal.table(key).exists();
        Ok(journal.keys().filter(is_whole).cloned().collect())
    })?;
    let mut curve = Curve::new(comparison.axes, comparison.workers, prediction);
    let ended = (1..).zip(&sets).try_for_each(|(number, set)| {
        let prefix = if sets.len() > 1 { format!("setting-{number}-") } else { String::new() };
        runner.measure(set, &prefix).map(|points| curve.points.extend(points))
    });
    let Some(journal) = runner.journal else { return Ok(None) };
    let folder = journal.folder().to_owned();
    if let Err(error) = journal.hold() {
        return Ok(Some(Conclusion { findings: curve, folder, failure: Some(error) }));
    }
    let files = |Point { set, workers, .. }: &Point| {
        let key = |replication| Key { set: set.clone(), replication, workers: Some(*workers) };
        let files = (0..comparison.replications).map(|it| journal.table(&key(it)));
        ([&set[..], &[("workers".to_owned(), workers.to_string())]].concat(), files.collect())
    };
    let lps = (comparison.per_lp && !curve.points.is_empty())
        .then(|| per_lp::write(&folder, &Vec::from_iter(curve.points.iter().map(files))));
    let (maps, unwritten) = match lps.transpose() {
        Ok(lps) => (lps.and_then(|lps| lps.maps), None),
        Err(error) => (None, Some(error)),
    };
    let written = curve.write(&folder, study.scenario, maps).and(unwritten.map_or(Ok(()), Err));
    let failure = match (ended, written) {
        (Err(Error::Stopped(_)), _) => Some(journal.stopped()),
        (ended, written) => ended.and(written).and_then(|()| journal.close()).err(),
    };
    Ok(Some(Conclusion { findings: curve, folder, failure }))
}

impl Runner<'_> {
    /// Without `workers` it is the run that the others are compared with, which no slowdown
    /// touches. Like a run on one worker, it uses the sequential engine.
    fn prepare(
        &self,
        set: &Set,
        workers: Option<usize>,
        tariff: Option<&Tariff>,
    ) -> Result<Run<'static>, Error> {
        let (is_reference, workers) = (workers.is_none(), workers.unwrap_or(1));
        let machine = match self.comparison.conditions.clone() {
            Some(conditions) => {
                let tariff = tariff.cloned().unwrap_or_default();
                let slowdowns = if is_reference { Vec::new() } else { conditions.slowdowns };
                Machine::Virtual(workers, Conditions { tariff, slowdowns, ..conditions })
            }
            None => Machine::Part(workers),
        };
        let mut source = self.inputs.source_with(set);
        source.overrides.extend((workers == 1).then(|| "engine.kind=sequential".to_owned()));
        let mut run = self.inputs.prepare(self.job, &machine, self.study.kinds, source)?;
        run.command = self.study.command.to_vec();
        Ok(run)
    }

    /// Times the sequential run and each number of workers. Only rank 0 gets their times.
    fn measure(&mut self, set: &Set, prefix: &str) -> Result<Vec<Point>, Error> {
        let counts = self.comparison.workers;
        let mut points: Vec<_> = counts.iter().map(|&workers| Point::new(set, workers)).collect();
        for replication in 0..self.comparison.replications {
            let mut key = Key { set: set.clone(), replication, workers: None };
            let tariff = if self.finished.contains(&key) { None } else { self.tariff(set)? };
            let name = format!("{prefix}sequential");
            let sequential = self.time(&key, tariff.as_ref(), &name, &mut |_, _| Ok(None))?;
            let tariff = sequential.as_ref().and_then(|it| it.tariff.as_ref());
            for point in &mut points {
                key.workers = Some(point.workers);
                let name = format!("{prefix}workers-{}", point.workers);
                let timed = self.time(&key, tariff, &name, &mut |parallel, place| {
                    sequential.as_ref().map(|it| point.add(it, parallel, place)).transpose()
                })?;
                point.verdict = timed.map(|timed| timed.verdict).unwrap_or_default();
            }
        }
        Ok(points)
    }

    /// For a prediction at measured costs, rank 0 gets the tariff of a setting.
    fn tariff(&self, set: &Set) -> Result<Option<Tariff>, Error> {
        let Comparison { workers, conditions, .. } = self.comparison;
        let Some(conditions) = conditions.as_ref().filter(|it| it.costs == Costs::Measured) else {
            return Ok(None);
        };
        let run = self.prepare(set, workers.iter().copied().max(), None)?;
        Ok((self.job.rank() == 0).then(|| run.measure(conditions, self.study.stop)))
    }

    /// Takes a run from the journal, or else runs it into the folder of this `name`. Either way
    /// `weigh` hears of it, and may give its speedup.
    fn time(
        &mut self,
        key: &Key,
        tariff: Option<&Tariff>,
        name: &str,
        weigh: &mut impl FnMut(&Timed, &Path) -> Result<Option<f64>, Error>,
    ) -> Result<Option<Timed>, Error> {
        let place = self.journal.as_ref().map(|journal| journal.folder().join(name));
        if self.finished.contains(key) {
            let timed = self.journal.as_ref().and_then(|journal| journal.get(key));
            let weighed = timed.zip(place).map(|(timed, place)| weigh(timed, &place));
            return self.job.agree(weighed.transpose()).map(|_| timed.cloned());
        }
        let run = self.prepare(&key.set, key.workers, tariff)?;
        let ended = self.execute(&run, key, place.as_deref(), &mut |summary, place| {
            if let Some(speedup) = weigh(&Timed::new(key, summary, tariff), place)? {
                summary.set_timed_speedup(speedup);
            }
            Ok(())
        })?;
        let timed =
            ended.map(|(summary, verdict)| Timed { verdict, ..Timed::new(key, &summary, tariff) });
        if let Some((journal, timed)) = self.journal.as_mut().zip(timed.clone()) {
            journal.add(timed);
        }
        Ok(timed)
    }

    /// `weigh` gets a finished run's summary before that is written. It is returned with its
    /// verdict. Any rank's error is every rank's.
    fn execute(
        &self,
        run: &Run,
        key @ Key { set, .. }: &Key,
        place: Option<&Path>,
        weigh: &mut dyn FnMut(&mut Summary, &Path) -> Result<(), Error>,
    ) -> Result<Option<(Summary, String)>, Error> {
        let job = self.job;
        let create = |(journal, place): (&Journal<Timed>, _)| {
            journal.hold().and_then(|_| Folder::create(Some(place), true, &[]))
        };
        let folder = job.agree(self.journal.as_ref().zip(place).map(create).transpose())?;
        let destination = folder.as_ref().map(|folder| Destination { folder, refresh: None });
        let ended = run.execute(job, destination, self.study.stop, &mut |_| {
            self.inputs.watch(self.study.stop)
        });
        let stopped = job.gather(self.study.stop.load(Relaxed)).map(|stops| stops.contains(&true));
        let conclude = |(Ended { mut summary, outcome, unwritten }, folder): (Ended, Folder)| {
            let weighed = match (&outcome, stopped) {
                (Err(error), _) => Err(error.clone()),
                (_, Ok(false)) if summary.stopped_at.is_none() => {
                    weigh(&mut summary, folder.path())
                }
                (_, stopped) => stopped.and(Err(Error::Stopped(String::new()))),
            };
            summary.provenance.study = Some(format!("../{}", curve::PAGE));
            let outcome = outcome.as_ref().ok();
            let advice =
                run.describe(|model| report::publish(&folder, &summary, outcome, model))?;
            unwritten.map_or_else(|| folder.close().and(weighed), Err)?;
            if let Some((journal, outcome)) = self.journal.as_ref().zip(outcome)
                && self.comparison.per_lp
                && key.workers.is_some()
            {
                journal.add_table(key, &LpFigures::of(run, &summary, outcome).encode())?;
            }
            let setting = if set.is_empty() { String::new() } else { label(set) + ": " };
            let workers = report::text::workers(&summary.engine);
            (self.study.note)(&format!("{setting}{workers}: {:.3} s", summary.engine.wall_seconds));
            Ok((summary, advice.verdict))
        };
        job.agree(ended.and_then(|ended| ended.zip(folder).map(conclude).transpose()))
    }
}
