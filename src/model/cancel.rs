//! Withdrawing an event that an LP has scheduled for itself.
//!
//! The event stays in the pending set, and the LP's state remembers to skip it. A rollback or a
//! checkpoint of the state therefore covers cancellations too, and no engine knows of them.

use std::{cmp::Reverse, collections::BinaryHeap};

use serde::{Deserialize, Serialize, Serializer};

use crate::base::EventKey;

/// Names an event that can be withdrawn with [`Context::cancel`](super::Context::cancel).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ticket(pub(super) EventKey);

/// An LP's withdrawn events. A model that cancels keeps one in its state, and shows it through
/// [`Model::cancelled`](super::Model::cancelled).
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(from = "Listed")]
pub struct Cancelled(
    /// Events come up in order, so only the earliest is looked at. Unlike a tree, a heap is copied
    /// in one piece. An event that was withdrawn twice is in it twice.
    BinaryHeap<Reverse<EventKey>>,
);

/// The stored form: each key once, in order.
#[derive(PartialEq, Serialize, Deserialize)]
#[serde(rename = "Cancelled")]
struct Listed(Vec<EventKey>);

impl From<Listed> for Cancelled {
    fn from(Listed(keys): Listed) -> Self {
        Self(keys.into_iter().map(Reverse).collect())
    }
}

impl Serialize for Cancelled {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.listed().serialize(serializer)
    }
}

impl PartialEq for Cancelled {
    fn eq(&self, other: &Self) -> bool {
        self.listed() == other.listed()
    }
}

impl Cancelled {
    fn listed(&self) -> Listed {
        let mut keys: Vec<_> = self.0.iter().map(|key| key.0).collect();
        keys.sort_unstable();
        keys.dedup();
        Listed(keys)
    }

    pub(super) fn extend(&mut self, keys: &[EventKey]) {
        keys.iter().for_each(|&key| self.0.push(Reverse(key)));
    }

    /// Whether the event that has come up was withdrawn. It is then forgotten.
    #[inline]
    pub(crate) fn skips(&mut self, key: &EventKey) -> bool {
        self.0.peek().is_some_and(|earliest| earliest.0 <= *key) && self.remove(key)
    }

    fn remove(&mut self, key: &EventKey) -> bool {
        let before = self.0.len();
        while self.0.peek() == Some(&Reverse(*key)) {
            self.0.pop();
        }
        // An earlier key is one that will never come up, as when a model swaps two such sets.
        if self.0.peek().is_some_and(|earliest| earliest.0 < *key) {
            self.0.retain(|other| other.0 != *key);
        }
        self.0.len() < before
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::{LpId, Rng, base::codec};

    #[test]
    fn it_behaves_and_is_stored_as_a_set_of_keys() {
        let (rng, mut set, mut cancelled) =
            (&mut Rng::new(1), BTreeSet::new(), Cancelled::default());
        for _ in 0..2000 {
            let key = EventKey::new(rng.below(12).into(), 0, 0, 0, LpId(0));
            if rng.chance(0.5) {
                set.insert(key);
                cancelled.extend(&[key]);
            } else {
                assert_eq!(cancelled.skips(&key), set.remove(&key));
            }
            let (mut expected, mut actual) = (Vec::new(), Vec::new());
            codec::encode(&set, &mut expected);
            codec::encode(&cancelled, &mut actual);
            assert_eq!(actual, expected);
            assert_eq!(codec::decode_exactly(&expected).as_ref(), Some(&cancelled));
        }
    }
}
