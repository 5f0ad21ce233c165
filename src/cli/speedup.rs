//! `timewarp speedup`.

use std::path::PathBuf;

use clap::{ValueEnum, value_parser};

use super::{Call, Flags, analyze::time, sweep::conduct};
use crate::{
    Error,
    net::cluster::{Conditions, Costs},
    study::{
        speedup::{self, Comparison, Curve},
        sweep::{Axis, Study},
    },
};

/// As for `engine.threads`. A virtual cluster takes more, for which it needs memory but no threads.
const MOST_REAL_THREADS: usize = 1024;

#[derive(clap::Args)]
#[command(after_help = "An unfinished curve in --out is continued, unless --force is given.")]
pub(super) struct Speedup {
    /// The scenario file to run
    scenario: PathBuf,
    /// The numbers of workers to try, such as 2,4,8
    #[arg(long, value_name = "N,N,...", value_delimiter = ',', required = true)]
    #[arg(value_parser = value_parser!(u32).range(1..=4096))]
    workers: Vec<u32>,
    /// A key and its values, such as model.channels=8,10,12; repeat it for a grid
    #[arg(long, value_name = "KEY=A,B,C")]
    vary: Vec<Axis>,
    /// How often to time each run, with the same seed [default: 3, or 1 with --virtual]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
    replications: Option<u16>,
    /// Also write lps.csv, with each LP's means and intervals over the replications, and map them
    #[arg(long)]
    per_lp: bool,
    /// Predict on a virtual cluster, in this process, instead of measuring
    #[arg(long = "virtual")]
    predicts: bool,
    /// A packet's time on the way [default: 2 us]
    #[arg(long, value_name = "DURATION", requires = "predicts", value_parser = delay)]
    latency: Option<f64>,
    /// A packet's processor time at each end [default: 0.5 us]
    #[arg(long, value_name = "DURATION", requires = "predicts", value_parser = delay)]
    overhead: Option<f64>,
    /// Spread the ranks over N hosts, within which packets are fast [default: one for each rank]
    #[arg(long, value_name = "N", requires = "predicts")]
    #[arg(value_parser = value_parser!(u32).range(1..=4096))]
    hosts: Option<u32>,
    /// What a virtual rank is charged for its computing [default: measured]
    #[arg(long, requires = "predicts")]
    costs: Option<Charge>,
    /// How many times as long the first virtual ranks take over everything, such as 2,1.5
    #[arg(long, value_name = "X,X,...", value_delimiter = ',', requires = "predicts")]
    #[arg(value_parser = slowdown)]
    slowdowns: Vec<f64>,
    #[command(flatten)]
    flags: Flags,
}

#[derive(Clone, Copy, ValueEnum)]
enum Charge {
    /// What short trials of the model take on this machine
    Measured,
    /// Those of the PCS model, whatever the model, so that a prediction repeats exactly
    Fixed,
}

fn delay(text: &str) -> Result<f64, String> {
    Some(time(text)?)
        .filter(|&seconds| seconds <= 1.0)
        .ok_or_else(|| "it must be at most 1 s; give it a unit, as in 50us".to_owned())
}

fn slowdown(text: &str) -> Result<f64, String> {
    let factor = text.trim().parse().ok().filter(|factor| (1.0..=1000.0).contains(factor));
    factor.ok_or_else(|| "it must be a number from 1 to 1000".to_owned())
}

impl Speedup {
    pub(super) fn run(&self, call: &Call) -> Result<(), Error> {
        let mut workers: Vec<usize> = self.workers.iter().map(|&count| count as usize).collect();
        workers.sort_unstable();
        workers.dedup();
        if !self.predicts && call.job.ranks() == 1 && workers.last() > Some(&MOST_REAL_THREADS) {
            return Err(Error::Input(format!(
                "--workers: a process runs at most {MOST_REAL_THREADS} threads; add --virtual"
            )));
        }
        let costs =
            if let Some(Charge::Fixed) = self.costs { Costs::Fixed } else { Costs::Measured };
        let usual = Conditions::fast();
        let (latency, overhead) =
            (self.latency.unwrap_or(usual.latency), self.overhead.unwrap_or(usual.overhead));
        let comparison = Comparison {
            workers: &workers,
            axes: &self.vary,
            replications: self.replications.unwrap_or(if self.predicts { 1 } else { 3 }).into(),
            per_lp: self.per_lp,
            conditions: self.predicts.then(|| Conditions {
                hosts: self.hosts.map(|hosts| hosts as usize),
                slowdowns: self.slowdowns.clone(),
                ..Conditions::new(latency, overhead, costs)
            }),
        };
        let run = |study: &Study| speedup::run(call.job, study, &comparison);
        conduct(call, &self.scenario, &self.flags, run, [Curve::to_json, Curve::readable])
    }
}
