//! How many workers to use: `engine.workers = best`.
//!
//! Another number is tried for a short while, and stays if it is faster. The loser waits for many
//! times what a trial of it costs, and ever longer while it keeps losing. So trials take a few
//! percent of a run at first, and then less.

use std::collections::VecDeque;

use super::{
    Order, Round,
    pilot::{Decision, Span},
};
use crate::stats::moves::{Choice, Reason};

/// A rate is measured over at least this long, this many rounds, and this part of a change's pause.
/// So the dearer a trial is, the more evidence it takes, and a large model's slow start is not enough.
const SAMPLE_NANOS: f64 = 8e6;
const SAMPLE_ROUNDS: u32 = 8;
const SAMPLE_PAUSES: f64 = 0.5;

/// The present rate is that of so many samples. No trial begins before there are that many, nor
/// while they are rising.
const RECENT_SAMPLES: usize = 4;

/// Workers that have just started or woken take a while to get their cores and their window. They
/// are still doing so while a sample is this many times as fast as those before it.
const RISING: f64 = 1.2;

/// A trial ends after `n` samples if the rates' logarithms differ by `CLEAR / n`, or at the most.
const CLEAR: f64 = 0.45;
const MOST_SAMPLES: u32 = 6;

/// A trial starts again after so many moves that even out the load.
const MOST_RESTARTS: u32 = 3;

/// A number waits for this many times the loss of its trial, times its patience.
const WAIT: f64 = 40.0;
const LEAST_PATIENCE: f64 = 0.3;
const MOST_PATIENCE: f64 = 16.0;

/// A number that is guessed to give less than this part of the present rate waits longer.
const UNLIKELY: f64 = 0.85;

/// A rate that changes by this factor shows that the model or the machine has changed. Only a
/// number that has lost by less than the square of the change is then tried sooner.
const CHANGE: f64 = 1.4;

/// A number of workers that may be tried.
struct Candidate {
    workers: usize,
    /// When it last lost, and the time that a trial of it loses.
    lost: Option<(f64, f64)>,
    /// The factor by which it lost.
    margin: f64,
    patience: f64,
}

struct Trial {
    /// The number that it competes with, and its rate.
    rival: usize,
    rival_rate: f64,
    began: f64,
    measured: Span,
    samples: u32,
    restarts: u32,
}

