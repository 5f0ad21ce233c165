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

/// Events executed, events undone, and the part of those that was housekeeping.
pub(crate) type Counts = [u64; 3];

/// Checkpoints store it in this form.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Periods<C = Counts> {
    /// The LPs in a group.
    span: u32,
    /// Period `i` starts at `i * width`. It is 0 while nothing has been counted.
    width: Time,
    /// Each group that has been counted, and its row in the columns.
    rows: HashMap<u32, u32>,
    /// One for each period, so that a reading runs along memory. Rows beyond a column's end are 0.
    columns: [Vec<C>; PERIODS],
}

/// One group's events in one period.
pub(crate) struct Period {
    pub(crate) lps: [u32; 2],
    pub(crate) times: [Time; 2],
    pub(crate) counts: Counts,
}

impl<C: Copy> Periods<C> {
    pub(super) fn map<D>(&self, change: impl Fn(C) -> D) -> Periods<D> {
        let columns = self.columns.each_ref().map(|it| it.iter().copied().map(&change).collect());
        Periods { span: self.span, width: self.width, rows: self.rows.clone(), columns }
    }
}

impl Periods {
    /// Adds another worker's or attempt's. A narrower period goes to the one that has its middle.
    pub(crate) fn absorb(&mut self, other: &Self) {
        if other.width > self.width {
            self.span = other.span;
            self.widen(other.width);
        }
        let mut groups: Vec<_> = other.rows.iter().map(|(&group, &row)| (row, group)).collect();
        groups.sort_unstable();
        let rows: Vec<usize> = groups.into_iter().map(|(_, group)| self.row(group)).collect();
        for (period, column) in other.columns.iter().enumerate() {
            self.add_column((period as f64 + 0.5) * other.width, rows.iter().copied(), column);
        }
    }

    fn widen(&mut self, width: Time) {
        let narrower = std::mem::replace(&mut self.width, width);
        for (period, column) in std::mem::take(&mut self.columns).iter().enumerate() {
            self.add_column((period as f64 + 0.5) * narrower, 0..column.len(), column);
        }
    }

    /// Adds `counts` to those `rows` of the period that has `time`.
    fn add_column(&mut self, time: Time, rows: impl Iterator<Item = usize>, counts: &[Counts]) {
        let column = &mut self.columns[((time / self.width) as usize).min(PERIODS - 1)];
        for (row, &counts) in rows.zip(counts) {
            if row >= column.len() {
                column.resize(self.rows.len().max(row + 1), [0; 3]);
            }
            add(&mut column[row], counts);
        }
    }

    fn row(&mut self, group: u32) -> usize {
        let next = self.rows.len() as u32;
        *self.rows.entry(group).or_insert(next) as usize
    }

    /// Those in which something was undone, by LP and time. The model has so many `lps`.
    pub(crate) fn with_rollbacks(&self, lps: u32) -> Vec<Period> {
        let mut found = Vec::new();
        for (index, column) in self.columns.iter().enumerate() {
            let times = [index, index + 1].map(|edge| edge as f64 * self.width);
            found.extend(self.rows.iter().filter_map(|(&group, &row)| {
                let counts = *column.get(row as usize).filter(|counts| counts[1] > 0)?;
                let first = group.saturating_mul(self.span);
                let lps = [first, first.saturating_add(self.span).min(lps).saturating_sub(1)];
                Some(Period { lps, times, counts })
            }));
        }
        found.sort_by_key(|period| period.lps);
        found
    }

    /// The counts of all LPs in each period, up to the last that has any.
    pub(crate) fn totals(&self) -> Vec<Counts> {
        let mut totals = vec![[0; 3]; PERIODS];
        for (total, column) in totals.iter_mut().zip(&self.columns) {
            column.iter().for_each(|&counts| add(total, counts));
        }
        totals.truncate(totals.iter().rposition(|it| *it != [0; 3]).map_or(0, |last| last + 1));
        totals
    }

    pub(super) fn convert(&mut self, time: impl Fn(Time) -> Time) {
        self.width = time(self.width);
    }

    /// The width of a period.
    pub(crate) fn width(&self) -> Time {
        self.width
    }
}

fn add(sum: &mut Counts, counts: Counts) {
    *sum = [0, 1, 2].map(|kind| sum[kind].saturating_add(counts[kind]));
}

/// Fills one worker's [`Periods`].
#[derive(Clone)]
pub(crate) struct PeriodCounter {
    periods: Periods,
    /// The width at the end of the run, which may be infinite.
    last_width: Time,
    /// The rows of this worker's groups, their totals at the last reading, and GVT and its executed
    /// events then.
    rows: Vec<usize>,
    read: Vec<Counts>,
    since: Time,
    executed: u64,
}

