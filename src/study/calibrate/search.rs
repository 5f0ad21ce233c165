//! Finding where a noisy result, which rises or falls with a value, crosses its target.
//!
//! A whole number is bisected, and each step repeated until its side is beyond doubt. A continuous
//! value is bisected with single runs, which noise can mislead only near the answer. From there it
//! is Robbins and Monro's "A Stochastic Approximation Method": by the measured slope, each run
//! gives an estimate of the answer, and the next run is made at the mean of those so far.

use std::cmp::Ordering;

use super::{Range, Target};
use crate::{
    Error,
    study::sweep::{Estimate, rounded, six_digits},
};

/// Fewer runs than this say too little of their spread.
const FEWEST: usize = 3;

/// A slope that this many pairs of runs cannot tell from zero is measured over a wider span.
const PAIRS: usize = 4;

/// The flanks are a probe on either side of the answer. The slope towards one is taken to be at
/// most this many times that towards the other, since noise can make one look flat.
const MOST_BEND: f64 = 20.0;

/// Near zero, the tolerance is a share of this part of the range instead of the value.
const SMALLEST_SCALE: f64 = 1e-3;

/// Student's interval is too narrow for a mean that ends when its spread looks small, and whose
/// slope is itself an estimate. On formulas with known noise, this factor restores its 95%.
const WIDENING: f64 = 1.2;

#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// The uncertainty to reach, as a share of the value.
    pub(crate) tolerance: f64,
    /// The most runs spent on any one mean.
    pub(crate) replications: usize,
}

#[derive(Debug)]
pub(super) struct Answer {
    /// A whole number has no interval.
    pub(super) value: Estimate,
    /// From runs at exactly that value.
    pub(super) achieved: Estimate,
    /// The whole number on the other side of the target, and its result.
    pub(super) other_side: Option<(f64, Estimate)>,
    pub(super) converged: bool,
}

/// The runs at one value.
#[derive(Clone)]
struct Probe {
    value: f64,
    results: Vec<f64>,
}

impl Probe {
    fn estimate(&self) -> Estimate {
        Estimate::of(&self.results)
    }
}

type Measure<'a> = &'a mut dyn FnMut(f64) -> Result<f64, Error>;

pub(super) struct Search<'a> {
    range: &'a Range,
    target: &'a Target,
    effort: Effort,
    measure: Measure<'a>,
}

impl<'a> Search<'a> {
    pub(super) fn new(
        range: &'a Range,
        target: &'a Target,
        effort: Effort,
        measure: Measure<'a>,
    ) -> Self {
        Self { range, target, effort, measure }
    }

    pub(super) fn find(mut self, whole: bool) -> Result<Answer, Error> {
        let mut ends = [self.probe(self.range.low, 1)?, self.probe(self.range.high, 1)?];
        if whole || !self.brackets(&ends) {
            ends.iter_mut().try_for_each(|end| self.settle(end))?;
        }
        if !self.brackets(&ends) {
            return self.at_an_end(&ends);
        }
        let rising = self.is_above(&ends[1]);
        if whole {
            return self.bisect(ends, None).map(|ends| self.choose(ends));
        }
        // If both flanks are on one side of the target, noise has misled the bisection.
        let mut runs = 1;
        loop {
            let [low, high] = self.bisect(ends.clone(), Some(runs))?;
            let start = low.value.midpoint(high.value);
            let (flanks, is_clear) = self.flanks(start, rising)?;
            let is_near = self.brackets(&flanks);
            if is_near || runs > FEWEST {
                let answer = self.refine(start, &flanks)?;
                return Ok(Answer { converged: answer.converged && is_clear && is_near, ..answer });
            }
            runs *= FEWEST;
        }
    }

    /// Each step has so many `runs`, or for a whole number as many as settle it.
    fn bisect(&mut self, mut ends: [Probe; 2], runs: Option<usize>) -> Result<[Probe; 2], Error> {
        while let Some(middle) = self.middle(ends[0].value, ends[1].value, runs.is_none()) {
            let mut probe = self.probe(middle, runs.unwrap_or(0))?;
            if runs.is_none() {
                self.settle(&mut probe)?;
            }
            let end = usize::from(self.is_above(&probe) == self.is_above(&ends[1]));
            ends[end] = probe;
        }
        Ok(ends)
    }

