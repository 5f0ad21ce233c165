//! What a trial learns: how long each kind of work has really taken, beside its price.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::tariff::{ByKind, Kind};
use crate::LpId;

/// An LP is dear if its events take this many times as long as the cheaper LPs', and so many
/// nanoseconds more. Tolls are levied only if they make up this part of the time.
const DEAR: (f64, f64) = (2.0, 100.0);
const LEAST_TOLLS: f64 = 0.1;

/// Times are in nanoseconds.
#[derive(Default)]
pub(crate) struct Books {
    pub(crate) real: ByKind,
    pub(crate) priced: ByKind,
    /// The prices of the work since the last entry, and the kind of the latest.
    open: ByKind,
    latest: Option<usize>,
    /// The events that have been executed, but not as replays.
    pub(crate) events: u64,
    /// Each time that a worker has found for a copy of a state.
    pub(crate) copies: Vec<f64>,
    /// Whether each handler is timed, which takes about as long as a cheap one.
    pub(crate) weighs: bool,
    /// Each LP's events, and their time in three groups. The median group has had no interruption.
    lps: HashMap<LpId, (u32, [f32; 3])>,
}

impl Books {
    pub(super) fn note(&mut self, kind: Kind, price: f64) {
        self.latest = Some(kind as usize);
        self.open[kind as usize] += price;
    }

    /// Shares out the time since the last entry, by what the `factors` so far expect of its work.
    pub(super) fn enter(&mut self, nanos: f64, factors: &ByKind) {
        let open = std::mem::take(&mut self.open);
        let expected: f64 = open.iter().zip(factors).map(|(price, factor)| price * factor).sum();
        if expected == 0.0 {
            // Before any work, the time has gone on starting the LPs.
            return self.latest.into_iter().for_each(|kind| self.real[kind] += nanos);
        }
        for (kind, price) in open.into_iter().enumerate() {
            self.priced[kind] += price;
            self.real[kind] += nanos * price * factors[kind] / expected;
        }
    }

    /// Starts afresh, but for the timed copies: a dear state may not be timed again in a trial.
    pub(crate) fn forget_work(&mut self) {
        *self = Self { copies: std::mem::take(&mut self.copies), ..Self::default() };
    }

    pub(super) fn weigh(&mut self, lp: LpId, nanos: f64) {
        let (events, groups) = self.lps.entry(lp).or_default();
        groups[*events as usize % 3] += nanos as f32;
        *events += 1;
    }

    /// What each dear LP's events take more than the others', and the mean of that over all events.
    pub(crate) fn tolls(&self) -> (BTreeMap<LpId, f64>, f64) {
        let typical = |(&lp, &(events, groups)): (&LpId, &(u32, [f32; 3]))| {
            let mut means = [0, 1, 2].map(|at| groups[at] / ((events + 2 - at as u32) / 3) as f32);
            means.sort_by(f32::total_cmp);
            (events >= 3).then(|| (f64::from(means[1]), f64::from(events), lp))
        };
        let mut lps: Vec<_> = self.lps.iter().filter_map(typical).collect();
        lps.sort_by(|a, b| a.0.total_cmp(&b.0));
        let cheap = lps.get(lps.len() / 10).map_or(0.0, |it| it.0);
        let dear = || lps.iter().filter(|it| it.0 > DEAR.0 * cheap + DEAR.1);
        let levied: f64 = dear().map(|(nanos, events, _)| (nanos - cheap) * events).sum();
        if levied <= LEAST_TOLLS * lps.iter().map(|it| it.0 * it.1).sum::<f64>() {
            return Default::default();
        }
        let events: f64 = self.lps.values().map(|it| f64::from(it.0)).sum();
        (dear().map(|&(nanos, _, lp)| (lp, nanos - cheap)).collect(), levied / events)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dear_lp_gets_a_toll_and_an_interrupted_one_does_not() {
        let mut books = Books::default();
        for (lp, event) in (0..20).flat_map(|lp| (0..9).map(move |event| (lp, event))) {
            let nanos = if lp == 3 { 2100.0 } else { 100.0 };
            books.weigh(LpId(lp), if (lp, event) == (7, 4) { 1e6 } else { nanos });
        }
        assert_eq!(books.tolls(), (BTreeMap::from([(LpId(3), 2000.0)]), 100.0));
    }

    #[test]
    fn a_copy_that_was_timed_as_the_lps_started_still_counts() {
        let mut books = Books { events: 9, copies: vec![9e4], ..Books::default() };
        books.forget_work();
        assert_eq!((books.events, books.copies), (0, vec![9e4]));
    }

    #[test]
    fn time_is_shared_by_what_each_kind_of_work_is_expected_to_take() {
        let (mut books, factors) = (Books::default(), [1.0, 1.0, 3.0, 1.0, 1.0, 1.0]);
        books.note(Kind::Forward, 10.0);
        books.note(Kind::States, 10.0);
        books.enter(80.0, &factors);
        books.enter(5.0, &factors);
        assert_eq!((&books.real[1..3], &books.priced[1..3]), (&[20.0, 65.0][..], &[10.0; 2][..]));
    }
}
