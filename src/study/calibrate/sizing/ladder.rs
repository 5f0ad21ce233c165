//! One LP's search for the least whole value that meets every target, from one noisy run at a time.

use std::collections::BTreeMap;

use crate::study::{
    calibrate::Target,
    sweep::{Estimate, student},
};

/// A mean is never called clear on fewer runs.
const LEAST_RUNS: usize = 3;

/// A probability is judged once its target stands for so many events. Its interval is then about as
/// wide as the change that one more server makes to a loss system.
const ENOUGH_EVENTS: f64 = 10.0;

/// What one run gave an LP for one target: the figure, and its trials if it is a probability.
pub(super) type Reading = (f64, Option<f64>);

/// What the runs at one value gave for one target.
#[derive(Clone, Default)]
pub(super) struct Evidence {
    runs: usize,
    mean: f64,
    squares: f64,
    pub(super) trials: Option<f64>,
}

impl Evidence {
    fn add(&mut self, (figure, trials): Reading) {
        let step = figure - self.mean;
        self.runs += 1;
        self.mean += step / self.runs as f64;
        self.squares += step * (figure - self.mean);
        self.trials = trials.map(|trials| trials + self.trials.unwrap_or(0.0));
    }

    fn standard_error(&self) -> f64 {
        (self.squares / (self.runs as f64 - 1.0) / self.runs as f64).sqrt()
    }

    pub(super) fn estimate(&self) -> Estimate {
        Estimate { mean: self.mean, ci95: student(self.runs) * self.standard_error() }
    }

    /// By how many standard errors the mean is on the target's good side.
    fn margin(&self, target: &Target) -> f64 {
        // Runs that have seen next to no events show no spread, but chance could have given some.
        let chance =
            self.trials.map_or(0.0, |it| (target.value * (1.0 - target.value) / it).sqrt());
        let error = self.standard_error().max(chance);
        match target.slack(self.mean) / error {
            margin if self.runs >= LEAST_RUNS && !margin.is_nan() => margin,
            _ if self.runs >= LEAST_RUNS && error == 0.0 => f64::INFINITY,
            _ => 0.0,
        }
    }

    /// How many times as long the runs must be to judge the target, if they were too short. That is
    /// infinite if no length is known to do.
    pub(super) fn shortfall(&self, target: &Target) -> Option<f64> {
        let factor = match self.trials {
            Some(trials) => {
                let rarer = |share: f64| share.min(1.0 - share).max(0.0);
                ENOUGH_EVENTS / (trials * rarer(target.value).max(rarer(self.mean)))
            }
            None if self.margin(target).abs() > CLEAR => 0.0,
            None => ENOUGH_EVENTS * (self.standard_error() / target.value).powi(2),
        };
        (factor > 1.0).then_some(factor)
    }
}

/// So many standard errors settle on which side of a target a mean lies.
const CLEAR: f64 = 4.0;

pub(super) struct Ladder {
    /// While bisecting, the ends that are left. Afterwards, the whole range.
    range: [i64; 2],
    /// The least value that is not known to miss.
    pub(super) value: i64,
    /// For each value that has been tried, and each target.
    rungs: BTreeMap<i64, Vec<Evidence>>,
}

impl Ladder {
    pub(super) fn new(range: [i64; 2]) -> Self {
        Self { range, value: range[1], rungs: BTreeMap::new() }
    }

    pub(super) fn middle(&self) -> i64 {
        self.range[0] + (self.range[1] - self.range[0]) / 2
    }

    /// Halves the range by one run at its middle. Returns whether more than one value is left.
    pub(super) fn bisect(&mut self, targets: &[Target], readings: &[Reading]) -> bool {
        let meets = targets.iter().zip(readings).all(|(target, it)| target.slack(it.0) >= 0.0);
        let ([low, high], middle) = (self.range, self.middle());
        self.range = if meets { [low, middle] } else { [high.min(middle + 1), high] };
        self.value = self.range[1];
        self.range[0] < self.range[1]
    }

    /// Forgets the runs so far.
    pub(super) fn restart(&mut self, range: [i64; 2]) {
        *self = Self { value: self.value, ..Self::new(range) };
    }

    pub(super) fn add(&mut self, value: i64, readings: &[Reading]) {
        let rung = self.rungs.entry(value).or_insert(vec![Evidence::default(); readings.len()]);
        rung.iter_mut().zip(readings).for_each(|(evidence, &reading)| evidence.add(reading));
    }

    /// Moves to the least value that is not known to miss.
    pub(super) fn climb(&mut self, targets: &[Target]) {
        while self.value > self.range[0] && self.meets(self.value - 1, targets) == Some(true) {
            self.value -= 1;
        }
        while self.raise(targets) {}
    }

    /// Goes up by one if the present value misses, and returns whether it has.
    pub(super) fn raise(&mut self, targets: &[Target]) -> bool {
        let rises = self.value < self.range[1] && self.meets(self.value, targets) == Some(false);
        self.value += i64::from(rises);
        rises
    }

    /// None if the value has not been tried.
    pub(super) fn meets(&self, value: i64, targets: &[Target]) -> Option<bool> {
        let rung = self.rungs.get(&value)?;
        Some(rung.iter().zip(targets).all(|(it, target)| target.slack(it.mean) >= 0.0))
    }

    /// Of the present value and the one below, that which is not yet clear and has had fewer runs.
    /// None if both are clear.
    pub(super) fn doubt(&self, targets: &[Target]) -> Option<i64> {
        let certainty = |value: i64| {
            let Some(rung) = self.rungs.get(&value) else { return (0.0, 0) };
            let margins = rung.iter().zip(targets).map(|(it, target)| it.margin(target));
            let (margin, runs) = (margins.fold(f64::INFINITY, f64::min).abs(), rung[0].runs);
            (margin, runs)
        };
        let values = [self.value, self.value - 1].into_iter().filter(|&it| it >= self.range[0]);
        let doubted = values.map(|value| (certainty(value), value)).filter(|it| it.0.0 < CLEAR);
        // A value that lies at the target never becomes clear, and must not take every run.
        doubted.min_by_key(|&((_, runs), _)| runs).map(|(_, value)| value)
    }

    /// What the runs at the present value gave, for each target.
    pub(super) fn evidence(&self) -> &[Evidence] {
        self.rungs.get(&self.value).map_or(&[], Vec::as_slice)
    }

    pub(super) fn runs(&self) -> usize {
        self.evidence().first().map_or(0, |evidence| evidence.runs)
    }
}
