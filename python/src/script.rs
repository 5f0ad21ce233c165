//! The one model that calls Python.

use std::{
    io,
    sync::{
        Arc, Mutex, OnceLock, PoisonError,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
};

use pyo3::{
    exceptions::{PyKeyboardInterrupt, PyValueError},
    intern,
    prelude::*,
    types::PyDict,
};
use timewarp::{
    Cancelled, Context, Model, Output, Remaining, Results, Row, Table, modelling::Kinds,
};

use crate::{
    codec::Codec,
    lock::HeldLock,
    parts::{Part, Resource},
    record::{Record, Tables},
    scope::Scope,
    state::{Body, Event, State, fail},
};

/// The constants are compared with their first values at each power of this many events, and at the end.
const AUDIT_BASE: u64 = 32;

pub struct Script {
    /// A `Prepared` of `_prepared.py`.
    prepared: Py<PyAny>,
    pub codec: Arc<Codec>,
    pub rng: Py<PyAny>,
    pub method_type: Py<PyAny>,
    kinds: Kinds,
    identity: u64,
    events: AtomicU64,
    /// Which constant has changed. From then on every event fails, so that no rollback can hide it.
    change: OnceLock<String>,
    pub was_interrupted: AtomicBool,
    /// What has been recorded, if the run keeps that in memory.
    pub tables: Option<Mutex<Tables>>,
    _lock: HeldLock,
}

#[derive(FromPyObject)]
enum Figure {
    Count(u64),
    Real(f64),
}

impl Script {
    pub fn new(prepared: &Bound<PyAny>, keeps_records: bool) -> PyResult<Self> {
        let (codec, mut kinds) = (Codec::new(prepared)?, Kinds::default());
        codec.groups.iter().for_each(|group| _ = kinds.add(&group.get().name, group.get().count));
        Ok(Self {
            prepared: prepared.clone().unbind(),
            codec: Arc::new(codec),
            rng: prepared.getattr("rng")?.unbind(),
            method_type: prepared.py().import("types")?.getattr("MethodType")?.unbind(),
            kinds,
            identity: prepared.getattr("identity")?.extract()?,
            events: AtomicU64::new(0),
            change: OnceLock::new(),
            was_interrupted: AtomicBool::new(false),
            tables: keeps_records.then(Mutex::default),
            _lock: HeldLock::take(),
        })
    }

    /// Does `work` in Python. An exception is then a panic, which counts only if its event commits.
    fn python<T>(&self, work: impl for<'py> FnOnce(&Bound<'py, PyAny>) -> PyResult<T>) -> T {
        Python::attach(|py| {
            work(self.prepared.bind(py)).unwrap_or_else(|error| {
                self.was_interrupted
                    .fetch_or(error.is_instance_of::<PyKeyboardInterrupt>(py), Relaxed);
                fail(describe(py, error))
            })
        })
    }

    fn audit(&self) {
        let change = self.python(|it| it.call_method0("change")?.extract::<Option<String>>());
        change.inspect(|change| fail(self.change.get_or_init(|| change.clone())));
    }

    fn call(&self, scope: &Scope, lp: &Bound<PyAny>, event: &Event) -> PyResult<()> {
        if let Some(number) = event.resource() {
            return Resource::wake(lp, number)?.map_or(Ok(()), |then| self.call(scope, lp, &then));
        }
        let (py, group) = (lp.py(), scope.group.get());
        let lacking =
            || PyValueError::new_err(format!("{} no longer has this event's method", group.name));
        let (name, function) = group.methods.get(&event.method).ok_or_else(lacking)?;
        let returned = match &event.arguments[..] {
            [] => function.bind(py).call1((lp,)),
            arguments => function.bind(py).call1(self.codec.unpack(lp, arguments)?),
        }?;
        if !returned.is_none() {
            self.prepared.call_method1(
                py,
                intern!(py, "refuse_generator"),
                (lp, name, returned),
            )?;
        }
        Ok(())
    }
}

/// An exception with its traceback.
pub fn describe(py: Python, error: PyErr) -> String {
    let module = py.import("timewarp._prepared");
    let text = module.and_then(|it| it.call_method1("describe", (error.clone_ref(py),))?.extract());
    text.unwrap_or_else(|_| error.to_string())
}

