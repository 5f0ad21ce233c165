//! The search for the best quota: the events that a worker should execute from one round to the next.
//!
//! A larger quota spreads a round's cost over more events, and a smaller one undoes less. The search
//! tries a larger and a smaller one in turn, and moves towards the one that keeps more events a
//! second. On 8 virtual ranks, PCS loses 12 to 27% under a rule that balances the two costs.

use std::ops::RangeInclusive;

const QUOTAS: RangeInclusive<f64> = 2.0..=1_048_576.0;

/// The trials are this factor above and below the quota.
const SPREAD: f64 = 1.25;

/// The share of the slope between two trials, in logarithms, by which the quota moves.
const GAIN: f64 = 0.8;

pub(super) struct Quota {
    centre: f64,
    /// The present trial's.
    factor: f64,
    /// The quota grows with each round, while rounds cost more than it wastes.
    pub(super) is_starting: bool,
    /// The rate and the waste of the last trial, if that can be compared with this one.
    last: Option<(f64, f64)>,
}

impl Quota {
    pub(super) fn new() -> Self {
        Self { centre: 32.0, factor: 1.0, is_starting: true, last: None }
    }

    /// That of the present trial.
    pub(super) fn events(&self) -> f64 {
        self.centre * self.factor
    }

    /// Takes the place of the search where the user's window decides. The start is over once two
    /// figures in a row are alike.
    pub(super) fn fix(&mut self, events: f64) {
        let events = events.clamp(*QUOTAS.start(), *QUOTAS.end());
        self.is_starting &= !(0.5..=2.0).contains(&(events / self.centre));
        self.centre = events;
    }

    /// Chooses the next trial's quota, around a centre of at most `most`. This one has kept events at
    /// a `rate`. A larger quota would cut a share `waiting` of its time, and a smaller one its `waste`,
    /// of which about so much is its `own` doing.
    pub(super) fn learn(&mut self, [rate, waiting, waste, own]: [f64; 4], most: f64) {
        self.is_starting &= waiting > own && self.centre < most.min(*QUOTAS.end() / 16.0);
        if self.is_starting {
            self.centre *= 1.5;
        } else {
            let (last_rate, last_waste) = self.last.unwrap_or((rate, waste));
            let side = if self.factor > 1.0 { 1.0 } else { -1.0 };
            let slope = side * (rate / last_rate).ln() / (2.0 * SPREAD.ln());
            // What only the larger quota has wasted is its doing too. If all waste counted, noise would
            // walk the quota down, and a multiplier circuit on two real ranks would lose 13%.
            let curable = own.max(side * (waste - last_waste));
            // A step can gain little more than the cost that it cuts, so any steeper slope is noise.
            let (down, up) = ((2.0 * curable + 0.01).min(0.5), (2.0 * waiting + 0.03).min(0.5));
            self.centre *= (GAIN * slope.clamp(-down, up)).exp();
            self.last = (self.factor != 1.0).then_some((rate, waste));
            self.factor = if self.factor > 1.0 { SPREAD.recip() } else { SPREAD };
        }
        self.centre = self.centre.min(most).clamp(*QUOTAS.start(), *QUOTAS.end());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rng;

    /// The mean rate of the later trials over the best that there is. `costs` gives a quota's
    /// waiting and waste for each unit of useful time.
    fn reached(costs: fn(f64) -> (f64, f64), noise: f64) -> f64 {
        let (mut quota, mut rng) = (Quota::new(), Rng::new(1));
        let rate_of = |(waiting, waste): (f64, f64)| 1.0 / (1.0 + waiting + waste);
        let trial = |_| {
            let costs @ (waiting, waste) = costs(quota.events());
            let rate = rate_of(costs);
            let (waiting, waste, measured) =
                (waiting * rate, waste * rate, rate * (noise * rng.normal()).exp());
            quota.learn([measured, waiting, waste, waste], f64::MAX);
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
            assert!(reached(|quota| (200.0 / quota, quota / 20e3), noise) > 0.97);
        }
    }

    #[test]
    fn noise_does_not_walk_the_quota_down_where_the_waste_is_not_its_own() {
        let (mut quota, mut rng) = (Quota::new(), Rng::new(1));
        let trial = |_| {
            let waiting = 200.0 / quota.events();
            let rate = (0.3 * rng.normal()).exp() / (1.0 + waiting);
            quota.learn([rate, waiting, 0.15, 0.01], f64::MAX);
            waiting
        };
        let waiting = Vec::from_iter((0..1000).map(trial))[200..].iter().sum::<f64>() / 800.0;
        assert!(waiting < 0.06, "{waiting}");
    }

    #[test]
    fn waste_that_only_the_larger_trial_has_shrinks_the_quota() {
        let after = |waste_of_the_smaller| {
            let mut quota = Quota { centre: 100.0, factor: SPREAD, is_starting: false, last: None };
            quota.learn([0.5, 0.1, 0.4, 0.0], f64::MAX);
            quota.learn([1.0, 0.1, waste_of_the_smaller, 0.0], f64::MAX);
            quota.centre.round()
        };
        assert_eq!([0.0, 0.4].map(after), [67.0, 99.0]);
    }

    #[test]
    fn waste_that_no_quota_cures_does_not_shrink_it() {
        assert!(reached(|quota| (2e3 / quota, 1.5 + quota / 1e6), 0.0) > 0.95);
    }
}
