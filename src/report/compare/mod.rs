//! Several runs side by side: their settings, digests, figures, and each LP's.

mod page;

use std::{collections::BTreeSet, path::PathBuf};

use serde::Serialize;
use serde_json::{Map, Value as Json};

use super::text::{self, value_text};
use crate::{
    Error,
    engine::options::EngineKind,
    model::Value,
    store::{EngineSummary, Stored, tables::TOTAL},
};

pub(crate) const FILES: [&str; 2] = ["compare.html", "compare.json"];

/// What is the same for the same settings of the model.
const OF_THE_MODEL: [&str; 4] = ["model.", "run.end_time", "run.seed", "run.warmup"];

/// A value for each run. It is null where a run has none.
type Row = (String, Vec<Json>);

#[derive(Serialize)]
pub(crate) struct Comparison<'a> {
    folders: Vec<String>,
    /// Only the keys and the results that differ.
    #[serde(serialize_with = "as_object")]
    settings: Vec<Row>,
    digests: Vec<Json>,
    digests_agree: bool,
    #[serde(serialize_with = "as_object")]
    results: Vec<Row>,
    #[serde(serialize_with = "as_object")]
    engine: Vec<Row>,
    /// The engine's figures over all attempts, which a reader is shown.
    #[serde(skip)]
    whole: Vec<Row>,
    #[serde(skip)]
    runs: Vec<Stored<'a>>,
}

fn as_object<S: serde::Serializer>(rows: &[Row], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(rows.iter().map(|(name, values)| (name, values)))
}

impl<'a> Comparison<'a> {
    pub(crate) fn new(folders: &'a [PathBuf]) -> Result<Self, Error> {
        let runs: Vec<_> = folders.iter().map(|it| Stored::open(it)).collect::<Result<_, _>>()?;
        let last = with_shared_rates(&runs, |run| run.engine.clone());
        let whole = with_shared_rates(&runs, |run| match run.failed() {
            true => run.engine.clone(),
            false => run.engine.whole(&run.attempts),
        });
        let both = runs.iter().zip(&last).zip(&whole).map(|((run, last), whole)| {
            let mut totals = run.engine.totals(&run.attempts);
            totals.insert(format!("{TOTAL}estimated_speedup"), whole.estimated_speedup.into());
            last.figures().into_iter().chain(totals).collect()
        });
        let part = |name: &str| rows(runs.iter().map(|run| flattened(&run.summary[name], "")));
        // A folder from an earlier version lacks the newer keys.
        let differs = |(key, values): &Row| {
            let mut known = values.iter().filter(|it| !it.is_null() || key.starts_with("model."));
            known.clone().next().is_some_and(|first| known.any(|value| value != first))
        };
        let digests: Vec<_> = runs.iter().map(|run| run.summary["digest"].clone()).collect();
        Ok(Self {
            folders: folders.iter().map(|folder| folder.display().to_string()).collect(),
            settings: part("scenario").into_iter().filter(differs).collect(),
            digests_agree: digests.iter().all(|it| it.is_string() && *it == digests[0]),
            digests,
            results: part("results").into_iter().filter(|(_, all)| !is_constant(all)).collect(),
            engine: rows(both),
            whole: rows(whole.iter().map(EngineSummary::figures)),
            runs,
        })
    }

