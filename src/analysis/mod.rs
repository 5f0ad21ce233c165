//! Predicting the parallelism of a model from one sequential run, or from a trace.