impl PeriodCounter {
    /// For a model of so many `lps`.
    pub(crate) fn new(lps: u32, end_time: Time) -> Self {
        let last_width = end_time / PERIODS as f64;
        let width = if end_time.is_finite() { last_width * NARROWEST } else { NARROWEST };
        let (span, width) = (lps.div_ceil(MOST_GROUPS), width.max(f64::MIN_POSITIVE));
        let periods = Periods { span, width, ..Periods::default() };
        Self { periods, last_width, rows: Vec::new(), read: Vec::new(), since: 0.0, executed: 0 }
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
            let mut gains = std::mem::take(&mut self.read);
            self.sum_up(totals);
            gains.resize(self.read.len(), [0; 3]);
            for (before, now) in gains.iter_mut().zip(&self.read) {
                *before = [0, 1, 2].map(|kind| now[kind] - before[kind]);
            }
            self.periods.add_column(self.since, self.rows.iter().copied(), &gains);
        }
        self.executed = executed;
        if gvt.is_finite() {
            self.since = gvt;
            let mut width = self.periods.width;
            while gvt >= width * PERIODS as f64 && width < self.last_width {
                width *= 2.0;
            }
            if width > self.periods.width {
                self.periods.widen(width);
            }
        }
    }

    /// The worker has other LPs now, with these totals.
    pub(crate) fn restart(&mut self, totals: impl Iterator<Item = (LpId, Counts)>) {
        self.rows.clear();
        self.sum_up(totals);
    }

    /// Books the rest, without beginning another period.
    pub(crate) fn flush(&mut self, totals: impl Iterator<Item = (LpId, Counts)>) {
        self.read(Time::INFINITY, self.executed, totals);
    }

    pub(crate) fn so_far(&self) -> &Periods {
        &self.periods
    }

    /// Reads each group's totals, and finds its row if that is not yet known.
    fn sum_up(&mut self, totals: impl Iterator<Item = (LpId, Counts)>) {
        let (span, mut end) = (self.periods.span, 0);
        self.read = Vec::with_capacity(self.rows.len());
        for (LpId(lp), counts) in totals {
            if let Some(sum) = self.read.last_mut().filter(|_| lp < end) {
                add(sum, counts);
                continue;
            }
            if self.rows.len() == self.read.len() {
                self.rows.push(self.periods.row(lp / span));
            }
            self.read.push(counts);
            end = (lp / span + 1).saturating_mul(span);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two LPs execute 100 events a second each. The second undoes 10 of them from time 50 to 60.
    fn count(end_time: Time, until: u64) -> Vec<Period> {
        let mut counter = PeriodCounter::new(2, end_time);
        let totals = |time: u64| {
            [
                (LpId(0), [100 * time, 0, 0]),
                (LpId(1), [100 * time, 10 * (time.clamp(50, 60) - 50), 0]),
            ]
        };
        for time in 1..until {
            if counter.is_due(time as f64, 200 * time, 2) {
                counter.read(time as f64, 200 * time, totals(time).into_iter());
            }
        }
        counter.flush(totals(until).into_iter());
        counter.so_far().with_rollbacks(2)
    }

    #[test]
    fn rollbacks_are_found_in_their_period_whether_or_not_the_end_is_known() {
        let [only] = &count(240.0, 240)[..] else { panic!() };
        assert_eq!((only.lps, only.times, only.counts), ([1, 1], [50.0, 60.0], [1000, 100, 0]));
        for end_time in [1e12, Time::INFINITY] {
            let found = count(end_time, 240);
            assert_eq!(found.iter().map(|period| period.counts[1]).sum::<u64>(), 100);
            assert!(found.iter().all(|it| it.times[0] > 30.0 && it.times[1] < 80.0), "{end_time}");
        }
    }

    #[test]
    fn workers_that_share_a_group_add_up_in_it() {
        let (lps, mut all) = (3 * MOST_GROUPS, Periods::default());
        for hosted in [[4, 5, 9], [0, 3, 10]] {
            let mut counter = PeriodCounter::new(lps, 24.0);
            counter.read(7.5, 0, [].into_iter());
            counter.read(8.5, 30, hosted.into_iter().map(|lp| (LpId(lp), [10, lp.into(), 1])));
            all.absorb(counter.so_far());
        }
        let found = all.with_rollbacks(lps);
        assert!(found.iter().all(|period| period.times == [7.5, 8.0]));
        let found = Vec::from_iter(found.iter().map(|period| (period.lps, period.counts)));
        assert_eq!(found, [([3, 5], [30, 12, 3]), ([9, 11], [20, 19, 2])]);
        assert_eq!(all.totals().last(), Some(&[60, 31, 6]));
    }
}
