//! The pending-event set: time buckets that tune their own width.
//!
//! A push appends to an unsorted bucket. A bucket is sorted when it is reached, and what arrives
//! for it afterwards goes to a small heap. Times beyond the ring of buckets wait in one more
//! bucket, which is dealt out at most once a revolution. At worst all items share a bucket or the
//! heap, so no distribution of times costs more than O(log n) per item.

mod buckets;
mod late;
mod sort;
#[cfg(test)]
mod tests;

use buckets::Buckets;
use late::Late;
use sort::Sorted;

use crate::{base::Envelope, sys::cache};

/// An item whose order starts with a time, which is never NaN.
pub(crate) trait Timed: Ord {
    fn time(&self) -> f64;

    /// The same as `<`, but quicker when the times differ.
    #[inline(always)]
    fn precedes(&self, other: &Self) -> bool {
        if self.time() == other.time() { self < other } else { self.time() < other.time() }
    }
}

impl<E> Timed for Envelope<E> {
    #[inline]
    fn time(&self) -> f64 {
        self.key.time()
    }
}

/// A priority queue that yields its least item first.
pub(crate) struct PendingSet<T> {
    buckets: Buckets<T>,
    /// The bucket that is being consumed.
    current: Sorted,
    /// Items before the end of the current bucket that came after it was sorted.
    late: Late<T>,
    len: usize,
    /// A time's position is `(time - origin) * rate`, whose whole part numbers its bucket.
    origin: f64,
    rate: f64,
    /// The ring holds the positions from `next` up to `horizon`.
    next: f64,
    horizon: f64,
    /// The ring's size, a power of two, which is also the index of the far bucket. 0 until tuned.
    ring: usize,
    /// No item of the far bucket is earlier.
    far_min: f64,
    sample: Sample,
}

/// What has happened since the bucket width was last reviewed.
struct Sample {
    start: f64,
    popped: usize,
    /// Pops, empty buckets and far items dealt until a review, which may move every item, is
    /// paid for.
    effort_left: isize,
}

impl Sample {
    #[inline]
    fn is_over(&self) -> bool {
        self.effort_left < 0
    }

    #[inline]
    fn count(&mut self, popped: usize, wasted: usize) {
        self.popped += popped;
        self.effort_left -= (popped + wasted) as isize;
    }
}

impl<T: Timed> PendingSet<T> {
    pub(crate) fn new() -> Self {
        Self {
            buckets: Buckets::new(),
            current: Sorted::default(),
            late: Late::new(),
            len: 0,
            origin: 0.0,
            rate: 1.0,
            next: f64::NEG_INFINITY,
            horizon: f64::NEG_INFINITY,
            ring: 0,
            far_min: f64::INFINITY,
            sample: Sample { start: 0.0, popped: 0, effort_left: -1 },
        }
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, item: T) {
        self.len += 1;
        self.place(item);
    }

    /// Whether [`PendingSet::prefetch_push`] is worth its instructions.
    pub(crate) fn overflows_cache(&self) -> bool {
        self.len * size_of::<T>() > cache::CACHE_BYTES
    }

    /// Asks for the memory that pushing an item for `time` will write.
    #[inline(always)]
    pub(crate) fn prefetch_push(&self, time: f64) {
        self.buckets
            .prefetch_end(self.position(time) as i64 as usize & self.ring.saturating_sub(1));
    }

    /// The least item.
    pub(crate) fn peek(&mut self) -> Option<&T> {
        self.settle();
        let sorted = self.current.slot(0).and_then(|slot| self.buckets.get(slot));
        sorted.into_iter().chain(self.late.peek()).min()
    }

    /// Removes the least item, unless its time is past `limit`.
    #[inline(always)]
    pub(crate) fn pop_until(&mut self, limit: f64) -> Option<T> {
        self.claim_until(limit)?.take()
    }

