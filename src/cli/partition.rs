//! `timewarp partition DIR --parts N -o FILE`.

use std::{fs::File, io::Write, path::PathBuf};

use serde::Serialize;

use crate::{
    Error,
    input::{spare, text},
    placement,
    report::text::grouped,
    store::Measured,
    sys::disk,
};

/// With fewer samples for each LP than this, many of its neighbours go unseen.
const SAMPLES_PER_LP: u64 = 16;

#[derive(clap::Args)]
pub(super) struct Partition {
    /// The output folder of a run, sequential or parallel
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The workers to place the LPs on: ranks times threads [default: as many as the run had]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    parts: Option<u32>,
    /// The file to write, for engine.mapping
    #[arg(short, long, value_name = "FILE")]
    out: PathBuf,
    /// Overwrite FILE even if it is not a partition file
    #[arg(long)]
    force: bool,
    /// Print JSON instead of the readable comparison
    #[arg(long)]
    json: bool,
    /// Accepted as on other commands; there is no progress to hide
    #[arg(long, hide = true)]
    quiet: bool,
}

/// How a placement would do under the measured load and traffic.
#[derive(Clone, Copy, Serialize)]
struct Score {
    parts: usize,
    remote_events: u64,
    /// The heaviest and the lightest part's load over the mean.
    max_load: f64,
    min_load: f64,
}

impl Score {
    fn new(run: &Measured, assigned: &[u32], parts: usize) -> Self {
        let mut loads = vec![0.0; parts];
        assigned.iter().zip(&run.loads).for_each(|(&part, &n)| loads[part as usize] += n as f64);
        let mean = loads.iter().sum::<f64>() / parts as f64;
        let relative = || loads.iter().map(|load| if mean > 0.0 { load / mean } else { 1.0 });
        let cut =
            run.traffic.iter().filter(|(a, b, _)| assigned[*a as usize] != assigned[*b as usize]);
        Self {
            parts,
            remote_events: cut.fold(0, |sum, pair| sum.saturating_add(pair.2)),
            max_load: relative().fold(0.0, f64::max),
            min_load: relative().fold(f64::MAX, f64::min),
        }
    }

    fn row(&self, title: &str) -> String {
        let (parts, remote) = (self.parts, grouped(self.remote_events));
        let (least, most) = (self.min_load, self.max_load);
        format!("  {title:9}  {parts:>5}  {remote:>15}  {least:.2} to {most:.2}\n")
    }
}

impl Partition {
    pub(super) fn run(&self) -> Result<(), Error> {
        let run = Measured::read(&self.folder)?;
        let parts = self.parts.map_or(run.workers, |parts| parts as usize);
        if self.parts.is_none() && parts == 1 {
            let folder = self.folder.display();
            return Err(Error::Input(format!("{folder}: the run was sequential, so give --parts")));
        }
        spare(&self.out)?;
        self.refuse_to_overwrite()?;
        let mut assigned = placement::partition(&run.loads, &run.traffic, parts)?;
        let before = Score::new(&run, &run.parts, run.workers);
        let mut after = Score::new(&run, &assigned, parts);
        let kept = parts == run.workers
            && before.remote_events <= after.remote_events
            && before.max_load <= after.max_load.max(1.03);
        if kept {
            (assigned, after) = (run.parts.clone(), before);
        }

        let lines: String = assigned.iter().map(|part| format!("{part}\n")).collect();
        let fill = |mut file: File| file.write_all(lines.as_bytes()).map(|()| file);
        File::create(&self.out).and_then(fill).and_then(disk::close).map_err(|cause| {
            Error::Input(format!("{}: cannot write it: {cause}", self.out.display()))
        })?;
        warn_of_limits(&run, &after);
        let estimated = run.samples.is_some();
        if self.json {
            let json =
                serde_json::json!({ "before": before, "after": after, "estimated": estimated });
            return super::print(&format!("{json:#}\n"));
        }
        let mut text = "             parts    remote events  load over the mean\n".to_owned();
        text += &(before.row("the run") + &after.row("this file") + "\n");
        if estimated {
            text += "The remote events are estimated from a sample.\n";
        }
        if kept {
            text += "No better placement was found, so the file has the run's own.\n";
        }
        let file = self.out.display();
        super::print(&format!(
            "{text}Wrote {file}: give it as engine.mapping on {parts} workers.\n"
        ))
    }

    /// An earlier partition can be made again, so only other files are protected.
    fn refuse_to_overwrite(&self) -> Result<(), Error> {
        let is_partition = |text: String| text.lines().all(|line| line.parse::<u32>().is_ok());
        if self.force || !self.out.is_file() || text::read(&self.out).is_ok_and(is_partition) {
            return Ok(());
        }
        Err(Error::Input(format!(
            "{}: the file exists and is not a partition; add --force to overwrite it",
            self.out.display()
        )))
    }
}

fn warn_of_limits(run: &Measured, after: &Score) {
    let lps = run.loads.len();
    if after.parts > lps {
        log::warn!("there are only {lps} LPs, so some of the {} parts are empty", after.parts);
    } else if after.max_load > 1.1 {
        log::warn!("the load lies in too few LPs to be shared evenly by {} parts", after.parts);
    }
    if run.samples.is_some_and(|samples| samples < SAMPLES_PER_LP * lps as u64) {
        log::warn!(
            "the run sampled few events for {lps} LPs, so the cut may be poor and its estimate \
             too low; measure again with engine.profile=full"
        );
    }
}
