//! How a scenario writes a distribution.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error as _, ser::SerializeMap};
use toml::{Table, Value};

use super::lenient::convert;
use crate::{
    Seconds,
    input::suggest,
    model::{Distribution, Family},
};

const FIELDS: [&str; 9] =
    ["dist", "mean", "min", "shape", "sd", "mode", "max", "values", "weights"];

/// Each `dist`, with the fields that it needs and the one that it may have.
const FORMS: [(&str, &[&str], &str); 10] = [
    ("exponential", &["mean"], "min"),
    ("constant", &["mean"], "min"),
    ("uniform", &["mean"], "min"),
    ("gamma", &["mean", "shape"], "min"),
    ("lognormal", &["mean", "shape"], "min"),
    ("geometric", &["mean"], "min"),
    ("weibull", &["mean", "shape"], "min"),
    ("normal", &["mean", "sd"], "min"),
    ("triangular", &["mode", "max"], "min"),
    ("empirical", &["values"], "weights"),
];

/// The table's `dist`, once it is known to have the right fields.
fn form(table: &Table) -> Result<&'static str, String> {
    if let Some(field) = table.keys().find(|field| !FIELDS.contains(&field.as_str())) {
        return Err(format!("unknown key `{field}`; {}", suggest(field, FIELDS)));
    }
    let name = match table.get("dist") {
        Some(Value::String(name)) => name.trim().to_lowercase(),
        Some(other) => other.to_string(),
        None => "exponential".to_owned(),
    };
    let (name, needed, optional) =
        FORMS.into_iter().find(|form| form.0 == name).ok_or_else(|| {
            format!("unknown `dist` `{name}`; {}", suggest(&name, FORMS.map(|form| form.0)))
        })?;
    let is_foreign = |field: &&String| ![needed, &["dist", optional]].concat().contains(&&***field);
    match (needed.iter().find(|field| !table.contains_key(**field)), table.keys().find(is_foreign))
    {
        (Some(&"mean"), _) => Err("`mean` is missing".to_owned()),
        (Some(field), _) => Err(format!("the {name} distribution needs `{field}`")),
        (_, Some(field)) => Err(format!("the {name} distribution has no `{field}`")),
        _ => Ok(name),
    }
}

fn from_table(table: &Table) -> Result<Distribution, String> {
    let name = form(table)?;
    let duration = |field: &str| {
        let seconds = table.get(field).map_or(Ok(Seconds(0.0)), Seconds::from_value);
        seconds.map(|Seconds(seconds)| seconds).map_err(|cause| format!("`{field}` {cause}"))
    };
    let shape = || match convert(&table["shape"]) {
        Ok(number @ 1e-6..=1e6) => Ok(number),
        _ => Err(format!("`shape` must be a number from 1e-6 to 1e6, not {}", table["shape"])),
    };
    let [mean, min, sd, mode, max] = ["mean", "min", "sd", "mode", "max"].map(duration);
    let (mean, min, sd, mode, max) = (mean?, min?, sd?, mode?, max?);
    let family = match name {
        "empirical" => return empirical(table),
        "triangular" if min <= mode && mode <= max && max.is_finite() => {
            return Ok(Distribution::triangular(min, mode, max));
        }
        "triangular" => {
            return Err("`min`, `mode` and `max` must be finite, and in that order".into());
        }
        _ if min > mean || min.is_infinite() => {
            return Err(format!("`min` ({min} s) must be finite and at most `mean` ({mean} s)"));
        }
        "normal" if (sd / (mean - min)).is_finite() => Family::Normal(sd / (mean - min)),
        "normal" => return Err("`sd` must be finite, and `mean` above `min`".into()),
        "constant" => Family::Constant,
        "uniform" => Family::Uniform,
        "gamma" => Family::Gamma(shape()?),
        "lognormal" => Family::Lognormal(shape()?),
        "geometric" => Family::Geometric,
        "weibull" => Family::Weibull(shape()?),
        _ => Family::Exponential,
    };
    Ok(Distribution { family, mean, min })
}

