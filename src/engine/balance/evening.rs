//! When to even out the workers' loads.
//!
//! The workers measure their useful time over short epochs. LPs move once the uneven epochs in a row
//! have lost as much time as a move takes, and move back if the next epochs are slower. After a false
//! alarm, or a move that did not help, it takes more. So noise and incurable imbalance cost ever less.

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
const EPOCH_ROUNDS: u32 = 3;
const EPOCH_PAUSES: f64 = 2.0;

/// The most patience, and the most that false alarms alone can cause.
const MOST_PATIENCE: f64 = 4096.0;
const WARINESS: f64 = 64.0;

/// The saving over the rest of the run must be this many times the pause.
const PAYBACK: f64 = 4.0;

/// A move after which the rate is below this part of what it was is undone. One that could gain
/// little is undone sooner.
const HARM: f64 = 0.92;

/// That takes so many epochs in a row, since the caches are cold in the first.
const SLOWER_EPOCHS: u32 = 2;

/// What an epoch has found.
#[derive(Clone, Copy)]
struct Finding {
    excess: f64,
    is_uneven: bool,
    rate: f64,
}

pub(super) struct Evening {
    /// None until all workers have begun it.
    epoch: Option<Span>,
    /// The last epoch, if it was uneven, and the time that such epochs in a row have lost.
    uneven: Option<Finding>,
    lost: f64,
    /// The epoch before a move that has yet to be judged.
    before_move: Option<Finding>,
    /// The epochs since then that have been slower.
    slower: u32,
    patience: f64,
    /// That of the last move.
    pause: Option<f64>,
}

impl Default for Evening {
    fn default() -> Self {
        Self {
            epoch: None,
            uneven: None,
            lost: 0.0,
            before_move: None,
            slower: 0,
            patience: 1.0,
            pause: None,
        }
    }
}

impl Evening {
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
        let decision = self.judge(Finding { excess, is_uneven, rate }, nanos / pause, left / pause);
        // A move goes by the loads of this epoch, so no other may begin.
        self.epoch.take_if(|_| decision.is_none());
        decision.map(|(order, reason)| Decision { order, reason, rate })
    }

    /// The epoch's `length`, and the time that is `left`, are in pauses.
    fn judge(&mut self, now: Finding, length: f64, left: f64) -> Option<(Order, Reason)> {
        if let Some(before) = self.before_move.take() {
            if now.rate < HARM.max(1.0 - before.excess / 4.0) * before.rate {
                self.slower += 1;
                if self.slower < SLOWER_EPOCHS {
                    self.before_move = Some(before);
                    return None;
                }
                self.stretch(8.0);
                return Some((Order::Undo, Reason::Undo));
            }
            let has_helped = now.rate > before.rate * (1.0 + before.excess / 8.0);
            self.stretch(if has_helped { 0.5 } else { 2.0 });
        }
        let last = std::mem::replace(&mut self.uneven, Some(now).filter(|now| now.is_uneven));
        match (last, self.uneven) {
            (Some(_), None) if self.patience < WARINESS => self.stretch(1.25),
            // One epoch alone may only have been interrupted, so the lesser of two counts.
            (Some(last), Some(_)) => {
                let excess = now.excess.min(last.excess);
                let share = excess / (1.0 + excess);
                self.lost += share * length;
                if self.lost + share * length > self.patience && share * left > PAYBACK {
                    self.before_move = Some(Finding { excess, ..now });
                    return Some((Order::Balance, Reason::Balance));
                }
            }
            _ => self.lost = 0.0,
        }
        None
    }

    fn stretch(&mut self, factor: f64) {
        self.patience = (self.patience * factor).clamp(1.0, MOST_PATIENCE);
    }

    /// Hears of any order that has been carried out.
    pub(super) fn conclude(&mut self, order: Order, has_moved: bool, pause: f64) {
        (self.epoch, self.uneven, self.slower) = (None, None, 0);
        self.before_move.take_if(|_| !(order == Order::Balance && has_moved));
        match order {
            Order::Balance => {
                self.pause = Some(pause.min(4.0 * self.pause.unwrap_or(pause)).max(1.0));
                self.stretch(if has_moved { 1.0 } else { 4.0 });
            }
            Order::Resize(_) => self.patience = self.patience.sqrt(),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether 64 workers move LPs within 50 ms. `excess` is by each one's events in the epoch.
    fn moves(undone_share: f64, excess: impl Fn(f64) -> f64) -> bool {
        let (mut evening, mut events, executed) = (Evening::default(), 0.0, 64.0 * 400.0);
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

    #[test]
    fn a_move_is_undone_after_two_slower_epochs_but_not_after_one() {
        let orders = |rates: [f64; 2]| {
            let finding = |rate| Finding { excess: 0.5, is_uneven: false, rate };
            let mut evening = Evening { before_move: Some(finding(1.0)), ..Evening::default() };
            rates.map(|rate| evening.judge(finding(rate), 2.0, 1e3).map(|(order, _)| order))
        };
        assert_eq!(orders([0.8, 1.3]), [None, None]);
        assert_eq!(orders([0.8, 0.8]), [None, Some(Order::Undo)]);
    }
}
