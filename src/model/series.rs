//! `series.csv`: the model's results at each sample time, and those of the interval up to it.

use serde::{Deserialize, Serialize};

use super::{Results, Value};
use crate::Time;

pub(crate) const FILE: &str = "series.csv";

/// More would fill a disk.
pub(crate) const MAX_SAMPLES: f64 = 1e7;

/// An interval's own results have this before their names.
pub(crate) const INTERVAL: &str = "interval_";

/// The stretch from one sample to the next. See [`Model::interval_results`](crate::Model::interval_results).
pub struct Interval<'a> {
    earlier: &'a Series,
    end: Time,
    results: &'a Results,
}

impl Interval<'_> {
    /// The time of the sample before, or 0.
    pub fn start(&self) -> Time {
        self.earlier.time
    }

    /// The time of this sample.
    pub fn end(&self) -> Time {
        self.end
    }

    /// A result as it was at the start. It is 0 in the first interval, and if there is no such result.
    pub fn before(&self, name: &str) -> f64 {
        let found = self.earlier.results.iter().find(|(known, _)| known == name);
        found.map_or(0.0, |(_, bits)| f64::from_bits(*bits))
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
    /// Whether the sample at `time` is one too many, which only a run without an end can come to.
    pub(super) fn overflows_at(&self, time: Time) -> bool {
        time > (MAX_SAMPLES + 0.5) * (time - self.time) && time > self.time && self.time > 0.0
    }

    /// The row for `time`, which is so many `seconds`.
    pub(super) fn row(
        &mut self,
        (time, seconds): (Time, f64),
        results: &Results,
        of_interval: impl FnOnce(&Interval) -> Results,
    ) -> Vec<(&str, String)> {
        let own = of_interval(&Interval { earlier: self, end: time, results });
        let mut cells = vec![("time".to_owned(), Value::Real(seconds))];
        let named =
            results.values().map(|it| ("", it)).chain(own.values().map(|it| (INTERVAL, it)));
        for (prefix, (name, value)) in named {
            let mut name = format!("{prefix}{name}");
            while cells.iter().any(|(known, _)| *known == name) {
                name.insert_str(0, "model_");
            }
            cells.push((name, value));
        }
        if self.columns.is_empty() {
            self.columns = cells.iter().map(|(name, _)| name.clone()).collect();
        }
        for (name, _) in cells.iter().filter(|(name, _)| !self.columns.contains(name)) {
            log::warn!("{FILE} has no column for `{name}`, which was not in the first sample");
        }
        self.time = time;
        self.results =
            results.iter().map(|(name, value)| (name.to_owned(), value.to_bits())).collect();
        let text = |column: &String| match cells.iter().find(|(name, _)| name == column) {
            Some((_, Value::Count(count))) => count.to_string(),
            found => format!("{:?}", found.map_or(f64::NAN, |(_, value)| value.as_f64())),
        };
        self.columns.iter().map(|column| (column.as_str(), text(column))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sample_after_the_last_one_allowed_overflows() {
        let after = |number: f64| Series { time: 0.1 * number, ..Series::default() };
        assert!(!after(MAX_SAMPLES - 1.0).overflows_at(0.1 * MAX_SAMPLES));
        assert!(after(MAX_SAMPLES).overflows_at(0.1 * (MAX_SAMPLES + 1.0)));
    }
}