fn empirical(table: &Table) -> Result<Distribution, String> {
    let refuse = |field: &str, error: toml::de::Error| format!("`{field}`: {}", error.message());
    let values: Vec<Seconds> = convert(&table["values"]).map_err(|it| refuse("values", it))?;
    let weights = table.get("weights").map_or_else(|| Ok(vec![1.0; values.len()]), convert);
    let weights: Vec<f64> = weights.map_err(|it| refuse("weights", it))?;
    if weights.len() != values.len() {
        return Err(format!(
            "there are {} `values`, but {} `weights`",
            values.len(),
            weights.len()
        ));
    }
    Ok(Distribution::try_empirical(values.into_iter().map(|it| it.0).zip(weights))?)
}

impl<'de> Deserialize<'de> for Distribution {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::Table(table) => from_table(&table),
            mean => Seconds::from_value(&mean).map(|mean| Self::exponential(mean.0)),
        }
        .map_err(D::Error::custom)
    }
}

impl Serialize for Distribution {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { family, mean, min } = *self;
        let (name, shape) = match family {
            Family::Exponential => ("exponential", None),
            Family::Constant => ("constant", None),
            Family::Uniform => ("uniform", None),
            Family::Gamma(shape) => ("gamma", Some(shape)),
            Family::Lognormal(shape) => ("lognormal", Some(shape)),
            Family::Geometric => ("geometric", None),
            Family::Weibull(shape) => ("weibull", Some(shape)),
            Family::Normal(_) => ("normal", None),
            Family::Triangular(_) => ("triangular", None),
            Family::Empirical(_) => ("empirical", None),
        };
        let durations = match family {
            Family::Normal(spread) => {
                vec![("mean", mean), ("min", min), ("sd", spread * (mean - min))]
            }
            Family::Triangular(mode) => {
                let width = 3.0 * (mean - min) / (1.0 + mode);
                vec![("min", min), ("mode", min + mode * width), ("max", min + width)]
            }
            Family::Empirical(_) => Vec::new(),
            _ => vec![("mean", mean), ("min", min)],
        };
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("dist", &Some(name))?;
        durations
            .into_iter()
            .try_for_each(|(field, it)| map.serialize_entry(field, &Seconds(it)))?;
        shape.iter().try_for_each(|shape| map.serialize_entry("shape", shape))?;
        if let Family::Empirical(seen) = family {
            let weights = seen.sums.iter().zip([&0.0].into_iter().chain(&seen.sums));
            map.serialize_entry("values", &seen.values)?;
            map.serialize_entry("weights", &Vec::from_iter(weights.map(|(sum, less)| sum - less)))?;
        }
        map.end()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(fields: &str) -> Result<Distribution, String> {
        from_table(&fields.replace(", ", "\n").parse().unwrap())
    }

    #[test]
    fn each_form_is_read_and_written_back() {
        for (fields, expected) in [
            ("dist = 'normal', mean = '2 min', sd = 15", Distribution::normal(120.0, 15.0)),
            ("dist = 'Weibull', mean = 3, shape = 1.5", Distribution::weibull(3.0, 1.5)),
            (
                "dist = 'triangular', min = 2, mode = 6, max = 10",
                Distribution::triangular(2.0, 6.0, 10.0),
            ),
            (
                "dist = 'empirical', values = [1,'1 min']",
                Distribution::empirical([(1.0, 1.0), (60.0, 1.0)]),
            ),
            (
                "dist = 'empirical', values = [1,2], weights = [3,1]",
                Distribution::empirical([(1.0, 3.0), (2.0, 1.0)]),
            ),
        ] {
            assert_eq!(read(fields), Ok(expected));
            assert_eq!(serde_json::from_value(serde_json::json!(expected)).ok(), Some(expected));
        }
    }

    #[test]
    fn a_mistake_names_its_field() {
        for (fields, cause) in [
            ("dist = 'normal', mean = 1", "needs `sd`"),
            ("dist = 'normal', mean = 0, sd = 1", "`mean` above `min`"),
            ("dist = 'triangular', mean = 1, mode = 1, max = 2", "has no `mean`"),
            ("dist = 'triangular', mode = 3, max = 2", "in that order"),
            ("dist = 'empirical', values = []", "needs a value"),
            ("dist = 'empirical', values = [inf]", "finite"),
            ("dist = 'empirical', values = [1], weights = [-1]", "none below 0"),
            ("dist = 'empirical', values = [1], weights = [1,1]", "but 2 `weights`"),
        ] {
            assert!(read(fields).unwrap_err().contains(cause), "{fields}");
        }
    }
}
