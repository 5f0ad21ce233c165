//! `timewarp.main`: every command, for a script.

use std::{
    cell::Cell,
    ffi::OsString,
    ptr::NonNull,
    sync::{Mutex, PoisonError},
};

use pyo3::{
    IntoPyObjectExt,
    exceptions::PyRuntimeError,
    prelude::*,
    types::{PyBool, PyFloat, PyInt, PyString},
};
use serde_json::Value;
use timewarp::{App, Configure, Error, Seconds};

use crate::{
    lock::HeldLock,
    run::InputError,
    script::{Script, describe},
};

/// From a scenario's keys to a prepared model.
static BUILD: Mutex<Option<Py<PyAny>>> = Mutex::new(None);

/// Returns the status with which the process should exit.
#[pyfunction]
pub fn main(py: Python, build: Py<PyAny>, arguments: Vec<OsString>) -> u8 {
    *BUILD.lock().unwrap_or_else(PoisonError::into_inner) = Some(build);
    // A sweep has its runs on another thread than this one.
    py.detach(|| App::new().model::<Script>().run_as_process(arguments))
}

impl Configure for Script {
    const KIND: &str = "python";
    const TEMPLATE: &str =
        "[run]\nend_time = 1000\nseed = 1\n\n[model]\n# The keys that the script takes\n";

    fn configure(keys: &mut timewarp::Keys) -> Result<Self, Error> {
        // Taken outside `attach`, which would give it up at its end. The model then keeps it.
        let _lock = HeldLock::take();
        let built = Python::attach(|py| {
            let build = BUILD
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .as_ref()
                .map(|it| it.clone_ref(py));
            let mut lend = || {
                let lent = Bound::new(py, Keys(Cell::new(Some(NonNull::from(&mut *keys).cast()))))?;
                let prepared = build.as_ref().expect("`main` has set it").call1(py, (&lent,));
                lent.borrow().0.set(None);
                Script::new(prepared?.bind(py), false)
            };
            lend().map_err(|error| match error.is_instance_of::<InputError>(py) {
                true => error.value(py).to_string(),
                false => describe(py, error),
            })
        });
        built.map_err(Error::Input)
    }
}

/// The `[model]` keys of a scenario. One that is never asked for is an error.
#[pyclass(unsendable, module = "timewarp")]
pub struct Keys(Cell<Option<NonNull<timewarp::Keys<'static>>>>);

impl Keys {
    fn read<T>(&self, read: impl FnOnce(&mut timewarp::Keys) -> Result<T, Error>) -> PyResult<T> {
        let gone = || PyRuntimeError::new_err("the keys can be read only while the model is built");
        // SAFETY: `configure` lends them for as long as the cell is set, and `read` runs no Python.
        let keys = unsafe { self.0.get().ok_or_else(gone)?.as_mut() };
        read(keys).map_err(|error| InputError::new_err(error.to_string()))
    }
}

fn to_python<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    py.import("json")?.call_method1("loads", (value.to_string(),))
}

#[pymethods]
impl Keys {
    /// A key's value, which must be of the type of its default. For a float it may be a duration, such as "3 min".
    #[pyo3(signature = (key, default = None))]
    fn get<'py>(
        &self,
        py: Python<'py>,
        key: &str,
        default: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let default = default.unwrap_or_else(|| py.None().into_bound(py));
        if let Ok(truth) = default.cast_exact::<PyBool>().map(|it| it.is_true()) {
            self.read(|keys| keys.get_or(key, truth))?.into_bound_py_any(py)
        } else if default.is_exact_instance_of::<PyInt>() {
            let whole: i64 = default.extract()?;
            let advice = |error| {
                Error::Input(format!("{error}; for any number, write its default as {whole}.0"))
            };
            self.read(|keys| keys.get_or(key, whole).map_err(advice))?.into_bound_py_any(py)
        } else if let Ok(real) = default.cast_exact::<PyFloat>().map(|it| it.value()) {
            let duration =
                |keys: &mut timewarp::Keys| keys.get_or(key, Seconds(real)).map(|it| it.0);
            self.read(|keys| keys.get_or(key, real).or_else(|_| duration(keys)))?
                .into_bound_py_any(py)
        } else if default.is_exact_instance_of::<PyString>() {
            self.read(|keys| keys.get_or(key, default.to_string()))?.into_bound_py_any(py)
        } else {
            // JSON has no infinity.
            match self.read(|keys| keys.get::<Value>(key))? {
                Some(Value::Null) => self.get(py, key, Some(PyFloat::new(py, 0.0).into_any())),
                value => value.map_or(Ok(default), |value| to_python(py, &value)),
            }
        }
    }

    fn __getitem__<'py>(&self, py: Python<'py>, key: &str) -> PyResult<Bound<'py, PyAny>> {
        self.read(|keys| keys.require::<Value>(key))?;
        self.get(py, key, None)
    }

    fn __contains__(&self, key: &str) -> PyResult<bool> {
        self.read(|keys| Ok(keys.has(key)))
    }
}
