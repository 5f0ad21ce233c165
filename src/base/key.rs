//! The one total order of events, which no placement or timing can change.

use std::{cmp::Ordering, fmt, num::NonZeroU32};

use serde::{Deserialize, Serialize};

use super::{Time, codec::take, mix};

/// The number of a logical process, from 0.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct LpId(pub u32);

impl LpId {
    /// The number, for indexing.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// For a message: the number, and the name if that says more.
    pub(crate) fn label(self, name: &str) -> String {
        match name.is_empty() || name == self.to_string() {
            true => format!("LP {self}"),
            false => format!("LP {self} ({})", name.escape_debug()),
        }
    }
}

impl fmt::Display for LpId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

const PRIORITY_BITS: u32 = 8;

/// The longest chain of zero-delay events that a key can hold.
pub(crate) const MAX_DEPTH: u32 = (u32::MAX >> PRIORITY_BITS) - 2;

/// An event's place in the order: by time, then depth, priority and id.
///
/// Depth counts the ancestors at the same time, so a child always follows its parent. The id is a
/// hash of the event's ancestry. A send counter would not do: a straggler shifts it, and a
/// re-executed event would never send the same message twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct EventKey {
    /// The bits of a time that is not negative, which sort as the time does.
    time: u64,
    /// Depth plus one, above the priority. Never zero, so an empty queue slot costs no space.
    tier: NonZeroU32,
    id: u64,
    pub(crate) lp: LpId,
}

impl EventKey {
    /// Before every event.
    pub(crate) const FIRST: Self = Self { time: 0, tier: NonZeroU32::MIN, id: 0, lp: LpId(0) };

    /// After every event.
    pub(crate) const LAST: Self = Self {
        time: f64::INFINITY.to_bits(),
        tier: NonZeroU32::MAX,
        id: u64::MAX,
        lp: LpId(u32::MAX),
    };

    /// `time` must be a number and not below zero, and `depth` at most one past [`MAX_DEPTH`].
    #[inline]
    pub(crate) fn new(time: Time, depth: u32, priority: i8, id: u64, lp: LpId) -> Self {
        let tier = (depth + 1) << PRIORITY_BITS | u32::from(priority as u8 ^ 0x80);
        let tier = NonZeroU32::new(tier).unwrap_or(NonZeroU32::MAX);
        // Clearing the sign turns -0 into 0.
        Self { time: time.abs().to_bits(), tier, id, lp }
    }

    /// At or before every event of this time.
    pub(crate) fn first_at(time: Time) -> Self {
        Self::new(time, 0, i8::MIN, 0, LpId(0))
    }

    /// The parent of an LP's first events, through which the seed reaches every id.
    pub(crate) fn origin(seed: u64, lp: LpId) -> Self {
        Self::new(0.0, 0, 0, mix(mix(seed) ^ mix(u64::from(lp.0) + 1).rotate_left(32)), lp)
    }

    #[inline]
    pub(crate) fn time(&self) -> Time {
        f64::from_bits(self.time)
    }

    /// `limit`, or the last time before this key's if that is earlier. Both must be at least 0, and
    /// this key's time above it.
    #[inline]
    pub(crate) fn limit_before(&self, limit: Time) -> Time {
        f64::from_bits(limit.to_bits().min(self.time - 1))
    }

    /// The next key in the order: no event lies between the two.
    pub(crate) fn successor(self) -> Self {
        Self { lp: LpId(self.lp.0 + 1), ..self }
    }

    /// Appends it to `bytes`, as the codec would.
    #[inline(always)]
    pub(crate) fn write(&self, bytes: &mut Vec<u8>) {
        bytes.extend_from_slice(&self.time.to_le_bytes());
        bytes.extend_from_slice(&self.tier.get().to_le_bytes());
        bytes.extend_from_slice(&self.id.to_le_bytes());
        bytes.extend_from_slice(&self.lp.0.to_le_bytes());
    }

    /// Takes one from the front of `bytes`.
    #[inline(always)]
    pub(crate) fn read(bytes: &mut &[u8]) -> Option<Self> {
        Some(Self {
            time: u64::from_le_bytes(take(bytes)?),
            tier: NonZeroU32::new(u32::from_le_bytes(take(bytes)?))?,
            id: u64::from_le_bytes(take(bytes)?),
            lp: LpId(u32::from_le_bytes(take(bytes)?)),
        })
    }

    /// Whether decoded bytes are a key that [`EventKey::new`] could have made.
    pub(crate) fn is_valid(&self) -> bool {
        self.time <= Self::LAST.time
            && (1..=MAX_DEPTH + 1).contains(&(self.tier.get() >> PRIORITY_BITS))
    }

    #[inline]
    pub(crate) fn depth(&self) -> u32 {
        (self.tier.get() >> PRIORITY_BITS).saturating_sub(1)
    }

    #[inline]
    pub(crate) fn id(&self) -> u64 {
        self.id
    }

    /// A hash of the whole key: the id of the event's first child, whose siblings count on from it.
    #[inline]
    pub(crate) fn hash(&self) -> u64 {
        let place = u64::from(self.lp.0) << 32 | u64::from(self.tier.get());
        let time = self.time.wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(32);
        mix(self.id ^ time ^ place.wrapping_mul(0xd6e8_feb8_6659_fd93))
    }
}

/// An event with its key, which alone orders it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Envelope<E> {
    pub(crate) key: EventKey,
    pub(crate) event: E,
}

impl<E> Ord for Envelope<E> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.key.cmp(&other.key)
    }
}

impl<E> PartialOrd for Envelope<E> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<E> PartialEq for Envelope<E> {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl<E> Eq for Envelope<E> {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_sort_by_time_then_depth_then_priority_then_id() {
        let key = |time, depth, priority, id| EventKey::new(time, depth, priority, id, LpId(0));
        let sorted = [
            EventKey::FIRST,
            key(-0.0, 0, i8::MIN, 9),
            key(0.0, 0, -1, 8),
            key(0.0, 0, 0, 6),
            key(0.0, 0, 0, 7),
            key(0.0, 0, i8::MAX, 5),
            key(0.0, 1, i8::MIN, 4),
            key(0.0, MAX_DEPTH, 0, 3),
            key(f64::MIN_POSITIVE, 0, 0, 2),
            key(f64::INFINITY, MAX_DEPTH, i8::MAX, u64::MAX),
            EventKey::LAST,
        ];
        assert!(sorted.windows(2).all(|pair| pair[0] < pair[1]));
        assert_eq!(key(1.0, MAX_DEPTH, 3, 0).depth(), MAX_DEPTH);
    }
}
