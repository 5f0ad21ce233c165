//! When to send null messages, and when they have stopped being enough.

use crate::engine::options::{Conservative, Deadlock, Nulls};

/// A worker that has sent this many nulls in a row, with no event between, is creeping.
const CREEP: u32 = 3;

/// A blocked worker that has had nothing to execute or tell for this long may be deadlocked.
const STALL_NANOS: u64 = 50_000;

pub(super) struct NullPolicy {
    /// None under deadlock recovery.
    kind: Option<Nulls>,
    stimulus: u64,
    timeout_nanos: u64,
    /// Since nulls were last due.
    events: u64,
    last_sent: u64,
    last_active: u64,
    in_a_row: u32,
}

impl NullPolicy {
    pub(super) fn new(options: &Conservative) -> Self {
        let kind = (options.deadlock == Deadlock::Avoidance).then_some(options.nulls);
        Self {
            kind,
            stimulus: if kind == Some(Nulls::Stimulus) { options.null_events } else { u64::MAX },
            timeout_nanos: (options.null_timeout * 1e9) as u64,
            events: 0,
            last_sent: 0,
            last_active: 0,
            in_a_row: 0,
        }
    }

    pub(super) fn sends_any(&self) -> bool {
        self.kind.is_some()
    }

    /// How many events may run before [`NullPolicy::are_due`] is asked again.
    pub(super) fn room(&self) -> u64 {
        self.stimulus - self.events
    }

    /// Call after `executed` more events.
    pub(super) fn are_due(&mut self, executed: u64, blocked: bool, now: u64) -> bool {
        self.events += executed;
        if executed > 0 {
            (self.in_a_row, self.last_active) = (0, now);
        }
        let due = match self.kind {
            None => false,
            Some(Nulls::Standard | Nulls::Stimulus) => blocked || self.events >= self.stimulus,
            Some(Nulls::Timeout) => blocked && now - self.last_sent >= self.timeout_nanos,
        };
        if due {
            self.events = 0;
        }
        due
    }

    pub(super) fn sent(&mut self, now: u64) {
        (self.last_sent, self.last_active) = (now, now);
        self.in_a_row = self.in_a_row.saturating_add(1);
    }

    pub(super) fn is_creeping(&self) -> bool {
        self.in_a_row >= CREEP
    }

    pub(super) fn is_stalled(&self, now: u64) -> bool {
        now - self.last_active >= STALL_NANOS
    }
}
