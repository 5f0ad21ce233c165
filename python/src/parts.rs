//! The parts of `timewarp::modelling`, as Python objects.

use pyo3::{
    IntoPyObjectExt,
    exceptions::{PyRuntimeError, PyValueError},
    intern,
    prelude::*,
    types::{PyList, PyTuple},
};
use serde::{Deserialize, Serialize};
use timewarp::{
    Context, Time,
    modelling::{self, Notice, Request},
};

use crate::{
    scope::{Scope, duration},
    script::Script,
    state::Event,
};

fn act<T>(work: impl FnOnce(&mut Context<Script>) -> T) -> PyResult<T> {
    Scope::with(|scope| scope.act(work))
}

fn number(value: f64) -> PyResult<f64> {
    if value.is_nan() {
        Err(PyValueError::new_err("a statistic cannot take NaN"))
    } else {
        Ok(value)
    }
}

macro_rules! parts {
    ($($name:ident)*) => {
        /// A copy of any of them.
        #[derive(Serialize, Deserialize)]
        pub enum Part {
            $($name($name)),*
        }

        impl Part {
            pub fn of(object: &Bound<PyAny>) -> Option<Self> {
                $(if let Ok(part) = object.cast_exact::<$name>() {
                    return Some(Self::$name(part.borrow().clone()));
                })*
                None
            }

            pub fn into_object(self, py: Python) -> PyResult<Bound<PyAny>> {
                match self {
                    $(Self::$name(part) => part.into_bound_py_any(py)),*
                }
            }
        }
    };
}

parts!(Counter Tally Level Histogram Resource Ticket);

impl Part {
    pub fn to_bytes(&self) -> Vec<u8> {
        bincode::serde::encode_to_vec(self, bincode::config::standard()).expect("it is plain data")
    }

    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        bincode::serde::decode_from_slice(bytes, bincode::config::standard()).ok().map(|it| it.0)
    }
}

/// The bytes of a part, or None for any other object.
#[pyfunction]
pub fn stored_part(object: &Bound<PyAny>) -> Option<Vec<u8>> {
    Part::of(object).map(|part| part.to_bytes())
}

/// A count that starts at the warm-up. An attribute `sales` gives the result `sales`.
#[pyclass(module = "timewarp")]
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Counter(modelling::Counter);

#[pymethods]
impl Counter {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    /// Counts so many more.
    #[pyo3(signature = (amount = 1))]
    fn add(&mut self, amount: u64) -> PyResult<()> {
        act(|cx| self.0.add(amount, cx))
    }

    /// The count so far.
    #[getter]
    fn count(&self) -> u64 {
        self.0.count()
    }
}

/// The values that are observed after the warm-up. An attribute `wait` gives the results `wait_count`,
/// `wait_mean` and `wait_max`.
#[pyclass(module = "timewarp")]
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Tally(modelling::Tally);

#[pymethods]
impl Tally {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    /// Observes a value.
    fn add(&mut self, value: f64) -> PyResult<()> {
        number(value).and_then(|value| act(|cx| self.0.add(value, cx)))
    }

    /// How many values it has.
    #[getter]
    fn count(&self) -> u64 {
        self.0.count()
    }

    /// Their mean, or NaN if there is none.
    #[getter]
    fn mean(&self) -> f64 {
        self.0.mean()
    }
}

/// A tally that also gives `NAME_p50`, `NAME_p90` and `NAME_p99`, and that the report plots.
#[pyclass(module = "timewarp")]
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Histogram(Tally, pub modelling::Histogram);

#[pymethods]
impl Histogram {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    /// Observes a value.
    fn add(&mut self, value: f64) -> PyResult<()> {
        let before = self.0.count();
        self.0.add(value)?;
        if self.0.count() > before {
            self.1.add(value);
        }
        Ok(())
    }

    /// The value below which this share of them lie, within 6.3%.
    fn quantile(&self, share: f64) -> f64 {
        self.1.quantile(share)
    }
}

/// A quantity that holds its value between changes, and starts at 0. An attribute `stock` gives the
/// results `stock_mean` and `stock_max`, over the time after the warm-up.
#[pyclass(module = "timewarp")]
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Level(modelling::Level);

#[pymethods]
impl Level {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    /// Gives it a value from now on.
    fn set(&mut self, value: f64) -> PyResult<()> {
        number(value).and_then(|value| act(|cx| self.0.set(value, cx)))
    }

    /// Raises it by so much, which may be negative.
    fn add(&mut self, change: f64) -> PyResult<()> {
        self.set(self.0.value() + change)
    }

    /// Its present value.
    #[getter]
    fn value(&self) -> f64 {
        self.0.value()
    }
}

/// Names a call that its LP has scheduled for itself.
#[pyclass(frozen, eq, module = "timewarp")]
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Ticket(pub timewarp::Ticket);

#[pymethods]
impl Ticket {
    /// Withdraws the call, unless it has already been made.
    pub fn cancel(&self) -> PyResult<()> {
        act(|cx| cx.cancel(self.0))
    }

    /// Whether the time of the call is still to come, even if it has been withdrawn.
    #[getter]
    fn is_ahead(&self) -> PyResult<bool> {
        act(|cx| cx.is_ahead(self.0))
    }
}

