//! The speedup over the sequential engine for several numbers of workers: measured on the job's own
//! ranks or cores, or predicted on a virtual cluster.

mod curve;

use std::{path::Path, sync::atomic::Ordering::Relaxed};

pub(crate) use curve::Curve;

use super::sweep::{Axis, Conclusion, Inputs, Set, Study, label, points};
use crate::{
    Error,
    input::Source,
    net::{Job, cluster::Conditions},
    report,
    run::{Destination, Ended, Machine, Run},
    store::{Folder, Prediction, Summary},
};
use curve::Point;

/// What to compare.
pub(crate) struct Comparison<'a> {
    pub(crate) workers: &'a [usize],
    pub(crate) axes: &'a [Axis],
    /// Each run is timed this often, in turn with the others of its setting.
    pub(crate) replications: usize,
    /// The virtual cluster, if the runs are to be predicted.
    pub(crate) conditions: Option<Conditions>,
}

struct Runner<'a> {
    job: &'a dyn Job,
    study: &'a Study<'a>,
    comparison: &'a Comparison<'a>,
    inputs: Inputs,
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
    let runner = Runner { job, study, comparison, inputs };
    // A mistake in the last point must not wait for the others' runs.
    for (set, &workers) in
        sets.iter().flat_map(|set| comparison.workers.iter().map(move |n| (set, n)))
    {
        runner.prepare(set, workers)?;
    }
    let folder = (job.rank() == 0).then(|| Folder::create(study.out, study.force, &curve::FILES));
    let folder = job.agree(folder.transpose())?;
    let prediction = comparison.conditions.as_ref().map(Prediction::of);
    let mut curve = Curve::new(comparison.axes, comparison.workers, prediction);
    let failure = (1..).zip(&sets).try_for_each(|(number, set)| {
        let prefix = if sets.len() > 1 { format!("setting-{number}-") } else { String::new() };
        let points = runner.measure(set, folder.as_ref().map(Folder::path), &prefix)?;
        curve.points.extend(points);
        Ok(())
    });
    let Some(folder) = folder else { return Ok(None) };
    let written = curve.write(folder.path(), study.scenario).and_then(|()| folder.close());
    let failure = failure.and(written).err();
    Ok(Some(Conclusion { findings: curve, folder: folder.path().to_owned(), failure }))
}

impl Runner<'_> {
    /// One worker runs the sequential engine.
    fn prepare(&self, set: &Set, workers: usize) -> Result<Run<'static>, Error> {
        let machine = match &self.comparison.conditions {
            Some(conditions) => Machine::Virtual(workers, conditions.clone()),
            None => Machine::Part(workers),
        };
        let mut source = self.inputs.source_with(set);
        source.overrides.extend((workers == 1).then(|| "engine.kind=sequential".to_owned()));
        let mut run = self.inputs.prepare(self.job, &machine, self.study.kinds, source)?;
        run.command = self.study.command.to_vec();
        Ok(run)
    }

    /// Times the sequential run and each number of workers. Only rank 0 has the folder.
    fn measure(&self, set: &Set, folder: Option<&Path>, prefix: &str) -> Result<Vec<Point>, Error> {
        let counts = self.comparison.workers;
        let mut points: Vec<_> = counts.iter().map(|&workers| Point::new(set, workers)).collect();
        for _ in 0..self.comparison.replications {
            let place = folder.map(|folder| folder.join(format!("{prefix}sequential")));
            let sequential = self.time(set, 1, place.as_deref(), &mut |_, _| Ok(()))?;
            for point in &mut points {
                let place = folder.map(|it| it.join(format!("{prefix}workers-{}", point.workers)));
                self.time(set, point.workers, place.as_deref(), &mut |parallel, place| {
                    sequential.iter().try_for_each(|it| point.add(it, parallel, place))
                })?;
            }
        }
        Ok(points)
    }

    /// Runs into a folder of its own. `weigh` gets a finished run's summary before that is written.
    /// Any rank's error is every rank's.
    fn time(
        &self,
        set: &Set,
        workers: usize,
        place: Option<&Path>,
        weigh: &mut dyn FnMut(&mut Summary, &Path) -> Result<(), Error>,
    ) -> Result<Option<Summary>, Error> {
        let (job, run) = (self.job, self.prepare(set, workers)?);
        let folder =
            job.agree(place.map(|place| Folder::create(Some(place), true, &[])).transpose())?;
        let destination = place.map(|folder| Destination { folder, refresh: None });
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
                (_, stopped) => stopped.and(Err(Error::Stopped(
                    "stopped; the files have the settings that were finished".to_owned(),
                ))),
            };
            run.describe(|model| report::publish(&folder, &summary, outcome.as_ref().ok(), model))?;
            unwritten.map_or_else(|| folder.close().and(weighed), Err)?;
            let setting = if set.is_empty() { String::new() } else { label(set) + ": " };
            let workers = report::text::workers(&summary.engine);
            (self.study.note)(&format!("{setting}{workers}: {:.3} s", summary.engine.wall_seconds));
            Ok(summary)
        };
        job.agree(ended.and_then(|ended| ended.zip(folder).map(conclude).transpose()))
    }
}
