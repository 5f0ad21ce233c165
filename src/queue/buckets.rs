//! Unsorted buckets that keep their items inline, in chunks from one pool.

/// Slots per chunk: enough to stream from memory, few enough that thin buckets waste little.
const CHUNK: u32 = 32;

/// A bucket's items: a list of chunks, of which only the newest may be partly filled.
#[derive(Clone, Copy, Default)]
pub(super) struct Chain {
    /// The slot after the newest item.
    end: u32,
    len: u32,
}

pub(super) struct Buckets<T> {
    slots: Vec<Option<T>>,
    /// For each chunk, the end of the chunk before it in its chain.
    links: Vec<u32>,
    chains: Vec<Chain>,
    /// The first slots of unused chunks.
    free: Vec<u32>,
    /// The first slots of chunks whose items are being taken in place.
    opened: Vec<u32>,
}

impl<T> Buckets<T> {
    /// One empty bucket.
    pub(super) fn new() -> Self {
        let chains = vec![Chain::default()];
        Self { slots: Vec::new(), links: Vec::new(), chains, free: Vec::new(), opened: Vec::new() }
    }

    /// Changes the number of buckets. The last stays last, and the others must be empty.
    pub(super) fn resize(&mut self, buckets: usize) {
        let last = self.chains.pop();
        self.chains.resize(buckets - 1, Chain::default());
        self.chains.extend(last);
    }

    pub(super) fn len(&self, bucket: usize) -> usize {
        self.chains[bucket].len as usize
    }

    #[inline(always)]
    pub(super) fn push(&mut self, bucket: usize, item: T) {
        let Chain { mut end, len } = self.chains[bucket];
        if end.is_multiple_of(CHUNK) {
            end = self.add_chunk(end);
        }
        self.chains[bucket] = Chain { end: end + 1, len: len + 1 };
        // The slot is empty. Not dropping its content spares a read of cold memory.
        std::mem::forget(self.slots[end as usize].replace(item));
    }

    #[inline(always)]
    pub(super) fn get(&self, slot: u32) -> Option<&T> {
        self.slots[slot as usize].as_ref()
    }

    #[inline(always)]
    pub(super) fn take(&mut self, slot: u32) -> Option<T> {
        self.slots[slot as usize].take()
    }

    /// Empties a bucket into a chain for [`Buckets::pop`].
    pub(super) fn detach(&mut self, bucket: usize) -> Chain {
        std::mem::take(&mut self.chains[bucket])
    }

    /// Removes an item from a detached chain, and frees each chunk as it empties.
    #[inline]
    pub(super) fn pop(&mut self, chain: &mut Chain) -> Option<T> {
        chain.len = chain.len.checked_sub(1)?;
        let slot = chain.end - 1;
        chain.end = slot;
        if slot.is_multiple_of(CHUNK) {
            chain.end = self.links[(slot / CHUNK) as usize];
            self.free.push(slot);
        }
        self.take(slot)
    }

    /// Empties a bucket but leaves its items in place, showing each run of them with its first
    /// slot. All must be taken before [`Buckets::release_opened`].
    #[inline]
    pub(super) fn open(&mut self, bucket: usize, mut visit: impl FnMut(u32, &[Option<T>])) {
        let Chain { mut end, mut len } = self.detach(bucket);
        while len > 0 {
            let start = (end - 1) / CHUNK * CHUNK;
            visit(start, &self.slots[start as usize..end as usize]);
            self.opened.push(start);
            len -= end - start;
            end = self.links[(start / CHUNK) as usize];
        }
    }

    pub(super) fn release_opened(&mut self) {
        self.free.append(&mut self.opened);
    }

    /// About `count` items, from all over the pool.
    pub(super) fn sample(&self, count: usize) -> impl Iterator<Item = &T> {
        self.slots.iter().step_by(self.slots.len() / count | 1).flatten()
    }

    /// Returns the first slot of a chunk that follows the one ending at `previous_end`.
    #[inline(never)]
    fn add_chunk(&mut self, previous_end: u32) -> u32 {
        let start = self.free.pop().unwrap_or_else(|| {
            let end = u32::try_from(self.slots.len() + CHUNK as usize)
                .expect("one worker holds at most 4 billion pending events");
            self.slots.resize_with(end as usize, || None);
            self.links.push(0);
            end - CHUNK
        });
        self.links[(start / CHUNK) as usize] = previous_end;
        start
    }
}
