//! A heap for the items that arrive after their bucket was sorted.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::Timed;

/// Most such items have no delay and come out again at once, so the least skips the heap.
pub(super) struct Late<T> {
    /// If there is one, no item of the heap is less.
    front: Option<T>,
    heap: BinaryHeap<Reverse<T>>,
    earliest: f64,
}

impl<T: Timed> Late<T> {
    pub(super) fn new() -> Self {
        Self { front: None, heap: BinaryHeap::new(), earliest: f64::INFINITY }
    }

    pub(super) fn len(&self) -> usize {
        self.heap.len() + usize::from(self.front.is_some())
    }

    /// The least item's time, or infinity.
    #[inline(always)]
    pub(super) fn earliest(&self) -> f64 {
        self.earliest
    }

    #[inline(always)]
    pub(super) fn peek(&self) -> Option<&T> {
        self.front.as_ref().or_else(|| self.heap.peek().map(|least| &least.0))
    }

    #[inline(always)]
    pub(super) fn push(&mut self, item: T) {
        if item.time() < self.earliest {
            self.earliest = item.time();
        }
        if self.front.is_none() && self.heap.peek().is_none_or(|least| item.precedes(&least.0)) {
            self.front = Some(item);
        } else {
            self.push_behind(item);
        }
    }

    #[inline(never)]
    fn push_behind(&mut self, mut item: T) {
        if let Some(front) = self.front.as_mut().filter(|front| item < **front) {
            std::mem::swap(front, &mut item);
        }
        self.heap.push(Reverse(item));
    }

    /// The place of the least item, from which it must be taken.
    #[inline(always)]
    pub(super) fn least_mut(&mut self) -> &mut Option<T> {
        if self.front.is_none() {
            self.refill();
        }
        self.earliest = self.heap.peek().map_or(f64::INFINITY, |next| next.0.time());
        &mut self.front
    }

    #[inline(never)]
    fn refill(&mut self) {
        self.front = self.heap.pop().map(|least| least.0);
    }

    /// `index` is below the length.
    pub(super) fn at(&self, index: usize) -> Option<&T> {
        self.heap.as_slice().get(index).map(|item| &item.0).or(self.front.as_ref())
    }

    pub(super) fn drain(&mut self) -> impl Iterator<Item = T> + use<T> {
        self.earliest = f64::INFINITY;
        self.front
            .take()
            .into_iter()
            .chain(std::mem::take(&mut self.heap).into_iter().map(|item| item.0))
    }
}
