//! The search for the best quota: the events that a worker should execute from one round to the next.
//!
//! A larger quota spreads a round's cost over more events, and a smaller one undoes less. The search
//! tries a larger and a smaller one in turn, and moves towards the one that keeps more events a
//! second. While rounds cost far more than undoing does, the quota simply grows.
//!
//! Where a rollback is dear however few events it undoes, a large quota can beat its neighbours and
//! still be far worse than one so small that nothing is undone. So when most of the time is wasted,
//! the search also looks down there.

use std::ops::RangeInclusive;

const QUOTAS: RangeInclusive<f64> = 2.0..=1_048_576.0;

/// The trials are this factor above and below the quota.
const SPREAD: f64 = 1.25;

/// The share of the slope between two trials, in logarithms, by which the quota moves.
const GAIN: f64 = 0.8;

/// Slopes that typically differ by more than this from one trial to the next are mostly noise.
const NOISY: f64 = 0.25;

/// What a trial has found. All but the rate are shares of its time.
pub(super) struct Finding {
    /// The events kept in a nanosecond.
    pub(super) rate: f64,
    /// What a larger quota would cut: for certain, and at best.
    pub(super) waiting: f64,
    pub(super) idle: f64,
    /// What a smaller one would cut at best.
    pub(super) waste: f64,
}

enum Stage {
    /// The quota grows with each round.
    Starting,
    /// With the rate of the last trial, if that can be compared with this one.
    Comparing(Option<f64>),
    /// The quota halves with each trial. It returns to this one unless that rate is beaten.
    Descending { quota: f64, rate: f64 },
}

pub(super) struct Quota {
    centre: f64,
    /// The present trial's.
    factor: f64,
    stage: Stage,
    slope: f64,
    noise: f64,
    /// The trials until another descent may begin, and those after a descent that fails.
    until_descent: u32,
    descent_gap: u32,
}

impl Quota {
    pub(super) fn new() -> Self {
        let stage = Stage::Starting;
        Self {
            centre: 32.0,
            factor: 1.0,
            stage,
            slope: 0.0,
            noise: 0.0,
            until_descent: 0,
            descent_gap: 8,
        }
    }

    /// That of the present trial.
    pub(super) fn events(&self) -> f64 {
        self.centre * self.factor
    }

    pub(super) fn is_starting(&self) -> bool {
        matches!(self.stage, Stage::Starting)
    }

    /// Takes the place of the search where the user's window decides. The start is over once two
    /// figures in a row are alike.
    pub(super) fn fix(&mut self, events: f64) {
        let before = self.centre;
        self.centre = events.clamp(*QUOTAS.start(), *QUOTAS.end());
        if (0.5..=2.0).contains(&(self.centre / before)) {
            self.stage = Stage::Comparing(None);
        }
    }

    /// Chooses the next trial's quota, around a centre of at most `most`.
    pub(super) fn learn(&mut self, finding: &Finding, most: f64) {
        let Finding { rate, waiting, idle, waste } = *finding;
        self.until_descent = self.until_descent.saturating_sub(1);
        let can_shrink = self.centre > *QUOTAS.start();
        match self.stage {
            Stage::Starting
                if waiting > 2.0 * waste && self.centre < most.min(*QUOTAS.end() / 16.0) =>
            {
                self.centre *= 1.5;
            }
            Stage::Descending { .. } if waste > idle.max(0.1) && can_shrink => self.centre /= 2.0,
            Stage::Descending { quota, rate: before } => {
                if rate < before {
                    (self.centre, self.until_descent) = (quota, self.descent_gap);
                    self.descent_gap = self.descent_gap.saturating_mul(2);
                }
                self.stage = Stage::Comparing(None);
            }
            _ if waste > (4.0 * idle).max(0.5) && self.until_descent == 0 => {
                self.stage = Stage::Descending { quota: self.centre, rate };
                (self.centre, self.factor) = (self.centre / 2.0, 1.0);
            }
            _ if waiting > (20.0 * waste).max(0.1) => {
                (self.centre, self.stage) = (self.centre * 1.5, Stage::Comparing(None));
            }
            Stage::Starting | Stage::Comparing(None) => self.turn(rate),
            Stage::Comparing(Some(last)) => {
                self.follow((rate / last).ln() / (2.0 * self.factor.ln()), finding);
                self.turn(rate);
            }
        }
        self.centre = self.centre.min(most).clamp(*QUOTAS.start(), *QUOTAS.end());
    }

    /// A step can gain little more than the cost that it cuts, so any steeper slope is noise.
    fn follow(&mut self, slope: f64, &Finding { waiting, idle, waste, .. }: &Finding) {
        self.noise += ((slope - self.slope).abs().min(1.0) - self.noise) / 8.0;
        self.slope = slope;
        let upwards = if self.noise > NOISY { 2.0 * waiting } else { 2.0 * idle };
        let slope = slope.clamp(-(2.0 * waste + 0.01).min(0.5), (upwards + 0.03).min(0.5));
        self.centre *= (GAIN * slope).exp();
    }

    /// Goes to the other side of the centre.
    fn turn(&mut self, rate: f64) {
        self.stage = Stage::Comparing((self.factor != 1.0).then_some(rate));
        self.factor = if self.factor > 1.0 { SPREAD.recip() } else { SPREAD };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rng;

    /// The mean rate of the later trials over the best that there is. `costs` gives a quota's
    /// waiting and waste for each unit of useful time.
    fn reached(costs: fn(f64) -> (f64, f64), start: f64, noise: f64) -> f64 {
        let (mut quota, mut rng) = (Quota { centre: start, ..Quota::new() }, Rng::new(1));
        let rate_of = |(waiting, waste): (f64, f64)| 1.0 / (1.0 + waiting + waste);
        let trial = |_| {
            let costs @ (waiting, waste) = costs(quota.events());
            let rate = rate_of(costs);
            let (waiting, waste, measured) =
                (waiting * rate, waste * rate, rate * (noise * rng.normal()).exp());
            quota.learn(&Finding { rate: measured, waiting, idle: waiting, waste }, f64::MAX);
            rate
        };
        let mean = Vec::from_iter((0..400).map(trial))[100..].iter().sum::<f64>() / 300.0;
        mean / (4..80)
            .map(|step| rate_of(costs(2_f64.powf(f64::from(step) / 4.0))))
            .fold(0.0, f64::max)
    }

    #[test]
    fn it_finds_the_best_quota_through_noise() {
        for noise in [0.0, 0.1] {
            assert!(reached(|quota| (200.0 / quota, quota / 20e3), 32.0, noise) > 0.97);
        }
    }

    #[test]
    fn waste_that_no_quota_cures_does_not_shrink_it() {
        assert!(reached(|quota| (2e3 / quota, 1.5 + quota / 1e6), 32.0, 0.0) > 0.95);
    }

    #[test]
    fn it_leaves_a_large_quota_that_only_beats_its_neighbours() {
        let costs = |quota: f64| (5.0 / quota, if quota < 60.0 { 0.0 } else { 8.0 + 2e3 / quota });
        assert!(reached(costs, 5e3, 0.0) > 0.6);
    }
}