    fn probe(&mut self, value: f64, runs: usize) -> Result<Probe, Error> {
        let results = (0..runs).map(|_| (self.measure)(value)).collect::<Result<_, _>>()?;
        Ok(Probe { value, results })
    }

    /// Adds runs until the probe's side of the target is clear, or the effort is spent.
    fn settle(&mut self, probe: &mut Probe) -> Result<(), Error> {
        while probe.results.len() < self.effort.replications && !self.is_clear(probe) {
            probe.results.push((self.measure)(probe.value)?);
        }
        Ok(())
    }

    fn is_clear(&self, probe: &Probe) -> bool {
        let Estimate { mean, ci95 } = probe.estimate();
        probe.results.len() >= FEWEST && (mean - self.target.value).abs() >= ci95
    }

    /// A result that is exactly on the target is on the side that the target allows.
    fn is_above(&self, probe: &Probe) -> bool {
        let mean = probe.estimate().mean;
        mean > self.target.value || mean == self.target.value && self.target.side.is_gt()
    }

    fn miss(&self, probe: &Probe) -> f64 {
        (probe.estimate().mean - self.target.value).abs()
    }

    fn brackets(&self, [low, high]: &[Probe; 2]) -> bool {
        self.is_above(low) != self.is_above(high)
    }

    /// Both ends are on one side, so the target is met at the nearer one or nowhere.
    fn at_an_end(&self, [low, high]: &[Probe; 2]) -> Result<Answer, Error> {
        let nearer = if self.miss(low) <= self.miss(high) { low } else { high };
        let achieved = nearer.estimate();
        if self.miss(nearer) <= achieved.ci95 {
            let (value, converged) = (Estimate::of(&[nearer.value]), achieved.ci95 == 0.0);
            return Ok(Answer { value, achieved, other_side: None, converged });
        }
        let [low, high] =
            [low, high].map(|end| format!("{} at {}", end.estimate(), six_digits(end.value)));
        let side = if self.is_above(nearer) { "above" } else { "below" };
        Err(Error::Input(format!(
            "--vary {}: the range does not bracket the target: {} is {low} and {high}, both {side} \
             {}; widen or move the range",
            self.range.key,
            self.target.result,
            six_digits(self.target.value)
        )))
    }

    /// How far from `value` the answer may lie.
    fn slack(&self, value: f64) -> f64 {
        let Range { low, high, .. } = *self.range;
        let floor = if low > 0.0 || high < 0.0 { 0.0 } else { SMALLEST_SCALE * (high - low) };
        self.effort.tolerance * value.abs().max(floor)
    }

    /// The next value to try, or none if the ends are close enough.
    fn middle(&self, low: f64, high: f64, whole: bool) -> Option<f64> {
        // The tolerance is a ratio, so it is the ratio that is halved.
        let middle = if low > 0.0 { low.sqrt() * high.sqrt() } else { low.midpoint(high) };
        let middle = if whole { middle.round() } else { self.tidy(middle) };
        let narrow = high - low <= self.slack(middle) * if whole { 1.0 } else { 4.0 };
        (low < middle && middle < high && !narrow).then_some(middle)
    }

    /// A value within the range that is short enough to type.
    fn tidy(&self, value: f64) -> f64 {
        rounded(value, 6).clamp(self.range.low, self.range.high)
    }

    fn choose(&self, [low, high]: [Probe; 2]) -> Answer {
        let (takes_low, converged) = match self.target.side {
            Ordering::Equal => {
                // A side that is in doubt does no harm if the other number is far off.
                let [a, b] = [&low, &high].map(|end| (self.miss(end), end.estimate().ci95));
                let is_clear = self.is_clear(&low) && self.is_clear(&high);
                (a.0 <= b.0, is_clear || (a.0 - b.0).abs() > a.1.hypot(b.1))
            }
            side => {
                (self.is_above(&low) == side.is_gt(), self.is_clear(&low) && self.is_clear(&high))
            }
        };
        let (chosen, other) = if takes_low { (low, high) } else { (high, low) };
        let (value, achieved) = (Estimate::of(&[chosen.value]), chosen.estimate());
        Answer { value, achieved, other_side: Some((other.value, other.estimate())), converged }
    }

