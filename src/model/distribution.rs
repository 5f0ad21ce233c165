//! Distributions of durations.

use std::sync::{Mutex, PoisonError};

use super::Rng;
use crate::Time;

/// A distribution's form, with its shape parameter if it has one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Family {
    Exponential,
    Constant,
    Uniform,
    Gamma(f64),
    Lognormal(f64),
    Geometric,
    Weibull(f64),
    /// The deviation over the mean, which is taken from `min`.
    Normal(f64),
    /// Where the mode lies, from 0 at the least value to 1 at the greatest.
    Triangular(f64),
    Empirical(&'static Observations),
}

#[derive(Debug, PartialEq)]
pub(crate) struct Observations {
    pub(crate) values: Vec<Time>,
    /// The sum of the weights up to each.
    pub(crate) sums: Vec<f64>,
    mean: Time,
}

impl Observations {
    /// Keeps them for good, so that a distribution stays a plain value. A study builds its model for
    /// every run, so equal ones are kept once.
    fn keep(self) -> &'static Self {
        static KEPT: Mutex<Vec<&Observations>> = Mutex::new(Vec::new());
        let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
        kept.iter().copied().find(|known| **known == self).unwrap_or_else(|| {
            let new = &*Box::leak(Box::new(self));
            kept.push(new);
            new
        })
    }

    fn draw(&self, rng: &mut Rng) -> Time {
        let (last, below) = (self.sums.len() - 1, rng.uniform());
        self.values[self.sums[..last].partition_point(|&sum| sum <= below * self.sums[last])]
    }
}

/// A random duration. [`Keys`](crate::Keys) reads one from a scenario.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Distribution {
    pub(crate) family: Family,
    pub(crate) mean: Time,
    pub(crate) min: Time,
}

impl Distribution {
    /// The exponential distribution. With an infinite mean, every sample is infinite.
    pub const fn exponential(mean: Time) -> Self {
        Self { family: Family::Exponential, mean, min: 0.0 }
    }

    /// Always the same duration.
    pub const fn constant(value: Time) -> Self {
        Self { family: Family::Constant, mean: value, min: 0.0 }
    }

    /// The gamma distribution. It panics unless `shape` is above 0 and finite.
    pub fn gamma(mean: Time, shape: f64) -> Self {
        assert!(shape > 0.0 && shape.is_finite(), "a gamma distribution cannot have shape {shape}");
        Self { family: Family::Gamma(shape), mean, min: 0.0 }
    }

    /// The lognormal distribution with this mean, whose logarithm has the deviation `sigma`.
    pub fn lognormal(mean: Time, sigma: f64) -> Self {
        Self { family: Family::Lognormal(sigma), mean, min: 0.0 }
    }

    /// The normal distribution. A draw below 0 is repeated, which raises the mean where the `deviation`
    /// is over a third of it. It panics unless `mean` is above 0, and both are finite.
    pub const fn normal(mean: Time, deviation: Time) -> Self {
        let is_sound = mean > 0.0 && deviation >= 0.0 && (mean + deviation).is_finite();
        assert!(is_sound, "a normal duration needs a finite mean above 0, and a finite deviation");
        Self { family: Family::Normal(deviation / mean), mean, min: 0.0 }
    }

    /// The triangular distribution. It panics unless the three are finite, in order, and at least 0.
    pub const fn triangular(min: Time, mode: Time, max: Time) -> Self {
        let is_sound = 0.0 <= min && min <= mode && mode <= max && max.is_finite();
        assert!(is_sound, "a triangular duration needs 0 <= min <= mode <= max");
        if min == max {
            return Self::constant(min);
        }
        let mean = min + ((mode - min) + (max - min)) / 3.0;
        Self { family: Family::Triangular((mode - min) / (max - min)), mean, min }
    }

    /// The Weibull distribution with this mean. It panics unless `shape` is above 0 and finite.
    pub const fn weibull(mean: Time, shape: f64) -> Self {
        assert!(shape > 0.0 && shape.is_finite(), "a Weibull distribution's shape must be above 0");
        Self { family: Family::Weibull(shape), mean, min: 0.0 }
    }

    /// Draws one of some observed durations, each in proportion to its weight. It panics unless all
    /// are finite and at least 0, with some weight above 0. The program keeps them until it ends.
    pub fn empirical(weighted: impl IntoIterator<Item = (Time, f64)>) -> Self {
        Self::try_empirical(weighted)
            .unwrap_or_else(|cause| panic!("an empirical distribution: {cause}"))
    }

