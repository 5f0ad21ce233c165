//! Which LPs changed their worker, and when, in bounded memory.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{LpId, Time};

/// The changes that are kept, besides one for each LP.
const MOST_CHANGES: usize = 1 << 16;

/// An LP, the worker that it left, and the one that it went to.
pub(crate) type Change = (LpId, u32, u32);

/// Checkpoints store it in this form.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Placements {
    /// In order of time, and each in LP order.
    steps: Vec<(Time, Vec<Change>)>,
    /// Some steps stand for several.
    pub(crate) is_merged: bool,
}

impl Placements {
    /// Beyond the bound for a model of so many `lps`, the shortest-lived placement is left out.
    pub(crate) fn add(&mut self, time: Time, mut changes: Vec<Change>, lps: usize) {
        changes.retain(|(_, from, to)| from != to);
        changes.sort_unstable();
        self.steps.extend((!changes.is_empty()).then_some((time, changes)));
        while self.steps.iter().map(|step| step.1.len()).sum::<usize>() > MOST_CHANGES + lps {
            let life = |step: usize| self.steps[step + 1].0 - self.steps[step].0;
            let steps = 0..self.steps.len() - 1;
            let Some(step) = steps.min_by(|&a, &b| life(a).total_cmp(&life(b))) else { return };
            let (_, mut both) = self.steps.remove(step);
            both.append(&mut self.steps[step].1);
            both.sort_by_key(|(lp, ..)| *lp);
            let net =
                both.chunk_by(|a, b| a.0 == b.0).map(|it| (it[0].0, it[0].1, it[it.len() - 1].2));
            self.steps[step].1 = net.filter(|(_, from, to)| from != to).collect();
            self.is_merged = true;
        }
    }

    pub(super) fn append(&mut self, later: Self, lps: usize) {
        self.is_merged |= later.is_merged;
        later.steps.into_iter().for_each(|(time, changes)| self.add(time, changes, lps));
    }

    /// The first worker of each LP that has moved.
    pub(super) fn starts(&self) -> BTreeMap<LpId, u32> {
        let changes = self.steps.iter().rev().flat_map(|(_, changes)| changes);
        changes.map(|&(lp, from, _)| (lp, from)).collect()
    }

    /// Each stay of an LP that has moved, with its worker and its start, by LP and time.
    pub(crate) fn stays(&self) -> Vec<(LpId, u32, Time)> {
        let mut stays: Vec<_> = self.starts().into_iter().map(|(lp, at)| (lp, at, 0.0)).collect();
        for (time, changes) in &self.steps {
            stays.extend(changes.iter().map(|&(lp, _, to)| (lp, to, *time)));
        }
        stays.sort_by_key(|(lp, ..)| *lp);
        stays
    }

    pub(super) fn convert(&mut self, time: impl Fn(Time) -> Time) {
        self.steps.iter_mut().for_each(|step| step.0 = time(step.0));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn endless_moves_keep_the_start_the_end_and_the_longest_stay() {
        let (mut placements, mut time) = (Placements::default(), 0.0);
        for step in 0..500 {
            time += if step == 201 { 1000.0 } else { 1.0 };
            placements.add(time, (0..1000).map(|lp| (LpId(lp), step, step + 1)).collect(), 1000);
        }
        let stays = placements.stays();
        assert!(placements.is_merged && stays.len() <= MOST_CHANGES + 2000);
        let own: Vec<_> =
            stays.iter().filter(|it| it.0 == LpId(7)).map(|it| (it.1, it.2)).collect();
        assert_eq!((own[0], own[own.len() - 1]), ((0, 0.0), (500, time)));
        assert!(own.contains(&(201, 201.0)), "{own:?}");
    }
}
