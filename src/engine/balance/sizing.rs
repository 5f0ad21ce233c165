//! How many workers to use: `engine.workers = best`.
//!
//! Another number is tried for a short while, and stays if it is faster. The loser waits for many
//! times what a trial of it costs, and ever longer while it keeps losing. So trials take a few
//! percent of a run at first, and then less. A star on 4 virtual ranks runs over twice as fast so.

use super::{
    Order, Round,
    pilot::{Decision, Span},
};
use crate::stats::moves::{Choice, Reason};

/// A sample lasts at least this long, this many rounds, and this part of a change's pause. So the
/// dearer a trial is, the more evidence it takes, and a large model's slow start is not enough.
const SAMPLE_NANOS: f64 = 8e6;
const SAMPLE_ROUNDS: u32 = 8;
const SAMPLE_PAUSES: f64 = 0.5;

/// The present rate is that of so many samples, and a trial takes at most so many. It ends after `n`
/// if the rates' logarithms differ by `CLEAR / n`.
const SAMPLES: u32 = 4;
const CLEAR: f64 = 0.45;

/// A number waits for this many times the loss of its trial, times its patience.
const WAIT: f64 = 40.0;
const LEAST_PATIENCE: f64 = 0.3;
const MOST_PATIENCE: f64 = 24.0;

/// A number that is guessed to give less than this part of the present rate waits longer.
const UNLIKELY: f64 = 0.85;

/// A number of workers that may be tried.
struct Candidate {
    workers: usize,
    /// When it last lost, and the time that a trial of it loses.
    lost: Option<(f64, f64)>,
    patience: f64,
}

pub(super) struct Sizing {
    /// Ascending, from one worker to all.
    candidates: Vec<Candidate>,
    active: usize,
    /// The present sample, and those since the last judgement.
    sample: Span,
    measured: Span,
    samples: u32,
    /// In a trial, the number that it competes with and its rate.
    rival: Option<(usize, f64)>,
    /// That of the last change of number.
    pause: Option<f64>,
    beaten: Option<(usize, f64)>,
    /// Memory, not a trial, has had the last word.
    was_cramped: bool,
}

impl Sizing {
    /// A number that does not divide `workers` starts uneven, so it needs the load to be `evened`.
    pub(super) fn new(workers: usize, evened: bool) -> Self {
        let mut counts: Vec<usize> = match evened {
            true => {
                let count = |step| (workers as f64 / 2_f64.powf(f64::from(step) / 2.0)).round();
                (0..=2 * workers.ilog2() + 1)
                    .rev()
                    .map(|step| count(step).max(1.0) as usize)
                    .collect()
            }
            false => (1..=workers).filter(|count| workers.is_multiple_of(*count)).collect(),
        };
        counts.dedup();
        let candidate = |workers| Candidate { workers, lost: None, patience: 1.0 };
        Self {
            candidates: counts.into_iter().map(candidate).collect(),
            active: workers,
            sample: Span::default(),
            measured: Span::default(),
            samples: 0,
            rival: None,
            pause: None,
            beaten: None,
            was_cramped: false,
        }
    }

    /// `left` is the time that the run still needs.
    pub(super) fn observe(&mut self, span: &Span, round: &Round, left: f64) -> Option<Decision> {
        let all = self.candidates[self.candidates.len() - 1].workers;
        if round.is_cramped {
            (self.rival, self.beaten, self.was_cramped) = (None, None, true);
            let (order, reason) = (Order::Resize(all), Reason::Memory);
            return (self.active < all).then_some(Decision { order, reason, rate: span.rate() });
        }
        let pause = self.pause.unwrap_or(round.pause(round.active as f64));
        self.sample.add(span);
        let length = SAMPLE_NANOS.max(SAMPLE_PAUSES * pause);
        if self.sample.nanos < length || self.sample.rounds < SAMPLE_ROUNDS {
            return None;
        }
        let sample = std::mem::take(&mut self.sample);
        self.measured.add(&sample);
        self.samples += 1;
        if let Some(rival) = self.rival {
            return self.judge(rival, round.now, pause);
        }
        if self.samples < SAMPLES {
            return None;
        }
        // Workers that have just started take a while to get their cores and their window.
        let rate = std::mem::take(&mut self.measured).rate().max(sample.rate());
        self.samples = 0;
        let (at, last) = (self.index(self.active), self.candidates.len() - 1);
        let others = [0, at.saturating_sub(1), last.min(at + 1), last].into_iter();
        let mut others = others.filter(|&index| index != at).map(|index| &self.candidates[index]);
        let workers = others.find(|it| it.is_due(round, rate, sample.nanos, pause, left))?.workers;
        self.rival = Some((self.active, rate));
        Some(Decision { order: Order::Resize(workers), reason: Reason::Trial, rate })
    }

    /// Ends the trial if its result is clear. A loser gives way to its rival.
    fn judge(&mut self, (rival, before): (usize, f64), now: f64, pause: f64) -> Option<Decision> {
        let rate = self.measured.rate();
        let (has_won, margin) = (rate > before, (rate / before).max(before / rate));
        if margin.ln() < CLEAR / f64::from(self.samples) && self.samples < SAMPLES {
            return None;
        }
        log::debug!("{} workers run {:.2} times as fast as {rival}", self.active, rate / before);
        let loser = if has_won { rival } else { self.active };
        let loss = 2.0 * pause + self.measured.nanos * (1.0 - margin.recip());
        // A rival may only have had a bad moment, so it soon gets another chance.
        let patience = self.candidates[self.index(loser)].patience * (2.0 * margin).min(4.0);
        self.set_back(loser, now, loss, if has_won { LEAST_PATIENCE } else { patience });
        (self.rival, self.beaten, self.was_cramped) = (None, Some((loser, margin)), false);
        (!has_won).then_some(Decision { order: Order::Resize(rival), reason: Reason::Undo, rate })
    }

