//! Committed events between LPs: counted exactly at first, then estimated from ever fewer of them.
//!
//! An event is in the sample if the low bits of its id, a hash, are zero. So a send and its
//! cancellation are both in it or both out, unless the rate halves between them, and even then
//! the estimate has no bias.

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use super::Detail;
use crate::{
    LpId, Time,
    base::{Cells, EventKey, mix},
};

/// The work after which the sampling rate halves. A sample costs 1, and one of a new pair costs
/// more, since that pair must also be stored, sorted and written.
const EFFORT: u64 = 1 << 16;
const NEW_PAIR_EFFORT: u64 = 8;

/// From this weight on, samples are too rare to slow a run, so a large model may take many.
const RARE: u64 = 64;

/// How many cancelled sends are remembered, to see whether they are sent again.
const REMEMBERED: usize = 4096;

/// What one worker's LPs have sent to other LPs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Traffic {
    /// Sender, receiver and events, in order.
    pairs: [Cells; 3],
    pub(crate) samples: u64,
    pub(crate) estimated: bool,
    /// The pairs did not all fit, so some stand for others.
    pub(crate) thinned: bool,
    /// Sampled cancellations, and those of them whose event was then sent again.
    pub(crate) cancelled: u64,
    pub(crate) resent: u64,
}

impl Traffic {
    /// Sender, receiver and events, in order.
    pub(crate) fn pairs(&self) -> impl ExactSizeIterator<Item = [u64; 3]> {
        (0..self.pairs[0].len()).map(|row| self.pairs.each_ref().map(|column| column.get(row)))
    }
}

#[derive(Clone)]
pub(super) struct Sampler {
    /// One less than a sample's weight. All ones turns sampling off.
    mask: u64,
    end_time: Time,
    detail: Detail,
    lps: u64,
    workers: u64,
    capacity: usize,
    effort: u64,
    pub(super) counts: HashMap<(LpId, LpId), i64>,
    lately_cancelled: Vec<u64>,
    traffic: Traffic,
}

/// The most pairs of LPs that a worker with `lps` LPs keeps in one table.
pub(super) fn pair_capacity(detail: Detail, lps: usize) -> usize {
    match detail {
        Detail::Full => (64 * lps).max(1 << 22),
        _ => (12 * lps).max(1 << 14),
    }
}

impl Sampler {
    pub(super) fn new(detail: Detail, lps: usize, workers: usize, end_time: Time) -> Self {
        Self {
            mask: if detail == Detail::Counters { u64::MAX } else { 0 },
            end_time,
            detail,
            lps: lps as u64,
            workers: workers as u64,
            capacity: pair_capacity(detail, lps),
            effort: 0,
            counts: HashMap::new(),
            lately_cancelled: vec![0; REMEMBERED],
            traffic: Traffic::default(),
        }
    }

    pub(super) fn switch_on(&mut self) {
        if self.detail == Detail::Counters {
            (self.detail, self.mask) = (Detail::Standard, 0);
        }
    }

    /// The worker has so many LPs now.
    pub(super) fn resize(&mut self, lps: usize) {
        self.lps = lps as u64;
        self.capacity = pair_capacity(self.detail, lps).max(self.counts.len());
    }

    #[inline(always)]
    pub(super) fn see(&mut self, from: LpId, to: &EventKey, change: i64) {
        // One branch for both conditions: whether a send stays at its LP is hard to predict.
        if (to.id() & self.mask) | u64::from(from == to.lp) == 0 {
            self.count((from, to.lp), to.id(), to.time(), change);
        }
    }

    #[cold]
    #[inline(never)]
    fn count(&mut self, pair: (LpId, LpId), id: u64, time: Time, change: i64) {
        if time >= self.end_time || self.detail == Detail::Counters {
            return;
        }
        self.watch_for_resends(mix(id ^ time.to_bits()) ^ u64::from(pair.1.0), change);
        let (weight, known) = (self.mask + 1, self.counts.len());
        *self.counts.entry(pair).or_default() += change * weight as i64;
        self.traffic.samples += 1;
        self.effort += if self.counts.len() > known { NEW_PAIR_EFFORT } else { 1 };

        // The workers share the effort of an estimate, which is then as good as the sequential run's.
        let allowed = match weight {
            1 => EFFORT,
            2..RARE => EFFORT / self.workers,
            _ => (4 * EFFORT / self.workers).max(128 * self.lps),
        };
        if self.counts.len() > self.capacity {
            self.thin();
        } else if self.effort >= allowed && self.detail != Detail::Full {
            self.halve_rate();
        }
    }

