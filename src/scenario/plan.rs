//! A key's value for each LP: from the file that `model.plan` names, or from a calibration.

use std::collections::BTreeMap;

use indexmap::IndexSet;
use serde::de::DeserializeOwned;

use super::{Keys, document::value_of, lenient::convert};
use crate::{
    Error, InputFile, LpId,
    input::{Source, decimal},
};

const PLAN: &str = "plan";

/// The name under which a calibration keeps its values among a run's files. No path has a NUL.
const IMPOSED: &str = "\0plan";

/// Gives each LP its value of `key`, whatever the scenario and its plan say.
pub(crate) fn impose(source: &mut Source, key: &str, values: &[i64]) {
    let rows = values.iter().enumerate().map(|(lp, value)| format!("{lp},{value}\n"));
    let text = format!("lp,{key}\n{}", String::from_iter(rows));
    source.files.insert(IMPOSED.to_owned(), InputFile::new("--vary".to_owned(), text));
}

/// What a model has wanted of the plan.
#[derive(Default)]
pub(super) struct Asked {
    keys: IndexSet<String>,
    /// Whether there is a plan, and it has had a column for none of them.
    is_in_vain: Option<bool>,
}

impl Keys<'_> {
    /// The values of `key` that single LPs have, in a model of so many `lps`. They should go before
    /// every other source of that key.
    ///
    /// They come from the CSV file that the key `plan` names, which has the column `lp` and one for
    /// each such key. Asking is all that `calibrate --per-lp` needs to size the key for each LP.
    pub fn per_lp<T: DeserializeOwned>(
        &mut self,
        key: &str,
        lps: u32,
    ) -> Result<BTreeMap<LpId, T>, Error> {
        self.plan.keys.insert(key.to_owned());
        let mut values = BTreeMap::new();
        if let Some(file) = self.file(PLAN)? {
            let has_column = read(&file, key, lps, &mut values)?;
            *self.plan.is_in_vain.get_or_insert(true) &= !has_column;
            if values.len() == lps as usize && self.has(key) {
                log::warn!(
                    "{}",
                    self.error(key, "has no effect, since model.plan gives every LP's")
                );
            }
        }
        let mut imposed = BTreeMap::new();
        if let Some(file) = self.source.files.get(IMPOSED) {
            read(file, key, lps, &mut imposed)?;
        }
        values.append(&mut imposed);
        Ok(values)
    }

    /// Refuses a plan that has had no effect, and returns the keys that the model takes for each LP.
    pub(super) fn finish_plan(&self) -> Result<Vec<String>, Error> {
        let keys = Vec::from_iter(self.plan.keys.iter().cloned());
        if self.plan.is_in_vain == Some(true) {
            let cause = format!("beside `lp`, the file needs a column `{}`", keys.join("` or `"));
            return Err(self.error(PLAN, cause));
        }
        Ok(keys)
    }
}

/// Adds the fields of the column `key` that are not empty. Returns whether there is such a column.
fn read<T: DeserializeOwned>(
    file: &InputFile,
    key: &str,
    lps: u32,
    values: &mut BTreeMap<LpId, T>,
) -> Result<bool, Error> {
    let find = |row: &[String], name: &str| row.iter().position(|it| it.eq_ignore_ascii_case(name));
    let Some(((line, header), rows)) = file.table(|row| find(row, "lp").is_some())? else {
        return Err(file.error(1, "a plan needs a header with the column `lp`"));
    };
    let (Some(of_lp), Some(column)) = (find(&header, "lp"), find(&header, key)) else {
        return Ok(false);
    };
    if let Some(name) = [(of_lp, "lp"), (column, key)]
        .into_iter()
        .find_map(|(at, name)| find(&header[at + 1..], name).map(|_| name))
    {
        return Err(file.error(line, format!("two columns are called `{name}`")));
    }
    let mut is_empty = true;
    for row in rows {
        let (line, fields) = row?;
        let error = |name: &str, cause: String| file.error(line, format!("{name}: {cause}"));
        let lp = parse::<u32>(&fields[of_lp]).ok().filter(|&lp| lp < lps).ok_or_else(|| {
            let (last, given) = (lps.saturating_sub(1), &fields[of_lp]);
            error("lp", format!("the model's LPs are 0 to {last}, and not `{given:.40}`"))
        })?;
        is_empty = false;
        if !fields[column].is_empty() {
            let value = parse(&fields[column]).map_err(|cause| error(key, cause))?;
            if values.insert(LpId(lp), value).is_some() {
                return Err(error("lp", format!("LP {lp} has an earlier row too")));
            }
        }
    }
    if is_empty { Err(file.error(line, "the plan has no rows")) } else { Ok(true) }
}

/// A field is read as a value of `--set` is.
fn parse<T: DeserializeOwned>(field: &str) -> Result<T, String> {
    decimal::ambiguity(field).map_or(Ok(()), Err)?;
    let value = value_of(field).unwrap_or_else(|| field.into());
    convert(&value).map_err(|error| error.message().to_owned())
}
