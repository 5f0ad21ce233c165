//! Turns samples into Markdown.

use std::thread;

use crate::launch::Sample;
use crate::measure::Round;
use crate::suites::Table;

const MIB: f64 = 1024.0 * 1024.0;

struct Column {
    heading: &'static str,
    decimals: usize,
    /// From a run, and the first row's run in the same round.
    value: fn(&Sample, &Sample) -> Option<f64>,
}

const COLUMNS: [Column; 10] = [
    Column { heading: "Seconds", decimals: 2, value: |run, _| Some(run.seconds) },
    Column {
        heading: "Relative speed",
        decimals: 2,
        value: |run, first| {
            // A peer reports no events, and is taken to simulate as many as the first row.
            let events = run.committed.or(first.committed)?;
            Some(events / first.committed? * first.seconds / run.seconds)
        },
    },
    Column {
        heading: "By the engine's time",
        decimals: 2,
        value: |run, first| {
            let events = run.committed? / first.committed?;
            Some(events * first.engine_seconds? / run.engine_seconds?)
        },
    },
    Column { heading: "Estimated speedup", decimals: 2, value: |run, _| run.estimate },
    Column {
        heading: "M events/s",
        decimals: 2,
        value: |run, _| Some(run.committed? / run.seconds / 1e6),
    },
    Column {
        heading: "Efficiency, %",
        decimals: 1,
        value: |run, _| Some(100.0 * run.committed? / run.processed?),
    },
    Column {
        heading: "Peak MiB per rank",
        decimals: 1,
        value: |run, _| Some(run.peak_bytes? / MIB),
    },
    Column {
        heading: "Relative memory",
        decimals: 2,
        value: |run, first| Some(run.peak_bytes? / first.peak_bytes?),
    },
    Column { heading: "Nulls", decimals: 0, value: |run, _| run.nulls },
    Column { heading: "Deadlocks", decimals: 0, value: |run, _| run.deadlocks },
];

impl Column {
    fn median(&self, rounds: &[Round], row: usize) -> Option<f64> {
        let value = |round: &Round| (self.value)(&round[row], &round[0]);
        let mut values = rounds.iter().map(value).collect::<Option<Vec<_>>>()?;
        values.sort_by(f64::total_cmp);
        Some(values[(values.len() - 1) / 2].midpoint(values[values.len() / 2]))
    }
}

pub fn markdown(table: &Table, rounds: &[Round]) -> String {
    let has_values =
        |column: &&Column| (0..table.rows.len()).any(|row| column.median(rounds, row).is_some());
    let columns: Vec<_> = COLUMNS.iter().filter(has_values).collect();
    let mut text = line(&table.to_string(), columns.iter().map(|c| c.heading.into()));
    text += &line("---", columns.iter().map(|_| "---:".into()));
    for (index, row) in table.rows.iter().enumerate() {
        let cells = columns.iter().map(|c| match c.median(rounds, index) {
            Some(value) => format!("{value:.*}", c.decimals),
            None => String::new(),
        });
        text += &line(&row.to_string(), cells);
    }
    text
}

fn line(label: &str, cells: impl Iterator<Item = String>) -> String {
    format!("| {label} | {} |\n", cells.collect::<Vec<_>>().join(" | "))
}

pub fn legend(rounds: u32, set: &[String]) -> String {
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let overrides: String = set.iter().map(|pair| format!(", `{pair}`")).collect();
    format!(
        "Medians of interleaved rounds (rounds: {rounds}, cores: {cores}{overrides}).\n\
         Times and rates are for the whole process. Efficiency is committed over processed events.\n\
         Relative speed is the event rate over that of the table's first row: higher is faster."
    )
}
