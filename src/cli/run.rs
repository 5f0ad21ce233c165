//! `timewarp SCENARIO.toml`.

use std::path::Path;

use super::{Options, print, progress::Meter};
use crate::{
    Error,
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
    let folder = (job.rank() == 0).then(|| Folder::create(options.out.as_deref(), options.force));
    let folder = job.agree(folder.transpose())?;

    let mut meter = (!options.quiet && job.rank() == 0).then(|| Meter::new(run.end_time()));
    let mut show = |progress| meter.iter_mut().for_each(|meter| meter.show(progress));
    let report = run.execute(job, folder.as_ref().map(Folder::path), &mut show)?;
    drop(meter);
    let (Some(report), Some(folder)) = (report, folder) else { return Ok(()) };

    // The results are printed even if the disk has no room for them.
    let written = folder.write(&run, &report);
    if options.json {
        print(&report.summary.to_json())?;
    } else if let Ok(outcome) = &report.outcome {
        print(&run.describe(|subject| profile::readable(&report.summary, outcome, subject)))?;
        if written.is_ok() {
            print(&format!("\nThe profile of every LP is in {}\n", folder.path().display()))?;
        }
    }
    report.outcome.and(written)
}
