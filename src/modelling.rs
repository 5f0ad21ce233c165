//! More for a model's author: histograms, kinds of LP, the intervals of a time series, and a run
//! that returns its files.
//!
//! They are apart from the crate's root so that `use timewarp::*` brings in no name that a program
//! may have from elsewhere.

pub use crate::{
    model::{Histogram, Interval, Kind, Kinds},
    run::simulate_with_output,
};
