//! How far a worker may run ahead of GVT.
//!
//! The throttle steers one number, the quota: the events that a worker should find in one window.
//! A larger quota spreads a round's cost over more events, and a smaller one undoes less, so it
//! moves towards where the two costs are equal. The window is the quota over the measured density
//! of events, which frees it from the model's time scale. Every worker steers by the same reduced
//! figures, and so gets the same window.

use crate::{Time, engine::driver::Load};

const QUOTAS: std::ops::RangeInclusive<f64> = 8.0..=65_536.0;

/// Looks at the network in one window. What a late look undoes grows as the square of its delay.
const BATCHES: f64 = 12.0;

/// Rounds between adjustments, after the first few.
const PERIOD: u32 = 8;

/// What undoing an event costs beyond having executed it, in nanoseconds.
const UNDO_NANOS: f64 = 300.0;

/// The slowdown for each MiB of history that a window pushes through the cache.
const SLOWDOWN_PER_MIB: f64 = 0.03;

/// The longest that a worker goes without looking at the network, and without joining a round.
const POLL_NANOS: f64 = 200e3;
const ROUND_NANOS: f64 = 100e6;

pub(super) struct Throttle {
    /// `engine.window`, or None for `auto`.
    fixed: Option<Time>,
    workers: f64,
    quota: f64,
    window: Time,
    event_nanos: f64,
    rounds: u32,
    /// The rounds since the last adjustment, and GVT at that time.
    period: Vec<Load>,
    period_start: Time,
}

impl Throttle {
    pub(super) fn new(fixed: Option<Time>, workers: usize) -> Self {
        Self {
            fixed,
            workers: workers as f64,
            quota: 128.0,
            window: fixed.unwrap_or(0.0),
            event_nanos: POLL_NANOS / 8.0,
            rounds: 0,
            period: Vec::new(),
            period_start: 0.0,
        }
    }

    pub(super) fn window(&self) -> Time {
        self.window
    }

    pub(super) fn event_nanos(&self) -> f64 {
        self.event_nanos
    }

    /// The most events between two rounds. It bounds optimism where a window of time cannot: among
    /// tied timestamps, and in a sudden burst.
    pub(super) fn round_events(&self) -> u64 {
        let most = if self.fixed.is_some() { *QUOTAS.end() } else { 2.0 * self.quota };
        most.min(ROUND_NANOS / self.event_nanos).max(1.0) as u64
    }

    /// The events after which a worker that does not freeze starts the next round.
    pub(super) fn stride_events(&self) -> u64 {
        ((self.quota / 3.0) as u64).min(self.round_events())
    }

    /// The events between two looks at the network.
    pub(super) fn batch_events(&self) -> u64 {
        (self.quota / BATCHES).min(POLL_NANOS / self.event_nanos).max(1.0) as u64
    }

    /// Learns from a finished round.
    pub(super) fn adapt(&mut self, gvt: Time, load: Load) {
        self.period.push(load);
        self.rounds = self.rounds.saturating_add(1);
        if self.rounds > 4 * PERIOD && self.period.len() < PERIOD as usize {
            return;
        }
        let sum = |part: fn(&Load) -> u64| self.period.iter().map(part).sum::<u64>() as f64;
        let (executed, undone) = (sum(|load| load.executed), sum(|load| load.undone));
        let (busy, rounds) = (sum(|load| load.busy_nanos), self.period.len() as f64);
        let sending = sum(|load| load.sending_nanos);
        let advance = gvt - self.period_start;
        if executed > 0.0 {
            self.event_nanos = (busy / executed).max(1.0);
            // One round held up by the operating system must not pass for the network's latency.
            let history_mib = sum(|load| load.history_bytes) / rounds / self.workers / 1_048_576.0;
            self.period.sort_unstable_by_key(|load| load.idle_nanos);
            let latency = self.period[self.period.len() / 2].idle_nanos as f64;
            // By chance, one worker's window holds about sqrt(quota) more events than another's.
            let waiting =
                latency * rounds * self.workers + sending + busy * 0.5 / self.quota.sqrt();
            let waste =
                undone * (self.event_nanos + UNDO_NANOS) + busy * SLOWDOWN_PER_MIB * history_mib;
            let step = (waiting / waste.max(1.0)).sqrt().sqrt().clamp(0.7, 1.4);
            self.quota = (self.quota * step).clamp(*QUOTAS.start(), *QUOTAS.end());
        }
        let kept = (executed - undone).max(executed / 8.0) / self.workers;
        match self.fixed {
            Some(window) if kept > 0.0 => {
                let in_window = if advance > 0.0 { kept * window / advance } else { kept / rounds };
                self.quota = in_window.clamp(*QUOTAS.start(), *QUOTAS.end());
            }
            None if kept > 0.0 => self.window = self.quota * advance / kept,
            _ => {}
        }
        log::trace!("GVT {gvt}: quota {:.0}, window {}", self.quota, self.window);
        self.period.clear();
        self.period_start = gvt;
    }
}
