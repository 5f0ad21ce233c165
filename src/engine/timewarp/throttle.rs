//! How far a worker may run ahead, and how often it sends what it has for the others.
//!
//! The throttle steers the quota: the events that a worker should execute from one round to the
//! next. A larger quota spreads a round's cost over more events, and a smaller one undoes less.
//! Where one of these costs dwarfs the other, the way is plain. Otherwise it tries a larger and a
//! smaller quota in turn, and moves towards the one that keeps more events a second.
//!
//! The stride is the quota over the measured density of events, which frees it from the model's time
//! scale. Every worker steers by the same reduced figures, and so gets the same stride.

use super::load::Load;
use crate::{Time, net::Combine};

const LEAST_QUOTA: f64 = 2.0;
const MOST_QUOTA: f64 = 1_048_576.0;

/// The trials are this factor above and below the quota.
const SPREAD: f64 = 1.25;

/// The share of the slope between two trials, in logarithms, by which the quota moves.
const GAIN: f64 = 0.6;

/// A trial lasts at least this many rounds and nanoseconds, after a first round that does not count.
const TRIAL_ROUNDS: u32 = 3;
const TRIAL_NANOS: f64 = 500e3;

/// A worker never runs more than this many strides past GVT, which lags about one behind.
const STRIDES_AHEAD: f64 = 3.0;

/// The slowdown for each MiB of history that a worker pushes through the cache.
const SLOWDOWN_PER_MIB: f64 = 0.005;

/// The longest that a worker goes without looking at the network, and without joining a round.
const POLL_NANOS: f64 = 25e3;
const ROUND_NANOS: f64 = 100e6;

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
    quota: f64,
    /// The present trial's factor.
    factor: f64,
    /// The simulated time for each event that a worker keeps.
    spacing: Time,
    flush_events: f64,
    event_nanos: f64,
    trial: Trial,
    /// The events kept in a nanosecond of the last trial, if that can be compared with this one.
    last_rate: Option<f64>,
    /// It is too early for trials: each round counts, and the way is taken to be plain.
    starting: bool,
    limit: Time,
}

impl Throttle {
    pub(super) fn new(window: Option<Time>, workers: usize) -> Self {
        Self {
            window,
            workers: workers as f64,
            quota: 64.0,
            factor: 1.0,
            spacing: 0.0,
            flush_events: 16.0,
            event_nanos: POLL_NANOS / 8.0,
            trial: Trial::default(),
            last_rate: None,
            starting: true,
            limit: window.unwrap_or(0.0) / 2.0,
        }
    }

    /// The latest time that may run.
    pub(super) fn limit(&self) -> Time {
        self.limit
    }

    pub(super) fn quota(&self) -> u64 {
        (self.quota * self.factor) as u64
    }

    /// The most events between two rounds. It bounds optimism where a window of time cannot: among
    /// tied timestamps, and in a sudden burst.
    pub(super) fn round_events(&self) -> u64 {
        let most = if self.window.is_some() { 65_536.0 } else { 3.0 * self.quota * self.factor };
        most.min(ROUND_NANOS / self.event_nanos).max(1.0) as u64
    }

    /// The events between two looks at the network.
    pub(super) fn batch_events(&self) -> u64 {
        self.flush_events.min(POLL_NANOS / self.event_nanos).max(1.0) as u64
    }

    /// The events between two flushes of the outbox.
    pub(super) fn flush_events(&self) -> f64 {
        self.flush_events
    }

    /// Learns from a finished round, and moves the limit.
    pub(super) fn adapt(&mut self, gvt: Time, load: &Load) {
        self.trial.rounds += 1;
        match &mut self.trial.load {
            _ if self.trial.rounds == 1 && !self.starting => self.trial.start = load.front,
            Some(sum) => sum.combine(load),
            first => *first = Some(*load),
        }
        let rounds = self.trial.rounds - u32::from(!self.starting);
        if let Some(sum) = self.trial.load
            && (self.starting
                || rounds >= TRIAL_ROUNDS && f64::from(sum.wall) >= TRIAL_NANOS * self.workers)
        {
            self.conclude(&sum, rounds.into(), load.front - self.trial.start);
            self.trial = Trial { start: load.front, ..Trial::default() };
        }
        let stride =
            self.window.map_or(self.quota * self.factor * self.spacing, |window| window / 2.0);
        self.limit = (load.front + stride).min(gvt + self.window.unwrap_or(STRIDES_AHEAD * stride));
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
        if advance.is_finite() {
            self.spacing = advance.max(0.0) * self.workers / kept;
        }

        // By chance, one worker's stride holds about sqrt(quota) more events than another's.
        let round = f64::from(sum.round);
        let waiting = round * rounds * self.workers + executing * 0.5 / self.quota.sqrt();
        let undoing = undone * self.event_nanos + rolling_back;
        let history_mib = f64::from(sum.history_bytes) / rounds / self.workers / 1_048_576.0;
        let waste = undoing + executing * SLOWDOWN_PER_MIB * history_mib;
        match self.window {
            Some(_) => self.quota = kept / rounds / self.workers,
            None => self.steer(kept / wall, waiting / wall, waste / wall),
        }
        let most = (ROUND_NANOS / self.event_nanos).clamp(LEAST_QUOTA, MOST_QUOTA);
        self.quota = self.quota.clamp(LEAST_QUOTA, most);

        // Packets cost as much to receive as to send. What is undone grows with a message's delay,
        // of which the wait for a flush is a part. The best interval makes the two costs equal.
        let interval = self.flush_events * self.event_nanos;
        let latency = round / self.workers.log2().ceil().max(1.0);
        let undone_by_waiting = undoing * interval / (interval + 2.0 * latency);
        let step = (2.0 * sending / undone_by_waiting.max(1.0)).sqrt().sqrt().clamp(0.7, 1.5);
        self.flush_events = (self.flush_events * step).min(self.quota / 2.0).max(1.0);
        log::trace!(
            "quota {:.0}, a flush every {:.0} events; f {:.2} rate {:.1} wait {:.3} waste {:.3} send {:.3} round {:.0} n {rounds}",
            self.quota,
            self.flush_events,
            self.factor,
            kept / wall * 1e3 * self.workers,
            waiting / wall,
            waste / wall,
            sending / wall,
            round
        );
    }

    /// `waiting` and `waste` are the shares of the time that a larger and a smaller quota would cut.
    fn steer(&mut self, rate: f64, waiting: f64, waste: f64) {
        let balance = (waiting / waste.max(1e-9)).ln().clamp(-3.0, 3.0);
        if self.starting && balance > 1.0 && self.quota < MOST_QUOTA / 16.0
            || balance == 3.0 && waiting > 0.1
        {
            (self.quota, self.last_rate) = (self.quota * 1.5, None);
            return;
        }
        self.starting = false;
        let slope = |last: f64| (rate / last).ln() / (2.0 * self.factor.ln());
        let slope = self.last_rate.map_or(0.0, slope).clamp(-0.5, 0.5);
        // Where the rate is flat, noise alone would move the quota, so the balance pulls it gently.
        self.quota *= (GAIN * slope + 0.01 * balance).exp();
        self.last_rate = (self.factor != 1.0).then_some(rate);
        self.factor = if self.factor > 1.0 { SPREAD.recip() } else { SPREAD };
    }
}
