//! Withdrawing an event that an LP has scheduled for itself.
//!
//! The event stays in the pending set, and the LP's state remembers to skip it. A rollback or a
//! checkpoint of the state therefore covers cancellations too, and no engine knows of them.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::base::EventKey;

/// Names an event that can be withdrawn with [`Context::cancel`](super::Context::cancel).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ticket(pub(super) EventKey);

/// An LP's withdrawn events. A model that cancels keeps one in its state, and shows it through
/// [`Model::cancelled`](super::Model::cancelled).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Cancelled(BTreeSet<EventKey>);

impl Cancelled {
    pub(super) fn extend(&mut self, keys: &[EventKey]) {
        self.0.extend(keys);
    }

    /// Whether the event that has come up was withdrawn. It is then forgotten.
    pub(crate) fn skips(&mut self, key: &EventKey) -> bool {
        self.0.remove(key)
    }
}
