//! The `[engine]` keys of the conservative engine.

use super::{Keys, Seconds, Size};
use crate::Error;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Deadlock {
    Avoidance,
    Recovery,
}

/// When a worker sends null messages.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Nulls {
    /// Whenever it blocks.
    Standard,
    /// Also after every `null_events` events.
    Stimulus,
    /// When it is blocked, and `null_timeout` has passed since the last ones.
    Timeout,
}

#[derive(Clone, Debug)]
pub(crate) struct Conservative {
    pub(crate) deadlock: Deadlock,
    pub(crate) nulls: Nulls,
    pub(crate) null_events: u64,
    /// In wall seconds.
    pub(crate) null_timeout: f64,
    pub(crate) time_acceleration: bool,
    /// The messages and records that a worker may produce ahead of GVT.
    pub(crate) buffer: Size,
}

const DEADLOCKS: [(&str, Deadlock); 2] =
    [("avoidance", Deadlock::Avoidance), ("recovery", Deadlock::Recovery)];
const NULLS: [(&str, Nulls); 3] =
    [("standard", Nulls::Standard), ("stimulus", Nulls::Stimulus), ("timeout", Nulls::Timeout)];

impl Default for Conservative {
    fn default() -> Self {
        Self {
            deadlock: DEADLOCKS[0].1,
            nulls: NULLS[0].1,
            null_events: 100,
            null_timeout: 20e-6,
            time_acceleration: true,
            buffer: Size(4 << 20),
        }
    }
}

impl Conservative {
    pub(super) fn read(keys: &mut Keys) -> Result<Self, Error> {
        let usual = Self::default();
        let read = Self {
            deadlock: keys.choice("deadlock", &DEADLOCKS)?,
            nulls: keys.choice("nulls", &NULLS)?,
            null_events: keys.number("null_events", usual.null_events, 1..=1_000_000_000)?,
            null_timeout: keys.get_or("null_timeout", Seconds(usual.null_timeout))?.0,
            time_acceleration: keys.get_or("time_acceleration", usual.time_acceleration)?,
            buffer: keys.get_or("buffer", usual.buffer)?,
        };
        if read.null_timeout > 60.0 {
            let cause = "must be at most 1 min of wall time; for no null messages at all, set \
                         engine.deadlock = \"recovery\"";
            return Err(keys.error("null_timeout", cause));
        }
        Ok(read)
    }
}