    pub(crate) fn try_empirical(
        weighted: impl IntoIterator<Item = (Time, f64)>,
    ) -> Result<Self, &'static str> {
        let (mut values, mut sums, mut total, mut moment) = (Vec::new(), Vec::new(), 0.0, 0.0);
        for (value, weight) in weighted.into_iter().filter(|(_, weight)| *weight != 0.0) {
            (total, moment) = (total + weight, moment + value * weight);
            if !(value >= 0.0 && weight > 0.0 && (total + moment).is_finite()) {
                return Err("its values and weights must be finite, and none below 0");
            }
            values.push(value);
            sums.push(total);
        }
        let min =
            values.iter().copied().reduce(Time::min).ok_or("it needs a value with some weight")?;
        let mean = (moment / total).max(min);
        Ok(Self {
            family: Family::Empirical(Observations { values, sums, mean }.keep()),
            mean,
            min,
        })
    }

    /// The mean, shift included.
    pub fn mean(&self) -> Time {
        self.mean
    }

    /// A duration that no sample is below.
    pub fn min(&self) -> Time {
        if self.family == Family::Constant { self.mean } else { self.min }
    }

    /// Draws a duration.
    #[inline(always)]
    pub fn sample(&self, rng: &mut Rng) -> Time {
        match self.family {
            Family::Exponential => self.min + rng.exponential(self.mean - self.min),
            _ => rng.aside(|rng| self.sample_other(rng)),
        }
    }

    fn sample_other(&self, rng: &mut Rng) -> Time {
        let mean = self.mean - self.min;
        if mean == 0.0 || mean.is_infinite() {
            return self.mean;
        }
        self.min
            + match self.family {
                Family::Constant => return self.mean,
                Family::Exponential => rng.exponential(mean),
                Family::Uniform => 2.0 * rng.uniform() * mean,
                Family::Gamma(shape) => rng.gamma(shape) / shape * mean,
                Family::Lognormal(sigma) => mean * libm::exp(sigma * (rng.normal() - sigma / 2.0)),
                Family::Geometric => libm::floor(rng.exponential(1.0 / libm::log1p(1.0 / mean))),
                Family::Weibull(shape) => {
                    let scaled = libm::log(rng.exponential(1.0)) / shape;
                    mean * libm::exp(scaled - libm::lgamma(1.0 + 1.0 / shape))
                }
                Family::Normal(spread) => loop {
                    if let factor @ 0.0.. = 1.0 + spread * rng.normal() {
                        break mean * factor;
                    }
                },
                Family::Triangular(mode) => {
                    triangular(mode, rng.uniform()) * 3.0 * mean / (1.0 + mode)
                }
                // The factor is 1 unless the model counts in ticks.
                Family::Empirical(seen) => {
                    return (seen.draw(rng) * (self.mean / seen.mean)).max(self.min);
                }
            }
    }
}

/// The value from 0 to 1 that a `share` of all lie below.
fn triangular(mode: f64, share: f64) -> f64 {
    match share < mode {
        true => libm::sqrt(share * mode),
        false => 1.0 - libm::sqrt((1.0 - share) * (1.0 - mode)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_family_has_its_mean_minimum_and_variance() {
        let families = [
            (Family::Exponential, 64.0),
            (Family::Constant, 0.0),
            (Family::Uniform, 256.0 / 12.0),
            (Distribution::gamma(1.0, 2.0).family, 32.0),
            (Family::Gamma(0.5), 128.0),
            (Distribution::lognormal(1.0, 0.5).family, 64.0 * (libm::exp(0.25) - 1.0)),
            (Family::Geometric, 72.0),
            (Distribution::weibull(1.0, 2.0).family, 64.0 * (4.0 / std::f64::consts::PI - 1.0)),
            (Distribution::normal(8.0, 2.0).family, 4.0),
            (Distribution::triangular(2.0, 6.0, 22.0).family, 56.0 / 3.0),
            (Distribution::empirical([(2.0, 1.0), (99.0, 0.0), (14.0, 2.0)]).family, 32.0),
        ];
        for (family, variance) in families {
            let distribution = Distribution { family, mean: 10.0, min: 2.0 };
            let draws: Vec<f64> =
                (0..400_000).map(|id| distribution.sample(&mut Rng::new(id))).collect();
            let moment = |f: fn(f64) -> f64| draws.iter().map(|&x| f(x)).sum::<f64>() / 400_000.0;
            assert!(draws.iter().all(|&x| x >= distribution.min()), "{family:?}");
            assert!((moment(|x| x) - 10.0).abs() < 0.07, "{family:?}");
            let seen = moment(|x| (x - 10.0) * (x - 10.0));
            assert!((seen - variance).abs() <= 0.03 * variance, "{family:?}: {seen}");

            let never = Distribution { mean: f64::INFINITY, ..distribution };
            assert_eq!(never.sample(&mut Rng::new(1)), f64::INFINITY);
        }
    }
}
