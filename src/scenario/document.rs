//! A scenario's TOML with the overrides applied, and where each key came from.

use std::{collections::BTreeMap, fmt::Display};

use toml::{
    Table, Value,
    de::{DeTable, DeValue},
};

use super::retype;
use crate::{
    Error,
    input::{Source, suggest},
};

const SECTIONS: [&str; 3] = ["run", "engine", "model"];

/// Values are read recursively, so their depth must not be able to exhaust the stack.
const MAX_NESTING: usize = 32;
const TOO_DEEP: &str = "tables and arrays are nested more than 32 deep";

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Line(usize),
    /// The flag that gave it.
    CommandLine(&'static str),
}

pub(super) struct Document {
    name: String,
    root: Table,
    /// By `section` and by `section.key`.
    origins: BTreeMap<String, Origin>,
}

impl Document {
    pub(super) fn parse(source: &Source) -> Result<Self, Error> {
        let text = match DeTable::parse(&source.text) {
            Ok(_) => &source.text,
            Err(_) => &retype::as_toml(&source.text),
        };
        let starts: Vec<usize> = text.match_indices('\n').map(|(at, _)| at).collect();
        let line_of = |offset: usize| starts.partition_point(|&end| end < offset) + 1;
        let error_at = |offset: usize, cause: &str| {
            let (name, line) = (&source.name, line_of(offset));
            let quoted = text.lines().nth(line - 1).unwrap_or("").trim();
            let advice = retype::advice(quoted).map_or(String::new(), |it| format!("; {it}"));
            Error::Input(format!("{name}:{line}: {cause}, in `{quoted:.80}`{advice}"))
        };
        let syntax = |error: toml::de::Error| {
            let offset = error.span().map_or(0, |span| span.start);
            let count = |signs: [char; 2]| text.get(..offset).unwrap_or("").matches(signs).count();
            let is_too_deep = count(['[', '{']) > count([']', '}']) + MAX_NESTING;
            error_at(offset, if is_too_deep { TOO_DEEP } else { error.message() })
        };

        let mut origins = BTreeMap::new();
        for (section, keys) in DeTable::parse(text).map_err(syntax)?.get_ref() {
            if is_deeper(keys.get_ref(), MAX_NESTING) {
                return Err(error_at(section.span().start, TOO_DEEP));
            }
            let (name, line) = (section.get_ref(), line_of(section.span().start));
            origins.insert(name.to_string(), Origin::Line(line));
            for key in keys.get_ref().as_table().into_iter().flat_map(DeTable::keys) {
                let line = line_of(key.span().start);
                origins.insert(format!("{name}.{}", key.get_ref()), Origin::Line(line));
            }
        }
        let root = text.parse().map_err(syntax)?;
        let mut document = Self { name: source.name.clone(), root, origins };
        for (index, assignment) in source.overrides.iter().enumerate() {
            let is_varied = index + source.varied >= source.overrides.len();
            document.set(if is_varied { "--vary" } else { "--set" }, assignment)?;
        }
        document.check_sections()?;
        Ok(document)
    }

    pub(super) fn section(&self, name: &str) -> Option<&Table> {
        self.root.get(name)?.as_table()
    }

    pub(super) fn is_overridden(&self, path: &str) -> bool {
        matches!(self.origins.get(path), Some(Origin::CommandLine(_)))
    }

    /// An input error that names the file, the line if there is one, the key and the cause.
    pub(super) fn error(&self, path: &str, cause: impl Display) -> Error {
        let name = &self.name;
        Error::Input(match self.origins.get(path) {
            Some(Origin::Line(line)) => format!("{name}:{line}: {path}: {cause}"),
            Some(Origin::CommandLine(flag)) => format!("{name}: {flag} {path}: {cause}"),
            None => format!("{name}: {path}: {cause}"),
        })
    }

    fn set(&mut self, flag: &'static str, assignment: &str) -> Result<(), Error> {
        let malformed = |cause: &str| Error::Input(format!("{flag} {assignment}: {cause}"));
        let (path, text) = assignment
            .split_once('=')
            .ok_or_else(|| malformed("write it as KEY=VALUE, such as run.seed=2"))?;
        let parts: Vec<&str> = path.split('.').map(str::trim).collect();
        if parts.len() < 2 {
            return Err(malformed("start the key with run., engine. or model."));
        }
        if parts.len() - 1 > MAX_NESTING {
            return Err(malformed(TOO_DEEP));
        }
        self.origins.entry(parts[0].to_owned()).or_insert(Origin::CommandLine(flag));
        self.origins.insert(parts[..2].join("."), Origin::CommandLine(flag));
        let mut place = self.root.entry(parts[0]).or_insert_with(|| Table::new().into());
        for step in parts.windows(2) {
            place = inside(place, step[0], step[1]).map_err(|cause| malformed(&cause))?;
        }
        let text = text.trim();
        *place = value_of(text).unwrap_or_else(|| text.into());
        Ok(())
    }

    fn check_sections(&self) -> Result<(), Error> {
        for (name, value) in &self.root {
            if !value.is_table() {
                return Err(self.error(name, "a key belongs under [run], [engine] or [model]"));
            }
            if !SECTIONS.contains(&name.as_str()) {
                return Err(
                    self.error(name, format!("unknown section; {}", suggest(name, SECTIONS)))
                );
            }
        }
        Ok(())
    }
}

/// The entry `key` of the value called `name`. In an array, `key` is an entry's number, counted from 0,
/// or the `name` of a table.
fn inside<'a>(value: &'a mut Value, name: &str, key: &str) -> Result<&'a mut Value, String> {
    match value {
        Value::Table(table) => Ok(table.entry(key).or_insert_with(|| Table::new().into())),
        Value::Array(items) => {
            let is_named = |item: &Value| item.get("name").and_then(Value::as_str) == Some(key);
            let (count, at) =
                (items.len(), key.parse().ok().or_else(|| items.iter().position(is_named)));
            at.and_then(|at| items.get_mut(at)).ok_or_else(|| {
                format!("`{name}` has {count} entries, numbered from 0, and none is `{key}`")
            })
        }
        _ => Err(format!("`{name}` is not a table in the scenario")),
    }
}

/// The value that `text` spells, if it is more than a bare word.
pub(super) fn value_of(text: &str) -> Option<Value> {
    let parse = |text: &str| {
        let shallow = !is_deeper(DeValue::parse(text).ok()?.get_ref(), MAX_NESTING);
        shallow.then(|| text.parse().ok())?
    };
    parse(text).or_else(|| parse(&retype::as_toml(text)))
}

fn is_deeper(value: &DeValue, levels: usize) -> bool {
    let inner = |value: &toml::Spanned<DeValue>| is_deeper(value.get_ref(), levels - 1);
    match value {
        DeValue::Array(items) => levels == 0 || items.iter().any(inner),
        DeValue::Table(table) => levels == 0 || table.values().any(inner),
        _ => false,
    }
}
