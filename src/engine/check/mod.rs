//! Testing a model for rollback safety.

use crate::Model;

/// A model that can be checked, with its type erased.
pub(crate) trait Checkable {}

impl<M: Model> Checkable for M {}
