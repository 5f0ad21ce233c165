//! `timewarp sweep`.

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
};

use super::{Call, Flags, print, signals, stuck};
use crate::{
    Error,
    study::sweep::{self, Axis, Conclusion, Findings, Study},
};

#[derive(clap::Args)]
#[command(after_help = "An unfinished sweep in --out is continued, unless --force is given.")]
pub(super) struct Sweep {
    /// The scenario file to run
    scenario: PathBuf,
    /// A key and its values, such as model.channels=8,10,12; repeat it for a grid
    #[arg(long, value_name = "KEY=A,B,C", required = true)]
    vary: Vec<Axis>,
    /// Runs at each point, with seeds that count up from run.seed
    #[arg(long, value_name = "N", default_value_t = 5)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    replications: u32,
    #[command(flatten)]
    flags: Flags,
}

impl Sweep {
    pub(super) fn run(&self, call: &Call) -> Result<(), Error> {
        let run =
            |study: &Study| sweep::run(call.job, study, &self.vary, self.replications as usize);
        conduct(call, &self.scenario, &self.flags, run, [Findings::to_json, Findings::readable])
    }
}

/// Runs a study, and prints its findings in one of two forms.
pub(super) fn conduct<T>(
    call: &Call,
    scenario: &Path,
    flags: &Flags,
    run: impl FnOnce(&Study) -> Result<Option<Conclusion<T>>, Error>,
    [json, readable]: [fn(&T) -> String; 2],
) -> Result<(), Error> {
    signals::let_them_stop();
    stuck::guard_study();
    let (out, note) = (flags.out.as_deref(), &|line: &str| note(flags.quiet, line));
    let study = Study {
        command: call.words,
        kinds: call.kinds,
        scenario,
        overrides: &flags.set,
        out,
        force: flags.force,
        stop: call.stop,
        note,
    };
    let Some(Conclusion { findings, folder, failure }) = run(&study)? else { return Ok(()) };
    if flags.json {
        print(&json(&findings))?;
    } else {
        print(&format!("{}\nThe files are in {}\n", readable(&findings), folder.display()))?;
    }
    failure.map_or(Ok(()), Err)
}

/// A line of progress.
pub(super) fn note(quiet: bool, line: &str) {
    if !quiet {
        let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
    }
}
