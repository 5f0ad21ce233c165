//! A mean with its confidence interval, and how figures are shown.

use std::fmt;

use serde::Serialize;
use statrs::{
    distribution::{ContinuousCDF, StudentsT},
    statistics::Statistics,
};

/// The mean of independent runs. JSON has null for a figure that is not a number.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Estimate {
    pub(crate) mean: f64,
    /// The half-width of the 95% confidence interval, by Student's t. One run has none: NaN.
    pub(crate) ci95: f64,
}

impl Estimate {
    pub(crate) fn of(samples: &[f64]) -> Self {
        // Measured from the first sample, so that equal ones have exactly that mean, and no spread.
        let (count, first) = (samples.len() as f64, samples.first().copied().unwrap_or(f64::NAN));
        let mean = first + samples.iter().map(|sample| sample - first).sum::<f64>() / count;
        let squares: f64 = samples.iter().map(|sample| (sample - mean) * (sample - mean)).sum();
        Self { mean, ci95: student(samples.len()) * (squares / (count - 1.0) / count).sqrt() }
    }

    /// The ends of the interval, within what the figure can be. If every one of so many `runs` gave
    /// 0, the upper end is the most at which that has a chance of 2.5%, or NaN if nothing says what
    /// was counted.
    pub(in crate::study) fn bounds(&self, nature: Nature, runs: usize) -> [f64; 2] {
        let (low, high) = (self.mean - self.ci95, self.mean + self.ci95);
        match nature {
            Nature::Signed => [low, high],
            _ if self.mean == 0.0 => [
                0.0,
                match nature {
                    Nature::Count => -TAIL.ln() / runs as f64,
                    Nature::Probability { trials } => -(TAIL.ln() / trials).exp_m1(),
                    _ => f64::NAN,
                },
            ],
            _ if high.is_nan() => [f64::NAN; 2],
            Nature::Probability { .. } => [low.max(0.0), high.min(1.0)],
            _ => [low.max(0.0), high],
        }
    }
}

/// The chance beyond each end of an interval.
const TAIL: f64 = 0.025;

/// What a figure can be, as far as its runs show.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::study) enum Nature {
    /// Some run gave less than 0.
    Signed,
    Size,
    Count,
    /// With the trials of all runs.
    Probability {
        trials: f64,
    },
}

impl Nature {
    /// From so many `runs`, whose values lie in a `range`. Where a probability's `trials` are not
    /// known, each run counts as one.
    pub(in crate::study) fn of(
        name: &str,
        [least, most]: [f64; 2],
        is_count: bool,
        (trials, runs): (Option<f64>, usize),
    ) -> Self {
        let is_probability = trials.is_some() || name.ends_with("probability");
        match trials.unwrap_or(runs as f64) {
            _ if least < 0.0 => Self::Signed,
            trials if is_probability && most <= 1.0 => Self::Probability { trials },
            _ if is_count => Self::Count,
            _ => Self::Size,
        }
    }
}

/// What a standard error from so many runs is multiplied by, for a 95% interval. One run has NaN.
pub(in crate::study) fn student(runs: usize) -> f64 {
    let t = StudentsT::new(0.0, 1.0, runs as f64 - 1.0);
    t.map_or(f64::NAN, |t| t.inverse_cdf(0.975))
}

/// The least and the greatest of the samples, and their standard deviation. One has none: NaN.
pub(super) fn spread(samples: &[f64]) -> [f64; 3] {
    [Statistics::min(samples), Statistics::max(samples), samples.std_dev()]
}

pub(in crate::study) fn standard_error(samples: &[f64]) -> f64 {
    // Equal samples must have none at all.
    let first = samples.first().copied().unwrap_or(0.0);
    samples.iter().map(|sample| sample - first).std_dev() / (samples.len() as f64).sqrt()
}

impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.ci95 {
            // Less than this is rounding.
            spread if spread > 1e-12 * self.mean.abs() => {
                write!(f, "{} ± {}", six_digits(self.mean), six_digits(rounded(spread, 2)))
            }
            _ => f.write_str(&six_digits(self.mean)),
        }
    }
}

/// `number` to so many significant digits.
pub(in crate::study) fn rounded(number: f64, digits: usize) -> f64 {
    format!("{number:.*e}", digits - 1).parse().unwrap_or(number)
}

/// Six significant digits, or all of those before the point.
pub(crate) fn six_digits(number: f64) -> String {
    match number.abs() {
        0.0 => "0".to_owned(),
        1e-6..1e6 => rounded(number, 6).to_string(),
        1e6..1e15 => format!("{number:.0}"),
        _ => format!("{:e}", rounded(number, 6)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_is_students() {
        // From a table of t at 0.975, for 1, 4 and 30 degrees of freedom.
        for (count, t) in [(2, 12.7062), (5, 2.77645), (31, 2.04227)] {
            let samples: Vec<f64> = (1..=count).map(f64::from).collect();
            let Estimate { mean, ci95 } = Estimate::of(&samples);
            let standard_error = (f64::from(count + 1) / 12.0).sqrt();
            assert_eq!(mean, f64::from(count + 1) / 2.0);
            assert!((ci95 / standard_error / t - 1.0).abs() < 1e-5, "{count}: {ci95}");
        }
    }

    #[test]
    fn one_run_has_no_interval_and_equal_runs_have_no_spread() {
        assert_eq!(
            serde_json::json!(Estimate::of(&[0.1])).to_string(),
            r#"{"mean":0.1,"ci95":null}"#
        );
        assert_eq!(Estimate::of(&[0.1; 3]), Estimate { mean: 0.1, ci95: 0.0 });
        assert!(Estimate::of(&[]).mean.is_nan());
    }

    #[test]
    fn bounds_stay_within_what_the_figure_can_be_and_leave_room_for_what_was_not_seen() {
        let bounds = |samples: &[f64], name, is_count, trials| {
            let [least, most, _] = spread(samples);
            let nature = Nature::of(name, [least, most], is_count, (trials, samples.len()));
            Estimate::of(samples).bounds(nature, samples.len()).map(|end| rounded(end, 3))
        };
        assert_eq!(bounds(&[0.0, 0.0, 0.9], "loss_probability", false, None), [0.0, 1.0]);
        assert_eq!(bounds(&[0.0, 0.0, 0.9], "wait", false, None), [0.0, 1.59]);
        assert_eq!(bounds(&[0.0, 0.0, -0.9], "offset", false, None), [-1.59, 0.991]);
        // Clopper and Pearson's bound for none of 100 and none of 5, and Garwood's for a count.
        assert_eq!(bounds(&[0.0; 5], "loss", false, Some(100.0)), [0.0, 0.0362]);
        assert_eq!(bounds(&[0.0; 5], "loss_probability", false, None), [0.0, 0.522]);
        assert_eq!(bounds(&[0.0; 5], "losses", true, None), [0.0, 0.738]);
        assert_eq!(bounds(&[0.0; 5], "loss", false, Some(0.0)), [0.0, 1.0]);
        assert!(bounds(&[0.0; 5], "wait", false, None)[1].is_nan());
    }

    #[test]
    fn figures_are_short() {
        let shown = [0.012345678, 41950123.4, -3.0, 1.5e-9, f64::NAN].map(six_digits);
        assert_eq!(shown, ["0.0123457", "41950123", "-3", "1.5e-9", "NaN"]);
    }
}
