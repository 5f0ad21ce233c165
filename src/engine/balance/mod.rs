//! When to move LPs. Worker 0 decides, from what the rounds tell it, and its vote carries the order.
//!
//! [`evening`] spreads the load over the active workers, and [`sizing`] finds how many of them are
//! fastest. Both judge by the events kept in a second. All times here are in nanoseconds.

mod evening;
mod sizing;

use serde::{Deserialize, Serialize};

use super::options::Options;
use crate::{
    Time,
    stats::moves::{Choice, Flow, Move, Moves, Reason},
};
use evening::Evening;
use sizing::Sizing;

/// After a move, so many rounds do not count; up to the second figure while the window still grows.
const WARM_UP_ROUNDS: [u32; 2] = [1, 24];

/// A move's rate afterwards covers at most this long.
const AFTERMATH: f64 = 50e6;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Order {
    /// Shift LPs from the busier workers to the others.
    Balance,
    /// Shift those back.
    Undo,
    /// Go on with so many workers.
    Resize(usize),
    /// Move LPs at random, from this seed.
    #[cfg(test)]
    Scatter(u64),
}

impl Order {
    /// The number of workers afterwards, if that changes.
    pub(super) fn workers(self) -> Option<usize> {
        if let Self::Resize(workers) = self { Some(workers) } else { None }
    }
}

/// Why a move was called off.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Refusal {
    /// The LPs would not fit on their new workers.
    Memory,
    /// A state or an event could not be decoded.
    Encoding,
}

/// What worker 0 knows after a round.
#[cfg_attr(test, derive(Default))]
pub(super) struct Round {
    pub(super) now: f64,
    pub(super) gvt: Time,
    pub(super) active: usize,
    /// The events that all workers have executed and undone in it.
    pub(super) executed: f64,
    pub(super) undone: f64,
    /// The busiest worker's useful time over the mean, since the present epoch began.
    pub(super) unevenness: f64,
    /// Every worker has just begun a new epoch.
    pub(super) begins_epoch: bool,
    /// A rank is short of memory.
    pub(super) is_cramped: bool,
    /// The window has found its size.
    pub(super) is_warm: bool,
    /// Estimates: the time that a round costs, that to move one worker's LPs, and that of an event
    /// on the sequential loop.
    pub(super) round_nanos: f64,
    pub(super) share_nanos: f64,
    pub(super) sequential_nanos: f64,
}

impl Round {
    /// A guess at the pause in which so many workers' worth of LPs move.
    fn pause(&self, shares: f64) -> f64 {
        shares * self.share_nanos + 6.0 * self.round_nanos
    }
}

/// Some rounds in a row.
#[derive(Clone, Copy, Default)]
struct Span {
    rounds: u32,
    nanos: f64,
    executed: f64,
    undone: f64,
    /// Of GVT.
    advance: Time,
}

impl Span {
    fn add(&mut self, other: &Span) {
        self.rounds = self.rounds.saturating_add(other.rounds);
        self.nanos += other.nanos;
        self.executed += other.executed;
        self.undone += other.undone;
        self.advance += other.advance;
    }

    /// The events kept in a nanosecond. It is above 0, so that rates can be divided.
    fn rate(&self) -> f64 {
        (self.executed - self.undone).max(1.0) / self.nanos.max(1.0)
    }
}

/// A move that is wanted.
#[derive(Clone, Copy)]
struct Decision {
    order: Order,
    reason: Reason,
    /// The rate that has led to it.
    rate: f64,
}

pub(super) struct Pilot {
    end_time: Time,
    evening: Option<Evening>,
    sizing: Option<Sizing>,
    decision: Option<Decision>,
    /// The time and GVT of the last round.
    last: (f64, Time),
    /// The rounds since the last move, or None once they count.
    warming: Option<u32>,
    /// Those that have counted: since the start, and for the last move's rate afterwards.
    whole: Span,
    aftermath: Option<Span>,
    moves: Moves,
    #[cfg(test)]
    restless: Option<(crate::Rng, usize)>,
}

impl Pilot {
    pub(super) fn new(options: &Options, workers: usize) -> Self {
        Self {
            end_time: options.end_time,
            evening: options.balance.then(Evening::default),
            sizing: options.best_workers.then(|| Sizing::new(workers, options.balance)),
            decision: None,
            last: (0.0, 0.0),
            warming: Some(0),
            whole: Span::default(),
            aftermath: None,
            moves: Moves::default(),
            #[cfg(test)]
            restless: options.restless.map(|seed| (crate::Rng::new(seed), workers)),
        }
    }