    fn watch_for_resends(&mut self, event: u64, change: i64) {
        let place = &mut self.lately_cancelled[event as usize % REMEMBERED];
        if change < 0 {
            *place = event;
            self.traffic.cancelled += 1;
        } else if *place == event {
            *place = 0;
            self.traffic.resent += 1;
        }
    }

    fn halve_rate(&mut self) {
        (self.mask, self.effort, self.traffic.estimated) = (self.mask << 1 | 1, 0, true);
    }

    /// Makes room. A pair below the new weight is rounded up to it or dropped, by a lot that keeps
    /// its expected count, so sums over many pairs stay right.
    fn thin(&mut self) {
        self.traffic.thinned = true;
        while self.counts.len() > self.capacity / 4 * 3 {
            self.halve_rate();
            let mask = self.mask;
            self.counts.retain(|(from, to), count| {
                let lot = mix(mix(u64::from(from.0) << 32 | u64::from(to.0)) ^ mask) & mask;
                let kept = (lot as i64) < *count;
                *count = (*count).max(mask as i64 + 1);
                kept
            });
        }
    }

    pub(super) fn finish(self) -> Traffic {
        let counts = self.counts.into_iter().filter(|(_, count)| *count > 0);
        let mut pairs: Vec<_> = counts.map(|((from, to), n)| (from.0, to.0, n as u64)).collect();
        pairs.sort_unstable_by_key(|&(from, to, _)| u64::from(from) << 32 | u64::from(to));
        let rows = pairs.iter().map(|&(from, to, events)| [from.into(), to.into(), events]);
        let column = |index: usize| Cells::of(rows.clone().map(|row| row[index]));
        Traffic { pairs: std::array::from_fn(column), ..self.traffic }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sends `sends` events among 1,000 LPs, and cancels every fourth.
    fn sample(detail: Detail, sends: u64, receiver: impl Fn(u32, u64) -> u32) -> Traffic {
        let mut sampler = Sampler::new(detail, 1000, 1, 10.0);
        for send in 0..sends {
            let from = (mix(send) % 1000) as u32;
            let key = EventKey::new(1.0, 0, 0, mix(!send), LpId(receiver(from, send)));
            sampler.see(LpId(from), &key, 1);
            if send % 4 == 0 {
                sampler.see(LpId(from), &key, -1);
            }
            assert!(sampler.counts.len() <= sampler.capacity);
        }
        sampler.finish()
    }

    fn total(traffic: &Traffic) -> f64 {
        traffic.pairs().map(|pair| pair[2] as f64).sum()
    }

    #[test]
    fn a_long_run_is_estimated_from_few_samples_unless_the_profile_is_full() {
        let next = |from: u32, _| (from + 1) % 1000;
        let traffic = sample(Detail::Standard, 4_000_000, next);
        assert!(traffic.estimated && !traffic.thinned && traffic.samples < 500_000);
        assert_eq!(traffic.pairs().len(), 1000);
        assert!((total(&traffic) / 3e6 - 1.0).abs() < 0.02, "{}", total(&traffic));

        let traffic = sample(Detail::Full, 400_000, next);
        assert_eq!((traffic.estimated, total(&traffic)), (false, 3e5));
    }

    #[test]
    fn all_to_all_traffic_stays_bounded_and_keeps_its_sum() {
        let anyone = |from, send: u64| (from + 1 + (mix(send + (1 << 40)) % 999) as u32) % 1000;
        let traffic = sample(Detail::Standard, 4_000_000, anyone);
        assert!(traffic.thinned);
        assert!((total(&traffic) / 3e6 - 1.0).abs() < 0.05, "{}", total(&traffic));
    }
}
