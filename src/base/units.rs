//! Durations and sizes. `input` reads them from text.

use std::fmt;

use serde::{Serialize, Serializer};

/// Simulated time, from the start of the run: in seconds, or in a model's [ticks](crate::Model::TICK_SECONDS).
pub type Time = f64;

/// A duration in a scenario: a number of seconds, text such as `"3 min"`, or `inf`.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Seconds(pub Time);

impl Serialize for Seconds {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        // JSON has no infinite number.
        if self.0.is_finite() { self.0.serialize(serializer) } else { "inf".serialize(serializer) }
    }
}

/// A size in a scenario: a number of bytes, or text such as `"512 MiB"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Size(pub u64);

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let power = (self.0.max(1).ilog2() as usize / 10).min(4);
        let unit = ["B", "KiB", "MiB", "GiB", "TiB"][power];
        write!(f, "{:.*} {unit}", power.min(1), self.0 as f64 / (1u64 << (10 * power)) as f64)
    }
}