    /// It stands until it has been carried out, since a snapshot goes first.
    pub(super) fn order(&self) -> Option<Order> {
        self.decision.map(|decision| decision.order)
    }

    /// Whether all workers should begin a new epoch.
    pub(super) fn wants_epoch(&self) -> bool {
        self.warming.is_none() && self.evening.as_ref().is_some_and(Evening::wants_epoch)
    }

    /// Learns from a round in which events have run freely.
    pub(super) fn observe(&mut self, round: &Round) {
        let (began, gvt) = std::mem::replace(&mut self.last, (round.now, round.gvt));
        #[cfg(test)]
        self.fidget();
        if let Some(rounds) = self.warming {
            let enough = WARM_UP_ROUNDS[usize::from(!round.is_warm)];
            self.warming = Some(rounds + 1).filter(|&rounds| rounds < enough);
            return;
        }
        let (nanos, advance) = (round.now - began, round.gvt - gvt);
        let span =
            Span { rounds: 1, nanos, executed: round.executed, undone: round.undone, advance };
        self.whole.add(&span);
        if let Some((aftermath, last)) = self.aftermath.as_mut().zip(self.moves.list.last_mut()) {
            aftermath.add(&span);
            last.rate_after = Some(aftermath.rate() * 1e9);
            self.aftermath.take_if(|aftermath| aftermath.nanos >= AFTERMATH);
        }
        if self.decision.is_none() {
            let left = self.time_left(round.gvt);
            let evening = self.evening.as_mut().filter(|_| round.active > 1);
            self.decision = evening.and_then(|evening| evening.observe(&span, round, left));
            let may_decide = self.decision.is_none();
            let sizing = self.sizing.as_mut();
            let resize = sizing.and_then(|it| it.observe(&span, round, left, may_decide));
            self.decision = self.decision.or(resize);
        }
    }

    /// The workers have paused for something else, such as a snapshot, which says nothing of their speed.
    pub(super) fn overlook(&mut self) {
        self.warming = Some(0);
        self.evening.iter_mut().for_each(Evening::interrupt);
    }

    /// A run without a known end is taken to be half done.
    fn time_left(&self, gvt: Time) -> f64 {
        let left = (self.end_time - gvt) / self.whole.advance * self.whole.nanos;
        if left.is_finite() { left } else { self.whole.nanos }
    }

    /// Hears how the order has turned out: what has moved, in a `pause` that has ended `now`.
    pub(super) fn conclude(
        &mut self,
        outcome: Result<Vec<Flow>, Refusal>,
        (now, pause): (f64, f64),
        (gvt, active): (Time, usize),
    ) {
        let Some(Decision { order, reason, rate }) = self.decision.take() else { return };
        (self.warming, self.aftermath) = (Some(0), None);
        if outcome.as_ref().is_err_and(|refusal| *refusal == Refusal::Encoding) {
            log::warn!(
                "the LPs stay where they are, since a state or an event cannot be decoded from its \
                 own bytes; a checkpoint would not resume either: try `timewarp check`"
            );
            (self.evening, self.sizing) = (None, None);
        }
        let flows = outcome.unwrap_or_default();
        let lps = flows.iter().map(|flow| flow.lps).sum();
        self.evening.iter_mut().for_each(|evening| evening.conclude(order, lps > 0, pause));
        self.sizing.iter_mut().for_each(|sizing| sizing.conclude(order, active, now, pause));
        log::debug!("{order:?} has moved {lps} LPs in {:.3} ms, at time {gvt}", pause / 1e6);
        if lps > 0 {
            self.aftermath = Some(Span::default());
            self.moves.add(Move {
                wall_seconds: now / 1e9,
                gvt,
                reason,
                active_workers: active,
                lps,
                flows,
                pause_seconds: pause / 1e9,
                rate_before: rate * 1e9,
                rate_after: None,
            });
        }
    }

    pub(super) fn finish(self) -> (Moves, Option<Choice>) {
        (self.moves, self.sizing.map(|sizing| sizing.choice()))
    }

    /// Gives a random order at a random round.
    #[cfg(test)]
    fn fidget(&mut self) {
        let Some((rng, workers)) = &mut self.restless else { return };
        if self.decision.is_none() && rng.chance(0.15) {
            let resize = Order::Resize(1 + rng.below(*workers as u32) as usize);
            let orders = [Order::Scatter(rng.bits()), Order::Balance, Order::Undo, resize, resize];
            let order = orders[rng.below(5) as usize];
            self.decision = Some(Decision { order, reason: Reason::Trial, rate: 0.0 });
        }
    }
}
