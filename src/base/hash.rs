//! The hashes. Stored results depend on all but [`quick_hash`], so those may never change.

use std::io::{self, BufRead, BufReader, Read};

use serde::{Deserialize, Serialize};

use super::{Envelope, codec::serialize};

/// A one-to-one map in which every input bit reaches every output bit (the SplitMix64 finalizer).
#[inline]
pub(crate) fn mix(mut x: u64) -> u64 {
    x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}

/// The CRC-32 of all that a reader gives.
pub(crate) fn checksum_of(reader: impl Read) -> io::Result<u32> {
    let (mut reader, mut sum) =
        (BufReader::with_capacity(1 << 16, reader), crc32fast::Hasher::new());
    while !reader.fill_buf()?.is_empty() {
        sum.update(reader.buffer());
        reader.consume(reader.buffer().len());
    }
    Ok(sum.finalize())
}

/// Adds one word to a running hash.
#[inline(always)]
fn fold(hash: u64, word: u64) -> u64 {
    let product = u128::from(hash ^ word ^ 0xa076_1d64_78bd_642f) * 0xe703_7ed1_a0b4_28db;
    (product >> 64) as u64 ^ product as u64
}

/// Adds a value's bytes to a running hash, without storing them.
///
/// Values count as equal when these agree. `PartialEq` would not do: it confuses 0.0 with -0.0,
/// and finds NaN unequal to itself.
#[inline(always)]
pub(crate) fn fingerprint(mut hash: u64, value: &impl Serialize) -> u64 {
    serialize(value, |piece| {
        for chunk in piece.chunks(8) {
            hash = fold(hash, word(chunk));
        }
    });
    hash
}

/// A hash of all that has happened to one LP so far, in order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Digest(u64);

impl Digest {
    /// What `event` adds to its LP's digest.
    #[inline(always)]
    pub(crate) fn entry(event: &Envelope<impl Serialize>) -> u64 {
        Self::entry_for(event.key.hash(), &event.event)
    }

    /// The same, from the `hash` of its key.
    #[inline(always)]
    pub(crate) fn entry_for(hash: u64, event: &impl Serialize) -> u64 {
        fingerprint(hash, event)
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, entry: u64) {
        self.0 = fold(self.0, entry);
    }

    /// The digest of an LP that has ended in `state`.
    pub(crate) fn sealed(self, state: &impl Serialize) -> u64 {
        fingerprint(self.0, state)
    }

    /// The digest of a run, from the sealed ones in LP order.
    pub(crate) fn of_run(lps: impl IntoIterator<Item = u64>) -> u64 {
        lps.into_iter().fold(0, fold)
    }
}

/// Like [`fingerprint`], but faster on large values and on bytes. It may change, so it is only for
/// comparing values within one run.
#[inline]
pub(crate) fn quick_hash(value: &impl Serialize) -> u64 {
    // Words go to two hashes in turn, so that their multiplications overlap. Lone bytes are
    // gathered into a word, behind a leading bit that shows when it is full.
    let (mut lanes, mut bytes) = ((0, 1), 1);
    serialize(value, |piece| {
        let mut add = |word| lanes = (lanes.1, fold(lanes.0, word));
        if let [byte] = piece {
            bytes = bytes << 8 | u64::from(*byte);
            if bytes >> 56 != 0 {
                add(std::mem::replace(&mut bytes, 1));
            }
            return;
        }
        if bytes != 1 {
            add(std::mem::replace(&mut bytes, 1));
        }
        piece.chunks(8).for_each(|chunk| add(word(chunk)));
    });
    fold(fold(lanes.0, bytes), lanes.1.rotate_left(32))
}

#[inline(always)]
fn word(chunk: &[u8]) -> u64 {
    let mut word = [0; 8];
    word[..chunk.len()].copy_from_slice(chunk);
    u64::from_le_bytes(word)
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn the_quick_hash_sees_every_byte_and_its_place() {
        let mut hashes = HashSet::new();
        for (len, place, byte) in (0..40)
            .flat_map(|len| (0..len).map(move |place| (len, place)))
            .flat_map(|(len, place)| [1, 128].map(|byte| (len, place, byte)))
        {
            let mut bytes = vec![0u8; len];
            bytes[place] = byte;
            for words in [(0u64, 0u64), (0, 1), (1, 0)] {
                assert!(hashes.insert(quick_hash(&(&bytes, words, 0u8))), "{bytes:?}, {words:?}");
            }
        }
    }
}
