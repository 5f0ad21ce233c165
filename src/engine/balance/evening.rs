//! When to even out the workers' loads.
//!
//! The workers measure their useful time over short epochs. LPs move once the uneven epochs in a row
//! have lost as much time as a move takes. After a move that did not help, it takes more, so noise and
//! incurable imbalance cost ever less. On 8 virtual ranks, a hot spot loses 43% without moves.

use super::{
    Order, Round,
    pilot::{Decision, Span},
};
use crate::stats::moves::Reason;

/// The busiest worker's excess over the mean that is worth a move. The busiest of more workers always
/// has more, so the second figure is added for each doubling of them.
const EXCESS: [f64; 2] = [0.03, 0.012];

/// How much more than independent ones a model's events are taken to scatter, since they come in clumps.
const CHANCE: f64 = 3.0;

/// An epoch lasts at least this long, this many rounds, and this many times a move's pause. Patience
/// lengthens it by its square root.
const EPOCH_NANOS: f64 = 1e6;
const EPOCH_ROUNDS: u32 = 2;
const EPOCH_PAUSES: f64 = 2.0;

const MOST_PATIENCE: f64 = 4096.0;

/// The saving over the rest of the run must be this many times the pause.
const PAYBACK: f64 = 4.0;

pub(super) struct Evening {
    /// None until all workers have begun it.
    epoch: Option<Span>,
    /// The last epoch's excess if it was uneven, and the time that such epochs in a row have lost.
    uneven: Option<f64>,
    lost: f64,
    /// The rate that the epoch after a move must reach, for that to have helped.
    goal: Option<f64>,
    patience: f64,
    /// That of the last move.
    pause: Option<f64>,
}

impl Evening {
    pub(super) fn new() -> Self {
        Self { epoch: None, uneven: None, lost: 0.0, goal: None, patience: 1.0, pause: None }
    }

    pub(super) fn wants_epoch(&self) -> bool {
        self.epoch.is_none()
    }

    pub(super) fn interrupt(&mut self) {
        self.epoch = None;
    }

    /// `left` is the time that the run still needs.
    pub(super) fn observe(&mut self, span: &Span, round: &Round, left: f64) -> Option<Decision> {
        if round.begins_epoch {
            self.epoch = Some(Span::default());
            return None;
        }
        let (epoch, pause) = (self.epoch.as_mut()?, self.pause.unwrap_or(round.pause(0.5)));
        epoch.add(span);
        let length = EPOCH_NANOS.max(EPOCH_PAUSES * pause) * self.patience.sqrt();
        if epoch.nanos < length || epoch.rounds < EPOCH_ROUNDS {
            return None;
        }
        // Events may be executed in one epoch and undone in the next, so that much is in doubt at
        // both of its ends.
        let doubt = 2.0 * epoch.undone / epoch.executed.max(1.0);
        let (excess, active) = (round.unevenness - 1.0 - doubt, round.active as f64);
        let beyond = excess - EXCESS[0] - EXCESS[1] * active.log2();
        let (is_uneven, events) = (beyond > 0.0, epoch.executed.max(1.0) / active);
        // Few events may be uneven by chance, so the epoch goes on until that is ruled out.
        if is_uneven && beyond < CHANCE * (active.log2() / events).sqrt() {
            return None;
        }
        let (rate, nanos) = (epoch.rate(), epoch.nanos);
        log::trace!("an epoch of {nanos:.0} ns: an excess of {excess:.3}, at {rate:.5} a ns");
        if let Some(goal) = self.goal.take() {
            self.stretch(if rate > goal { 0.5 } else { 4.0 });
        }
        // One epoch alone may only have been interrupted, so the lesser of two counts.
        let last = std::mem::replace(&mut self.uneven, is_uneven.then_some(excess));
        let excess = last.zip(self.uneven).map_or(0.0, |(last, excess)| last.min(excess));
        let share = excess / (1.0 + excess);
        self.lost = if share > 0.0 { self.lost + share * nanos } else { 0.0 };
        // A move goes by the loads of this epoch, so no other may begin.
        if self.lost + share * nanos > self.patience * pause && share * left > PAYBACK * pause {
            self.goal = Some(rate * (1.0 + excess / 8.0));
            return Some(Decision { order: Order::Balance, reason: Reason::Balance, rate });
        }
        self.epoch = None;
        None
    }

    fn stretch(&mut self, factor: f64) {
        self.patience = (self.patience * factor).clamp(1.0, MOST_PATIENCE);
    }

    /// Hears of any order that has been carried out.
    pub(super) fn conclude(&mut self, order: Order, has_moved: bool, pause: f64) {
        (self.epoch, self.uneven) = (None, None);
        self.goal.take_if(|_| !(order == Order::Balance && has_moved));
        if order == Order::Balance {
            self.pause = Some(pause.min(4.0 * self.pause.unwrap_or(pause)).max(1.0));
            self.stretch(if has_moved { 1.0 } else { 4.0 });
        } else {
            self.patience = self.patience.sqrt();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether 64 workers move LPs within 50 ms. `excess` is by each one's events in the epoch.
    fn moves(undone_share: f64, excess: impl Fn(f64) -> f64) -> bool {
        let (mut evening, mut events, executed) = (Evening::new(), 0.0, 64.0 * 400.0);
        let undone = undone_share * executed;
        let span = Span { rounds: 1, nanos: 1e5, executed, undone, advance: 1.0 };
        (0..500).any(|_| {
            let begins_epoch = evening.wants_epoch();
            events = if begins_epoch { 0.0 } else { events + 400.0 };
            let unevenness = 1.0 + excess(events);
            let round = Round {
                active: 64,
                unevenness,
                begins_epoch,
                round_nanos: 2e4,
                ..Round::default()
            };
            evening.observe(&span, &round, 1e9).is_some()
        })
    }

    #[test]
    fn a_lasting_excess_moves_lps_but_neither_chance_nor_rollbacks_do() {
        assert!(moves(0.0, |_| 0.16));
        assert!(!moves(0.0, |events| 10.0 / events.sqrt()));
        assert!(!moves(0.6, |_| 0.8));
        assert!(moves(0.6, |_| 2.0));
    }
}