pub(super) struct Sizing {
    /// Ascending, from one worker to all.
    candidates: Vec<Candidate>,
    active: usize,
    sample: Span,
    recent: VecDeque<Span>,
    /// The rate when the last trial ended, or the last change was seen.
    settled_rate: Option<f64>,
    trial: Option<Trial>,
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
        let candidate = |workers| Candidate { workers, lost: None, margin: 1.0, patience: 1.0 };
        Self {
            candidates: counts.into_iter().map(candidate).collect(),
            active: workers,
            sample: Span::default(),
            recent: VecDeque::new(),
            settled_rate: None,
            trial: None,
            pause: None,
            beaten: None,
            was_cramped: false,
        }
    }

    /// `left` is the time that the run still needs.
    pub(super) fn observe(
        &mut self,
        span: &Span,
        round: &Round,
        left: f64,
        may_decide: bool,
    ) -> Option<Decision> {
        let all = self.candidates[self.candidates.len() - 1].workers;
        if round.is_cramped {
            (self.trial, self.beaten, self.was_cramped) = (None, None, true);
            let (order, reason) = (Order::Resize(all), Reason::Memory);
            return (self.active < all).then_some(Decision { order, reason, rate: span.rate() });
        }
        let pause = self.pause.unwrap_or(round.pause(round.active as f64));
        self.sample.add(span);
        let length = SAMPLE_NANOS.max(SAMPLE_PAUSES * pause);
        if self.sample.nanos < length || self.sample.rounds < SAMPLE_ROUNDS || !may_decide {
            return None;
        }
        let sample = std::mem::take(&mut self.sample);
        if let Some(trial) = self.trial.take() {
            return self.judge(trial, &sample, round.now, pause);
        }
        self.recent.truncate(RECENT_SAMPLES - 1);
        self.recent.push_front(sample);
        let mut recent = Span::default();
        self.recent.iter().for_each(|sample| recent.add(sample));
        let rate = recent.rate();
        if self.recent.len() < RECENT_SAMPLES || sample.rate() > RISING * rate {
            return None;
        }
        if (rate / *self.settled_rate.get_or_insert(rate)).ln().abs() > CHANGE.ln() {
            let before = self.settled_rate.replace(rate).unwrap_or(rate);
            let change = (rate / before).max(before / rate);
            for candidate in self.candidates.iter_mut().filter(|it| it.margin < change * change) {
                candidate.patience = candidate.patience.min(1.0);
            }
        }

        let (at, last) = (self.index(self.active), self.candidates.len() - 1);
        let others = [0, at.saturating_sub(1), last.min(at + 1), last].into_iter();
        let mut others = others.filter(|&index| index != at).map(|index| &self.candidates[index]);
        let workers =
            others.find(|it| it.is_due(round, &recent, sample.nanos, pause, left))?.workers;
        let (rival, began, measured) = (self.active, round.now, Span::default());
        self.trial =
            Some(Trial { rival, rival_rate: rate, began, measured, samples: 0, restarts: 0 });
        Some(Decision { order: Order::Resize(workers), reason: Reason::Trial, rate })
    }

    /// Ends the trial if this sample makes its result clear. A loser gives way to its rival.
    fn judge(&mut self, mut trial: Trial, sample: &Span, now: f64, pause: f64) -> Option<Decision> {
        let has_grown = self.active > trial.rival;
        if has_grown && sample.rate() > RISING * trial.measured.rate() {
            trial.measured = Span::default();
        }
        // Until a sample is no better than those before it, more workers can only win.
        let may_lose = !has_grown || trial.measured.rounds > 0;
        trial.measured.add(sample);
        trial.samples += 1;
        let (rate, rival) = (trial.measured.rate(), trial.rival);
        let ratio = rate / trial.rival_rate;
        let is_clear = ratio.ln().abs() > CLEAR / f64::from(trial.samples);
        if !(is_clear && (may_lose || ratio > 1.0)) && trial.samples < MOST_SAMPLES {
            self.trial = Some(trial);
            return None;
        }
        self.was_cramped = false;
        let (has_won, margin) = (ratio > 1.0, ratio.max(ratio.recip()));
        log::debug!("{} workers run {ratio:.2} times as fast as {rival}", self.active);
        let loser = if has_won { rival } else { self.active };
        let loss = 2.0 * pause + (now - trial.began) * (1.0 - margin.recip());
        // A rival may only have had a bad moment, so it soon gets another chance.
        let patience = self.candidates[self.index(loser)].patience * (2.0 * margin).min(4.0);
        self.set_back(loser, now, loss, if has_won { LEAST_PATIENCE } else { patience }).margin =
            margin;
        (self.beaten, self.settled_rate) =
            (Some((loser, margin)), Some(rate.max(trial.rival_rate)));
        self.recent.extend(has_won.then_some(trial.measured));
        (!has_won).then_some(Decision { order: Order::Resize(rival), reason: Reason::Undo, rate })
    }

    fn set_back(&mut self, workers: usize, now: f64, loss: f64, patience: f64) -> &mut Candidate {
        let index = self.index(workers);
        let loser = &mut self.candidates[index];
        loser.lost = Some((now, loss));
        loser.patience = patience.min(MOST_PATIENCE);
        loser
    }

    fn index(&self, workers: usize) -> usize {
        self.candidates.partition_point(|candidate| candidate.workers < workers)
    }

    /// Hears of any order that has been carried out, or refused. So many are `active` afterwards.
    pub(super) fn conclude(&mut self, order: Order, active: usize, now: f64, pause: f64) {
        match (order.workers(), &mut self.trial) {
            (Some(refused), _) if refused != active => {
                (self.trial, self.beaten, self.was_cramped) = (None, None, true);
                self.set_back(refused, now, pause + SAMPLE_NANOS, MOST_PATIENCE);
            }
            (Some(_), _) => {
                (self.active, self.pause, self.sample) = (active, Some(pause), Span::default());
                self.recent.clear();
            }
            (None, Some(trial)) if trial.restarts < MOST_RESTARTS => {
                (trial.measured, trial.samples) = (Span::default(), 0);
                (self.sample, trial.restarts) = (Span::default(), trial.restarts + 1);
            }
            (None, _) => {}
        }
    }

    pub(super) fn choice(&self) -> Choice {
        let (active, workers) = (self.active, self.candidates[self.candidates.len() - 1].workers);
        let has_lost = self.beaten.is_some_and(|(loser, _)| loser == active);
        let is_on_trial = has_lost || self.trial.as_ref().is_some_and(|it| it.rival != active);
        Choice { active, workers, beaten: self.beaten, is_on_trial, was_cramped: self.was_cramped }
    }
}

impl Candidate {
    /// Whether to try this number now, if a sample takes so long and a change of number `pause`.
    fn is_due(&self, round: &Round, recent: &Span, sample: f64, pause: f64, left: f64) -> bool {
        if left < 4.0 * (pause + sample) {
            return false;
        }
        // A guess at its rate over the present one. Fewer workers waste less of their time.
        let speedup = recent.rate() * round.sequential_nanos;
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
            (0..10).find_map(|_| sizing.observe(&span, &round, 1e12, true)).map(|it| it.order)
        };
        let sizing = &mut Sizing::new(4, true);
        assert_eq!(first_order(sizing, false), Some(Order::Resize(1)));
        sizing.conclude(Order::Resize(1), 1, 1e9, 1e3);
        assert_eq!(first_order(sizing, true), Some(Order::Resize(4)));
        sizing.conclude(Order::Resize(4), 4, 1e9, 1e3);
        assert_eq!(first_order(sizing, true), None);
        let choice = sizing.choice().to_string();
        assert_eq!(choice, "4 of 4 workers, since fewer would lack the memory");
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
            if let Some(Decision { order, .. }) = sizing.observe(&span, &round, 100e9 - now, true) {
                now += pause;
                sizing.conclude(order, 3 - active, now, pause);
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
