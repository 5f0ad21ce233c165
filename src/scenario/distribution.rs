//! How a scenario writes a distribution.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error as _, ser::SerializeMap};
use toml::{Table, Value};

use super::lenient::convert;
use crate::{
    Seconds,
    input::suggest,
    model::{Distribution, Family},
};

const FIELDS: [&str; 4] = ["dist", "mean", "min", "shape"];

fn families(shape: f64) -> [(&'static str, Family); 6] {
    [
        ("exponential", Family::Exponential),
        ("constant", Family::Constant),
        ("uniform", Family::Uniform),
        ("gamma", Family::Gamma(shape)),
        ("lognormal", Family::Lognormal(shape)),
        ("geometric", Family::Geometric),
    ]
}

fn shape_of(family: Family) -> Option<f64> {
    match family {
        Family::Gamma(shape) | Family::Lognormal(shape) => Some(shape),
        _ => None,
    }
}

fn from_table(table: &Table) -> Result<Distribution, String> {
    if let Some(field) = table.keys().find(|field| !FIELDS.contains(&field.as_str())) {
        return Err(format!("unknown key `{field}`; {}", suggest(field, FIELDS)));
    }
    let duration = |field: &str| {
        let seconds = table.get(field).map(Seconds::from_value).transpose();
        seconds.map_err(|cause| format!("`{field}` {cause}"))
    };
    let Seconds(mean) = duration("mean")?.ok_or("`mean` is missing")?;
    let Seconds(min) = duration("min")?.unwrap_or(Seconds(0.0));
    if min > mean || min.is_infinite() {
        return Err(format!("`min` ({min} s) must be finite and at most `mean` ({mean} s)"));
    }

    let shape = table.get("shape").map(|shape| match convert(shape) {
        Ok(number @ 1e-6..=1e6) => Ok(number),
        _ => Err(format!("`shape` must be a number from 1e-6 to 1e6, not {shape}")),
    });
    let shape: Option<f64> = shape.transpose()?;
    let name = match table.get("dist") {
        Some(Value::String(name)) => name.trim().to_lowercase(),
        Some(other) => other.to_string(),
        None => "exponential".to_owned(),
    };
    let known = families(shape.unwrap_or(1.0));
    let (_, family) = known.into_iter().find(|(known, _)| *known == name).ok_or_else(|| {
        format!("unknown `dist` `{name}`; {}", suggest(&name, known.map(|(name, _)| name)))
    })?;
    match (shape_of(family), shape) {
        (Some(_), None) => Err(format!("a {name} distribution needs `shape`")),
        (None, Some(_)) => Err(format!("the {name} distribution has no `shape`")),
        _ => Ok(Distribution { family, mean, min }),
    }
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
        let shape = shape_of(self.family);
        let named = families(shape.unwrap_or(1.0)).into_iter().find(|f| f.1 == self.family);
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("dist", &named.map(|(name, _)| name))?;
        map.serialize_entry("mean", &Seconds(self.mean))?;
        map.serialize_entry("min", &Seconds(self.min))?;
        if let Some(shape) = shape {
            map.serialize_entry("shape", &shape)?;
        }
        map.end()
    }
}