impl Model for Script {
    type State = State;
    type Event = Event;
    type Record = Record;
    const MAY_STOP_RUN: bool = true;
    const IS_SINGLE_THREADED: bool = true;

    fn lps(&self) -> u32 {
        self.kinds.lps()
    }

    fn init(&self, cx: &mut Context<Self>) -> State {
        let lp = self.python(|prepared| {
            let group = self.codec.group_of(cx.lp().0).get();
            let lp = group.class.bind(prepared.py()).call_method1("__new__", (&group.class,))?;
            let start = |_: &Scope| prepared.call_method1("start", (&lp, group.number));
            Scope::enter(self, (cx.lp(), &lp), 0.0, Some(cx), start).map(|_| lp.unbind())
        });
        let body = Body::Live(lp, self.codec.clone());
        // What cannot be stored is refused now, and not only at the first copy.
        drop(body.bytes());
        State { body, cancelled: Cancelled::default() }
    }

    fn handle(&self, state: &mut State, event: &Event, cx: &mut Context<Self>) {
        self.change.get().inspect(|change| fail(change));
        self.python(|prepared| {
            let lp = state.body.live(prepared.py(), &self.codec)?;
            Scope::enter(self, (cx.lp(), &lp), cx.now(), Some(cx), |it| self.call(it, &lp, event))
        });
        let events = self.events.load(Relaxed) + 1;
        self.events.store(events, Relaxed);
        if events.is_power_of_two() && events.ilog2().is_multiple_of(AUDIT_BASE.ilog2()) {
            self.audit();
            // So a sequential run, which makes no copies, does not run long with what it cannot store.
            drop(state.body.bytes());
        }
    }

    fn cancelled(state: &mut State) -> Option<&mut Cancelled> {
        Some(&mut state.cancelled)
    }

    fn commit(&self, record: Record, output: &mut Output) -> io::Result<()> {
        let mut tables =
            self.tables.as_ref().map(|it| it.lock().unwrap_or_else(PoisonError::into_inner));
        record.commit(output, tables.as_deref_mut())
    }

    fn census(&self, _: Remaining<Self>) {
        self.change.get().inspect(|change| fail(change));
        self.audit();
    }

    fn report(&self, state: &State, row: &mut Row) {
        self.python(|prepared| {
            // On a copy, so that a sample cannot change the run.
            let lp = self.codec.thaw(prepared.py(), &state.body.bytes())?;
            let now =
                Some(row.end_time()).filter(|it| it.is_finite()).unwrap_or(row.last_event_time());
            let found = Scope::enter(self, (row.lp(), &lp), now, None, |_| {
                prepared.call_method1("report", (&lp,))
            })?;
            let (parts, figures): (Bound<PyDict>, Bound<PyDict>) = found.extract()?;
            for (name, parts) in parts {
                let (name, parts): (String, Vec<Bound<PyAny>>) =
                    (name.extract()?, parts.extract()?);
                let parts = Vec::from_iter(parts.iter().filter_map(Part::of));
                row.statistics(&name, &parts);
                for part in &parts {
                    if let Part::Histogram(histogram) = part {
                        row.histogram(&name, &histogram.1);
                    }
                }
            }
            figures.iter().try_for_each(|(name, figure)| {
                match figure.extract()? {
                    Figure::Count(count) => row.count(name.extract()?, count),
                    Figure::Real(real) => row.real(name.extract()?, real),
                }
                Ok(())
            })
        });
    }

    fn results(&self, table: &Table) -> Results {
        let mut results = table.sums();
        self.python(|prepared| {
            let derived = prepared.call_method1("derive", (Vec::from_iter(results.iter()),))?;
            for (name, figure) in derived.cast_into::<PyDict>()? {
                match figure.extract()? {
                    Figure::Count(count) => results.count(name.extract()?, count),
                    Figure::Real(real) => results.real(name.extract()?, real),
                }
            }
            Ok(())
        });
        results
    }

    fn identity_hash(&self) -> u64 {
        self.identity
    }

    fn lp_kinds(&self) -> Option<&Kinds> {
        Some(&self.kinds)
    }

    fn kind_of_event(&self, event: &Event) -> Option<&str> {
        let mut groups = self.codec.groups.iter();
        groups.find_map(|group| group.get().methods.get(&event.method)).map(|(name, _)| &**name)
    }
}
