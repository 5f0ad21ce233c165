//! When LPs moved, and how many workers the run chose.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Time;

/// Of more moves than this, the first and the last are kept.
const MOST_MOVES: usize = 200;

/// A move keeps its largest flows.
const MOST_FLOWS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Reason {
    /// Some workers were busier than others.
    Balance,
    /// The trial before has made the run slower.
    Undo,
    /// Another number of workers may be faster.
    Trial,
    /// A rank was short of memory while others were idle.
    Memory,
}

/// The LPs that went from one worker to another.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Flow {
    pub(crate) from: u32,
    pub(crate) to: u32,
    pub(crate) lps: u64,
}

/// The reference of output files defines the fields. Checkpoints store it in this form.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Move {
    pub(crate) wall_seconds: f64,
    pub(crate) gvt: Time,
    pub(crate) reason: Reason,
    pub(crate) active_workers: usize,
    pub(crate) lps: u64,
    pub(crate) flows: Vec<Flow>,
    pub(crate) pause_seconds: f64,
    pub(crate) rate_before: f64,
    pub(crate) rate_after: Option<f64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Moves {
    pub(crate) count: u64,
    pub(crate) list: Vec<Move>,
}

impl Moves {
    pub(crate) fn add(&mut self, mut new: Move) {
        new.flows.sort_by_key(|flow| (u64::MAX - flow.lps, flow.from, flow.to));
        new.flows.truncate(MOST_FLOWS);
        if self.list.len() == MOST_MOVES {
            self.list.remove(MOST_MOVES / 2);
        }
        self.count += 1;
        self.list.push(new);
    }

    /// With those of another attempt, which began after so many wall `seconds`.
    pub(crate) fn followed_by(&self, later: &Self, seconds: f64) -> Self {
        let mut all = self.clone();
        for next in later.list.iter().cloned() {
            all.add(Move { wall_seconds: seconds + next.wall_seconds, ..next });
        }
        Self { count: self.count.saturating_add(later.count), ..all }
    }
}

/// What `engine.workers = best` has settled on.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Choice {
    pub(crate) active: usize,
    pub(crate) workers: usize,
    /// The other number in the last trial, and how many times as fast the chosen one was.
    pub(crate) beaten: Option<(usize, f64)>,
    /// The run ended during a trial.
    pub(crate) is_on_trial: bool,
    /// Fewer workers, or the move to them, would lack the memory.
    pub(crate) was_cramped: bool,
}

impl fmt::Display for Choice {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{} of {} workers, ", self.active, self.workers)?;
        match self.beaten {
            _ if self.is_on_trial => write!(out, "which were on trial when the run ended"),
            Some((other, times)) => {
                write!(out, "which ran {times:.2} times as fast as {other} in the last trial")
            }
            None if self.was_cramped => write!(out, "since a move to fewer would lack the memory"),
            None => write!(out, "since no trial of fewer was likely to pay"),
        }
    }
}
