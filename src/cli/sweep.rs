//! `timewarp sweep`.

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
};

use super::{Call, Flags, print, signals, stuck};
use crate::{
    Error,
    base::field::printable,
    study::sweep::{self, Axis, Conclusion, Design, Findings, Precision, Study},
};

#[derive(clap::Args)]
#[command(after_help = "An unfinished sweep in --out is continued, unless --force is given.")]
pub(super) struct Sweep {
    /// The scenario file to run
    scenario: PathBuf,
    /// A key and its values, such as model.channels=8,10,12; repeat it for a grid
    #[arg(long, value_name = "KEY=A,B,C")]
    vary: Vec<Axis>,
    /// Runs at each point, with seeds that count up from run.seed [default: 5, or at most 100 with
    /// --precision]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    replications: Option<u32>,
    /// Add replications until half of this result's 95% interval is at most so much of its mean
    #[arg(long, value_name = "RESULT=5%")]
    precision: Vec<Precision>,
    /// Also write lps.csv, with each LP's means and intervals, and map them
    #[arg(long)]
    per_lp: bool,
    /// Run one at a time, each on all the job's ranks or cores
    #[arg(long)]
    all_workers: bool,
    #[command(flatten)]
    flags: Flags,
}

impl Sweep {
    pub(super) fn run(&self, call: &Call) -> Result<(), Error> {
        let usual = if self.precision.is_empty() { 5 } else { 100 };
        let design = Design {
            axes: &self.vary,
            replications: self.replications.unwrap_or(usual) as usize,
            precision: &self.precision,
            per_lp: self.per_lp,
            all_workers: self.all_workers,
        };
        let run = |study: &Study| sweep::run(call.job, study, &design);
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
        let _ = io::stderr().write_all((printable(line) + "\n").as_bytes());
    }
}
