//! A sequential run that shows each event to an observer.

use crate::Model;

/// A model that can be observed, with its type erased.
pub(crate) trait Observable {}

impl<M: Model> Observable for M {}
