//! `--precision`: how many replications a point needs.

use std::str::FromStr;

use super::{Estimate, Trial};
use crate::{Error, input::suggest};

/// Fewer runs say too little about their own spread.
const LEAST_RUNS: usize = 5;

/// One `--precision RESULT=5%`.
#[derive(Clone, Debug)]
pub(crate) struct Precision {
    pub(super) name: String,
    /// The most that half of the interval may be: a share of the mean, or else in the result's unit.
    half_width: f64,
    is_relative: bool,
}

impl FromStr for Precision {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let form = "write it as RESULT=5%, or as RESULT=0.001 in the result's own unit";
        let (name, width) = text.rsplit_once('=').ok_or(form)?;
        let share = width.trim().strip_suffix('%');
        let number: f64 = share.unwrap_or(width).trim().parse().map_err(|_| form)?;
        if !(number > 0.0 && number.is_finite()) {
            return Err("the precision must be above 0".to_owned());
        }
        let half_width = if share.is_some() { number / 100.0 } else { number };
        Ok(Self { name: name.trim().to_owned(), half_width, is_relative: share.is_some() })
    }
}

impl Precision {
    /// A result's name goes before the engine's, which may have the prefix `engine_`.
    fn figure(&self, run: &Trial) -> Option<serde_json::Value> {
        let of_engine = self.name.strip_prefix("engine_").unwrap_or(&self.name);
        run.results.get(&self.name).or(run.engine.get(of_engine))
    }

    /// Refuses a name that a run does not have.
    pub(super) fn check(&self, run: &Trial) -> Result<(), Error> {
        let known = run.results.names().chain(run.engine.names());
        let unknown = || {
            let advice = suggest(&self.name, known);
            Error::Input(format!("--precision {}: a run has no such result; {advice}", self.name))
        };
        self.figure(run).map(drop).ok_or_else(unknown)
    }

    fn sample(&self, run: &Trial) -> f64 {
        self.figure(run).and_then(|it| it.as_f64()).unwrap_or(f64::NAN)
    }

    /// Runs that have seen no event tell nothing about a share of the mean.
    fn is_met(&self, samples: &[f64]) -> bool {
        let Estimate { mean, ci95 } = Estimate::of(samples);
        let most = if self.is_relative { self.half_width * mean.abs() } else { self.half_width };
        ci95 <= most && most > 0.0
    }
}

/// Follows one point's runs in the order of their seeds, and so does not depend on which ends first.
pub(super) struct Stopping {
    /// The replications that have been seen, and each goal's samples from them.
    pub(super) seen: usize,
    samples: Vec<Vec<f64>>,
    pub(super) is_met: bool,
}

impl Stopping {
    pub(super) fn new(goals: &[Precision]) -> Self {
        Self { seen: 0, samples: vec![Vec::new(); goals.len()], is_met: false }
    }

    /// Takes the next replication, which has no trial if it has failed.
    pub(super) fn see(&mut self, goals: &[Precision], run: Option<&Trial>) {
        self.seen += 1;
        let pairs = goals.iter().zip(&mut self.samples);
        pairs.for_each(|(goal, samples)| samples.extend(run.map(|run| goal.sample(run))));
        self.is_met = self.samples.first().is_some_and(|samples| samples.len() >= LEAST_RUNS)
            && goals.iter().zip(&self.samples).all(|(goal, samples)| goal.is_met(samples));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_precision_is_a_share_of_the_mean_or_a_width_and_zeros_meet_no_share() {
        let is_met =
            |goal: &str, samples: &[f64]| goal.parse::<Precision>().unwrap().is_met(samples);
        // The interval is 3 ± 1.963.
        let samples = [1.0, 2.0, 3.0, 4.0, 5.0];
        assert_eq!(
            ["x=66%", "x=65 %", "x=2", "x=1.9"].map(|it| is_met(it, &samples)),
            [true, false, true, false]
        );
        assert!(!is_met("x=5%", &[0.0; 9]) && !is_met("x=5%", &[f64::NAN; 9]));
        assert!(
            ["x", "x=", "x=0", "x=-1%", "x=nan"].iter().all(|it| it.parse::<Precision>().is_err())
        );
    }
}