    fn set_back(&mut self, workers: usize, now: f64, loss: f64, patience: f64) {
        let (index, patience) = (self.index(workers), patience.min(MOST_PATIENCE));
        self.candidates[index] = Candidate { workers, lost: Some((now, loss)), patience };
    }

    fn index(&self, workers: usize) -> usize {
        self.candidates.partition_point(|candidate| candidate.workers < workers)
    }

    /// Hears how an order for the `wanted` number has turned out. So many are `active` afterwards.
    pub(super) fn conclude(&mut self, wanted: usize, active: usize, now: f64, pause: f64) {
        (self.active, self.sample, self.measured, self.samples) =
            (active, Span::default(), Span::default(), 0);
        if wanted == active {
            self.pause = Some(pause);
        } else {
            (self.rival, self.beaten, self.was_cramped) = (None, None, true);
            self.set_back(wanted, now, pause + SAMPLE_NANOS, MOST_PATIENCE);
        }
    }

    pub(super) fn choice(&self) -> Choice {
        let (active, workers) = (self.active, self.candidates[self.candidates.len() - 1].workers);
        let has_lost = self.beaten.is_some_and(|(loser, _)| loser == active);
        let is_on_trial = has_lost || self.rival.is_some_and(|(rival, _)| rival != active);
        Choice { active, workers, beaten: self.beaten, is_on_trial, was_cramped: self.was_cramped }
    }
}

impl Candidate {
    /// Whether to try this number now, if a sample takes so long and a change of number `pause`.
    fn is_due(&self, round: &Round, rate: f64, sample: f64, pause: f64, left: f64) -> bool {
        if left < 4.0 * (pause + sample) {
            return false;
        }
        // A guess at its rate over the present one, without which a packet network on 2 virtual ranks
        // loses 22%. Fewer workers waste less of their time.
        let speedup = rate * round.sequential_nanos;
        let [own, present] = [self.workers, round.active].map(|workers| workers as f64);
        let ratio = match self.workers {
            1 => speedup.recip(),
            _ => own / present / (speedup / present).sqrt(),
        };
        let wait = WAIT * self.patience * if ratio < UNLIKELY { 4.0 } else { 1.0 };
        match self.lost {
            Some((when, loss)) => round.now - when > wait * loss,
            None if left * (1.0 - ratio.recip()) > 4.0 * pause => true,
            None => round.now > wait * 2.0 * (pause + sample * (1.0 - ratio.min(UNLIKELY))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rank_that_is_short_of_memory_calls_the_others_back_and_keeps_them() {
        let span = Span { rounds: 8, nanos: 1e7, executed: 1e3, undone: 0.0, advance: 1.0 };
        let first_order = |sizing: &mut Sizing, is_cramped| {
            let round = Round {
                now: 1e9,
                active: sizing.active,
                is_cramped,
                sequential_nanos: 50.0,
                ..Round::default()
            };
            (0..10).find_map(|_| sizing.observe(&span, &round, 1e12)).map(|it| it.order)
        };
        let sizing = &mut Sizing::new(4, true);
        assert_eq!(first_order(sizing, false), Some(Order::Resize(1)));
        sizing.conclude(1, 1, 1e9, 1e3);
        assert_eq!(first_order(sizing, true), Some(Order::Resize(4)));
        sizing.conclude(4, 4, 1e9, 1e3);
        assert_eq!(first_order(sizing, true), None);
        let choice = sizing.choice().to_string();
        assert_eq!(choice, "4 of 4 workers, since a move to fewer would lack the memory");
    }

    /// The times at which 2 workers are tried in a run of 100 s. `rate` is by workers and time.
    fn trials_of_two(pause: f64, rate: impl Fn(usize, f64) -> f64) -> Vec<f64> {
        let (mut sizing, mut now, mut trials) = (Sizing::new(2, true), 0.0, Vec::new());
        while now < 100e9 {
            now += 1e6;
            let (active, executed) = (sizing.active, 1e6 * rate(sizing.active, now));
            let span = Span { rounds: 1, nanos: 1e6, executed, undone: 0.0, advance: 1.0 };
            let share_nanos = pause / 2.0;
            let round =
                Round { now, active, share_nanos, sequential_nanos: 50.0, ..Round::default() };
            if sizing.observe(&span, &round, 100e9 - now).is_some() {
                now += pause;
                sizing.conclude(3 - active, 3 - active, now, pause);
                trials.extend((active == 1).then_some(now));
            }
        }
        trials
    }

    #[test]
    fn a_bursty_neighbour_does_not_bring_back_a_number_that_lost_by_far() {
        let bursts = |now: f64| if now % 600e6 < 300e6 { 0.02 } else { 0.01 };
        let trials = trials_of_two(1e6, |workers, now| [bursts(now), 0.0004][workers - 1]);
        assert!((2..15).contains(&trials.len()), "{}", trials.len());
    }

    #[test]
    fn a_slow_start_does_not_call_for_a_dear_trial() {
        let two = |now: f64| if now < 100e6 { 0.01 } else { 0.03 };
        let trials = trials_of_two(100e6, |workers, now| [0.02, two(now)][workers - 1]);
        assert!(trials.iter().all(|&time| time > 20e9), "{trials:?}");
    }
}
