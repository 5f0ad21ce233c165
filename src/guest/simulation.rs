//! One run of a model that a program has built.

use std::{
    any,
    fmt::Display,
    fs,
    path::{Path, PathBuf},
};

use super::{
    Progress, StopHandle, execute,
    progress::{Callback, Reporter},
    publish, within,
};
use crate::{
    Error, Keys, Model, Outcome,
    input::Source,
    net::{self, Job, Solo},
    run::{self, Ended, Kind, Machine, Run, Runnable},
    store::{self, Folder},
};

/// Where a run gets its model. A closure would keep a [`Simulation`]'s lifetime from shortening.
trait Supplier {
    fn supply(&self, keys: &mut Keys) -> Result<Box<dyn Runnable + '_>, Error>;
}

impl<M: Model> Supplier for &M {
    fn supply(&self, keys: &mut Keys) -> Result<Box<dyn Runnable + '_>, Error> {
        run::lend(*self, keys)
    }
}

impl Supplier for Kind {
    fn supply(&self, keys: &mut Keys) -> Result<Box<dyn Runnable + '_>, Error> {
        Kind::build(&[*self], keys)
    }
}

/// A run of a model's value, inside a program of your own. It prints nothing, leaves signals alone,
/// and can be followed by any number of others.
///
/// Under a launcher such as `mpirun` it uses all ranks. Each must make the same calls, with an equal
/// model; the keys and the folder are rank 0's. If the program has started MPI, the run keeps to a
/// communicator of its own and never finalizes. Otherwise the first run starts MPI, which is
/// finalized when the process exits.
///
/// ```
/// # fn program(ring: impl timewarp::Model) -> Result<(), timewarp::Error> {
/// use timewarp::modelling::Simulation;
///
/// let finished = Simulation::new(&ring).set("run.end_time", "2 h").run()?;
/// if let Some(outcome) = finished.outcome {
///     println!("{} events on {} ranks", outcome.committed(), finished.ranks);
/// }
/// # Ok(())
/// # }
/// ```
#[must_use = "nothing happens before `run` or `resume`"]
pub struct Simulation<'a> {
    model: Box<dyn Supplier + 'a>,
    /// What a new run's folder calls a model that is given as a value.
    name: Option<&'static str>,
    scenario: String,
    overrides: Vec<String>,
    stop: StopHandle,
    progress: Option<Callback<'a>>,
    folder: Option<PathBuf>,
    overwrites: bool,
    is_local: bool,
}

/// What a rank knows after a run that has reached its end.
#[derive(Debug)]
#[non_exhaustive]
pub struct Finished {
    /// This process's number among the ranks, from 0.
    pub rank: usize,
    /// The number of ranks, which is 1 for a process on its own.
    pub ranks: usize,
    /// The results. Rank 0 has them, and no other.
    pub outcome: Option<Outcome>,
    /// What the run has committed to its folder, on rank 0.
    pub(super) files: Vec<String>,
}

impl<'a> Simulation<'a> {
    /// A run of `model`. It needs `run.end_time`, which is `inf` for a model that ends itself.
    pub fn new<M: Model>(model: &'a M) -> Self {
        let name = Some(any::type_name::<M>());
        Self { name, ..Self::building(Box::new(model), &[]) }
    }

    pub(super) fn of_kind(kind: Kind, overrides: &[&str]) -> Self {
        Self::building(Box::new(kind), overrides)
    }

    fn building(model: Box<dyn Supplier + 'a>, overrides: &[&str]) -> Self {
        Self {
            model,
            name: None,
            scenario: String::new(),
            overrides: overrides.iter().map(|&set| set.to_owned()).collect(),
            stop: StopHandle::new(),
            progress: None,
            folder: None,
            overwrites: false,
            is_local: false,
        }
    }

    /// Takes the `[run]` and `[engine]` keys from the text of a scenario file. Paths in it are
    /// relative to the working directory.
    pub fn scenario(self, text: &str) -> Self {
        Self { scenario: text.to_owned(), ..self }
    }

    /// Sets a key of `[run]` or `[engine]`, as `--set KEY=VALUE` does.
    pub fn set(mut self, key: &str, value: impl Display) -> Self {
        self.overrides.push(format!("{key}={value}"));
        self
    }

    /// Lets `handle` stop the run, which then returns [`Error::Stopped`].
    pub fn stop_handle(self, handle: &StopHandle) -> Self {
        Self { stop: handle.clone(), ..self }
    }

    /// Calls `callback` as the run goes on, up to 50 times a second: on rank 0, and on the thread
    /// that has started the run. If it panics, the run stops and returns that as an error.
    pub fn progress(self, callback: impl FnMut(Progress) + 'a) -> Self {
        Self { progress: Some(Box::new(callback)), ..self }
    }

    /// Keeps the run in a folder, as `--out` does: its summary, profile, report and checkpoints,
    /// and the model's files. Without one, nothing is written and `run.wall_limit` does not apply.
    pub fn folder(self, path: impl Into<PathBuf>) -> Self {
        Self { folder: Some(path.into()), ..self }
    }

    /// Allows the run to replace the results in its folder, or to resume despite a changed file or a
    /// crashed run's lock, as `--force` does.
    pub fn overwrite(self) -> Self {
        Self { overwrites: true, ..self }
    }

