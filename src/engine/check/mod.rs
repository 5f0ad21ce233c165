//! Tests a model for rollback safety.
