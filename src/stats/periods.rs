//! Each LP's executed and undone events by period of simulated time, in bounded memory.
//!
//! Nothing is counted as events run. When GVT enters another period, the LPs' running totals are
//! read, and what they have gained goes to the period that has ended.

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use crate::{LpId, Time};

const PERIODS: usize = 24;

/// In a model with more LPs than this, consecutive ones are counted together.
const MOST_GROUPS: u32 = 1 << 14;

/// The periods start this much narrower than they will end, and double whenever GVT passes the last.
/// So a run that stops early, or has no known end, still has a dozen of them.
const NARROWEST: f64 = 1.0 / (1u64 << 50) as f64;

/// Reading the totals for a period that will be merged with others waits for so many events an LP.
const EVENTS_PER_READING: u64 = 64;

/// Events executed, and events undone.
type Counts = [u64; 2];

/// Checkpoints store it in this form.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Periods {
    /// The LPs in a group.
    span: u32,
    /// Period `i` starts at `i * width`. It is 0 while nothing has been counted.
    width: Time,
    groups: HashMap<u32, [Counts; PERIODS]>,
}

/// One group's events in one period.
pub(crate) struct Period {
    pub(crate) lps: [u32; 2],
    pub(crate) times: [Time; 2],
    pub(crate) counts: Counts,
}

impl Periods {
    /// Adds another worker's or attempt's. A narrower period goes to the one that has its middle.
    pub(crate) fn absorb(&mut self, other: &Self) {
        if other.width > self.width {
            let wider = Self { groups: HashMap::new(), ..*other };
            let narrower = std::mem::replace(self, wider);
            self.absorb(&narrower);
        }
        for (&group, periods) in &other.groups {
            let own = self.groups.entry(group).or_default();
            for (index, counts) in periods.iter().enumerate() {
                add(&mut own[place((index as f64 + 0.5) * other.width, self.width)], *counts);
            }
        }
    }

    /// Those in which something was undone, by LP and time. The model has so many `lps`.
    pub(crate) fn with_rollbacks(&self, lps: u32) -> Vec<Period> {
        let mut found = Vec::new();
        for (&group, periods) in &self.groups {
            let first = group.saturating_mul(self.span);
            let lps = [first, first.saturating_add(self.span).min(lps).saturating_sub(1)];
            for (index, &counts) in periods.iter().enumerate().filter(|(_, it)| it[1] > 0) {
                let times = [index, index + 1].map(|edge| edge as f64 * self.width);
                found.push(Period { lps, times, counts });
            }
        }
        found.sort_by_key(|period| period.lps);
        found
    }

    pub(super) fn convert(&mut self, time: impl Fn(Time) -> Time) {
        self.width = time(self.width);
    }

    /// The width of a period.
    pub(crate) fn width(&self) -> Time {
        self.width
    }
}

fn place(time: Time, width: Time) -> usize {
    ((time / width) as usize).min(PERIODS - 1)
}

fn add(sum: &mut Counts, counts: Counts) {
    *sum = [0, 1].map(|kind| sum[kind].saturating_add(counts[kind]));
}

/// Fills one worker's [`Periods`].
#[derive(Clone)]
pub(crate) struct PeriodCounter {
    periods: Periods,
    /// The width at the end of the run, which may be infinite.
    last_width: Time,
    /// The totals of this worker's groups at the last reading, and GVT and its executed events then.
    read: Vec<Counts>,
    since: Time,
    executed: u64,
}

impl PeriodCounter {
    /// For a model of so many `lps`.
    pub(crate) fn new(lps: u32, end_time: Time) -> Self {
        let last_width = end_time / PERIODS as f64;
        let width = if end_time.is_finite() { last_width * NARROWEST } else { NARROWEST };
        let (span, groups) = (lps.div_ceil(MOST_GROUPS), HashMap::new());
        let periods = Periods { span, width: width.max(f64::MIN_POSITIVE), groups };
        Self { periods, last_width, read: Vec::new(), since: 0.0, executed: 0 }
    }

