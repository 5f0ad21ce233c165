//! Where each LP is now, as one worker knows it: the placement at the start, plus exceptions.

use hashbrown::HashMap;

use super::Placement;
use crate::{LpId, sys::cache};

/// Every worker keeps every exception, so they stop at this many times one worker's share of the
/// LPs, plus the second figure. They then take about a fifth as much memory as that share does.
const MOST_EXCEPTIONS: [usize; 2] = [8, 1 << 16];

/// Every LP has a place among all of the run's workers. While only the first few workers are
/// active, each of them hosts the LPs of several neighbouring places.
pub(crate) struct Directory<'a> {
    start: &'a Placement,
    active: usize,
    /// The places of the LPs that have been moved.
    exceptions: HashMap<LpId, u32>,
    /// One more than the slot of each LP that is here, and 0 for the others. The system gives memory
    /// only to the pages that are written, so far LPs take none.
    slots: Vec<u32>,
}

impl<'a> Directory<'a> {
    /// `hosted` are this worker's LPs, by slot.
    pub(crate) fn new(start: &'a Placement, hosted: &[LpId]) -> Self {
        let (active, slots) = (start.workers(), vec![0; start.lps() as usize]);
        let mut directory = Self { start, active, exceptions: HashMap::new(), slots };
        directory.renumber(&[], hosted);
        directory
    }

    pub(crate) fn start(&self) -> &'a Placement {
        self.start
    }

    /// The number of workers that may host LPs.
    pub(crate) fn active(&self) -> usize {
        self.active
    }

    /// The index of one of this worker's LPs among them.
    #[inline(always)]
    pub(crate) fn slot(&self, lp: LpId) -> usize {
        (self.slots[lp.index()] as usize).wrapping_sub(1)
    }

    #[inline(always)]
    pub(crate) fn is_here(&self, lp: LpId) -> bool {
        self.slots[lp.index()] != 0
    }

    #[inline(always)]
    pub(crate) fn prefetch(&self, lp: LpId) {
        cache::prefetch_item(&self.slots, lp.index());
    }

    #[inline]
    pub(crate) fn worker(&self, lp: LpId) -> u32 {
        self.worker_among(self.active, lp)
    }

    /// The worker that would host an LP if so many were active.
    #[inline]
    pub(crate) fn worker_among(&self, active: usize, lp: LpId) -> u32 {
        let place = self.exceptions.get(&lp).copied().unwrap_or_else(|| self.start.worker(lp));
        self.fold(place, active)
    }

    #[inline]
    fn fold(&self, place: u32, active: usize) -> u32 {
        match self.start.workers() {
            all if all == active => place,
            all => (place as usize * active / all) as u32,
        }
    }

    pub(crate) fn set_active(&mut self, active: usize) {
        self.active = active;
    }

    /// How many more LPs may be assigned.
    pub(crate) fn spare_exceptions(&self) -> usize {
        let share = self.start.lps() as usize / self.start.workers();
        (MOST_EXCEPTIONS[0] * share + MOST_EXCEPTIONS[1]).saturating_sub(self.exceptions.len())
    }

    /// Gives an LP to one of the active workers.
    pub(crate) fn assign(&mut self, lp: LpId, worker: u32) {
        if self.fold(self.start.worker(lp), self.active) == worker {
            self.exceptions.remove(&lp);
        } else {
            let place = (worker as usize * self.start.workers()).div_ceil(self.active);
            self.exceptions.insert(lp, place as u32);
        }
    }

    /// This worker's LPs were those `before`, and are now those `after`, by slot.
    pub(crate) fn renumber(&mut self, before: &[LpId], after: &[LpId]) {
        before.iter().for_each(|lp| self.slots[lp.index()] = 0);
        (1..).zip(after).for_each(|(number, lp)| self.slots[lp.index()] = number);
    }

    /// What a worker that has been idle must learn, for [`Directory::catch_up`].
    pub(crate) fn exceptions(&self) -> Vec<(LpId, u32)> {
        self.exceptions.iter().map(|(&lp, &place)| (lp, place)).collect()
    }

    pub(crate) fn catch_up(&mut self, active: usize, exceptions: Vec<(LpId, u32)>) {
        (self.active, self.exceptions) = (active, exceptions.into_iter().collect());
    }
}
