//! The order of one bucket, found without moving its items or comparing most of them.

use super::{Timed, buckets::Buckets};

/// The slots of a bucket's items, least first.
#[derive(Default)]
pub(super) struct Sorted {
    /// An item's offset in the bucket as a fixed-point number, above its slot.
    entries: Vec<u64>,
    head: usize,
    spare: Vec<u64>,
    /// How many entries have each low and each high digit, then where the next one goes.
    counts: Vec<[u32; 2]>,
}

impl Sorted {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.head >= self.entries.len()
    }

    #[inline]
    pub(super) fn slot(&self, distance: usize) -> Option<u32> {
        self.entries.get(self.head + distance).map(|&entry| entry as u32)
    }

    #[inline]
    pub(super) fn advance(&mut self) {
        self.head += 1;
    }

    /// Opens and sorts a bucket, and returns its size. `offset` maps a time in it to 0..1.
    pub(super) fn load<T: Timed>(
        &mut self,
        buckets: &mut Buckets<T>,
        bucket: usize,
        offset: impl Fn(f64) -> f64,
    ) -> usize {
        let count = buckets.len(bucket);
        self.entries.clear();
        self.head = 0;
        if count == 0 {
            return 0;
        }
        // Two digits give about 64 offsets per item, so few items share one.
        let digit_bits = (count.ilog2() / 2 + 3).min(12);
        let scale = f64::from(1u32 << (2 * digit_bits));
        buckets.open(bucket, |first, items| {
            self.entries.extend(items.iter().enumerate().map(|(index, item)| {
                let fixed = item.as_ref().map_or(0, |item| (offset(item.time()) * scale) as u32);
                u64::from(fixed) << 32 | u64::from(first + index as u32)
            }));
        });
        self.radix_sort(digit_bits);
        self.order_ties(buckets);
        count
    }

    fn radix_sort(&mut self, digit_bits: u32) {
        let mask = (1usize << digit_bits) - 1;
        let low = |entry: u64| (entry >> 32) as usize & mask;
        let high = |entry: u64| (entry >> (32 + digit_bits)) as usize & mask;
        self.counts.clear();
        self.counts.resize(mask + 1, [0; 2]);
        self.spare.resize(self.entries.len(), 0);
        let (counts, entries, spare) =
            (&mut self.counts[..=mask], &mut self.entries[..], &mut self.spare[..]);
        for &entry in &*entries {
            counts[low(entry)][0] += 1;
            counts[high(entry)][1] += 1;
        }
        let mut total = [0; 2];
        for count in &mut *counts {
            (*count, total) = (total, [total[0] + count[0], total[1] + count[1]]);
        }
        for &entry in &*entries {
            let place = &mut counts[low(entry)][0];
            spare[*place as usize] = entry;
            *place += 1;
        }
        for &entry in &*spare {
            let place = &mut counts[high(entry)][1];
            entries[*place as usize] = entry;
            *place += 1;
        }
    }

    fn order_ties<T: Timed>(&mut self, buckets: &Buckets<T>) {
        let tied = |a: u64, b: u64| (a ^ b) >> 32 == 0;
        let mut rest = &mut self.entries[..];
        while let Some(start) = rest.windows(2).position(|pair| tied(pair[0], pair[1])) {
            let first = rest[start];
            let len = rest[start..].iter().take_while(|&&entry| tied(entry, first)).count();
            let (run, after) = rest[start..].split_at_mut(len);
            run.sort_unstable_by_key(|&entry| buckets.get(entry as u32));
            rest = after;
        }
    }
}
