//! `timewarp SCENARIO.toml` and `timewarp resume`.

use std::{
    env, fs,
    path::{Path, PathBuf},
};

use super::{Flags, print, progress::Meter, signals};
use crate::{
    Error,
    input::Source,
    net::Job,
    report,
    run::{Kind, Run},
    store::Folder,
};

pub(super) fn run(
    job: &dyn Job,
    kinds: &[Kind],
    scenario: &Path,
    flags: &Flags,
) -> Result<(), Error> {
    let run = Run::prepare(job, kinds, || Source::from_file(scenario, &flags.set))?;
    listen_for_signals(&run);
    let folder = (job.rank() == 0).then(|| Folder::create(flags.out.as_deref(), flags.force));
    execute(job, &run, job.agree(folder.transpose())?, flags)
}

#[derive(clap::Args)]
#[command(mut_arg("out", |out| out.help("Continue in another folder, and leave this one as it is")))]
pub(super) struct Resume {
    /// The output folder of the run
    dir: PathBuf,
    #[command(flatten)]
    flags: Flags,
}

impl Resume {
    pub(super) fn run(&self, job: &dyn Job, kinds: &[Kind]) -> Result<(), Error> {
        let mut run = Run::resume(job, kinds, &self.dir, &self.flags.set)?;
        listen_for_signals(&run);
        let folder = (job.rank() == 0).then(|| self.folder(&mut run));
        execute(job, &run, job.agree(folder.transpose())?, &self.flags)
    }

    fn folder(&self, run: &mut Run) -> Result<Folder, Error> {
        let is_another =
            |out: &&Path| fs::canonicalize(out).ok() != fs::canonicalize(&self.dir).ok();
        let Some(out) = self.flags.out.as_deref().filter(is_another) else {
            return Folder::reopen(&self.dir);
        };
        let folder = Folder::create(Some(out), self.flags.force)?;
        if let Some(resumed) = &mut run.resumed {
            resumed.checkpoint = resumed.checkpoint.take().map(|it| it.copy_to(out)).transpose()?;
        }
        Ok(folder)
    }
}

/// A rendezvous run has no checkpoints, so a signal ends it at once.
fn listen_for_signals(run: &Run) {
    if run.scenario().model.events().is_some() {
        signals::listen();
    }
}

fn execute(job: &dyn Job, run: &Run, folder: Option<Folder>, flags: &Flags) -> Result<(), Error> {
    let checkpoint = run.resumed.as_ref().and_then(|resumed| resumed.checkpoint.as_ref());
    let span = checkpoint.and_then(|checkpoint| checkpoint.time()).unwrap_or(0.0)..run.end_time();
    let mut meter = (!flags.quiet && job.rank() == 0).then(|| Meter::new(span));
    let mut show = |progress| meter.iter_mut().for_each(|meter| meter.show(progress));
    let ended = run.execute(job, folder.as_ref().map(Folder::path), &signals::STOP, &mut show);
    drop(meter);
    let ended = ended.inspect_err(|_| drop(folder.as_ref().map(Folder::close)))?;
    let (Some(ended), Some(folder)) = (ended, folder) else { return Ok(()) };

    // The results are printed even if the disk has no room for them.
    let written = run.describe(|model| {
        report::publish(&folder, &ended.summary, ended.outcome.as_ref().ok(), model)
    });
    if flags.json {
        print(&ended.summary.to_json())?;
    } else if let Ok(outcome) = &ended.outcome {
        print(&run.describe(|model| report::text::readable(&ended.summary, outcome, model)))?;
        if written.is_ok() {
            print(&format!(
                "\nThe profile of every LP is in {}: open report.html\n",
                folder.path().display()
            ))?;
        }
    }
    ended.outcome?;
    ended.unwritten.map_or(written, Err)?;
    ended.summary.stopped_at.map_or(Ok(()), |time| {
        Err(Error::Stopped(format!(
            "stopped at time {time} with a checkpoint; to continue:\n  {}",
            resume_command(job, folder.path())
        )))
    })
}

fn resume_command(job: &dyn Job, folder: &Path) -> String {
    let program = env::args_os().next().unwrap_or_else(|| "timewarp".into());
    let launcher =
        if job.ranks() > 1 { format!("mpirun -n {} ", job.ranks()) } else { String::new() };
    let folder = folder.to_string_lossy();
    let dot = if folder.starts_with('-') { "./" } else { "" };
    let words: [&str; 3] = [&program.to_string_lossy(), "resume", &format!("{dot}{folder}")];
    launcher + &shlex::try_join(words).expect("a process's arguments have no zero byte")
}
