//! What a sizing has found: `plan.csv`, and the LPs that need a second look.

use std::path::Path;

use serde::Serialize;

use super::stages::Stages;
use crate::{
    Error, LpId,
    model::Value::{Count, Real},
    report::text::grouped,
    scenario::Settings,
    store::CsvWriter,
    study::sweep::{add_column, rounded, six_digits, write_field},
};

pub(super) const PLAN_CSV: &str = "plan.csv";

/// A terminal names so many LPs of each list.
const MOST_SHOWN: usize = 8;

#[derive(Serialize)]
pub(crate) struct Plan {
    key: String,
    targets: Vec<String>,
    lps: usize,
    total: i64,
    least: i64,
    most: i64,
    runs: usize,
    /// Whether every LP has met its targets on fresh seeds.
    confirmed: bool,
    missed: Vec<Missed>,
    too_rare: Vec<Rare>,
}

#[derive(Serialize)]
struct Missed {
    lp: LpId,
    name: String,
    value: i64,
}

#[derive(Serialize)]
struct Rare {
    lp: LpId,
    name: String,
    column: String,
    /// In all of the runs that have confirmed it, if it is a probability.
    trials: Option<f64>,
    /// The `run.end_time` that would judge it, if any is known to.
    end_time: Option<f64>,
}

impl Plan {
    pub(super) fn new(
        key: &str,
        stages: &Stages,
        names: &[String],
        runs: usize,
        of: &Settings,
    ) -> Self {
        let (values, targets) = (stages.values(), stages.targets);
        let [warmup, end] =
            [of.options.warmup, of.options.end_time].map(|time| of.clock.seconds(time));
        let (mut missed, mut too_rare) = (Vec::new(), Vec::new());
        for ((lp, ladder), name) in (0..).map(LpId).zip(&stages.ladders).zip(names) {
            if ladder.meets(ladder.value, targets) != Some(true) {
                missed.push(Missed { lp, name: name.clone(), value: ladder.value });
            }
            too_rare.extend(ladder.evidence().iter().zip(targets).filter_map(
                |(evidence, target)| {
                    // Two digits could round it down by a twentieth.
                    let end_time =
                        rounded(1.05 * (warmup + evidence.shortfall(target)? * (end - warmup)), 2);
                    let (name, column) = (name.clone(), target.result.clone());
                    let end_time = end_time.is_finite().then_some(end_time);
                    Some(Rare { lp, name, column, trials: evidence.trials, end_time })
                },
            ));
        }
        Self {
            key: key.to_owned(),
            targets: targets.iter().map(ToString::to_string).collect(),
            lps: values.len(),
            total: values.iter().sum(),
            least: values.iter().copied().min().unwrap_or(0),
            most: values.iter().copied().max().unwrap_or(0),
            runs,
            confirmed: missed.is_empty(),
            missed,
            too_rare,
        }
    }

    /// The error of a plan in which some LP misses even at the `highest` value.
    pub(super) fn out_of_range(&self, highest: i64) -> Option<Error> {
        let mut stuck = self.missed.iter().filter(|it| it.value == highest);
        let (first, others) = (stuck.next()?, stuck.count());
        let others = if others == 0 { String::new() } else { format!(" and {others} more") };
        Some(Error::Input(format!(
            "even with {} = {highest}, a target is missed at {}{others}; raise the range's end",
            self.key,
            first.lp.label(&first.name)
        )))
    }

    pub(crate) fn readable(&self) -> String {
        let Self { key, least, most, total, .. } = self;
        let (lps, targets) = (grouped(self.lps as u64), self.targets.join(" and "));
        let mut text =
            format!("{key} is {total} in all for {lps} LPs, from {least} to {most} each\n\n");
        text += &match self.missed.len() {
            0 => format!("On fresh seeds, every LP's mean meets {targets}.\n"),
            count => format!("On fresh seeds, {count} LPs miss {targets}:\n"),
        };
        text += &list(
            self.missed.iter().map(|it| format!("{}, at {}", it.lp.label(&it.name), it.value)),
        );
        let mut rare = Vec::from_iter(&self.too_rare);
        rare.sort_by(|a, b| b.end_time.unwrap_or(0.0).total_cmp(&a.end_time.unwrap_or(0.0)));
        if !rare.is_empty() {
            text += "\nHere the events are too rare to judge, so the value may be off:\n";
        }
        text += &list(rare.iter().map(|Rare { lp, name, column, end_time, .. }| {
            let remedy = end_time.map_or("has had no events to go by".to_owned(), |end| {
                format!("needs run.end_time = {}", six_digits(end))
            });
            format!("{}: {column} {remedy}", lp.label(name))
        }));
        text + &format!("\n{} runs; to use the plan, set model.plan to its {PLAN_CSV}\n", self.runs)
    }
}

fn list(items: impl ExactSizeIterator<Item = String>) -> String {
    let rest = items.len().saturating_sub(MOST_SHOWN);
    let more = (rest > 0).then(|| format!("and {rest} more, which calibrate.json lists"));
    items.take(MOST_SHOWN).chain(more).map(|item| format!("  {item}\n")).collect()
}

/// `key` is without its section.
pub(super) fn write(
    folder: &Path,
    key: &str,
    stages: &Stages,
    names: &[String],
) -> Result<(), Error> {
    let mut header = vec!["lp".to_owned(), "name".to_owned(), key.to_owned()];
    for target in stages.targets {
        ["", "_ci95"].iter().for_each(|end| add_column(&mut header, target.result.clone() + end));
    }
    CsvWriter::write(&folder.join(PLAN_CSV), |csv| {
        header.iter().for_each(|name| csv.text(name));
        csv.end_row()?;
        (0..).zip(&stages.ladders).zip(names).try_for_each(|((lp, ladder), name)| {
            csv.value(Count(lp));
            csv.text(name);
            write_field(csv, &ladder.value.into());
            let estimates = ladder.evidence().iter().map(|evidence| evidence.estimate());
            estimates.flat_map(|it| [it.mean, it.ci95]).for_each(|it| csv.value(Real(it)));
            csv.end_row()
        })
    })
}
