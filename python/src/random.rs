//! The draws behind `self.rng`. They come from the running event, so a rollback repeats them.

use pyo3::{
    IntoPyObjectExt,
    exceptions::{PyIndexError, PyZeroDivisionError},
    prelude::*,
    types::{PyDict, PyTuple},
};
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

/// As `random.randrange`. Only its usual case is quick.
#[pyfunction]
#[pyo3(signature = (*arguments, **keywords))]
pub fn randrange<'py>(
    arguments: &Bound<'py, PyTuple>,
    keywords: Option<&Bound<'py, PyDict>>,
) -> PyResult<Bound<'py, PyAny>> {
    match arguments.extract() {
        Ok((count @ 1..,)) if keywords.is_none() => below(count)?.into_bound_py_any(arguments.py()),
        _ => {
            let py = arguments.py();
            let rng = Scope::with(|scope| Ok(scope.script.rng.bind(py).clone()))?;
            rng.call_method("_any_range", arguments, keywords)
        }
    }
}

/// One of a sequence's items, each equally likely.
#[pyfunction]
pub fn choice<'py>(seq: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
    match u32::try_from(seq.len()?)? {
        0 => Err(PyIndexError::new_err("cannot choose from an empty sequence")),
        count => seq.get_item(below(count)?),
    }
}

/// A number between `a` and `b`.
#[pyfunction]
pub fn uniform(a: f64, b: f64) -> PyResult<f64> {
    Ok(a + (b - a) * random()?)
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
