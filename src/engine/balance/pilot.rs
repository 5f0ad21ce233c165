//! When to move LPs. Worker 0 decides, from what the rounds tell it, and its vote carries the order.
//!
//! [`Evening`] spreads the load over the active workers, and [`Sizing`] finds how many of them are
//! fastest. Both judge by the events kept in a second.

use super::{Order, Refusal, Round, evening::Evening, sizing::Sizing};
use crate::{
    Time,
    engine::options::Options,
    stats::moves::{Choice, Flow, Move, Moves, Reason},
};

/// After a move, so many rounds do not count; up to the second figure while the window still grows.
const WARM_UP_ROUNDS: [u32; 2] = [1, 24];

/// A move's rate afterwards covers at most this long.
const AFTERMATH: f64 = 50e6;

/// Some rounds in a row.
#[derive(Clone, Copy, Default)]
pub(super) struct Span {
    pub(super) rounds: u32,
    pub(super) nanos: f64,
    pub(super) executed: f64,
    pub(super) undone: f64,
    /// Of GVT.
    pub(super) advance: Time,
}

impl Span {
    pub(super) fn add(&mut self, other: &Span) {
        self.rounds = self.rounds.saturating_add(other.rounds);
        self.nanos += other.nanos;
        self.executed += other.executed;
        self.undone += other.undone;
        self.advance += other.advance;
    }

    /// The events kept in a nanosecond. It is above 0, so that rates can be divided.
    pub(super) fn rate(&self) -> f64 {
        (self.executed - self.undone).max(1.0) / self.nanos.max(1.0)
    }
}

/// A move that is wanted.
#[derive(Clone, Copy)]
pub(super) struct Decision {
    pub(super) order: Order,
    pub(super) reason: Reason,
    /// The rate that has led to it.
    pub(super) rate: f64,
}

pub(in crate::engine) struct Pilot {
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
    pub(in crate::engine) moves: Moves,
    #[cfg(test)]
    restless: Option<(crate::Rng, usize)>,
}

impl Pilot {
    pub(super) fn new(options: &Options, workers: usize) -> Self {
        Self {
            end_time: options.end_time,
            evening: options.balance.then(Evening::new),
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

    /// It stands until it has been carried out.
    pub(super) fn order(&self) -> Option<Order> {
        self.decision.map(|decision| decision.order)
    }

    /// Whether all workers should begin a new epoch.
    pub(in crate::engine) fn wants_epoch(&self) -> bool {
        self.warming.is_none() && self.evening.as_ref().is_some_and(Evening::wants_epoch)
    }

    /// Learns from a round in which events have run freely.
    pub(in crate::engine) fn observe(&mut self, round: &Round) {
        let (began, gvt) = std::mem::replace(&mut self.last, (round.now, round.gvt));
        #[cfg(test)]
        self.fidget();
        if let Some(rounds) = self.warming {
            let enough = WARM_UP_ROUNDS[usize::from(round.is_cold)];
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
            let balance = evening.and_then(|evening| evening.observe(&span, round, left));
            self.decision = balance.or_else(|| self.sizing.as_mut()?.observe(&span, round, left));
        }
    }

    /// The workers have paused for something else, such as a snapshot, which says nothing of their speed.
    pub(in crate::engine) fn overlook(&mut self) {
        self.warming = Some(0);
        self.evening.iter_mut().for_each(Evening::interrupt);
    }

    /// A run without a known end is taken to be half done.
    fn time_left(&self, gvt: Time) -> f64 {
        let left = (self.end_time - gvt) / self.whole.advance * self.whole.nanos;
        if left.is_finite() { left } else { self.whole.nanos }
    }

    /// Hears how the order has turned out: what has moved, in a `pause` that has ended `now`.
    pub(in crate::engine) fn conclude(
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
        if let Some((sizing, wanted)) = self.sizing.as_mut().zip(order.workers()) {
            sizing.conclude(wanted, active, now, pause);
        }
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

    pub(in crate::engine) fn finish(self) -> (Moves, Option<Choice>) {
        (self.moves, self.sizing.map(|sizing| sizing.choice()))
    }

    /// Gives a random order at a random round.
    #[cfg(test)]
    fn fidget(&mut self) {
        let Some((rng, workers)) = &mut self.restless else { return };
        if self.decision.is_none() && rng.chance(0.15) {
            let resize = Order::Resize(1 + rng.below(*workers as u32) as usize);
            let orders = [Order::Scatter(rng.bits()), Order::Balance, resize, resize];
            let order = orders[rng.below(4) as usize];
            self.decision = Some(Decision { order, reason: Reason::Trial, rate: 0.0 });
        }
    }
}