    fn refine(&mut self, start: f64, [left, right]: &[Probe; 2]) -> Result<Answer, Error> {
        let centre = self.probe(self.tidy(start), FEWEST)?;
        let (Curve { slope, bend }, target) = (curve([left, &centre, right]), self.target.value);
        let answer = |value: f64, result: f64| value - (result - target) / slope;
        let mut answers = Vec::from_iter(centre.results.iter().map(|&it| answer(centre.value, it)));
        let mut places = vec![centre.value; FEWEST];
        let (value, converged) = loop {
            let Estimate { mean, ci95: noise } = Estimate::of(&answers);
            let value = self.tidy(mean).clamp(left.value, right.value);
            // The slope holds only near where the runs were made.
            let (slack, distance) = (self.slack(value), (mean - Estimate::of(&places).mean).abs());
            let ci95 = WIDENING * noise + 0.5 * bend * distance * distance;
            let precise = noise <= slack && distance <= 2.0 * slack;
            // Among a few runs, a spread that is small by luck would often end the search.
            let is_sure = answers.len() >= 2 * FEWEST || 2.0 * noise <= slack;
            if precise && is_sure || answers.len() >= self.effort.replications {
                break (Estimate { mean: value, ci95 }, precise);
            }
            answers.push(answer(value, (self.measure)(value)?));
            places.push(value);
        };
        let achieved = self.probe(value.mean, FEWEST.max(answers.len() / 2))?.estimate();
        Ok(Answer { value, achieved, other_side: None, converged })
    }

    /// The nearest probes on either side whose difference stands out of the noise, and whether it
    /// does so clearly.
    fn flanks(&mut self, centre: f64, rising: bool) -> Result<([Probe; 2], bool), Error> {
        let (&Range { low, high, .. }, mut reach) = (self.range, 3.0 * self.slack(centre));
        loop {
            let is_widest = centre - reach <= low && centre + reach >= high;
            let mut flanks = [centre - reach, centre + reach]
                .map(|value| Probe { value: self.tidy(value), results: Vec::new() });
            let mut rises = Vec::new();
            while rises.len() < self.effort.replications {
                let [left, right] =
                    [(self.measure)(flanks[0].value)?, (self.measure)(flanks[1].value)?];
                flanks[0].results.push(left);
                flanks[1].results.push(right);
                rises.push(if rising { right - left } else { left - right });
                let Estimate { mean, ci95 } = Estimate::of(&rises);
                let is_clear = mean > 2.0 * ci95;
                let is_last = is_widest && rises.len() == self.effort.replications;
                if rises.len() >= FEWEST && is_clear || is_last && mean > ci95 {
                    return Ok((flanks, is_clear));
                }
                if !is_widest && rises.len() >= PAIRS && mean <= ci95 {
                    break;
                }
            }
            if is_widest {
                return Err(Error::Run(format!(
                    "noise hides how {} depends on {}; lengthen run.end_time, or widen the range",
                    self.target.result, self.range.key
                )));
            }
            reach *= 2.5;
        }
    }
}

/// How the result depends on the value, near one value.
struct Curve {
    slope: f64,
    /// The share by which the slope changes over one unit of the value.
    bend: f64,
}

/// An exponential curve through all three probes, at the middle one. A straight line would be far
/// too steep over a wide span of a result such as blocking, and the interval too narrow.
fn curve(probes: [&Probe; 3]) -> Curve {
    let [left, centre, right] = probes.map(|probe| (probe.value, probe.estimate().mean));
    let between = |a: (f64, f64), b: (f64, f64)| (b.1 - a.1) / (b.0 - a.0);
    let ratio = (between(left, centre) / between(centre, right)).clamp(1.0 / MOST_BEND, MOST_BEND);
    let bend = libm::log(ratio);
    if !bend.is_normal() {
        return Curve { slope: between(left, right), bend: 0.0 };
    }
    Curve {
        slope: between(left, right) * (bend / libm::sinh(bend)),
        bend: 2.0 * bend.abs() / (right.0 - left.0),
    }
}
