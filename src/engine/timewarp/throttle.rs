//! How far a worker may run ahead, and how often it sends what it has for the others.
//!
//! It sums the rounds of a trial, from which `quota` learns how many events a round should have.
//! The stride is the quota over the measured density of events, which frees it from the model's time
//! scale. Every worker steers by the same reduced figures, and so gets the same stride.

use super::{
    load::Load,
    quota::{Finding, Quota},
};
use crate::{
    Time,
    engine::pacer::PATIENCE_NANOS,
    net::Combine,
    sys::{Costs, Work},
};

/// A trial lasts at least this many rounds and nanoseconds, after a first round that does not count.
const TRIAL_ROUNDS: u32 = 3;
const TRIAL_NANOS: f64 = 500e3;

/// A worker never runs more than this many strides past GVT, which lags about one behind.
const STRIDES_AHEAD: f64 = 3.0;

/// The slowdown for each MiB of history that a worker pushes through the cache.
const SLOWDOWN_PER_MIB: f64 = 0.005;

/// The longest that a worker with nothing to do waits before it calls a round.
const LONGEST_PATIENCE: f64 = 1e6;

/// Under a fixed window, a round has so many flushes at first.
const FIRST_FLUSHES: f64 = 12.0;

/// The rounds of one trial.
#[derive(Default)]
struct Trial {
    rounds: u32,
    load: Option<Load>,
    /// Where the front was before those that count.
    start: Time,
}

pub(super) struct Throttle {
    /// `engine.window`, or None for `auto`.
    window: Option<Time>,
    workers: f64,
    quota: Quota,
    /// The simulated time for each event that a worker keeps.
    spacing: Time,
    flush_events: f64,
    event_nanos: f64,
    trial: Trial,
    limit: Time,
    /// For how many nanoseconds rounds have neither moved GVT's time nor found much work done.
    stalled: f64,
    gvt: Time,
}

impl Throttle {
    pub(super) fn new(window: Option<Time>) -> Self {
        Self {
            window,
            workers: 1.0,
            quota: Quota::new(),
            spacing: 0.0,
            flush_events: 16.0,
            event_nanos: 0.0,
            trial: Trial::default(),
            stalled: 0.0,
            gvt: 0.0,
            limit: 0.0,
        }
    }

    /// The latest time that may run.
    pub(super) fn limit(&self) -> Time {
        self.limit
    }

    pub(super) fn quota(&self) -> u64 {
        self.quota.events() as u64
    }

    /// The most events between two rounds. It bounds optimism where a window of time cannot: among
    /// tied timestamps, and in a sudden burst.
    pub(super) fn round_events(&self) -> u64 {
        let most = if self.window.is_some() { 65_536.0 } else { 3.0 * self.quota.events() };
        most as u64
    }

    /// The mean over all workers.
    pub(super) fn event_nanos(&self) -> f64 {
        self.event_nanos
    }

    /// Whether the quota has stopped its first growth.
    pub(super) fn is_warm(&self) -> bool {
        !self.quota.is_starting()
    }

    /// The events between two flushes of the outbox.
    pub(super) fn flush_events(&self) -> f64 {
        self.flush_events
    }

    /// The nanoseconds for which a worker with nothing to do should wait before it calls a round.
    /// While a zero-delay chain passes between workers, rounds would only be in its way.
    pub(super) fn patience(&self) -> u64 {
        (self.stalled / 8.0).min(LONGEST_PATIENCE) as u64
    }

    /// Learns from a finished round, and moves the limit.
    pub(super) fn adapt(&mut self, gvt: Time, load: &Load) {
        // Every event may be in transit.
        let front = if load.front.is_finite() { load.front } else { gvt };
        self.trial.rounds += 1;
        match &mut self.trial.load {
            _ if self.trial.rounds == 1 && !self.quota.is_starting() => self.trial.start = front,
            Some(sum) => sum.combine(*load),
            first => *first = Some(*load),
        }
        let rounds = self.trial.rounds - u32::from(!self.quota.is_starting());
        if let Some(sum) = self.trial.load
            && (self.quota.is_starting()
                || rounds >= TRIAL_ROUNDS && f64::from(sum.wall) >= TRIAL_NANOS * self.workers)
        {
            self.conclude(&sum, rounds.into(), front - self.trial.start);
            self.trial = Trial { start: front, ..Trial::default() };
        }
        self.move_limit(gvt, front);
        // Only a round frees memory, so waiting would not help a worker that lacks it.
        let is_stalled = gvt == self.gvt
            && f64::from(load.executed) < self.quota.events() / 2.0
            && !load.lacked_memory;
        self.stalled =
            if is_stalled { self.stalled + f64::from(load.wall) / self.workers } else { 0.0 };
        self.gvt = gvt;
    }

