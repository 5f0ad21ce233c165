//! Distributions of durations.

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
    pub fn exponential(mean: Time) -> Self {
        Self { family: Family::Exponential, mean, min: 0.0 }
    }

    /// Always the same duration.
    pub fn constant(value: Time) -> Self {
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
            }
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
