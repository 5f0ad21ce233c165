//! The values that a sweep goes through.

use std::str::FromStr;

use crate::Error;

const MAX_RUNS: usize = 1_000_000;

/// A value for each varied key, both as typed.
pub(in crate::study) type Set = Vec<(String, String)>;

/// One `--vary KEY=A,B,C`.
#[derive(Clone, Debug)]
pub(crate) struct Axis {
    pub(in crate::study) key: String,
    pub(super) values: Vec<String>,
}

impl FromStr for Axis {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (key, list) =
            text.split_once('=').ok_or("write it as KEY=A,B,C, such as model.channels=8,10,12")?;
        let values: Vec<String> = split(list).map(|value| value.trim().to_owned()).collect();
        if values.iter().any(String::is_empty) {
            return Err("a value is missing".to_owned());
        }
        match repeated(&values) {
            Some(value) => Err(format!("it lists {value} twice")),
            None => Ok(Self { key: key.trim().to_owned(), values }),
        }
    }
}

/// Splits at the commas that are outside tables, arrays and quoted values.
fn split(list: &str) -> impl Iterator<Item = &str> {
    let (mut depth, mut quote, mut previous) = (0, None, ',');
    let ends_value = move |sign: char| {
        match (quote, sign) {
            (Some(open), _) => quote = Some(open).filter(|&open| open != sign),
            // Within a bare word, such as a file's name, an apostrophe opens nothing.
            (None, '"' | '\'') if !previous.is_alphanumeric() => quote = Some(sign),
            (None, '{' | '[') => depth += 1,
            (None, '}' | ']') => depth -= 1,
            _ => {}
        }
        previous = sign;
        sign == ',' && depth <= 0 && quote.is_none()
    };
    list.split(ends_value)
}

fn repeated<'a>(words: impl IntoIterator<Item = &'a String>) -> Option<&'a String> {
    let mut seen = hashbrown::HashSet::new();
    words.into_iter().find(|word| !seen.insert(*word))
}

/// Every combination, with the last key changing fastest.
pub(in crate::study) fn points(axes: &[Axis], replications: usize) -> Result<Vec<Set>, Error> {
    if let Some(key) = repeated(axes.iter().map(|axis| &axis.key)) {
        return Err(Error::Input(format!("--vary {key}: it is varied twice")));
    }
    if axes.iter().fold(replications, |runs, axis| runs.saturating_mul(axis.values.len()))
        > MAX_RUNS
    {
        return Err(Error::Input(format!("the study has more than the limit of {MAX_RUNS} runs")));
    }
    let mut points = vec![Set::new()];
    for Axis { key, values } in axes {
        let extended = |point: Set| {
            values.iter().map(move |value| [&point[..], &[(key.clone(), value.clone())]].concat())
        };
        points = points.into_iter().flat_map(extended).collect();
    }
    Ok(points)
}

/// A value for JSON: a number or truth value as such, and anything else as text.
pub(in crate::study) fn typed(value: &str) -> serde_json::Value {
    match value.parse() {
        Ok(toml::Value::Integer(whole)) => whole.into(),
        Ok(toml::Value::Float(real)) if real.is_finite() => real.into(),
        Ok(toml::Value::Boolean(truth)) => truth.into(),
        Ok(toml::Value::String(text)) => text.into(),
        _ => value.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commas_within_a_value_do_not_split_it() {
        let axis: Axis = "k=3 min, {dist='gamma', shape=2},\"a,b\",it's.csv,[1,2]".parse().unwrap();
        assert_eq!(
            axis.values,
            ["3 min", "{dist='gamma', shape=2}", "\"a,b\"", "it's.csv", "[1,2]"]
        );
    }
}