    pub(crate) fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("all keys are strings") + "\n"
    }

    fn agreement(&self) -> &'static str {
        let is_other = |(key, _): &Row| OF_THE_MODEL.iter().any(|start| key.starts_with(start));
        if self.digests_agree {
            "The digests agree, so these runs simulated the same events."
        } else if self.runs.iter().any(|run| run.summary["status"] != "finished") {
            "The digests differ, since not every run has finished."
        } else if self.settings.iter().any(is_other) {
            "The digests differ, as the model's settings do."
        } else {
            "The digests differ, though the model's settings do not. Unless its files or its code \
             have changed, it is not safe to roll back; the check command says why."
        }
    }

    /// Each table's title and rows, as text.
    fn tables(&self) -> [(&'static str, Vec<Vec<String>>); 4] {
        let each = |name: &str, cell: fn(&Stored) -> String| {
            [name.to_owned()].into_iter().chain(self.runs.iter().map(cell)).collect()
        };
        let runs = vec![
            each("engine", |run| text::workers(&run.engine)),
            each("status", |run| shown(&run.summary["status"])),
            each("attempts", |run| run.attempts.len().max(1).to_string()),
            each("digest", |run| shown(&run.summary["digest"])),
        ];
        let as_text = |rows: &[Row], name: fn(&str) -> String| {
            let telling = rows.iter().filter(|(_, values)| values.iter().any(|it| *it != 0));
            let cells =
                |(key, all): &Row| [name(key)].into_iter().chain(all.iter().map(shown)).collect();
            telling.map(cells).collect()
        };
        [
            ("Runs", runs),
            ("Settings that differ", as_text(&self.settings, str::to_owned)),
            ("Results that differ", as_text(&self.results, str::to_owned)),
            ("Engine", as_text(&self.whole, |name| name.replace('_', " "))),
        ]
    }

    pub(crate) fn readable(&self) -> String {
        let mut text = format!("{}\n", self.agreement());
        let mut lines = Vec::new();
        for (title, rows) in self.tables().into_iter().filter(|(_, rows)| !rows.is_empty()) {
            lines.push([&[title.to_owned()][..], &self.folders].concat());
            lines.extend(rows.into_iter().map(|mut row| {
                row[0].insert_str(0, "  ");
                row
            }));
        }
        let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max();
        let widths: Vec<_> = (0..=self.folders.len()).filter_map(width).collect();
        for line in &lines {
            let gap = if line[0].starts_with(' ') { "" } else { "\n" };
            text += &format!("{gap}{:1$}", line[0], widths[0]);
            line.iter()
                .zip(&widths)
                .skip(1)
                .for_each(|(cell, width)| text += &format!("  {cell:>width$}"));
            text.push('\n');
        }
        text
    }
}

/// Runs with one digest have one sequential rate, so the faster of them gets the higher speedup. The
/// rate is the median of those that were timed, or else of the runs' own estimates.
fn with_shared_rates(runs: &[Stored], engine: fn(&Stored) -> EngineSummary) -> Vec<EngineSummary> {
    let rate = |run: &Stored| {
        let engine = engine(run);
        let is_timed = engine.kind == EngineKind::Sequential || engine.speedup_is_timed;
        let is_timed = is_timed && run.attempts.iter().all(|it| it.kind == engine.kind);
        let rate = engine.events_per_second() / engine.estimated_speedup?;
        rate.is_normal().then(|| (run.summary["digest"].clone(), is_timed, rate))
    };
    let known: Vec<_> = runs.iter().filter_map(rate).collect();
    let shared = |run: &Stored| {
        let mut engine = engine(run);
        if run.summary["digest"].is_string() {
            let alike = known.iter().filter(|(digest, ..)| *digest == run.summary["digest"]);
            let best = alike.clone().any(|(_, is_timed, _)| *is_timed);
            let mut rates: Vec<_> = alike.filter(|it| it.1 == best).map(|it| it.2).collect();
            rates.sort_by(f64::total_cmp);
            let speedup = rates.get(rates.len() / 2).map(|rate| engine.events_per_second() / rate);
            engine.estimated_speedup = speedup.filter(|speedup| speedup.is_normal());
        }
        engine
    };
    runs.iter().map(shared).collect()
}

fn is_constant(values: &[Json]) -> bool {
    values.iter().all(|value| *value == values[0])
}

/// Nested keys as `a.b`.
fn flattened(value: &Json, prefix: &str) -> Map<String, Json> {
    let entry = |(key, value): (&String, &Json)| match value {
        Json::Object(_) => flattened(value, &format!("{prefix}{key}.")),
        _ => Map::from_iter([(format!("{prefix}{key}"), value.clone())]),
    };
    value.as_object().into_iter().flatten().flat_map(entry).collect()
}

fn rows(runs: impl Iterator<Item = Map<String, Json>>) -> Vec<Row> {
    let (runs, mut seen) = (Vec::from_iter(runs), BTreeSet::new());
    let names = runs.iter().flat_map(Map::keys).filter(|name| seen.insert(*name));
    let values = |name| runs.iter().map(|run| run.get(name).cloned().unwrap_or_default()).collect();
    names.map(|name| (name.clone(), values(name))).collect()
}

fn shown(value: &Json) -> String {
    match (value, value.as_u64(), value.as_f64()) {
        (_, Some(count), _) => text::grouped(count),
        (_, _, Some(real)) if real.abs() >= 1e5 && real > 0.0 && real < 1e15 => {
            text::grouped(real as u64)
        }
        (_, _, Some(real)) => value_text(Value::Real(real)),
        (Json::Null, ..) => "-".to_owned(),
        (Json::String(text), ..) => super::label(text),
        _ => super::label(&value.to_string()),
    }
}
