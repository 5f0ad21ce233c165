//! Unsorted buckets that keep their items inline, in chunks from one pool.

use std::mem::take;

use crate::sys::cache;

/// Slots per chunk: enough to stream from memory, few enough that thin buckets waste little.
const CHUNK: u32 = 64;

/// A bucket's items, apart from the bucket.
pub(super) struct Chain {
    /// The first slot of each chunk. Only the last chunk may be partly filled.
    chunks: Vec<u32>,
    /// The slot after the newest item.
    end: u32,
}

pub(super) struct Buckets<T> {
    slots: Vec<Option<T>>,
    /// Each bucket's chain, split so that a push touches only the small, dense `ends`.
    chunks: Vec<Vec<u32>>,
    ends: Vec<u32>,
    free: Vec<u32>,
    /// The chunks whose items are being taken in place.
    opened: Vec<u32>,
}

impl<T> Buckets<T> {
    /// One empty bucket.
    pub(super) fn new() -> Self {
        let (chunks, ends) = (vec![Vec::new()], vec![0]);
        Self { slots: Vec::new(), chunks, ends, free: Vec::new(), opened: Vec::new() }
    }

    /// Changes the number of buckets. The last stays last, and the others must be empty.
    pub(super) fn resize(&mut self, buckets: usize) {
        let last = self.detach(self.ends.len() - 1);
        self.chunks.resize(buckets, Vec::new());
        self.ends.resize(buckets, 0);
        (self.chunks[buckets - 1], self.ends[buckets - 1]) = (last.chunks, last.end);
    }

    pub(super) fn len(&self, bucket: usize) -> usize {
        let Some((last, full)) = self.chunks[bucket].split_last() else { return 0 };
        full.len() * CHUNK as usize + (self.ends[bucket] - last) as usize
    }

    /// Asks for the memory that the next push to a bucket will write.
    #[inline(always)]
    pub(super) fn prefetch_end(&self, bucket: usize) {
        cache::prefetch_item(&self.slots, self.ends[bucket] as usize);
    }

    #[inline(always)]
    pub(super) fn push(&mut self, bucket: usize, item: T) {
        let mut end = self.ends[bucket];
        if end.is_multiple_of(CHUNK) {
            end = self.add_chunk(bucket);
        }
        self.ends[bucket] = end + 1;
        // The slot is empty. Not dropping its content spares a read of cold memory.
        std::mem::forget(self.slots[end as usize].replace(item));
    }

    #[inline(always)]
    pub(super) fn get(&self, slot: u32) -> Option<&T> {
        self.slots[slot as usize].as_ref()
    }

    #[inline(always)]
    pub(super) fn slot_mut(&mut self, slot: u32) -> &mut Option<T> {
        &mut self.slots[slot as usize]
    }

    /// Empties a bucket into a chain for [`Buckets::pop`].
    pub(super) fn detach(&mut self, bucket: usize) -> Chain {
        Chain { chunks: take(&mut self.chunks[bucket]), end: take(&mut self.ends[bucket]) }
    }

    /// Removes an item from a detached chain, and frees each chunk as it empties.
    #[inline]
    pub(super) fn pop(&mut self, chain: &mut Chain) -> Option<T> {
        let slot = chain.chunks.last().map(|_| chain.end - 1)?;
        chain.end = slot;
        if slot.is_multiple_of(CHUNK) {
            self.free.extend(chain.chunks.pop());
            chain.end = chain.chunks.last().map_or(0, |start| start + CHUNK);
        }
        self.slot_mut(slot).take()
    }

    /// Moves a bucket's `unwanted` items to `taken`. Going backwards, it fills each gap with the
    /// bucket's last item, which it has already seen.
    pub(super) fn extract(
        &mut self,
        bucket: usize,
        mut unwanted: impl FnMut(&T) -> bool,
        taken: &mut Vec<T>,
    ) {
        let count = self.len(bucket) as u32;
        let mut chain = self.detach(bucket);
        for index in (0..count).rev() {
            let slot = chain.chunks[(index / CHUNK) as usize] + index % CHUNK;
            if self.get(slot).is_some_and(&mut unwanted) {
                self.slots.swap(slot as usize, chain.end as usize - 1);
                taken.extend(self.pop(&mut chain));
            }
        }
        (self.chunks[bucket], self.ends[bucket]) = (chain.chunks, chain.end);
    }

    /// Empties a bucket but leaves its items in place, showing each run of them with its first
    /// slot. All must be taken before the next call.
    #[inline]
    pub(super) fn open(&mut self, bucket: usize, mut visit: impl FnMut(u32, &[Option<T>])) {
        self.free.append(&mut self.opened);
        self.opened.append(&mut self.chunks[bucket]);
        let (end, count) = (take(&mut self.ends[bucket]), self.opened.len());
        let run = |index: usize| {
            let start = self.opened[index];
            &self.slots
                [start as usize..if index + 1 == count { end } else { start + CHUNK } as usize]
        };
        for index in 0..count {
            if index + 1 < count {
                cache::prefetch_all(run(index + 1));
            }
            visit(self.opened[index], run(index));
        }
    }

    pub(super) fn slots(&self) -> usize {
        self.slots.len()
    }

    /// About `count` items, from all over the pool.
    pub(super) fn sample(&self, count: usize) -> impl Iterator<Item = &T> {
        self.slots.iter().step_by((self.slots.len() / count) | 1).flatten()
    }

    /// Returns the first slot of a bucket's new last chunk.
    #[inline(never)]
    fn add_chunk(&mut self, bucket: usize) -> u32 {
        let start = self.free.pop().unwrap_or_else(|| {
            let end = u32::try_from(self.slots.len() + CHUNK as usize)
                .expect("one worker holds at most 4 billion pending events");
            if end as usize > self.slots.capacity() {
                self.slots.reserve(CHUNK as usize);
                cache::ask_for_huge_pages(&mut self.slots);
            }
            self.slots.resize_with(end as usize, || None);
            end - CHUNK
        });
        self.chunks[bucket].push(start);
        start
    }
}
