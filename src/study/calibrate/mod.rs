//! The value of one key at which a result meets a target.

mod goal;
mod search;
pub(crate) mod sizing;
#[cfg(test)]
mod tests;

use std::sync::atomic::Ordering::Relaxed;

use serde::Serialize;

pub(crate) use goal::{Range, Target, number};
pub(crate) use search::Effort;

use super::sweep::{
    Conclusion, Inputs, Journal, Order, Study, Trial, six_digits, to_json, write_runs,
};
use crate::{
    Error,
    input::{Source, suggest},
    net::Job,
    store::files::write_text,
};
use search::{Answer, Search};

pub(super) const CALIBRATE_JSON: &str = "calibrate.json";

#[derive(Serialize)]
pub(crate) struct Calibration {
    key: String,
    result: String,
    target: f64,
    value: serde_json::Value,
    value_ci95: f64,
    achieved: f64,
    achieved_ci95: f64,
    /// Whether the noise let the search reach its tolerance.
    converged: bool,
    runs: Vec<Measurement>,
    #[serde(skip)]
    answer: Answer,
}

#[derive(Serialize)]
struct Measurement {
    value: serde_json::Value,
    seed: u64,
    achieved: f64,
}

/// Every rank goes through the same search, on the figures of rank 0, which gets the conclusion.
pub(crate) fn run(
    job: &dyn Job,
    study: &Study,
    range: &Range,
    target: &Target,
    effort: Effort,
) -> Result<Option<Conclusion<Calibration>>, Error> {
    let mut journal = None;
    let (inputs, seed, whole) = job.broadcast(|| {
        let checked = check_range(study, range)?;
        journal = Some(Journal::open(study, "calibrate", &checked.0)?);
        Ok(checked)
    })?;
    let number = |value: f64| if whole { (value as i64).into() } else { value.into() };
    let (mut orders, mut runs) = (Vec::new(), Vec::new());
    let mut measure = |value: f64| {
        // Every run has a seed of its own, so that their errors are independent.
        let order = Order::new(range.set(value), seed, orders.len());
        let is_known = job.broadcast(|| match &journal {
            Some(_) if study.stop.load(Relaxed) => Err(Error::Stopped(String::new())),
            _ => Ok(journal.iter().any(|journal| journal.get(&order).is_some())),
        })?;
        let ran = (!is_known).then(|| inputs.run(job, study.kinds, &order, None, study.stop));
        let achieved = job.broadcast(|| {
            let journal = journal.as_mut().expect("rank 0 keeps the journal");
            match ran.unwrap_or(Ok(None)) {
                Ok(trial) => trial.into_iter().for_each(|trial| journal.add(trial)),
                Err(error) => return Err(blame(&order, error)),
            }
            let trial = journal.get(&order).expect("it was known, or has just run");
            let achieved = result(trial, &order, &target.result)?;
            let (count, name) = (orders.len() + 1, &target.result);
            (study.note)(&format!("run {count}: {order}: {name} is {}", six_digits(achieved)));
            Ok(achieved)
        })?;
        runs.push(Measurement { value: number(value), seed: order.seed, achieved });
        orders.push(order);
        Ok(achieved)
    };
    let answer = Search::new(range, target, effort, &mut measure).find(whole);
    let Some(journal) = journal else { return answer.map(|_| None) };

    let folder = journal.folder().to_owned();
    let trials = orders.iter().filter_map(|it| journal.get(it)).collect();
    let written = journal.hold().and_then(|folder| write_runs(folder, trials));
    let answer = match answer {
        Err(Error::Stopped(_)) => return Err(journal.stopped()),
        answer => answer?,
    };
    let findings = Calibration {
        key: range.key.clone(),
        result: target.result.clone(),
        target: target.value,
        value: number(answer.value.mean),
        value_ci95: answer.value.ci95,
        achieved: answer.achieved.mean,
        achieved_ci95: answer.achieved.ci95,
        converged: answer.converged,
        runs,
        answer,
    };
    if !findings.converged {
        log::warn!(
            "the runs are too noisy to be sure of the value; lengthen run.end_time, or raise \
             --replications"
        );
    }
    let json = journal.hold().and_then(|it| write_text(it, CALIBRATE_JSON, &to_json(&findings)));
    let failure = written.and(json).and_then(|_| journal.close()).err();
    Ok(Some(Conclusion { findings, folder, failure }))
}

/// An error that names the run which has met it.
fn blame(order: &Order, error: Error) -> Error {
    match error {
        Error::Stopped(_) => error,
        Error::Input(cause) => Error::Input(format!("with {order}: {cause}")),
        _ => Error::Run(format!("with {order}: {error}")),
    }
}

/// Checks both ends. Returns the inputs, the first seed, and whether the key is a whole number.
fn check_range(study: &Study, range: &Range) -> Result<(Inputs, u64, bool), Error> {
    let mut inputs = Inputs::new(Source::from_file(study.scenario, study.overrides)?);
    let mut admit = |value| inputs.admit(study.kinds, &range.set(value));
    let seed = admit(range.low).and(admit(range.high))?.options.seed;
    // `600..3600` may be either, so the scenario is asked whether it takes a fraction.
    let whole =
        range.low.fract() == 0.0 && range.high.fract() == 0.0 && admit(range.low + 0.5).is_err();
    Ok((inputs, seed, whole))
}

fn result(trial: &Trial, order: &Order, name: &str) -> Result<f64, Error> {
    if trial.results.get(name).is_none() {
        let advice = suggest(name, trial.results.names());
        return Err(Error::Input(format!("--target {name}: unknown result; {advice}")));
    }
    let no_number =
        || Error::Input(format!("with {order}, {name} is not a number; narrow the range"));
    Some(trial.result(name)).filter(|result| result.is_finite()).ok_or_else(no_number)
}

impl Calibration {
    pub(crate) fn readable(&self) -> String {
        let Self { key, result, answer, .. } = self;
        let mut text = format!("{key} = {}\n\n", answer.value);
        let rows = [(answer.value.mean, answer.achieved)].into_iter().chain(answer.other_side);
        for (value, achieved) in rows {
            text += &format!("  at {}, {result} is {achieved}\n", six_digits(value));
        }
        let (target, runs) = (six_digits(self.target), self.runs.len());
        text + &format!("  the target is {target}\n\n{runs} runs; ± is a 95% confidence interval\n")
    }
}
