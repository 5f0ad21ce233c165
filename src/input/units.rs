//! Reading durations and sizes, as numbers or as text with a unit.

use serde::{Deserialize, Deserializer, de::Error as _};
use toml::Value;

use super::suggest;
use crate::{Seconds, Size};

/// Each unit's spellings, and its worth as a fraction, which keeps `"250 ms"` equal to `0.25`.
type Units = [(&'static [&'static str], f64, f64)];

const TIME_UNITS: &Units = &[
    (&["s", "sec", "secs", "second", "seconds"], 1.0, 1.0),
    (&["ns"], 1.0, 1e9),
    (&["us", "µs", "μs"], 1.0, 1e6),
    (&["ms"], 1.0, 1e3),
    (&["min", "mins", "minute", "minutes"], 60.0, 1.0),
    (&["h", "hr", "hrs", "hour", "hours"], 3600.0, 1.0),
    (&["d", "day", "days"], 86_400.0, 1.0),
];

const SIZE_UNITS: &Units = &[
    (&["B", "byte", "bytes"], 1.0, 1.0),
    (&["KiB", "K"], 1024.0, 1.0),
    (&["MiB", "M"], 1_048_576.0, 1.0),
    (&["GiB", "G"], 1_073_741_824.0, 1.0),
    (&["TiB", "T"], 1_099_511_627_776.0, 1.0),
    (&["kB"], 1e3, 1.0),
    (&["MB"], 1e6, 1.0),
    (&["GB"], 1e9, 1.0),
    (&["TB"], 1e12, 1.0),
];

pub(crate) const AMBIGUOUS_COMMA: &str = "a comma in a number is ambiguous: write decimals with a \
                                          point (1.5) and thousands without a comma (1500)";

/// An amount that is not negative, in the first of `units`.
fn amount(value: &Value, units: &Units, expected: &str) -> Result<f64, String> {
    let malformed = || format!("must be {expected}, not {value}");
    let amount = match value {
        Value::Integer(number) => *number as f64,
        Value::Float(number) => *number,
        Value::String(text) if text.contains(',') => {
            return Err(format!("{}; {AMBIGUOUS_COMMA}", malformed()));
        }
        Value::String(text) => {
            let text = text.trim().replace('_', "");
            let number = text.trim_end_matches(char::is_alphabetic);
            let unit = text[number.len()..].to_lowercase();
            if let Ok(bare) = text.parse() {
                bare
            } else {
                let number: f64 = number.trim().parse().map_err(|_| malformed())?;
                let spelled = |names: &[&str]| names.iter().any(|name| name.to_lowercase() == unit);
                let (_, times, over) = units.iter().find(|u| spelled(u.0)).ok_or_else(|| {
                    let advice = suggest(&unit, units.iter().map(|(names, ..)| names[0]));
                    format!("unknown unit in {value}; {advice}")
                })?;
                number * times / over
            }
        }
        _ => return Err(malformed()),
    };
    match amount {
        _ if amount.is_nan() => Err(format!("must be {expected}, not NaN")),
        ..0.0 => Err(format!("must not be negative, but is {value}")),
        _ => Ok(amount.abs()),
    }
}

impl Seconds {
    pub(crate) fn from_value(value: &Value) -> Result<Self, String> {
        amount(value, TIME_UNITS, "a duration such as 180, \"3 min\" or inf").map(Self)
    }
}

impl<'de> Deserialize<'de> for Seconds {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_value(&Value::deserialize(deserializer)?).map_err(D::Error::custom)
    }
}

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        amount(&Value::deserialize(deserializer)?, SIZE_UNITS, "a size such as 4096 or \"512 MiB\"")
            .map(|bytes| Self(bytes as u64))
            .map_err(D::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_read_as_people_write_them() {
        let read = |text: &str| Seconds::from_value(&text.into()).map(|seconds| seconds.0);
        for (text, seconds) in [
            ("3 min", 180.0),
            ("70h", 252_000.0),
            ("250 ms", 0.25),
            (" 2.5e5 S ", 250_000.0),
            ("250_000", 250_000.0),
            ("Inf", f64::INFINITY),
        ] {
            assert_eq!(read(text), Ok(seconds), "{text}");
        }
        for (text, cause) in [
            ("-3 min", "negative"),
            ("nan", "NaN"),
            ("3 m", "unknown unit"),
            ("1,5 min", "ambiguous"),
            ("min", "must be a duration"),
        ] {
            assert!(read(text).unwrap_err().contains(cause), "{text}");
        }
    }

    #[test]
    fn sizes_read_and_print() {
        let size: Size = Value::from("1.5 gib").try_into().unwrap();
        assert_eq!((size.0, size.to_string().as_str()), (3 << 29, "1.5 GiB"));
    }
}