    /// Like [`PendingSet::pop_until`], but the item can be used where it lies, without a copy.
    /// The caller must empty its place before anything else.
    #[inline(always)]
    pub(crate) fn claim_until(&mut self, limit: f64) -> Option<&mut Option<T>> {
        if let Some(slot) = self.current.slot(0)
            && let Some(time) = self.buckets.get(slot).map(T::time)
            && time < self.late.earliest()
        {
            if time > limit {
                return None;
            }
            self.len -= 1;
            self.current.advance();
            return Some(self.buckets.slot_mut(slot));
        }
        if self.current.is_empty() || self.sample.is_over() {
            self.settle();
        }
        let slot = self.current.slot(0);
        let sorted = slot.and_then(|slot| self.buckets.get(slot));
        if let Some(late) = self.late.peek()
            && sorted.is_none_or(|sorted| late.precedes(sorted))
        {
            if late.time() > limit {
                return None;
            }
            self.len -= 1;
            self.sample.count(1, 0);
            return Some(self.late.least_mut());
        }
        if sorted?.time() > limit {
            return None;
        }
        self.len -= 1;
        self.current.advance();
        Some(self.buckets.slot_mut(slot?))
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Removes the items that are `unwanted`, which sees each once, in no particular order.
    pub(crate) fn extract(&mut self, mut unwanted: impl FnMut(&T) -> bool) -> Vec<T> {
        self.unsort_current();
        let (mut taken, kept): (Vec<T>, Vec<T>) = self.late.drain().partition(&mut unwanted);
        kept.into_iter().for_each(|item| self.late.push(item));
        (0..=self.ring).for_each(|bucket| self.buckets.extract(bucket, &mut unwanted, &mut taken));
        self.len -= taken.len();
        if self.len == 0 {
            *self = Self::new();
        }
        taken
    }

    /// Frees the places that it no longer needs, if they are most. That briefly takes more memory.
    pub(crate) fn shrink(&mut self) {
        if self.places() > 8 * self.len {
            self.extract(|_| true).into_iter().for_each(|item| self.push(item));
        }
    }

    /// Every item lies in one of this many places, in no particular order.
    pub(crate) fn places(&self) -> usize {
        self.buckets.slots() + self.late.len()
    }

    /// The item in a place, unless that is empty.
    pub(crate) fn at(&self, place: usize) -> Option<&T> {
        match place.checked_sub(self.buckets.slots()) {
            Some(index) => self.late.at(index),
            None => self.buckets.get(place as u32),
        }
    }

    /// An item that is likely to be popped about `distance` pops from now, for prefetching.
    #[inline(always)]
    pub(crate) fn upcoming(&self, distance: usize) -> Option<&T> {
        self.buckets.get(self.current.slot(distance)?)
    }

    #[inline(always)]
    fn position(&self, time: f64) -> f64 {
        (time - self.origin) * self.rate
    }

    #[inline(always)]
    fn place(&mut self, item: T) {
        let position = self.position(item.time());
        if position >= self.horizon {
            self.far_min = self.far_min.min(item.time());
            self.buckets.push(self.ring, item);
        } else if position >= self.next {
            self.buckets.push(position as i64 as usize & (self.ring - 1), item);
        } else {
            // Also the NaN position of an infinite time when the origin is infinite too.
            self.late.push(item);
        }
    }

    /// Ensures that the least item, if any, is in the current bucket or the heap.
    #[inline(never)]
    fn settle(&mut self) {
        while self.len > 0 {
            if self.sample.is_over() {
                self.review();
            }
            if !(self.current.is_empty() && self.late.peek().is_none()) {
                return;
            }
            self.load_next_bucket();
            if !self.current.is_empty() {
                return;
            }
        }
    }

    fn load_next_bucket(&mut self) {
        if self.buckets.len(self.ring) == self.len {
            // The ring is empty, so it may jump.
            (self.origin, self.next) = (self.far_min, 0.0);
            self.deal_far();
        } else if self.position(self.far_min) < self.next + 1.0 {
            self.deal_far();
        }
        let (origin, rate, start) = (self.origin, self.rate, self.next);
        let bucket = start as i64 as usize & (self.ring - 1);
        let count =
            self.current.load(&mut self.buckets, bucket, |time| (time - origin) * rate - start);
        self.sample.count(count, usize::from(count == 0));
        self.next += 1.0;
        self.horizon = self.next + self.ring as f64;
    }

    fn deal_far(&mut self) {
        self.horizon = self.next + self.ring as f64;
        self.far_min = f64::INFINITY;
        let mut far = self.buckets.detach(self.ring);
        while let Some(item) = self.buckets.pop(&mut far) {
            self.place(item);
        }
        self.sample.count(0, self.buckets.len(self.ring));
    }

    /// Re-buckets everything if the width or the ring's size is off by more than a factor of two,
    /// or if the heap is doing the buckets' work.
    #[cold]
    fn review(&mut self) {
        // Larger buckets sort better, and fewer of them keep their ends in cache; smaller ones
        // send fewer items through the heap. The square root balances these.
        let per_bucket = 2.0 * (self.len as f64).sqrt();
        let ring = ((2.0 * per_bucket) as usize).next_power_of_two().max(16);
        let now = match self.late.peek() {
            Some(late) => late.time(),
            None if self.ring == 0 => self.far_min,
            None => self.origin + self.next / self.rate,
        };
        let density = match self.ring {
            0 => self.initial_density(),
            _ => self.sample.popped.max(1) as f64 / (now - self.sample.start),
        };
        let rate = Some(density / per_bucket).filter(|rate| rate.is_normal() && *rate > 0.0);
        let rate = rate.unwrap_or(self.rate);
        let effort_left = (2 * self.len + 4 * ring) as isize;
        self.sample = Sample { start: now, popped: 0, effort_left };
        let near = |ratio: f64| (0.5..=2.0).contains(&ratio);
        if !(near(rate / self.rate) && near(self.ring as f64 / ring as f64))
            || self.late.len() as f64 > per_bucket
        {
            self.rebuild(rate, ring);
        }
    }

    /// Items per second among the earliest quarter, before any pop has shown the real figure.
    fn initial_density(&self) -> f64 {
        let mut times: Vec<f64> = self.buckets.sample(1024).map(T::time).collect();
        times.sort_unstable_by(f64::total_cmp);
        let quarter = times.get(times.len() / 4).map_or(0.0, |time| time - self.far_min);
        self.len as f64 / 4.0 / quarter
    }

    /// Moves what is left of the current bucket to the heap.
    fn unsort_current(&mut self) {
        while let Some(slot) = self.current.slot(0) {
            self.buckets.slot_mut(slot).take().into_iter().for_each(|item| self.late.push(item));
            self.current.advance();
        }
    }

    /// Moves every item to the far bucket, from which the next load deals them out.
    fn rebuild(&mut self, rate: f64, ring: usize) {
        self.unsort_current();
        let mut chains: Vec<_> = (0..self.ring).map(|bucket| self.buckets.detach(bucket)).collect();
        self.buckets.resize(ring + 1);
        (self.rate, self.ring, self.origin) = (rate, ring, 0.0);
        (self.next, self.horizon) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
        for chain in &mut chains {
            while let Some(item) = self.buckets.pop(chain) {
                self.place(item);
            }
        }
        for item in self.late.drain() {
            self.place(item);
        }
    }
}