    /// Whether to [read](Self::read) the totals of `lps` LPs, which have `executed` so many events.
    pub(crate) fn is_due(&self, gvt: Time, executed: u64, lps: usize) -> bool {
        let has_left = |width: Time| (gvt / width).floor() > (self.since / width).floor();
        has_left(self.periods.width)
            && (executed == self.executed
                || executed - self.executed >= EVENTS_PER_READING * lps as u64
                || has_left(self.last_width))
    }

    /// Books what the `totals`, which are in LP order, have gained since the last reading.
    pub(crate) fn read(
        &mut self,
        gvt: Time,
        executed: u64,
        totals: impl Iterator<Item = (LpId, Counts)>,
    ) {
        if executed > self.executed || !gvt.is_finite() {
            let period = place(self.since, self.periods.width);
            let sums = self.by_group(totals);
            self.read.resize(sums.len(), [0; 2]);
            for ((group, sum), read) in sums.into_iter().zip(&mut self.read) {
                let gained = [0, 1].map(|kind| sum[kind] - read[kind]);
                add(&mut self.periods.groups.entry(group).or_default()[period], gained);
                *read = sum;
            }
        }
        self.executed = executed;
        if gvt.is_finite() {
            self.since = gvt;
            let mut width = self.periods.width;
            while gvt >= width * PERIODS as f64 && width < self.last_width {
                width *= 2.0;
            }
            self.periods.absorb(&Periods { width, groups: HashMap::new(), ..self.periods });
        }
    }

    /// The worker has other LPs now, with these totals.
    pub(crate) fn restart(&mut self, totals: impl Iterator<Item = (LpId, Counts)>) {
        self.read = self.by_group(totals).into_iter().map(|(_, sum)| sum).collect();
    }

    /// Books the rest, without beginning another period.
    pub(crate) fn flush(&mut self, totals: impl Iterator<Item = (LpId, Counts)>) {
        self.read(Time::INFINITY, self.executed, totals);
    }

    pub(crate) fn finish(self) -> Periods {
        self.periods
    }

    fn by_group(&self, totals: impl Iterator<Item = (LpId, Counts)>) -> Vec<(u32, Counts)> {
        let mut sums: Vec<(u32, Counts)> = Vec::new();
        for (lp, counts) in totals {
            match (sums.last_mut(), lp.0 / self.periods.span) {
                (Some((last, sum)), group) if *last == group => add(sum, counts),
                (_, group) => sums.push((group, counts)),
            }
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two LPs execute 100 events a second each. The second undoes 10 of them from time 50 to 60.
    fn count(end_time: Time, until: u64) -> Vec<Period> {
        let mut counter = PeriodCounter::new(2, end_time);
        let totals = |time: u64| {
            [(LpId(0), [100 * time, 0]), (LpId(1), [100 * time, 10 * (time.clamp(50, 60) - 50)])]
        };
        for time in 1..until {
            if counter.is_due(time as f64, 200 * time, 2) {
                counter.read(time as f64, 200 * time, totals(time).into_iter());
            }
        }
        counter.flush(totals(until).into_iter());
        counter.finish().with_rollbacks(2)
    }

    #[test]
    fn rollbacks_are_found_in_their_period_whether_or_not_the_end_is_known() {
        let [only] = &count(240.0, 240)[..] else { panic!() };
        assert_eq!((only.lps, only.times, only.counts), ([1, 1], [50.0, 60.0], [1000, 100]));
        for end_time in [1e12, Time::INFINITY] {
            let found = count(end_time, 240);
            assert_eq!(found.iter().map(|period| period.counts[1]).sum::<u64>(), 100);
            assert!(found.iter().all(|it| it.times[0] > 30.0 && it.times[1] < 80.0), "{end_time}");
        }
    }
}
