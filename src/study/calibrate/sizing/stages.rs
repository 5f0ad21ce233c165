//! Which values the LPs get in the next run. All of them search at once.

use std::fmt;

use super::ladder::{Ladder, Reading};
use crate::study::calibrate::Target;

/// An LP that misses in the confirmation is raised and confirmed again, but not after so many rounds.
const CONFIRMATIONS: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    /// One run halves each LP's range. Its neighbours are far from their values, so that is only a start.
    Bisecting,
    /// Each LP tries its value and the one below, and follows the means of all such runs.
    Refining,
    /// Fresh seeds try the plan.
    Confirming {
        round: usize,
    },
    Done,
}

impl fmt::Display for Stage {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Bisecting => "bisecting",
            Self::Refining => "refining",
            Self::Confirming { .. } | Self::Done => "confirming",
        })
    }
}

pub(super) struct Stages<'a> {
    pub(super) targets: &'a [Target],
    pub(super) range: [i64; 2],
    replications: usize,
    pub(super) ladders: Vec<Ladder>,
    pub(super) stage: Stage,
    /// Those of the present stage.
    runs: usize,
}

impl<'a> Stages<'a> {
    pub(super) fn new(
        targets: &'a [Target],
        range: [i64; 2],
        lps: u32,
        replications: usize,
    ) -> Self {
        let ladders = (0..lps).map(|_| Ladder::new(range)).collect();
        Self { targets, range, replications, ladders, stage: Stage::Bisecting, runs: 0 }
    }

    /// Each LP's value in the next run.
    pub(super) fn values(&self) -> Vec<i64> {
        let value = |ladder: &Ladder| match self.stage {
            Stage::Bisecting => ladder.middle(),
            Stage::Refining => ladder.doubt(self.targets).unwrap_or(ladder.value),
            Stage::Confirming { .. } | Stage::Done => ladder.value,
        };
        self.ladders.iter().map(value).collect()
    }

    /// Learns from that run, which gave each LP these `readings`.
    pub(super) fn learn(&mut self, readings: impl Fn(usize) -> Vec<Reading>) {
        let (targets, values, mut is_open) = (self.targets, self.values(), false);
        self.runs += 1;
        for (lp, ladder) in self.ladders.iter_mut().enumerate() {
            match self.stage {
                Stage::Bisecting => is_open |= ladder.bisect(targets, &readings(lp)),
                Stage::Refining => {
                    ladder.add(values[lp], &readings(lp));
                    ladder.climb(targets);
                    is_open |= ladder.doubt(targets).is_some() && self.runs < 2 * self.replications;
                }
                // An LP is judged once. Among many looks, chance would fail every one near its target.
                _ if ladder.runs() < self.replications => {
                    ladder.add(values[lp], &readings(lp));
                    is_open |= ladder.runs() < self.replications;
                }
                _ => {}
            }
        }
        if !is_open {
            (self.stage, self.runs) = (self.next_stage(), 0);
        }
    }

    fn next_stage(&mut self) -> Stage {
        let Stage::Confirming { round } = self.stage else {
            self.ladders.iter_mut().for_each(|ladder| ladder.restart(self.range));
            let was_bisecting = self.stage == Stage::Bisecting;
            return if was_bisecting { Stage::Refining } else { Stage::Confirming { round: 1 } };
        };
        let ladders = self.ladders.iter_mut().filter(|_| round < CONFIRMATIONS);
        match ladders.map(|ladder| usize::from(ladder.raise(self.targets))).sum() {
            0 => Stage::Done,
            1_usize.. => Stage::Confirming { round: round + 1 },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rng;

    /// LP `i` loses the share `2^(i / 8.1 - value)` of so many `trials`. Returns how far each value is
    /// above the right one, and the runs.
    fn errors(trials: u32) -> (Vec<i64>, usize) {
        let targets = ["loss<=1%".parse().unwrap()];
        let (mut stages, mut runs) = (Stages::new(&targets, [1, 99], 400, 15), 0);
        let loss = |lp: usize, value: i64| (lp as f64 / 8.1 - value as f64).exp2().min(1.0);
        while stages.stage != Stage::Done {
            let values = stages.values();
            runs += 1;
            stages.learn(|lp| {
                let rng = &mut Rng::new((runs * 1000 + lp) as u64);
                let lost = (0..trials).filter(|_| rng.chance(loss(lp, values[lp]))).count();
                vec![(lost as f64 / f64::from(trials), Some(trials.into()))]
            });
        }
        let right = |lp| (1..).find(|&value| loss(lp, value) <= 0.01).unwrap();
        (stages.values().iter().enumerate().map(|(lp, it)| it - right(lp)).collect(), runs)
    }

    #[test]
    fn noise_costs_an_lp_at_most_one_and_more_often_errs_on_the_safe_side() {
        for (trials, least_right) in [(100, 250), (2000, 360)] {
            let (errors, runs) = errors(trials);
            let count = |error| errors.iter().filter(|&&it| it == error).count();
            assert!(count(-1) + count(0) + count(1) >= 398 && runs < 90, "{errors:?} in {runs}");
            assert!(count(0) >= least_right && count(-1) <= count(1), "{errors:?}");
        }
    }
}
