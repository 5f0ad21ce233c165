//! `series.csv`: the model's results at each sample time, and those of the interval up to it.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::{Results, Value, results::BLANK};
use crate::Time;

pub(crate) const FILE: &str = "series.csv";

/// More would fill a disk.
pub(crate) const MAX_SAMPLES: f64 = 1e7;

/// An interval's own results have this before their names.
pub(crate) const INTERVAL: &str = "interval_";

/// The stretch from one sample to the next. See [`Model::interval_results`](crate::Model::interval_results).
pub struct Interval<'a> {
    start: Time,
    before: IndexMap<&'a str, f64>,
    end: Time,
    results: &'a Results,
}

impl Interval<'_> {
    /// The time of the sample before, or 0.
    pub fn start(&self) -> Time {
        self.start
    }

    /// The time of this sample.
    pub fn end(&self) -> Time {
        self.end
    }

    /// A result as it was at the start. It is 0 in the first interval, and if there is no such result.
    pub fn before(&self, name: &str) -> f64 {
        self.before.get(name).copied().unwrap_or(0.0)
    }

    /// A result as it is at the end, or 0 if there is no such result.
    pub fn after(&self, name: &str) -> f64 {
        self.results.get(name).unwrap_or(0.0)
    }

    /// What a result has gained.
    pub fn change(&self, name: &str) -> f64 {
        self.after(name) - self.before(name)
    }
}

/// What the next row needs of the earlier ones. Checkpoints store it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Series {
    /// Those of the first row.
    columns: Vec<String>,
    time: Time,
    /// As bits, since JSON has no NaN.
    results: Vec<(String, u64)>,
}

impl Series {
    /// Whether a run that takes the sample at `time`, and goes on at least `until` another, will have
    /// too many. Only one without an end can come to that.
    pub(super) fn overflows(&self, time: Time, until: Time) -> bool {
        until > (MAX_SAMPLES + 0.5) * (time - self.time) && time > self.time
    }

    /// The row for `time`, which is so many `seconds`.
    pub(super) fn row(
        &mut self,
        (time, seconds): (Time, f64),
        results: &Results,
        of_interval: impl FnOnce(&Interval) -> Results,
    ) -> Vec<(&str, String)> {
        let before = self.results.iter().map(|(name, bits)| (&**name, f64::from_bits(*bits)));
        let own = of_interval(&Interval {
            start: self.time,
            before: before.collect(),
            end: time,
            results,
        });
        let mut cells = IndexMap::from([("time".to_owned(), Value::Real(seconds))]);
        let named =
            results.values().map(|it| ("", it)).chain(own.values().map(|it| (INTERVAL, it)));
        for (prefix, (name, value)) in named {
            let mut name = format!("{prefix}{name}");
            while cells.contains_key(&name) {
                name.insert_str(0, "model_");
            }
            cells.insert(name, value);
        }
        if self.columns.is_empty() {
            self.columns = cells.keys().cloned().collect();
        }
        self.time = time;
        self.results =
            results.iter().map(|(name, value)| (name.to_owned(), value.to_bits())).collect();
        let mut text = |column: &String| match cells.swap_remove(column) {
            Some(Value::Count(count)) => count.to_string(),
            Some(Value::Real(real)) if real.to_bits() == BLANK => String::new(),
            found => format!("{:?}", found.map_or(f64::NAN, Value::as_f64)),
        };
        let row = self.columns.iter().map(|column| (column.as_str(), text(column))).collect();
        for name in cells.keys() {
            log::warn!("{FILE} has no column for `{name}`, which was not in the first sample");
        }
        row
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sample_after_the_last_one_allowed_overflows() {
        let overflows = |number: f64, until: f64| {
            let earlier = Series { time: 0.1 * (number - 1.0), ..Series::default() };
            earlier.overflows(0.1 * number, 0.1 * until)
        };
        assert!(!overflows(MAX_SAMPLES, MAX_SAMPLES) && !overflows(1.0, MAX_SAMPLES));
        assert!(
            overflows(MAX_SAMPLES + 1.0, MAX_SAMPLES + 1.0) && overflows(1.0, MAX_SAMPLES + 1.0)
        );
    }
}
