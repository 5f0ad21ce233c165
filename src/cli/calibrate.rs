//! `timewarp calibrate`.

use std::path::PathBuf;

use super::{Call, Flags, sweep::conduct};
use crate::{
    Error,
    study::{
        calibrate::{self, Calibration, Effort, Range, Target, sizing},
        sweep::{Study, to_json},
    },
};

#[derive(clap::Args)]
#[command(after_help = "An unfinished calibration in --out is continued, unless --force is given.")]
pub(super) struct Calibrate {
    /// The scenario file to run
    scenario: PathBuf,
    /// The key and where to look, such as 'model.call_gap=10 min..1h'
    #[arg(long, value_name = "KEY=LOW..HIGH")]
    vary: Range,
    /// Such as blocking_probability=1%; with <= or >=, a whole number errs on that side
    #[arg(long, value_name = "RESULT=VALUE", required = true)]
    target: Vec<Target>,
    /// Find each LP's least whole value that meets every --target in its own row, and write plan.csv
    #[arg(long, conflicts_with = "tolerance")]
    per_lp: bool,
    /// How closely to find the value, as a share of it
    #[arg(long, value_name = "SHARE", default_value = "1%", value_parser = tolerance)]
    tolerance: f64,
    /// The most runs to spend on any one mean [default: 30, or 15 with --per-lp]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(3..))]
    replications: Option<u16>,
    #[command(flatten)]
    flags: Flags,
}

fn tolerance(text: &str) -> Result<f64, String> {
    match calibrate::number(text)? {
        share @ 1e-4..=0.25 => Ok(share),
        _ => Err("it must be from 0.01% to 25%".to_owned()),
    }
}

impl Calibrate {
    pub(super) fn run(&self, call: &Call) -> Result<(), Error> {
        let replications = self.replications.unwrap_or(if self.per_lp { 15 } else { 30 }).into();
        if self.per_lp {
            let run =
                |it: &Study| sizing::run(call.job, it, &self.vary, &self.target, replications);
            return conduct(
                call,
                &self.scenario,
                &self.flags,
                run,
                [to_json, sizing::Plan::readable],
            );
        }
        let [target] = &self.target[..] else {
            return Err(Error::Input("--target: only --per-lp takes several".to_owned()));
        };
        let effort = Effort { tolerance: self.tolerance, replications };
        let run = |study: &Study| calibrate::run(call.job, study, &self.vary, target, effort);
        conduct(call, &self.scenario, &self.flags, run, [to_json, Calibration::readable])
    }
}
