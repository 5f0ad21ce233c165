//! `timewarp SCENARIO.toml` and `timewarp resume`.

use std::{
    env, fs,
    path::{Path, PathBuf},
};

use super::{Options, print, progress::Meter};
use crate::{
    Error,
    checkpoint::signals,
    net::Job,
    profile,
    scenario::Source,
    study::{Folder, Kind, Run},
};

pub(super) fn run(
    job: &dyn Job,
    kinds: &[Kind],
    scenario: &Path,
    options: &Options,
) -> Result<(), Error> {
    let run = Run::prepare(job, kinds, || Source::from_file(scenario, &options.set))?;
    listen_for_signals(&run);
    let folder = (job.rank() == 0).then(|| Folder::create(options.out.as_deref(), options.force));
    execute(job, &run, job.agree(folder.transpose())?, options)
}

#[derive(clap::Args)]
#[command(mut_arg("out", |out| out.help("Continue in another folder, and leave this one as it is")))]
pub(super) struct Resume {
    /// The output folder of the run
    dir: PathBuf,
    #[command(flatten)]
    options: Options,
}

impl Resume {
    pub(super) fn run(&self, job: &dyn Job, kinds: &[Kind]) -> Result<(), Error> {
        let mut run = Run::resume(job, kinds, &self.dir, &self.options.set)?;
        listen_for_signals(&run);
        let folder = (job.rank() == 0).then(|| self.folder(&mut run));
        execute(job, &run, job.agree(folder.transpose())?, &self.options)
    }

    fn folder(&self, run: &mut Run) -> Result<Folder, Error> {
        let is_another =
            |out: &&Path| fs::canonicalize(out).ok() != fs::canonicalize(&self.dir).ok();
        let Some(out) = self.options.out.as_deref().filter(is_another) else {
            return Folder::reopen(&self.dir);
        };
        let folder = Folder::create(Some(out), self.options.force)?;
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

fn execute(
    job: &dyn Job,
    run: &Run,
    folder: Option<Folder>,
    options: &Options,
) -> Result<(), Error> {
    let checkpoint = run.resumed.as_ref().and_then(|resumed| resumed.checkpoint.as_ref());
    let span = checkpoint.and_then(|checkpoint| checkpoint.time()).unwrap_or(0.0)..run.end_time();
    let mut meter = (!options.quiet && job.rank() == 0).then(|| Meter::new(span));
    let mut show = |progress| meter.iter_mut().for_each(|meter| meter.show(progress));
    let report = run.execute(job, folder.as_ref().map(Folder::path), &mut show);
    drop(meter);
    let report = report.inspect_err(|_| drop(folder.as_ref().map(Folder::close)))?;
    let (Some(report), Some(folder)) = (report, folder) else { return Ok(()) };

    // The results are printed even if the disk has no room for them.
    let written = folder.write(run, &report);
    if options.json {
        print(&report.summary.to_json())?;
    } else if let Ok(outcome) = &report.outcome {
        print(&run.describe(|subject| profile::readable(&report.summary, outcome, subject)))?;
        if written.is_ok() {
            print(&format!(
                "\nThe profile of every LP is in {}: open report.html\n",
                folder.path().display()
            ))?;
        }
    }
    report.outcome?;
    report.unwritten.map_or(written, Err)?;
    report.summary.stopped_at.map_or(Ok(()), |time| {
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
    format!(
        "{launcher}{} resume {dot}{}",
        shell_word(&program.to_string_lossy()),
        shell_word(&folder)
    )
}

fn shell_word(text: &str) -> String {
    if text.chars().all(|c| c.is_ascii_alphanumeric() || "/._-+:,@".contains(c)) {
        return text.to_owned();
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}
