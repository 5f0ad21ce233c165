//! A grid of values times replications.
