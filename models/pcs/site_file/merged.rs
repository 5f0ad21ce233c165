//! What the rows at one coordinate say of their cell.

use timewarp::{Keys, Seconds, Time};

use super::{columns::Columns, notation::number, numbers};
use crate::pcs::rules::OwnRules;

/// What none of the rows gives is the scenario's.
#[derive(Default)]
pub struct MergedRows {
    /// The first row's.
    pub line: usize,
    pub name: String,
    pub portables: Option<u32>,
    pub channels: Option<u32>,
    pub rules: OwnRules,
}

impl MergedRows {
    /// Takes in a row, and returns whether it added to an earlier row's numbers.
    pub fn add(&mut self, columns: &Columns, fields: &[String]) -> Result<bool, String> {
        let field = |column: Option<usize>| fields.get(column?).filter(|field| !field.is_empty());
        if self.name.is_empty() {
            self.name = field(columns.name).cloned().unwrap_or_default();
        }
        let (mut summed, rules) = (false, &mut self.rules);
        for (what, column, total) in [
            ("channels", columns.channels, &mut self.channels),
            ("portables", columns.portables, &mut self.portables),
            ("guard_channels", columns.guard_channels, &mut rules.guard_channels),
        ] {
            let Some(text) = field(column) else { continue };
            let count = numbers::count(text, what)?;
            summed |= total.is_some();
            let sum = total.unwrap_or(0).checked_add(count);
            *total = Some(sum.ok_or_else(|| format!("the site has over {} {what}", u32::MAX))?);
        }
        let wait = "handoff_wait must be a duration such as 5 or `5 s`";
        let sub_rating = "sub_rating must be true or false";
        let redial = "redial_probability must be a number from 0 to 1, or a percentage";
        keep_first(&mut rules.handoff_wait, field(columns.handoff_wait), duration, wait)?;
        keep_first(&mut rules.sub_rating, field(columns.sub_rating), truth, sub_rating)?;
        keep_first(
            &mut rules.redial_probability,
            field(columns.redial_probability),
            share,
            redial,
        )?;
        Ok(summed)
    }

    /// Warns of each key that the scenario sets, though every cell has its own.
    pub fn warn_of_idle_keys(cells: &[Self], keys: &Keys) {
        let all = |has: fn(&Self) -> bool| cells.iter().all(has);
        for (key, column, is_idle) in [
            ("channels", "channels", all(|it| it.channels.is_some())),
            ("portables_per_cell", "portables", all(|it| it.portables.is_some())),
            ("guard_channels", "guard_channels", all(|it| it.rules.guard_channels.is_some())),
            ("sub_rating", "sub_rating", all(|it| it.rules.sub_rating.is_some())),
            (
                "redial_probability",
                "redial_probability",
                all(|it| it.rules.redial_probability.is_some()),
            ),
        ] {
            if is_idle && keys.has(key) {
                let cause = format!(
                    "has no effect, since the site file gives every cell's; to ignore those, set \
                     model.{column}_column = false"
                );
                log::warn!("{}", keys.error(key, cause));
            }
        }
    }
}

fn keep_first<T>(
    kept: &mut Option<T>,
    field: Option<&String>,
    parse: fn(&str) -> Option<T>,
    rule: &str,
) -> Result<(), String> {
    let Some(text) = field else { return Ok(()) };
    let value = parse(text).ok_or_else(|| format!("{rule}, not {}", numbers::quoted(text)))?;
    kept.get_or_insert(value);
    Ok(())
}

fn duration(text: &str) -> Option<Time> {
    let value = number(text).map_or_else(|| text.into(), serde_json::Value::from);
    serde_json::from_value(value).ok().map(|Seconds(seconds)| seconds)
}

fn truth(text: &str) -> Option<bool> {
    match &*text.to_lowercase() {
        "true" | "yes" | "y" | "on" | "1" | "1.0" => Some(true),
        "false" | "no" | "n" | "off" | "0" | "0.0" => Some(false),
        _ => None,
    }
}

fn share(text: &str) -> Option<f64> {
    let percent = text.strip_suffix('%').and_then(|it| number(it.trim())).map(|it| it / 100.0);
    percent.or_else(|| number(text)).filter(|share| (0.0..=1.0).contains(share))
}
