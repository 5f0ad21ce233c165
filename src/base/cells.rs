//! A column of whole numbers that takes no more room than its largest one needs.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Rank 0 ends with a few dozen figures for every LP, nearly all of them small or zero.
#[derive(Clone, Debug)]
pub(crate) enum Cells {
    Zeros(usize),
    U8(Vec<u8>),
    U16(Vec<u16>),
    U32(Vec<u32>),
    U64(Vec<u64>),
}

impl Cells {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Zeros(len) => *len,
            Self::U8(cells) => cells.len(),
            Self::U16(cells) => cells.len(),
            Self::U32(cells) => cells.len(),
            Self::U64(cells) => cells.len(),
        }
    }

    /// A row beyond the end has 0.
    #[inline]
    pub(crate) fn get(&self, row: usize) -> u64 {
        match self {
            Self::Zeros(_) => 0,
            Self::U8(cells) => cells.get(row).map_or(0, |&cell| cell.into()),
            Self::U16(cells) => cells.get(row).map_or(0, |&cell| cell.into()),
            Self::U32(cells) => cells.get(row).map_or(0, |&cell| cell.into()),
            Self::U64(cells) => cells.get(row).map_or(0, |&cell| cell),
        }
    }

    #[inline]
    pub(crate) fn set(&mut self, row: usize, value: u64) {
        match self {
            Self::Zeros(_) if value == 0 => {}
            Self::U8(cells) if value <= u8::MAX.into() => cells[row] = value as u8,
            Self::U16(cells) if value <= u16::MAX.into() => cells[row] = value as u16,
            Self::U32(cells) if value <= u32::MAX.into() => cells[row] = value as u32,
            Self::U64(cells) => cells[row] = value,
            _ => self.widen_and_set(row, value),
        }
    }

    #[inline]
    pub(crate) fn add(&mut self, row: usize, amount: u64) {
        if amount > 0 {
            self.set(row, self.get(row) + amount);
        }
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = u64> + Clone {
        (0..self.len()).map(|row| self.get(row))
    }

    /// Goes through `values` twice: first for the largest.
    pub(crate) fn of(values: impl Iterator<Item = u64> + Clone) -> Self {
        Self::holding(values.clone().max().unwrap_or(0), values)
    }

    fn holding(largest: u64, values: impl Iterator<Item = u64>) -> Self {
        match largest {
            0 => Self::Zeros(values.count()),
            1..=0xff => Self::U8(values.map(|value| value as u8).collect()),
            0x100..=0xffff => Self::U16(values.map(|value| value as u16).collect()),
            0x1_0000..=0xffff_ffff => Self::U32(values.map(|value| value as u32).collect()),
            _ => Self::U64(values.collect()),
        }
    }

    #[cold]
    fn widen_and_set(&mut self, row: usize, value: u64) {
        *self = Self::holding(value, self.iter());
        self.set(row, value);
    }
}

impl Default for Cells {
    fn default() -> Self {
        Self::Zeros(0)
    }
}

impl PartialEq for Cells {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

/// As a list of 64-bit numbers, whatever room they take here.
impl Serialize for Cells {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

impl<'de> Deserialize<'de> for Cells {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(|values| Self::of(values.iter().copied()))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::base::codec;

    proptest! {
        #[test]
        fn cells_hold_what_a_vector_would(
            writes in prop::collection::vec((0..5usize, 0..64u32, 0..2u64), 0..12),
        ) {
            let (mut cells, mut plain) = (Cells::Zeros(5), vec![0; 5]);
            for (row, bits, less) in writes {
                plain[row] = (1 << bits) - less;
                cells.set(row, plain[row]);
                prop_assert_eq!(&cells.iter().collect::<Vec<_>>(), &plain);
            }
            let mut bytes = Vec::new();
            codec::encode(&cells, &mut bytes);
            prop_assert_eq!(codec::decode_exactly(&bytes), Some(plain));
            prop_assert_eq!(codec::decode_exactly(&bytes), Some(cells));
        }
    }
}
