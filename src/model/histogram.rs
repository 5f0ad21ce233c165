//! The distribution of a quantity, in little room.

use serde::{Deserialize, Serialize};

/// A bin is the first 16 bits of a number: its sign, its exponent and four more.
const COUNT_BITS: u32 = 48;
const COUNT: u64 = (1 << COUNT_BITS) - 1;

/// Counts of values, for their quantiles. An LP keeps one in its state, and gives it to
/// [`Row::histogram`](crate::Row::histogram) at the end.
///
/// It needs no range: each doubling of the value has 16 bins, so a quantile is within 6.3%, and for
/// a smooth distribution far closer. A bin that is in use takes 8 bytes, and all are copied in one
/// piece. Merging is exact, in any order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Histogram {
    /// In order. Each has its number above its count.
    bins: Vec<u64>,
    /// The least and the greatest value, once there is one.
    range: [f64; 2],
}

/// Bits that sort as the number does.
fn ordered(value: f64) -> u64 {
    value.to_bits() ^ ((value.to_bits() as i64 >> 63) as u64 | 1 << 63)
}

fn unordered(bits: u64) -> f64 {
    f64::from_bits(bits ^ ((!bits as i64 >> 63) as u64 | 1 << 63))
}

impl Histogram {
    /// Counts a value. It panics on NaN.
    #[inline]
    pub fn add(&mut self, value: f64) {
        assert!(!value.is_nan(), "a histogram cannot count NaN");
        // The sum turns -0 into 0.
        let value = value + 0.0;
        self.widen([value; 2]);
        self.add_bin(ordered(value) & !COUNT | 1);
    }

    /// Counts all of another's values.
    pub fn merge(&mut self, other: &Self) {
        if !other.bins.is_empty() {
            self.widen(other.range);
        }
        other.bins.iter().for_each(|&bin| self.add_bin(bin));
    }

    /// The number of values.
    pub fn count(&self) -> u64 {
        self.bins.iter().map(|bin| bin & COUNT).sum()
    }

    /// The value below which this `share` of them lie, or NaN if there is none. The shares 0 and 1
    /// give exactly the least and the greatest.
    pub fn quantile(&self, share: f64) -> f64 {
        let mut left = share.clamp(0.0, 1.0) * self.count() as f64;
        for (low, high, count) in self.bins() {
            let part = left / count as f64;
            if part <= 1.0 {
                return if part == 1.0 || low == high { high } else { low + (high - low) * part };
            }
            left -= count as f64;
        }
        f64::NAN
    }

    /// The least and the greatest value of each bin that is in use, and its count, in order.
    pub fn bins(&self) -> impl Iterator<Item = (f64, f64, u64)> {
        let [least, greatest] = self.range;
        self.bins.iter().map(move |&bin| {
            // The bin of zero has nothing else that a model would count.
            let [low, high] = [bin & !COUNT, bin | COUNT].map(unordered);
            (low.max(least), if low == 0.0 { low } else { high.min(greatest) }, bin & COUNT)
        })
    }

    #[inline]
    fn widen(&mut self, [low, high]: [f64; 2]) {
        let [least, greatest] = if self.bins.is_empty() { [low, high] } else { self.range };
        self.range = [least.min(low), greatest.max(high)];
    }

    #[inline]
    fn add_bin(&mut self, bin: u64) {
        match self.bins.binary_search_by_key(&(bin & !COUNT), |own| own & !COUNT) {
            Ok(at) => self.bins[at] += (bin & COUNT).min(COUNT - (self.bins[at] & COUNT)),
            Err(at) => self.bins.insert(at, bin),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn of(values: &[f64]) -> Histogram {
        let mut histogram = Histogram::default();
        values.iter().for_each(|&value| histogram.add(value));
        histogram
    }

    #[test]
    fn zeros_constants_and_infinities_come_back_as_they_are() {
        let histogram = of(&[f64::NEG_INFINITY, -0.0, 0.0, 5.0, f64::INFINITY]);
        let found = [0.0, 0.3, 0.5, 1.0].map(|share| histogram.quantile(share));
        assert_eq!(found, [f64::NEG_INFINITY, 0.0, 0.0, f64::INFINITY]);
        assert_eq!(of(&[0.7; 9]).quantile(0.99), 0.7);
        assert!(of(&[]).quantile(0.5).is_nan());
    }

    proptest! {
        #[test]
        fn merging_is_exact_and_a_quantile_is_near_its_value(
            mut values in prop::collection::vec(-1e6..1e6, 1..200),
            split in any::<prop::sample::Index>(),
        ) {
            let (one, other) = values.split_at(split.index(values.len()));
            let mut merged = of(other);
            merged.merge(&of(one));
            prop_assert_eq!(&merged, &of(&values));
            values.sort_by(f64::total_cmp);
            for (rank, value) in values.iter().enumerate() {
                let found = merged.quantile((rank as f64 + 0.5) / values.len() as f64);
                prop_assert!((found - value).abs() <= 0.0625 * value.abs(), "{found}, not {value}");
            }
        }
    }
}
