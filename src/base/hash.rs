//! The hashes. Stored results depend on every one of them, so none may change.

use serde::{Deserialize, Serialize};

use super::{Envelope, codec::serialize};

/// A one-to-one map in which every input bit reaches every output bit (the SplitMix64 finalizer).
#[inline]
pub(crate) fn mix(mut x: u64) -> u64 {
    x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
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
            let mut word = [0; 8];
            word[..chunk.len()].copy_from_slice(chunk);
            hash = fold(hash, u64::from_le_bytes(word));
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
        fingerprint(event.key.hash(), &event.event)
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
