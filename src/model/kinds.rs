//! Several kinds of LP in one model, each numbered from 0 within its kind.

use serde::{Deserialize, Serialize};

use super::Rng;
use crate::LpId;

/// A model's LPs by kind. [`Model::lp_kinds`](crate::Model::lp_kinds) shows it to the profile.
///
/// ```
/// use timewarp::modelling::Kinds;
///
/// let mut kinds = Kinds::default();
/// let (hosts, switches) = (kinds.add("host", 100), kinds.add("switch", 4));
/// let lp = switches.lp(2);
/// assert_eq!((kinds.name(lp), switches.number(lp), hosts.number(lp)), ("switch 2".into(), Some(2), None));
/// assert_eq!(kinds.lps(), 104);
/// ```
#[derive(Clone, Debug, Default)]
pub struct Kinds(pub(crate) Vec<NamedKind>);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct NamedKind {
    pub(crate) name: String,
    pub(crate) first_lp: u32,
    pub(crate) lps: u32,
}

/// The LPs of one kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kind {
    first: u32,
    count: u32,
}

impl Kinds {
    /// Adds so many LPs of a new kind. It panics if there would be more than `u32::MAX` in all.
    pub fn add(&mut self, name: &str, count: u32) -> Kind {
        let first = self.lps();
        assert!(first.checked_add(count).is_some(), "a model has at most {} LPs", u32::MAX);
        self.0.push(NamedKind { name: name.to_owned(), first_lp: first, lps: count });
        Kind { first, count }
    }

    /// The number of all LPs, for [`Model::lps`](crate::Model::lps).
    pub fn lps(&self) -> u32 {
        self.0.last().map_or(0, |last| last.first_lp + last.lps)
    }

    /// An LP's kind, and its number within that unless it is the only one.
    pub fn name(&self, lp: LpId) -> String {
        match self.0.iter().find(|kind| lp.0 < kind.first_lp + kind.lps) {
            Some(NamedKind { name, lps: 1, .. }) => name.clone(),
            Some(NamedKind { name, first_lp, .. }) => format!("{name} {}", lp.0 - first_lp),
            None => lp.to_string(),
        }
    }
}

impl Kind {
    /// How many there are.
    pub fn count(self) -> u32 {
        self.count
    }

    /// The one with this `number`. It panics if there is none.
    #[inline]
    pub fn lp(self, number: u32) -> LpId {
        assert!(number < self.count, "there is no number {number} among {} of a kind", self.count);
        LpId(self.first + number)
    }

    /// An LP's number within this kind, if it is of this kind.
    #[inline]
    pub fn number(self, lp: LpId) -> Option<u32> {
        lp.0.checked_sub(self.first).filter(|&number| number < self.count)
    }

    /// One of them, each equally likely.
    #[inline]
    pub fn pick(self, rng: &mut Rng) -> LpId {
        self.lp(rng.below(self.count))
    }

    /// All of them, in order.
    pub fn lps(self) -> impl ExactSizeIterator<Item = LpId> + Clone {
        (self.first..self.first + self.count).map(LpId)
    }
}
