//! `timewarp analyze`.

use std::path::PathBuf;

use clap::value_parser;
use serde::Deserialize;

use super::{Flags, print, progress::Meter};
use crate::{
    Error, InputFile, Seconds,
    analysis::{
        self, Analysis, AnalysisReport, Assumptions, Costs, Nulls, Simulated, Subject, Trace,
    },
    placement::Mapping,
    run::Kind,
    store::Folder,
};

#[derive(clap::Args)]
pub(super) struct Analyze {
    /// The scenario to run sequentially
    #[arg(required_unless_present = "trace")]
    scenario: Option<PathBuf>,
    /// A CSV file of executed events, with the columns id, lp, time and parent
    #[arg(long, value_name = "FILE", conflicts_with_all = ["scenario", "set"])]
    trace: Option<PathBuf>,
    /// Share this many processors [default: one for each LP]
    #[arg(long, value_name = "K", value_parser = value_parser!(u32).range(1..=1 << 20))]
    processors: Option<u32>,
    /// How LPs share processors: auto, block, round-robin or a METIS partition file
    #[arg(long)]
    mapping: Option<String>,
    /// When to send null messages [default: every-event if there is lookahead]
    #[arg(long, value_name = "POLICY")]
    nulls: Option<Nulls>,
    /// What an event costs: unit, measured, or an amount such as 2us [default: as given, or unit]
    #[arg(long, value_parser = costs)]
    cost: Option<Costs>,
    /// What a message's travel costs: measured, or an amount [default: as given, or 0]
    #[arg(long, value_name = "COST", value_parser = delay)]
    delay: Option<Delay>,
    /// What detecting and breaking a deadlock costs
    #[arg(long, value_name = "COST", value_parser = amount, default_value = "0")]
    deadlock_cost: f64,
    /// Assume this lookahead for every LP [default: the model's or the trace's]
    #[arg(long, value_name = "TIME", value_parser = time)]
    lookahead: Option<f64>,
    /// The width of interval ordering [default: the mean time between an LP's events]
    #[arg(long, value_name = "TIME", value_parser = amount)]
    interval: Option<f64>,
    #[command(flatten)]
    flags: Flags,
}

#[derive(Clone, Copy)]
enum Delay {
    Each(f64),
    Measured,
}

impl Analyze {
    pub(super) fn run(&self, kinds: &[Kind]) -> Result<(), Error> {
        let (assumed, flags) = (self.assumptions()?, &self.flags);
        let subject = self.subject(kinds)?;
        let analysis = Analysis::prepare(&*subject, assumed)?;
        let folder = Folder::create(flags.out.as_deref(), flags.force, &AnalysisReport::FILES)?;

        let mut meter = (!flags.quiet).then(|| Meter::new(0.0..subject.end_time()));
        let report =
            analysis.run(&mut |progress| meter.iter_mut().for_each(|meter| meter.show(progress)));
        drop(meter);
        let closed = folder.close();
        let report = report?;

        // The findings are printed even if the disk has no room for them.
        let written = report.write(folder.path());
        match flags.json {
            true => print(&report.to_json())?,
            false => print(&(report.readable() + written.as_deref().unwrap_or_default()))?,
        }
        written.and(closed)
    }

    fn assumptions(&self) -> Result<Assumptions, Error> {
        let costs = self.cost.unwrap_or(Costs::Given);
        let is_unit = costs == Costs::Each(1.0) || costs == Costs::Given && self.trace.is_none();
        if costs == Costs::Measured && self.trace.is_some() {
            let cause =
                "--cost measured needs a scenario; a trace gives costs in its column `cost`";
            return Err(Error::Input(cause.to_owned()));
        }
        let delay = match self.delay {
            Some(Delay::Measured) if is_unit => {
                let cause = "--delay measured is in seconds, so events need a cost in seconds too: \
                             add --cost measured, or one such as --cost 2us";
                return Err(Error::Input(cause.to_owned()));
            }
            Some(Delay::Measured) => Some(analysis::between_threads()?),
            Some(Delay::Each(delay)) => Some(delay),
            None => None,
        };
        let Self { nulls, deadlock_cost, lookahead, interval, .. } = *self;
        let processors = self.processors.map(|count| count as usize);
        Ok(Assumptions { processors, nulls, costs, delay, deadlock_cost, lookahead, interval })
    }

    fn subject(&self, kinds: &[Kind]) -> Result<Box<dyn Subject>, Error> {
        let Some(trace) = &self.trace else {
            let mut overrides = self.flags.set.clone();
            let quoted = self.mapping.as_deref().map(toml::Value::from);
            overrides.extend(quoted.map(|mapping| format!("engine.mapping={mapping}")));
            let scenario = self.scenario.clone().unwrap_or_default();
            let name = scenario.to_string_lossy();
            let is_table =
                [".csv", ".tsv", ".csv.gz"].iter().any(|end| name.to_lowercase().ends_with(end));
            return match Simulated::read(kinds, &scenario, &overrides) {
                Ok(simulated) => Ok(Box::new(simulated)),
                Err(_) if is_table => Err(Error::Input(format!(
                    "{name}: it is not a scenario; to analyze a trace, put --trace before it"
                ))),
                Err(error) => Err(error),
            };
        };
        let out = self.flags.out.as_deref().and_then(|out| out.canonicalize().ok());
        if out.is_some() && trace.canonicalize().is_ok_and(|file| file.parent() == out.as_deref()) {
            let cause =
                "it lies in the output folder, whose results would be lost; choose another --out";
            return Err(Error::Input(format!("{}: {cause}", trace.display())));
        }
        let mapping = match self.mapping.as_deref() {
            None | Some("auto") => Mapping::Auto,
            Some("block") => Mapping::Block,
            Some("round-robin") => Mapping::RoundRobin,
            Some(file) => Mapping::File(InputFile::read(file.as_ref())?),
        };
        Ok(Box::new(Trace::survey(trace, mapping)?))
    }
}

pub(super) fn time(text: &str) -> Result<f64, String> {
    let seconds = Seconds::deserialize(toml::Value::from(text));
    seconds.map(|Seconds(time)| time).map_err(|cause| cause.message().to_owned())
}

fn amount(text: &str) -> Result<f64, String> {
    Some(time(text)?)
        .filter(|&amount| amount < analysis::MAX_COST)
        .ok_or_else(|| "must be finite".to_owned())
}

fn costs(text: &str) -> Result<Costs, String> {
    match text {
        "unit" => Ok(Costs::Each(1.0)),
        "measured" => Ok(Costs::Measured),
        _ => amount(text).map(Costs::Each),
    }
}

fn delay(text: &str) -> Result<Delay, String> {
    if text == "measured" { Ok(Delay::Measured) } else { amount(text).map(Delay::Each) }
}
