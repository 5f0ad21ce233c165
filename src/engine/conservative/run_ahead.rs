//! How far a worker may run ahead of GVT, even where that is safe.
//!
//! A worker with no inputs could otherwise flood the others with a whole run's events, and a
//! checkpoint, which waits for the slowest worker to draw level, might never come. Neither limit
//! can deadlock the run, because the worker that holds GVT is ahead of it by nothing.

use std::collections::VecDeque;

use crate::{Time, base::EventKey, engine::Plan};

/// The automatic window is twice the advance of GVT in the last one or two of these.
const PERIOD_NANOS: u64 = 100_000_000;

/// The buffer is at most the memory limit over this.
const MEMORY_SHARE: u64 = 16;

pub(super) struct RunAhead {
    buffer: u64,
    /// The last event of each batch that is not yet behind GVT, and the bytes up to there.
    batches: VecDeque<(EventKey, u64)>,
    produced: u64,
    released: u64,
    window: Option<Time>,
    /// GVT at the start of the last period and of this one, and when this one started.
    periods: Option<(Time, Time, u64)>,
    limit: Time,
}

impl RunAhead {
    pub(super) fn new(plan: &Plan) -> Self {
        let affordable = plan.memory.limit() as u64 / MEMORY_SHARE;
        Self {
            buffer: plan.options.conservative.buffer.0.min(affordable).max(1),
            batches: VecDeque::new(),
            produced: 0,
            released: 0,
            window: plan.options.window,
            periods: None,
            limit: 0.0,
        }
    }

    /// The first time that is too far ahead.
    pub(super) fn limit(&self) -> Time {
        if self.produced - self.released >= self.buffer { 0.0 } else { self.limit }
    }

    /// Whether it is time to ask for a new GVT.
    pub(super) fn is_half_spent(&self) -> bool {
        self.produced - self.released > self.buffer / 2
    }

    /// Counts the messages and records of a batch that has ended with the event `last`.
    pub(super) fn produce(&mut self, last: EventKey, bytes: u64) {
        if bytes > 0 {
            self.produced += bytes;
            self.batches.push_back((last, self.produced));
        }
    }

    pub(super) fn advance(&mut self, gvt: &EventKey, now: u64) {
        while let Some(&(last, produced)) = self.batches.front()
            && last < *gvt
        {
            self.released = produced;
            self.batches.pop_front();
        }
        let gvt = gvt.time();
        let (before, recent, since) = self.periods.get_or_insert((gvt, gvt, now));
        if now - *since >= PERIOD_NANOS {
            (*before, *recent, *since) = (*recent, gvt, now);
        }
        let window = self.window.unwrap_or(2.0 * (gvt - *before));
        // An infinite GVT makes the window NaN, which `max` drops.
        self.limit = (gvt + window).max(gvt).next_up();
    }
}