    /// Goes on from `gvt` on so many workers. A trial goes on too, if that is where it was.
    pub(super) fn resume(&mut self, gvt: Time, workers: usize) {
        if gvt != self.gvt || self.workers != workers as f64 {
            (self.trial, self.workers) = (Trial { start: gvt, ..Trial::default() }, workers as f64);
        }
        self.move_limit(gvt, gvt);
    }

    fn move_limit(&mut self, gvt: Time, front: Time) {
        let stride = self.window.map_or(self.quota.events() * self.spacing, |window| window / 2.0);
        self.limit = (front + stride).min(gvt + self.window.unwrap_or(STRIDES_AHEAD * stride));
    }

    /// Ends a trial of so many rounds, in which the front has advanced by so much.
    fn conclude(&mut self, sum: &Load, rounds: f64, advance: Time) {
        let [executed, undone, wall, executing, sending, rolling_back] =
            [sum.executed, sum.undone, sum.wall, sum.executing, sum.sending, sum.rolling_back]
                .map(f64::from);
        if executed == 0.0 || wall == 0.0 {
            return;
        }
        self.event_nanos = (executing / executed).max(1.0);
        let kept = (executed - undone).max(executed / 16.0);
        self.spacing = advance.max(0.0) * self.workers / kept;

        // By chance, one worker's stride holds about sqrt(quota) more events than another's.
        let round = f64::from(sum.round);
        let waiting = round * rounds * self.workers + executing * 0.5 / self.quota.events().sqrt();
        let undoing = undone * self.event_nanos + rolling_back;
        let history_mib = f64::from(sum.history_bytes) / rounds / self.workers / 1_048_576.0;
        let waste = undoing + executing * SLOWDOWN_PER_MIB * history_mib;
        if self.window.is_some() {
            let was_starting = self.quota.is_starting();
            self.quota.fix(kept / rounds / self.workers);
            // A run's first round is nearly empty. The interval must not start from that.
            if was_starting {
                self.flush_events = self.flush_events.max(self.quota.events() / FIRST_FLUSHES);
                return;
            }
        } else {
            let [rate, waiting, idle, waste] =
                [kept, waiting, waiting.max(sum.idle.into()), waste].map(|it| it / wall);
            self.quota.learn(
                &Finding { rate, waiting, idle, waste },
                PATIENCE_NANOS as f64 / self.event_nanos,
            );
        }

        // What is undone grows with a message's delay, of which the wait for a flush is a part.
        // The best interval makes that about equal to the cost of the packets.
        let interval = self.flush_events * self.event_nanos;
        let latency = f64::from(sum.span) / self.workers.log2().ceil().max(1.0);
        let undone_by_waiting = undoing * interval / (interval + 2.0 * latency);
        let looking = Costs::FIXED.of(Work::Look) * executed / self.flush_events;
        let step =
            ((1.5 * sending + looking) / undone_by_waiting.max(1.0)).sqrt().sqrt().clamp(0.7, 1.5);
        self.flush_events = (self.flush_events * step).min(self.quota.events() / 2.0).max(1.0);
        log::trace!("quota {}, a flush every {:.0} events", self.quota(), self.flush_events);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn under_a_fixed_window_an_empty_first_round_does_not_set_the_flush_interval() {
        let mut throttle = Throttle { workers: 2.0, ..Throttle::new(Some(2.0)) };
        for (front, executed) in [(0.0, 1.0), (1.0, 48e3)] {
            let (wall, executing) = (100.0 * executed, 70.0 * executed);
            throttle.adapt(front, &Load { front, executed, wall, executing, ..Load::default() });
            assert!(throttle.flush_events() >= 16.0);
        }
        assert!(throttle.flush_events() >= 1e3);
    }

    #[test]
    fn rounds_that_get_nowhere_become_rarer_unless_they_free_memory() {
        let patience = |lacked_memory| {
            let mut throttle = Throttle { workers: 2.0, ..Throttle::new(None) };
            let load = Load { executed: 1.0, wall: 1e4, lacked_memory, ..Load::default() };
            (0..100).for_each(|_| throttle.adapt(0.0, &load));
            throttle.patience()
        };
        assert!(patience(false) > 10_000);
        assert_eq!(patience(true), 0);
    }
}
