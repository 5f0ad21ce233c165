//! What an LP's methods can do.

use pyo3::{
    exceptions::PyValueError,
    prelude::*,
    types::{PyDict, PyTuple},
};
use timewarp::Time;

use crate::{
    address::Group,
    parts::Ticket,
    record::Record,
    scope::{Scope, duration},
};

/// The part of `timewarp.LP` that talks to the engine.
#[pyclass(subclass, frozen, module = "timewarp._core")]
pub struct Lp;

#[pymethods]
impl Lp {
    #[new]
    fn new() -> Self {
        Self
    }

    /// The simulated time. In `report` it is the time that the run has reached.
    #[getter]
    fn now(&self) -> PyResult<Time> {
        Scope::with(|scope| Ok(scope.now))
    }

    /// This LP's number in its group, from 0.
    #[getter]
    fn index(&self) -> PyResult<u32> {
        Scope::with(|scope| Ok(scope.id.0 - scope.group.get().first))
    }

    /// The running event's random numbers, with the methods of `random.Random`.
    #[getter]
    fn rng(&self, py: Python) -> PyResult<Py<PyAny>> {
        Scope::with(|scope| Ok(scope.script.rng.clone_ref(py)))
    }

    /// The group that this LP is in.
    #[getter]
    fn peers(&self, py: Python) -> PyResult<Py<Group>> {
        Scope::with(|scope| Ok(scope.group.clone_ref(py)))
    }

    /// The model's group of a class. There must be just one.
    fn group(&self, class: &Bound<PyAny>) -> PyResult<Py<Group>> {
        Scope::with(|scope| {
            let mut groups = scope.script.codec.groups.iter().filter(|it| it.get().class.is(class));
            let only = groups.next().filter(|_| groups.next().is_none());
            let cause =
                || PyValueError::new_err(format!("the model has not just one group of {class}"));
            only.map(|group| group.clone_ref(class.py())).ok_or_else(cause)
        })
    }

    /// Calls one of this LP's methods after a delay. The ticket can withdraw the call.
    #[pyo3(signature = (delay, method, /, *arguments))]
    fn after(
        &self,
        delay: Time,
        method: &Bound<PyAny>,
        arguments: &Bound<PyTuple>,
    ) -> PyResult<Ticket> {
        Scope::with(|scope| {
            let (delay, event) = (duration("delay", delay)?, scope.own_event(method, arguments)?);
            scope.act(|cx| Ticket(cx.schedule_with_ticket(delay, event)))
        })
    }

    /// Like `after`, for an exact time, which adding a delay might miss by rounding.
    #[pyo3(signature = (time, method, /, *arguments))]
    fn at(
        &self,
        time: Time,
        method: &Bound<PyAny>,
        arguments: &Bound<PyTuple>,
    ) -> PyResult<Ticket> {
        Scope::with(|scope| {
            duration("time less self.now", time - scope.now)?;
            let event = scope.own_event(method, arguments)?;
            scope.act(|cx| Ticket(cx.schedule_at_with_ticket(time, event)))
        })
    }

    /// Calls any LP's method after a delay, which may be 0. It gets copies of the arguments as they are now.
    #[pyo3(signature = (delay, target, /, *arguments))]
    fn send(&self, delay: Time, target: &Bound<PyAny>, arguments: &Bound<PyTuple>) -> PyResult<()> {
        Scope::with(|scope| {
            let (delay, (to, event)) = (duration("delay", delay)?, scope.event(target, arguments)?);
            scope.act(|cx| cx.send(to, delay, event))
        })
    }

    /// Withdraws one of this LP's own calls, unless it has already been made.
    fn cancel(&self, ticket: &Ticket) -> PyResult<()> {
        ticket.cancel()
    }

    /// Adds a row to a table, with this event's time and LP, once the event can no longer be undone.
    #[pyo3(signature = (table, /, **fields))]
    fn record(&self, table: String, fields: Option<&Bound<PyDict>>) -> PyResult<()> {
        let record = Record::new(table, fields)?;
        Scope::with(|scope| scope.act(|cx| cx.record(record)))
    }

    /// Ends the run just after this event.
    fn stop(&self) -> PyResult<()> {
        Scope::with(|scope| scope.act(|cx| cx.stop_run()))
    }
}
