//! Runs a table's rows in turns, and checks that they simulate the same thing.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{hint, thread};

use crate::Result;
use crate::launch::{Launcher, Sample};
use crate::suites::{Row, Table};

/// The yardstick draws other random numbers, so its event count agrees only statistically.
const EVENT_TOLERANCE: f64 = 0.01;

/// A sample of each of a table's rows, in their order.
pub type Round = Vec<Sample>;

pub fn rounds(launcher: &Launcher, table: &Table, count: u32) -> Result<Vec<Round>> {
    let spins = AtomicBool::new(table.is_crowded);
    thread::scope(|scope| {
        scope.spawn(|| {
            while spins.load(Relaxed) {
                hint::spin_loop();
            }
        });
        let rounds = take_turns(launcher, table, count);
        spins.store(false, Relaxed);
        rounds
    })
}

fn take_turns(launcher: &Launcher, table: &Table, count: u32) -> Result<Vec<Round>> {
    let mut checks = Checks::default();
    let mut rounds = Vec::new();
    for number in 1..=count {
        let mut round = Round::new();
        for row in &table.rows {
            let in_row = |error| format!("{table}: {row}: {error}");
            let sample = launcher.sample(table, row).map_err(in_row)?;
            checks.admit(row, &sample).map_err(in_row)?;
            eprintln!("[{number}/{count}] {table}: {row}: {:.2} s", sample.seconds);
            round.push(sample);
        }
        rounds.push(round);
    }
    Ok(rounds)
}

#[derive(Default)]
struct Checks {
    yardstick_events: Option<f64>,
    /// By the overrides outside `[engine]`, since only those may change a digest.
    digests: HashMap<Vec<String>, String>,
}

impl Checks {
    fn admit(&mut self, row: &Row, sample: &Sample) -> Result<()> {
        if let Row::Yardstick = row {
            self.yardstick_events = sample.committed;
        }
        if let (Some(expected), Some(events)) = (self.yardstick_events, sample.committed)
            && (events / expected - 1.0).abs() > EVENT_TOLERANCE
        {
            return Err(format!("{events} events, but the yardstick has {expected}").into());
        }
        if let (Row::Timewarp(_, set), Some(digest)) = (row, &sample.digest) {
            let model = set.iter().filter(|pair| !pair.starts_with("engine."));
            let entry = self.digests.entry(model.cloned().collect());
            let first = entry.or_insert_with(|| digest.clone());
            if first != digest {
                return Err(format!("digest {digest}, but an earlier run gave {first}").into());
            }
        }
        Ok(())
    }
}