/// What is called when a job is served or granted a server, and when it gives up.
#[derive(Clone, Serialize, Deserialize)]
struct Job(Option<Event>, Option<Event>, IsHeld);

type IsHeld = bool;

/// Equal servers with a queue. At most `room` jobs wait. If it is `preemptive`, a job takes the server of
/// one with a higher `priority` number, which later gets the rest of its service.
///
/// An attribute `desk` gives the results `desk_utilization_mean`, `desk_queue_mean`, `desk_wait_mean`,
/// `desk_sojourn_mean` and their maxima, `desk_wait_count`, `desk_refused`, `desk_gave_up` and `desk_preempted`.
#[pyclass(module = "timewarp")]
#[derive(Clone, Serialize, Deserialize)]
pub struct Resource(modelling::Resource<Job>, ResourceNumber);

/// Its place in its LP's list of resources, by which its own events find it.
type ResourceNumber = u32;

#[pymethods]
impl Resource {
    #[new]
    #[pyo3(signature = (servers = 1, *, room = None, preemptive = false))]
    fn new(py: Python, servers: u32, room: Option<u32>, preemptive: bool) -> PyResult<Py<Self>> {
        let resource = modelling::Resource::new(servers).room(room.unwrap_or(u32::MAX));
        let resource = if preemptive { resource.preemptive() } else { resource };
        let own = Scope::with(|scope| Self::all_of(scope.lp.bind(py)))?;
        Py::new(py, Self(resource, own.len() as u32)).and_then(|it| own.append(&it).map(|()| it))
    }

    /// Asks for a server for the time of a `service`, and returns whether there was room. Afterwards it calls
    /// `then` with the arguments. A job that has not begun within its `patience` calls `gave_up` instead.
    #[pyo3(signature = (service, then = None, /, *arguments, priority = 0, patience = Time::INFINITY, gave_up = None))]
    fn request(
        &mut self,
        service: Time,
        then: Option<&Bound<PyAny>>,
        arguments: &Bound<PyTuple>,
        priority: i32,
        patience: Time,
        gave_up: Option<&Bound<PyAny>>,
    ) -> PyResult<bool> {
        let request = Request::new(
            Self::job([then, gave_up], arguments, false)?,
            duration("service", service)?,
        );
        self.admit(request.priority(priority), patience)
    }

    /// Like `request`, but it calls `then` as soon as the job has a server, which it holds until `release`.
    #[pyo3(signature = (then, /, *arguments, priority = 0, patience = Time::INFINITY, gave_up = None))]
    fn acquire(
        &mut self,
        then: &Bound<PyAny>,
        arguments: &Bound<PyTuple>,
        priority: i32,
        patience: Time,
        gave_up: Option<&Bound<PyAny>>,
    ) -> PyResult<bool> {
        self.admit(
            Request::hold(Self::job([Some(then), gave_up], arguments, true)?).priority(priority),
            patience,
        )
    }

    /// Frees a server that was acquired.
    fn release(&mut self) -> PyResult<()> {
        let released = act(|cx| self.0.release(|job| job.2, Event::for_resource(self.1), cx))?;
        released.map(drop).ok_or_else(|| PyRuntimeError::new_err("no server has been acquired"))
    }

    /// The servers that have a job.
    #[getter]
    fn busy(&self) -> usize {
        self.0.busy()
    }

    /// The jobs that wait.
    #[getter]
    fn waiting(&self) -> usize {
        self.0.waiting()
    }
}

impl Resource {
    fn all_of<'py>(lp: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyList>> {
        let (py, attributes) = (lp.py(), lp.getattr(intern!(lp.py(), "__dict__"))?);
        let (name, none) = (intern!(py, "_resources"), PyList::empty(py));
        Ok(attributes.call_method1(intern!(py, "setdefault"), (name, none))?.cast_into()?)
    }

    fn job(
        methods: [Option<&Bound<PyAny>>; 2],
        arguments: &Bound<PyTuple>,
        is_held: bool,
    ) -> PyResult<Job> {
        Scope::with(|scope| {
            let [then, gave_up] =
                methods.map(|it| it.map(|it| scope.own_event(it, arguments)).transpose());
            Ok(Job(then?, gave_up?, is_held))
        })
    }

    fn admit(&mut self, request: Request<Job>, patience: Time) -> PyResult<bool> {
        let request = request.patience(duration("patience", patience)?);
        act(|cx| self.0.request(request, Event::for_resource(self.1), cx))
    }

    /// Handles the own event of an LP's resource of this `number`, and returns the call that follows.
    pub fn wake(lp: &Bound<PyAny>, number: u32) -> PyResult<Option<Event>> {
        let resource = Self::all_of(lp)?.get_item(number as usize)?.cast_into::<Self>()?;
        Ok(match act(|cx| resource.borrow_mut().0.poll(Event::for_resource(number), cx))? {
            Some(Notice::Served(job) | Notice::Granted(job)) => job.0,
            Some(Notice::GaveUp(job)) => job.1,
            _ => None,
        })
    }
}
