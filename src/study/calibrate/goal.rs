//! What a calibration is asked: `--vary` and `--target`.

use std::{cmp::Ordering, fmt, str::FromStr};

use crate::Seconds;

/// `KEY=LOW..HIGH`.
#[derive(Clone, Debug)]
pub(crate) struct Range {
    pub(super) key: String,
    pub(super) low: f64,
    pub(super) high: f64,
}

impl Range {
    pub(super) fn set(&self, value: f64) -> Vec<(String, String)> {
        // TOML would take a long row of digits for an integer that is too large.
        let text = if value.abs() < 1e15 { value.to_string() } else { format!("{value:e}") };
        vec![(self.key.clone(), text)]
    }
}

impl FromStr for Range {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const FORM: &str = "write it as KEY=LOW..HIGH, such as 'model.call_gap=10 min..1h'";
        let (key, ends) = text.split_once('=').ok_or(FORM)?;
        let (low, high) = ends.split_once("..").filter(|_| !ends.contains("...")).ok_or(FORM)?;
        let (key, low, high) = (key.trim().to_owned(), number(low)?, number(high)?);
        if key == "run.seed" || key.starts_with("engine.") {
            return Err(format!("no result rises or falls with {key}"));
        }
        if low >= high {
            return Err("LOW must be below HIGH".to_owned());
        }
        Ok(Self { key, low, high })
    }
}

/// `RESULT=VALUE`, or the same with `<=` or `>=`.
#[derive(Clone, Debug)]
pub(crate) struct Target {
    pub(super) result: String,
    pub(super) value: f64,
    /// The side of the target to take where a whole number cannot hit it. `Equal` is the nearer.
    pub(super) side: Ordering,
}

impl Target {
    /// How far a `figure` is on the good side. One that is no number is infinitely far on the other.
    pub(super) fn slack(&self, figure: f64) -> f64 {
        let slack = if self.side.is_gt() { figure - self.value } else { self.value - figure };
        slack.max(f64::NEG_INFINITY)
    }
}

impl fmt::Display for Target {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let sign = ["<=", "=", ">="][(self.side as i8 + 1) as usize];
        write!(out, "{} {sign} {}", self.result, self.value)
    }
}

impl FromStr for Target {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const FORM: &str = "write it as RESULT=VALUE, such as blocking_probability=1%";
        let (left, value) = text.split_once('=').ok_or(FORM)?;
        let (result, side) = match (left.strip_suffix('<'), left.strip_suffix('>')) {
            (Some(result), _) => (result, Ordering::Less),
            (_, Some(result)) => (result, Ordering::Greater),
            _ => (left, Ordering::Equal),
        };
        Ok(Self { result: result.trim().to_owned(), value: number(value)?, side })
    }
}

/// A finite number, percentage or duration.
pub(crate) fn number(text: &str) -> Result<f64, String> {
    let text = text.trim().trim_matches(['"', '\'']);
    let plain = match text.strip_suffix('%') {
        Some(percent) => format!("{}e-2", percent.trim()).parse(),
        None => text.parse(),
    };
    let duration = || toml::Value::from(text).try_into().ok().map(|Seconds(seconds)| seconds);
    let finite = plain.ok().or_else(duration).filter(|number| number.is_finite());
    finite.ok_or_else(|| format!("`{text}` is not a finite number such as 0.01, 1% or 3 min"))
}
