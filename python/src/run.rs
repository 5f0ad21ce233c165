//! `Model.run`: one run, as a guest of the script.

use std::{
    io::Write,
    path::PathBuf,
    sync::{PoisonError, atomic::Ordering::Relaxed},
};

use pyo3::{
    create_exception,
    exceptions::{PyKeyboardInterrupt, PyRuntimeError, PyValueError},
    prelude::*,
    types::PyDict,
};
use timewarp::{Error, LpId, Model, modelling};

use crate::script::Script;

create_exception!(timewarp, InputError, PyValueError, "A key or a folder is wrong.");
create_exception!(
    timewarp,
    ModelError,
    PyRuntimeError,
    "The model has failed, or has broken a rule."
);
create_exception!(
    timewarp,
    Stopped,
    PyRuntimeError,
    "The run has stopped early, as the text says."
);

#[pyclass(frozen, module = "timewarp._core")]
pub struct StopHandle(modelling::StopHandle);

#[pymethods]
impl StopHandle {
    #[new]
    fn new() -> Self {
        Self(modelling::StopHandle::new())
    }

    fn stop(&self) {
        self.0.stop();
    }
}

/// Returns what `_model.py` makes a `Run` of.
#[pyfunction]
pub fn run<'py>(
    prepared: &Bound<'py, PyAny>,
    keys: Vec<(String, String)>,
    folder: Option<PathBuf>,
    overwrites: bool,
    resumes: bool,
    stop: &StopHandle,
) -> PyResult<Bound<'py, PyDict>> {
    let mut logger =
        env_logger::Builder::from_env(env_logger::Env::new().default_filter_or("warn"));
    let _ = logger.format(|line, record| writeln!(line, "timewarp: {}", record.args())).try_init();

    let script = Script::new(prepared, folder.is_none())?;
    let mut simulation = modelling::Simulation::new(&script).stop_handle(&stop.0);
    simulation = keys.iter().fold(simulation, |it, (key, value)| it.set(key, value));
    simulation = folder.into_iter().fold(simulation, modelling::Simulation::folder);
    simulation = if overwrites { simulation.overwrite() } else { simulation };
    let finished = if resumes { simulation.resume() } else { simulation.run() };
    let finished = finished.map_err(|error| match error {
        _ if script.was_interrupted.load(Relaxed) => {
            PyKeyboardInterrupt::new_err(error.to_string())
        }
        Error::Input(cause) => InputError::new_err(cause),
        Error::Stopped { .. } => Stopped::new_err(error.to_string()),
        _ => ModelError::new_err(error.to_string()),
    })?;

    let found = PyDict::new(prepared.py());
    found.set_item("rank", finished.rank)?;
    found.set_item("ranks", finished.ranks)?;
    let Some(outcome) = finished.outcome else { return Ok(found) };
    let table = outcome.table();
    let columns = table.column_names().map(|name| (name, Vec::from_iter(table.column(name))));
    found.set_item("digest", format!("{:016x}", outcome.digest()))?;
    found.set_item("events", outcome.committed())?;
    found.set_item("stopped_at", outcome.stop_time())?;
    found.set_item("results", Vec::from_iter(outcome.results().iter()))?;
    found.set_item("results_json", serde_json::json!(outcome.results()).to_string())?;
    found.set_item("names", Vec::from_iter((0..script.lps()).map(|lp| script.name(LpId(lp)))))?;
    found.set_item("columns", Vec::from_iter(columns))?;
    found.set_item(
        "tables",
        script.tables.map(|it| it.into_inner().unwrap_or_else(PoisonError::into_inner)),
    )?;
    Ok(found)
}
