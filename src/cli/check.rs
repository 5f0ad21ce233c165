//! `timewarp check`.

use std::{path::PathBuf, sync::atomic::AtomicBool, time::Duration};

use serde::Serialize;

use super::{print, stuck, sweep::note};
use crate::{
    Error,
    check::{Assessment, Checker, RunLimit},
    input::Source,
    net::Solo,
    report::text::grouped,
    run::{Kind, Run},
    study::sweep::{six_digits, to_json},
};

/// The later stages take about ten times as long as the sequential run that this bounds.
const QUICK: RunLimit = RunLimit { events: 200_000, wall: Duration::from_millis(500) };

#[derive(clap::Args)]
pub(super) struct Check {
    /// The scenario file to check
    scenario: PathBuf,
    /// How many events to test, or `all` [default: 200000, or fewer if they are slow]
    #[arg(long, value_name = "N", value_parser = events)]
    events: Option<u64>,
    /// Override a key, such as --set model.channels=4
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Print JSON instead of the readable summary
    #[arg(long)]
    json: bool,
    /// Show no progress
    #[arg(long)]
    quiet: bool,
}

fn events(text: &str) -> Result<u64, &'static str> {
    match text.parse::<f64>() {
        Ok(count) if count >= 1.0 && count.fract() == 0.0 => Ok(count as u64),
        _ if text == "all" => Ok(u64::MAX),
        _ => Err("it must be a whole number above 0, or `all`"),
    }
}

#[derive(Serialize)]
struct Json<'a> {
    status: &'static str,
    #[serde(flatten)]
    assessment: Option<&'a Assessment>,
}

impl Check {
    pub(super) fn run(&self, kinds: &[Kind], checkers: &[(&str, Checker)]) -> Result<(), Error> {
        stuck::guard_check();
        let source = Source::from_file(&self.scenario, &self.set)?;
        let run = Run::prepare(&Solo, kinds, || Ok(source.clone()))?;
        let kind = run.scenario().resolved["model"]["kind"].clone();
        if run.scenario().model.events().is_none() {
            note(self.quiet, "running the scenario");
            run.execute(&Solo, None, &AtomicBool::new(false), &mut |_| {})?
                .map(|it| it.outcome)
                .transpose()?;
            return self.conclude(None);
        }
        drop(run);
        let limit = self.events.map_or(QUICK, |events| RunLimit { events, wall: Duration::MAX });
        let assessment =
            checkers.iter().filter(|(name, _)| kind == *name).find_map(|(_, checker)| {
                checker(&source, limit, &mut |stage| note(self.quiet, stage)).transpose()
            });
        self.conclude(assessment.transpose()?.as_ref())
    }

    /// A rendezvous model has no assessment.
    fn conclude(&self, assessment: Option<&Assessment>) -> Result<(), Error> {
        let divergence = assessment.and_then(|assessment| assessment.divergence.as_ref());
        if self.json {
            let status = if divergence.is_some() { "diverged" } else { "passed" };
            print(&to_json(&Json { status, assessment }))?;
        } else {
            let ran =
                || "It ran to its end. A rendezvous model gets no rollback test.\n".to_owned();
            let tried = assessment.map_or_else(ran, readable);
            print(&format!("{} is valid\n\n{tried}", self.scenario.display()))?;
        }
        divergence.map_or(Ok(()), |divergence| Err(Error::Run(divergence.to_string())))
    }
}

fn readable(assessment: &Assessment) -> String {
    let Assessment { round_trips: trips, timewarp, .. } = assessment;
    let reach = match assessment.stopped_at {
        Some(time) => format!("up to time {} (--events goes further)", six_digits(time)),
        None => "the whole run".to_owned(),
    };
    let [lps, events, rollbacks, repeated] = [
        assessment.lps.into(),
        assessment.events,
        assessment.forced_rollbacks,
        assessment.repeated_events,
    ]
    .map(grouped);
    let [states, sent, records] = [trips.states, trips.events, trips.records].map(grouped);
    let [runs, episodes, undone] =
        [timewarp.runs, timewarp.rollbacks, timewarp.rolled_back].map(grouped);
    let conclusion = match assessment.divergence {
        Some(_) => "The model is not safe to roll back.",
        None if assessment.events == 0 => "No event comes before run.end_time, so none was tested.",
        None => "Every repeat matched the sequential run.",
    };
    let rows = [
        format!("sequential run    {events} events on {lps} LPs, {reach}"),
        format!("forced rollbacks  {rollbacks}, which repeated {repeated} events"),
        format!("round trips       {states} states, {sent} events, {records} records"),
        format!("Time Warp runs    {runs}, with {undone} events undone in {episodes} rollbacks"),
    ];
    format!("Tried\n  {}\n\n{conclusion}\n", rows.join("\n  "))
}