    /// Keeps the run in this process even under a launcher, so that each rank can have its own.
    pub fn local(self) -> Self {
        Self { is_local: true, ..self }
    }

    /// Runs from time 0. An error on any rank is returned on all of them.
    pub fn run(self) -> Result<Finished, Error> {
        self.join(false)
    }

    /// Continues from the newest checkpoint in the [folder](Simulation::folder), on any number of
    /// ranks. The model must equal the one that began the run, since no checkpoint holds it.
    ///
    /// The run's keys are stored, and may be repeated or left out. Those that `timewarp resume` can
    /// change may differ.
    pub fn resume(self) -> Result<Finished, Error> {
        self.join(true)
    }

    fn join(mut self, resumes: bool) -> Result<Finished, Error> {
        let job = match self.is_local {
            true => Box::new(Solo),
            false => net::join(self.stop.flag()).map_err(|(_, error)| error)?,
        };
        let progress = self.progress.take();
        within(&*job, || {
            // Ranks on several hosts need not agree on whether there is a folder to resume.
            let (run, folder) = match job.broadcast(|| Ok(resumes))? {
                true => self.prepare_rest(&*job)?,
                false => self.prepare(&*job)?,
            };
            self.conduct(&*job, &run, folder.as_ref(), progress)
        })
    }

    fn prepare(&self, job: &dyn Job) -> Result<(Run<'_>, Option<Folder>), Error> {
        let run = Run::prepare_with(job, &Machine::Job, &|keys| self.model.supply(keys), || {
            let mut source = Source::from_text(&self.scenario, &self.overrides);
            // No command line has this kind, so none resumes the run with a model of its defaults.
            source.overrides.extend(self.name.map(|name| format!("model.kind={name:?}")));
            Ok(source)
        })?;
        let create = |path: &Path| {
            if !self.overwrites && fs::read_dir(path).is_ok_and(|mut it| it.next().is_some()) {
                let cause = "the folder is not empty; choose another, `resume` or `overwrite` it";
                return Err(Error::Input(format!("{}: {cause}", path.display())));
            }
            Folder::create(Some(path), self.overwrites, &[])
        };
        let folder = self.folder.as_deref().filter(|_| job.rank() == 0).map(create);
        Ok((run, job.agree(folder.transpose())?))
    }

    fn prepare_rest(&self, job: &dyn Job) -> Result<(Run<'_>, Option<Folder>), Error> {
        let lacking = || Error::Input("`resume` needs the `folder` of the run".to_owned());
        let path = job.broadcast(|| Ok(self.folder.clone().ok_or_else(lacking)?.into_os_string()));
        let path = &PathBuf::from(path?);
        let mut run = Run::resume_as_begun(
            job,
            &|keys| self.model.supply(keys),
            path,
            &self.scenario,
            &self.overrides,
            self.overwrites,
        )?;
        let end_time = run.seconds(run.end_time());
        let reopen = || match store::Finished::find(path)
            .map(|earlier| run.rounded(earlier.end_time))
        {
            Some(reached) if end_time < reached && !self.overwrites => Err(Error::Input(format!(
                "{}: its results go up to time {reached}, and those up to {end_time} would replace \
                 them; `overwrite` allows that",
                path.display()
            ))),
            _ => run.reopen(path, self.overwrites),
        };
        let folder = job.agree((job.rank() == 0).then(reopen).transpose())?;
        Ok((run, folder))
    }

    fn conduct(
        &self,
        job: &dyn Job,
        run: &Run,
        folder: Option<&Folder>,
        progress: Option<Callback>,
    ) -> Result<Finished, Error> {
        let was_set = self.stop.watch();
        let mut reporter = Reporter::new(progress, &self.stop, run.seconds(run.end_time()));
        let ended = execute(job, run, folder, self.stop.flag(), &mut |now| reporter.report(now));
        let requests = job.gather(was_set());
        let is_requested = job.broadcast(|| Ok(requests?.contains(&true)))?;
        let conclude = |ended| conclude(run, folder, ended, is_requested);
        let own = ended.and_then(|ended| ended.map(conclude).transpose());
        let own = job.agree(reporter.failure.map_or(own, Err));
        if is_requested {
            self.stop.stop();
        }
        let (outcome, files) = own?.unzip();
        Ok(Finished {
            rank: job.rank(),
            ranks: job.ranks(),
            outcome,
            files: files.unwrap_or_default(),
        })
    }
}

/// Rank 0's results and the names of its files, once the folder is written.
fn conclude(
    run: &Run,
    folder: Option<&Folder>,
    ended: Ended,
    is_stop_requested: bool,
) -> Result<(Outcome, Vec<String>), Error> {
    let written = folder.map(|folder| publish(run, folder, &ended)).transpose();
    let outcome = ended.outcome?;
    ended.unwritten.map_or(written, Err)?;
    match (folder, ended.summary.stopped_at) {
        (Some(folder), Some(time)) => Err(Error::Stopped(format!(
            "stopped at time {time} with a checkpoint in {}, from which `resume` continues",
            folder.path().display()
        ))),
        // Only a checkpoint tells where a run has stopped, so this one may lack some of its events.
        (None, _) if is_stop_requested => {
            Err(Error::Stopped("stopped, without a folder to continue from".to_owned()))
        }
        _ => Ok((outcome, ended.summary.files)),
    }
}
