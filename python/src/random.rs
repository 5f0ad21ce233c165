//! The draws behind `self.rng`. They come from the running event, so a rollback repeats them.

use pyo3::{exceptions::PyZeroDivisionError, prelude::*};
use timewarp::Rng;

use crate::scope::Scope;

/// A number from 0 up to, but not including, 1.
#[pyfunction]
pub fn random() -> PyResult<f64> {
    Scope::draw(Rng::uniform)
}

/// A whole number of 1 to 64 random bits.
#[pyfunction]
pub fn getrandbits(bits: u32) -> PyResult<u64> {
    Scope::draw(|rng| rng.bits() >> (64 - bits.clamp(1, 64)))
}

/// A whole number below `count`.
#[pyfunction]
pub fn below(count: u32) -> PyResult<u32> {
    Scope::draw(|rng| rng.below(count))
}

/// An exponentially distributed number, whose mean is 1 over `lambd`.
#[pyfunction]
#[pyo3(signature = (lambd = 1.0))]
pub fn expovariate(lambd: f64) -> PyResult<f64> {
    match lambd {
        0.0 => Err(PyZeroDivisionError::new_err("the rate of expovariate cannot be 0")),
        _ => Scope::draw(|rng| rng.exponential(lambd.recip())),
    }
}

/// A normally distributed number.
#[pyfunction]
#[pyo3(signature = (mu = 0.0, sigma = 1.0))]
pub fn normalvariate(mu: f64, sigma: f64) -> PyResult<f64> {
    Scope::draw(|rng| mu + sigma * rng.normal())
}
