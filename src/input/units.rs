//! Reading durations and sizes, as numbers or as text with a unit.

use serde::{Deserialize, Deserializer, de::Error as _};
use toml::Value;

use super::suggest;
use crate::{Seconds, Size};

/// Each unit's spellings, and its worth as a fraction, which keeps `"250 ms"` equal to `0.25`.
type Units = [(&'static [&'static str], f64, f64)];

const TIME_UNITS: &Units = &[
    (&["s", "sec", "secs", "second", "seconds"], 1.0, 1.0),
    (&["fs"], 1.0, 1e15),
    (&["ps"], 1.0, 1e12),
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
        // TOML takes `04:00:00` for a time of day.
        Value::Datetime(time) => return amount(&time.to_string().into(), units, expected),
        Value::String(text) => {
            let text = text.trim().replace('_', "");
            let read = |text: &str| match text.contains(':') && units == TIME_UNITS {
                true => clock(text),
                false => sum(text, units),
            };
            text.parse().or_else(|_| read(&text)).map_err(|flaw| match flaw {
                Flaw::Malformed => malformed(),
                Flaw::Ambiguous => format!("{value} may be hours or minutes; write it as H:MM:SS"),
                Flaw::Unit(unit) if unit == "m" && units == TIME_UNITS => {
                    format!("unknown unit in {value}; did you mean `min`?")
                }
                Flaw::Unit(unit) => {
                    let advice = suggest(&unit, units.iter().map(|(names, ..)| names[0]));
                    format!("unknown unit in {value}; {advice}")
                }
            })?
        }
        _ => return Err(malformed()),
    };
    match amount {
        _ if amount.is_nan() => Err(format!("must be {expected}, not NaN")),
        ..0.0 => Err(format!("must not be negative, but is {value}")),
        _ => Ok(amount.abs()),
    }
}

enum Flaw {
    Malformed,
    Ambiguous,
    Unit(String),
}

/// Numbers with units, the largest first, such as `3 min` and `1h30min`.
fn sum(mut text: &str, units: &Units) -> Result<f64, Flaw> {
    let (mut total, mut last_worth) = (0.0, f64::INFINITY);
    while !text.is_empty() {
        // It is read from the end. A letter in a number that parses is its exponent's.
        let number = text.trim_end_matches(char::is_alphabetic);
        let (unit, number) = (text[number.len()..].to_lowercase(), number.trim_end());
        let mut starts =
            number.match_indices(char::is_alphabetic).map(|(at, sign)| at + sign.len());
        let start = starts.rfind(|_| number.parse::<f64>().is_err()).unwrap_or(0);
        let count: f64 = number[start..].trim().parse().map_err(|_| Flaw::Malformed)?;
        let spelled = |names: &[&str]| names.iter().any(|name| name.to_lowercase() == unit);
        let (_, times, over) = match units.iter().find(|(names, ..)| spelled(names)) {
            None if unit.is_empty() => Err(Flaw::Malformed),
            found => found.ok_or(Flaw::Unit(unit)),
        }?;
        let is_one_of_several = start > 0 || last_worth.is_finite();
        if is_one_of_several && count < 0.0 || last_worth.is_finite() && times / over <= last_worth
        {
            return Err(Flaw::Malformed);
        }
        (total, last_worth, text) = (total + count * times / over, times / over, &number[..start]);
    }
    if last_worth.is_finite() { Ok(total) } else { Err(Flaw::Malformed) }
}

/// A duration as Slurm writes it: `H:MM:SS`, `D-H:MM:SS` or `D-H:MM`.
fn clock(text: &str) -> Result<f64, Flaw> {
    let (days, rest) = text.split_once('-').map_or((None, text), |(days, rest)| (Some(days), rest));
    let number = |part: &str| {
        let is_plain = part.chars().all(|sign| sign.is_ascii_digit() || sign == '.');
        part.parse::<f64>().ok().filter(|_| is_plain).ok_or(Flaw::Malformed)
    };
    let parts: Vec<f64> = rest.split(':').map(number).collect::<Result<_, _>>()?;
    let (hours, minutes, seconds) = match parts[..] {
        [_, _] if days.is_none() => return Err(Flaw::Ambiguous),
        [hours, minutes @ ..60.0] => (hours, minutes, 0.0),
        [hours, minutes @ ..60.0, seconds @ ..60.0] => (hours, minutes, seconds),
        _ => return Err(Flaw::Malformed),
    };
    Ok(((days.map_or(Ok(0.0), number)? * 24.0 + hours) * 60.0 + minutes) * 60.0 + seconds)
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
            ("100 ps", 1e-10),
            (" 2.5e5 S ", 250_000.0),
            ("250_000", 250_000.0),
            ("Inf", f64::INFINITY),
            ("1h30min", 5400.0),
            ("1 d 2 h 0.5 s", 93_600.5),
            ("04:00:00", 14_400.0),
            ("1-12:00:00", 129_600.0),
            ("1-12:30", 131_400.0),
        ] {
            assert_eq!(read(text), Ok(seconds), "{text}");
        }
        for (text, cause) in [
            ("-3 min", "negative"),
            ("nan", "NaN"),
            ("3 m", "did you mean `min`"),
            ("3 weeks", "the choices are"),
            ("30:00", "hours or minutes"),
            ("1:75:00", "must be a duration"),
            ("1h30", "must be a duration"),
            ("30min1h", "must be a duration"),
            ("1h-30min", "must be a duration"),
            ("", "must be a duration"),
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
