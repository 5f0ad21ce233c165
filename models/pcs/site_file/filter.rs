//! `sites_where`: keeping only some rows of a site file, such as one operator's.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;
use timewarp::{Error, Keys};

use super::{columns::list, notation::number, numbers::quoted};

pub const KEY: &str = "sites_where";

/// So many of a column's values are shown when no row is kept.
const MOST_SHOWN: usize = 12;

struct Condition {
    name: String,
    column: usize,
    /// In lower case.
    wanted: Vec<String>,
    seen: BTreeSet<String>,
}

pub struct Filter(Vec<Condition>);

impl Filter {
    pub fn configure(keys: &mut Keys, header: &[String]) -> Result<Self, Error> {
        let given = keys.get::<BTreeMap<String, Value>>(KEY)?.unwrap_or_default();
        let condition = |(name, wanted): (String, Value)| {
            let numbered = name.parse().ok().filter(|it| (1..=header.len()).contains(it));
            let named = header.iter().position(|it| it.to_lowercase() == name.to_lowercase());
            let column = named.or(numbered.map(|it: usize| it - 1)).ok_or_else(|| {
                let columns = list(header, 0..header.len());
                keys.error(KEY, format!("there is no column `{name}`; the columns are {columns}"))
            })?;
            let text =
                |it: &Value| it.as_str().map_or(it.to_string(), |it| it.trim().to_lowercase());
            let all = wanted.as_array().map_or(std::slice::from_ref(&wanted), Vec::as_slice);
            let wanted = all.iter().map(text).collect();
            Ok(Condition { name, column, wanted, seen: BTreeSet::new() })
        };
        given.into_iter().map(condition).collect::<Result<_, _>>().map(Self)
    }

    /// Letter case does not count, nor how a number is written.
    pub fn keeps(&mut self, fields: &[String]) -> bool {
        self.0.iter_mut().fold(true, |keeps, Condition { column, wanted, seen, .. }| {
            let field = fields.get(*column).map_or("", String::as_str);
            if seen.len() < MOST_SHOWN {
                seen.insert(quoted(field));
            }
            let (text, figure) = (field.to_lowercase(), number(field));
            keeps && wanted.iter().any(|it| *it == text || figure.is_some() && number(it) == figure)
        })
    }

    /// Why no row was kept, if there were any.
    pub fn excuse(&self, keys: &Keys) -> Option<Error> {
        let values = |it: &Condition| {
            let seen = Vec::from_iter(it.seen.iter().map(String::as_str));
            format!("; `{}` has such values as {}", it.name, seen.join(", "))
        };
        let cause =
            format!("no row of the file fits{}", String::from_iter(self.0.iter().map(values)));
        self.0.first().filter(|it| !it.seen.is_empty()).map(|_| keys.error(KEY, cause))
    }
}
