//! The `[engine]` keys of the conservative engine.

use super::Keys;
use crate::{
    Error, Seconds,
    engine::options::{Conservative, Deadlock, Nulls},
};

const DEADLOCKS: [(&str, Deadlock); 2] =
    [("avoidance", Deadlock::Avoidance), ("recovery", Deadlock::Recovery)];
const NULLS: [(&str, Nulls); 3] =
    [("standard", Nulls::Standard), ("stimulus", Nulls::Stimulus), ("timeout", Nulls::Timeout)];

pub(super) fn read(keys: &mut Keys) -> Result<Conservative, Error> {
    let usual = Conservative::default();
    let read = Conservative {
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
