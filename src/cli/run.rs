//! `timewarp SCENARIO.toml` and `timewarp resume`.

use std::{
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
};

use super::{Call, Flags, print, progress::Meter, signals, stuck, sweep::note};
use crate::{
    Error,
    engine::Progress,
    guest,
    input::Source,
    report::{self, command},
    run::Run,
    store::{Finished, Folder},
};

pub(super) fn run(call: &Call, scenario: &Path, flags: &Flags) -> Result<(), Error> {
    let Call { job, kinds, .. } = *call;
    let run = Run::prepare(job, kinds, || Source::from_file(scenario, &flags.set))?;
    let folder = (job.rank() == 0).then(|| Folder::create(flags.out.as_deref(), flags.force, &[]));
    execute(call, run, job.agree(folder.transpose())?, flags)
}

#[derive(clap::Args)]
#[command(mut_arg("out", |out| out.help("Continue in another folder, and leave this one as it is")))]
#[command(mut_arg("force", |force| force.help("Go on despite longer results, a changed output file, or the lock of a crashed run")))]
pub(super) struct Resume {
    /// The output folder of the run
    dir: PathBuf,
    #[command(flatten)]
    flags: Flags,
}

impl Resume {
    pub(super) fn run(&self, call: &Call) -> Result<(), Error> {
        let Call { job, kinds, .. } = *call;
        // Overrides are judged first, which takes the whole model.
        if self.flags.set.is_empty() && job.broadcast(|| self.is_finished(None))? {
            return Ok(());
        }
        let mut run = Run::resume(job, kinds, &self.dir, &self.flags.set, self.flags.force)?;
        if job.broadcast(|| self.is_finished(Some(&run)))? {
            return Ok(());
        }
        let folder = (job.rank() == 0).then(|| self.folder(&mut run));
        execute(call, run, job.agree(folder.transpose())?, &self.flags)
    }

    /// Says so if there is nothing left to do for the `run`, and refuses to replace a longer result.
    fn is_finished(&self, run: Option<&Run>) -> Result<bool, Error> {
        let is_at_stake = !self.flags.force && self.other_folder().is_none();
        let Some(earlier) = Finished::find(&self.dir).filter(|_| is_at_stake) else {
            return Ok(false);
        };
        let (dir, reached) = (self.dir.display(), earlier.end_time);
        let reached = run.map_or(reached, |run| run.rounded(reached));
        match run.map_or(reached, |run| run.seconds(run.end_time())) {
            end_time if end_time < reached => Err(Error::Input(format!(
                "{dir}: its results go up to time {reached}, and those up to {end_time} would replace \
                 them; choose another --out, or add --force"
            ))),
            end_time if end_time > reached && !earlier.has_stopped || !earlier.is_whole => {
                Ok(false)
            }
            _ => {
                let more = match earlier.has_stopped {
                    true => format!("its model stopped it at time {reached}"),
                    false => "a later --set run.end_time extends it".to_owned(),
                };
                let line = format!("{dir}: the run is finished, and stays as it is; {more}");
                match self.flags.json {
                    true => print(&earlier.summary).inspect(|()| note(self.flags.quiet, &line)),
                    false => print(&(line + "\n")),
                }
                .map(|()| true)
            }
        }
    }

    fn other_folder(&self) -> Option<&Path> {
        let is_another =
            |out: &&Path| fs::canonicalize(out).ok() != fs::canonicalize(&self.dir).ok();
        self.flags.out.as_deref().filter(is_another)
    }

    fn folder(&self, run: &mut Run) -> Result<Folder, Error> {
        let Some(out) = self.other_folder() else { return run.reopen(&self.dir, self.flags.force) };
        let folder = Folder::create(Some(out), self.flags.force, &[])?;
        if let Some(resumed) = &mut run.resumed {
            resumed.checkpoint = resumed.checkpoint.take().map(|it| it.copy_to(out)).transpose()?;
        }
        Ok(folder)
    }
}

fn execute(call: &Call, mut run: Run, folder: Option<Folder>, flags: &Flags) -> Result<(), Error> {
    let job = call.job;
    run.command = call.words.to_vec();
    // A rendezvous run has no checkpoints to stop with.
    match run.scenario().model.events() {
        Some(_) => signals::let_them_stop(),
        None => signals::let_them_end(),
    }
    let shown =
        || Ok(folder.iter().map(|it| it.path().as_os_str().to_owned()).collect::<OsString>());
    stuck::guard_run(job.broadcast(shown)?.as_ref());
    let start = run.checkpoint().and_then(|checkpoint| checkpoint.time()).unwrap_or(0.0);
    let span = run.seconds(start)..run.seconds(run.end_time());
    let mut meter = (!flags.quiet && job.rank() == 0).then(|| Meter::new(span));
    let mut show = |progress: Progress| meter.iter_mut().for_each(|meter| meter.show(progress));
    let ended = guest::execute(job, &run, folder.as_ref(), call.stop, &mut show);
    drop(meter);
    let (Some(ended), Some(folder)) = (ended?, folder) else { return Ok(()) };

    // The results are printed even if the disk has no room for them.
    let written = guest::publish(&run, &folder, &ended);
    if flags.json {
        print(&ended.summary.to_json())?;
    } else if let Ok(outcome) = &ended.outcome {
        print(&run.describe(|model| report::text::readable(&ended.summary, outcome, model)))?;
        if let Ok(advice) = &written {
            print(&format!(
                "{advice}\nThe profile of every LP is in {}: open report.html\n",
                folder.path().display()
            ))?;
        }
    }
    ended.outcome?;
    ended.unwritten.map_or(written.map(drop), Err)?;
    ended.summary.stopped_at.map_or(Ok(()), |time| {
        Err(Error::Stopped(format!(
            "stopped at time {time} with a checkpoint; to continue:\n  {}",
            resume_command(call, folder.path())
        )))
    })
}

fn resume_command(call: &Call, folder: &Path) -> String {
    let program = call.words.first().map_or("timewarp", String::as_str);
    command::line(call.job.ranks(), [program, "resume", &command::path(folder)])
}
