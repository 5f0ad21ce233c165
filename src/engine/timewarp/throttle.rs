//! How far a worker may run ahead, and how often it sends what it has for the others.
//!
//! It sums the rounds of a trial, from which `quota` learns how many events a round should have.
//! The stride is the quota over the measured density of events, which frees it from the model's time
//! scale. Every worker steers by the same reduced figures, and so gets the same stride.

use super::{load::Load, quota::Quota};
use crate::{
    Time,
    engine::{
        options::{Gvt, Options},
        pacer::PATIENCE_NANOS,
    },
    net::{Combine, hops},
};

/// A trial lasts at least this many rounds and nanoseconds, after a first round that does not count.
const TRIAL_ROUNDS: u32 = 3;
const TRIAL_NANOS: f64 = 500e3;

/// It also lasts as long as so many copies of a state. Shorter ones would mostly miss the rare, dear
/// rollbacks of a model with states of 1 MiB, which then loses 5%.
const TRIAL_COPIES: f64 = 30.0;

/// A worker never runs more than this many strides past GVT, which lags about one behind.
const STRIDES_AHEAD: f64 = 3.0;

/// The longest that a worker with nothing to do waits before it calls a round.
const LONGEST_PATIENCE: f64 = 1e6;

/// A round has at least two flushes of the outbox, and at most so many: at the start, and later.
const MOST_FLUSHES: [f64; 2] = [16.0, 64.0];

/// At the best interval between flushes, communicating takes about so many times what their delay undoes.
const POSTING: f64 = 8.0;

/// The slowdown for each event of a quota, whose history crowds the model out of the cache.
const CROWDING: f64 = 1e-6;

/// Where more than this share of the events is undone, the few that are kept say nothing about which
/// quota is better, so it halves.
const THRASHING: f64 = 0.8;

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
    is_async: bool,
    workers: f64,
    quota: Quota,
    /// The simulated time for each event that a worker keeps.
    spacing: Time,
    /// The events between two flushes, and those that a packet takes on the way.
    interval: f64,
    latency: f64,
    trial: Trial,
    limit: Time,
    /// For how many nanoseconds rounds have neither moved GVT's time nor found much work done.
    stalled: f64,
    gvt: Time,
}

impl Throttle {
    pub(super) fn new(options: &Options) -> Self {
        Self {
            window: options.window,
            is_async: options.gvt == Gvt::Async,
            workers: 1.0,
            quota: Quota::new(),
            spacing: 0.0,
            interval: 2.0,
            latency: 0.0,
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

    /// Whether the quota has stopped its first growth.
    pub(super) fn is_warm(&self) -> bool {
        !self.quota.is_starting
    }

    /// The events between two flushes of the outbox.
    pub(super) fn flush_events(&self) -> f64 {
        self.interval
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
            _ if self.trial.rounds == 1 && !self.quota.is_starting => self.trial.start = front,
            Some(sum) => sum.combine(*load),
            first => *first = Some(*load),
        }
        let rounds = self.trial.rounds - u32::from(!self.quota.is_starting);
        let least = TRIAL_NANOS.max(TRIAL_COPIES * f64::from(load.copy));
        if let Some(sum) = self.trial.load
            && (self.quota.is_starting
                || rounds >= TRIAL_ROUNDS && f64::from(sum.wall) >= least * self.workers)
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

    /// What passes until a send has reached another worker: in events here, and in simulated time.
    pub(super) fn delay(&self) -> (f64, Time) {
        let events = self.interval + self.latency;
        (events, events * self.spacing)
    }

    fn move_limit(&mut self, gvt: Time, front: Time) {
        let stride = self.window.map_or(self.quota.events() * self.spacing, |window| window / 2.0);
        self.limit = (front + stride).min(gvt + self.window.unwrap_or(STRIDES_AHEAD * stride));
    }

    /// Ends a trial of so many rounds, in which the front has advanced by so much.
    fn conclude(&mut self, sum: &Load, rounds: f64, advance: Time) {
        let [executed, undone, wall, executing, rolling_back, round] =
            [sum.executed, sum.undone, sum.wall, sum.executing, sum.rolling_back, sum.round]
                .map(f64::from);
        if executed == 0.0 || wall == 0.0 {
            return;
        }
        let (kept, event) = ((executed - undone).max(executed / 16.0), executing / executed);
        self.spacing = advance.max(0.0) * self.workers / kept;
        self.latency = f64::from(sum.span) / f64::from(hops(self.workers as usize).max(1)) / event;
        // What is undone grows with a message's delay, of which the wait for a flush is a part. The
        // best interval keeps that in proportion to the time that goes on communicating.
        let (undoing, delay) = (undone * event + rolling_back, self.interval + 2.0 * self.latency);
        // A round forces about two flushes, which no interval can spare.
        let quota = self.quota.events();
        let communicating = f64::from(sum.communicating() - sum.voting).max(0.0);
        let posting = communicating * (1.0 - 2.0 * self.interval / quota).max(0.0);
        let ratio = posting / (POSTING * undoing * self.interval / delay).max(1.0);
        self.interval *= ratio.powf(0.25).clamp(0.7, 1.5);
        if self.window.is_some() {
            self.quota.fix(kept / rounds / self.workers);
        } else {
            // By chance, one worker's stride holds about sqrt(quota) more events than another's.
            let mut waiting = round * rounds * self.workers + executing * 0.5 / quota.sqrt();
            // Where work goes on during a round, its cost shows only in the flushes that it forces.
            waiting += if self.is_async { communicating - posting } else { 0.0 };
            // The quota answers for a late message if it is short beside the delay, or lets workers drift.
            let drift = (f64::from(sum.idle) / rounds / self.workers - round).max(0.0) / event;
            let share = (delay / (delay + quota)).powi(2) + drift / (drift + delay) / 4.0;
            // Dear copies count too, or states of 1 MiB would lose a tenth under too large a quota.
            let saving = executing * quota * CROWDING + f64::from(sum.copying);
            let finding = [kept, waiting, undoing + saving, share * undoing + saving];
            let most = match undone > THRASHING * executed {
                true => quota / 2.0,
                false => PATIENCE_NANOS as f64 / event,
            };
            self.quota.learn(finding.map(|it| it / wall), most);
        }
        let flushes = MOST_FLUSHES[usize::from(self.is_warm())];
        self.interval =
            self.interval.clamp(self.quota.events() / flushes, self.quota.events() / 2.0).max(1.0);
        log::trace!("a quota of {} events, and a flush every {:.0}", self.quota(), self.interval);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounds_that_get_nowhere_become_rarer_unless_they_free_memory() {
        let patience = |lacked_memory| {
            let mut throttle = Throttle { workers: 2.0, ..Throttle::new(&Options::default()) };
            let load = Load { executed: 1.0, wall: 1e4, lacked_memory, ..Load::default() };
            (0..100).for_each(|_| throttle.adapt(0.0, &load));
            throttle.patience()
        };
        assert!(patience(false) > 10_000);
        assert_eq!(patience(true), 0);
    }

    #[test]
    fn the_quota_stops_growing_where_copies_take_longer_than_rounds() {
        let quota = |copying| {
            let mut throttle = Throttle { workers: 2.0, ..Throttle::new(&Options::default()) };
            let load = Load { executed: 1e3, wall: 1e5, executing: 9e4, ..Load::default() };
            (0..4).for_each(|_| throttle.adapt(0.0, &Load { round: 5e3, copying, ..load }));
            throttle.quota()
        };
        assert!(quota(0.0) > 3 * quota(5e4), "{} {}", quota(0.0), quota(5e4));
    }
}
