//! A queue whose items keep their numbers, and are written where they lie.

use std::ops::{Index, IndexMut, Range};

/// Items are added at the end and dropped at the front. An unused place holds a default item, or
/// a stale one that owns nothing.
pub(super) struct Ring<T> {
    /// Their count is a power of two.
    places: Vec<T>,
    first: u64,
    next: u64,
}

impl<T: Default> Ring<T> {
    /// The first item will have this number.
    pub(super) fn starting_at(first: u64) -> Self {
        Self { places: Vec::from([T::default()]), first, next: first }
    }

    /// The items' numbers.
    #[inline(always)]
    pub(super) fn numbers(&self) -> Range<u64> {
        self.first..self.next
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        (self.next - self.first) as usize
    }

    pub(super) fn is_empty(&self) -> bool {
        self.next == self.first
    }

    /// The bytes of its places, all of which are resident.
    pub(super) fn held_bytes(&self) -> usize {
        size_of_val(&self.places[..])
    }

    /// The bytes of the places that it takes to add an item and still have one free.
    pub(super) fn needed_bytes(&self) -> usize {
        (self.len() + 2).next_power_of_two() * size_of::<T>()
    }

    /// The items that can be added until `needed_bytes` doubles.
    pub(super) fn spare(&self) -> usize {
        (self.len() + 2).next_power_of_two() - self.len() - 1
    }

    /// Adds the item that `make` gives, and returns its number. Making it last spares a copy.
    #[inline(always)]
    pub(super) fn push(&mut self, make: impl FnOnce(u64) -> T) -> u64 {
        if self.len() == self.places.len() {
            self.resize(2 * self.len());
        }
        let number = self.next;
        self.next += 1;
        // Not dropping what is there spares a read of cold memory.
        let place = &mut self[number];
        std::mem::forget(std::mem::replace(place, make(number)));
        number
    }

    pub(super) fn drop_before(&mut self, number: u64) {
        if std::mem::needs_drop::<T>() {
            (self.first..number).for_each(|number| self[number] = T::default());
        }
        self.first = number;
    }

    /// Leaves room for at least `items`, and for those that are there.
    #[cold]
    pub(super) fn resize(&mut self, items: usize) {
        let (capacity, old) = (items.max(self.len()).next_power_of_two(), self.places.len());
        if capacity > old {
            // In place, so that the old and the new places are never both resident.
            self.places.resize_with(capacity, T::default);
            for number in self.numbers().map(|number| number as usize) {
                self.places.swap(number & (old - 1), number & (capacity - 1));
            }
        } else if capacity < old {
            let places = std::iter::repeat_with(T::default).take(capacity).collect();
            let mut old = Self { places: std::mem::replace(&mut self.places, places), ..*self };
            self.numbers().for_each(|number| std::mem::swap(&mut self[number], &mut old[number]));
        }
    }
}

impl<T> Index<u64> for Ring<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, number: u64) -> &T {
        debug_assert!((self.first..self.next).contains(&number));
        &self.places[number as usize & (self.places.len() - 1)]
    }
}

impl<T> IndexMut<u64> for Ring<T> {
    #[inline(always)]
    fn index_mut(&mut self, number: u64) -> &mut T {
        debug_assert!((self.first..self.next).contains(&number));
        let mask = self.places.len() - 1;
        &mut self.places[number as usize & mask]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ring_keeps_its_items_and_holds_no_more_than_it_was_charged_for() {
        let mut ring = Ring::starting_at(5);
        for round in 0..40 {
            let charged = ring.needed_bytes().max(ring.held_bytes());
            for _ in 0..ring.spare().min(100) {
                ring.push(|number| number);
            }
            assert!(ring.held_bytes() <= charged && ring.len() * 8 < charged);
            assert!(ring.numbers().all(|number| ring[number] == number));
            if round % 3 == 0 {
                ring.drop_before(ring.numbers().start + ring.len() as u64 / 8);
            }
        }
        assert!(ring.places.len() >= 512);
    }
}
