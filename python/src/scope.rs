//! The LP whose method is running, which is all that `self.send`, `self.rng` and the parts need.

use std::{
    any::Any,
    cell::{Cell, RefCell},
    panic::{self, AssertUnwindSafe},
    ptr::NonNull,
};

use pyo3::{
    exceptions::{PyRuntimeError, PyTypeError, PyValueError},
    intern,
    prelude::*,
    types::PyTuple,
};
use timewarp::{Context, LpId, Rng, Time};

use crate::{
    address::{Group, MethodId, Ref, Target},
    script::Script,
    state::Event,
};

thread_local! {
    static CURRENT: Cell<Option<NonNull<Scope<'static>>>> = const { Cell::new(None) };
}

pub struct Scope<'a> {
    pub script: &'a Script,
    pub lp: &'a Py<PyAny>,
    pub id: LpId,
    pub group: &'a Py<Group>,
    pub now: Time,
    /// None in `report`. Its lifetime is that of the scope.
    context: RefCell<Option<NonNull<Context<'static, Script>>>>,
    /// A broken rule of the engine's, which must not unwind through Python.
    fault: Cell<Option<Box<dyn Any + Send>>>,
}

/// Puts the enclosing scope back, even after a panic.
struct Restore(Option<NonNull<Scope<'static>>>);

impl Drop for Restore {
    fn drop(&mut self) {
        CURRENT.set(self.0);
    }
}

impl Scope<'_> {
    /// Does `work` as the LP `id`. A rule that it has broken then fails the event, even if the Python
    /// code has caught the exception.
    pub fn enter<T>(
        script: &Script,
        (id, lp): (LpId, &Bound<PyAny>),
        now: Time,
        context: Option<&mut Context<Script>>,
        work: impl FnOnce(&Scope) -> T,
    ) -> T {
        let context = RefCell::new(context.map(|it| NonNull::from(it).cast()));
        let (group, lp) = (script.codec.group_of(id.0), lp.as_unbound());
        let scope = Scope { script, lp, id, group, now, context, fault: Cell::new(None) };
        let _restore = Restore(CURRENT.replace(Some(NonNull::from(&scope).cast())));
        let result = work(&scope);
        scope.fault.take().map_or(result, |fault| panic::resume_unwind(fault))
    }

    #[inline]
    pub fn with<T>(work: impl FnOnce(&Scope) -> PyResult<T>) -> PyResult<T> {
        match CURRENT.get() {
            // SAFETY: `enter` keeps the scope alive for as long as it is current on this thread.
            Some(scope) => work(unsafe { scope.as_ref() }),
            None => {
                Err(PyRuntimeError::new_err("this works only in an LP's methods, during a run"))
            }
        }
    }

    /// Lends the engine's context to `work`, which must run no Python.
    #[inline]
    pub fn act<T>(&self, work: impl FnOnce(&mut Context<Script>) -> T) -> PyResult<T> {
        let mut context = self.context.borrow_mut();
        let context =
            context.as_mut().ok_or_else(|| PyRuntimeError::new_err("`report` can only read"))?;
        // SAFETY: `enter` holds the context's only other reference, and the cell keeps this one unique.
        let context = unsafe { context.as_mut() };
        panic::catch_unwind(AssertUnwindSafe(|| work(context))).map_err(|fault| {
            self.fault.set(self.fault.take().or(Some(fault)));
            PyRuntimeError::new_err("this has broken a rule of the simulation")
        })
    }

    #[inline]
    pub fn draw<T>(work: impl FnOnce(&mut Rng) -> T) -> PyResult<T> {
        Scope::with(|scope| scope.act(|cx| work(cx.rng())))
    }

    pub fn address(&self, py: Python) -> Ref {
        Ref { group: self.group.clone_ref(py), index: self.id.0 - self.group.get().first }
    }

    /// That of a method such as `self.visit`.
    pub fn own_method(&self, method: &Bound<PyAny>) -> Result<MethodId, NotOwn> {
        if !method.get_type().is(&self.script.method_type) {
            return Err(NotOwn);
        }
        let part = |name| method.getattr(name).map(|it| it.as_ptr()).map_err(|_| NotOwn);
        let is_own = part(intern!(method.py(), "__self__"))? == self.lp.as_ptr();
        let function = part(intern!(method.py(), "__func__"))? as usize;
        self.group.get().by_address.get(&function).filter(|_| is_own).copied().ok_or(NotOwn)
    }

    /// The LP that a `target` is a method of, and the event that calls it.
    pub fn event(
        &self,
        target: &Bound<PyAny>,
        arguments: &Bound<PyTuple>,
    ) -> PyResult<(LpId, Event)> {
        let (lp, method) = match target.cast_exact::<Target>().map(Bound::get) {
            Ok(Target { to, method }) if self.script.codec.owns(to.group.get()) => {
                (to.lp(), *method)
            }
            Ok(_) => {
                return Err(PyValueError::new_err(format!("{target:?} belongs to another model")));
            }
            Err(_) => (
                self.id,
                self.own_method(target).map_err(|NotOwn| {
                    let examples = "such as self.visit or stations[0].visit, without the call";
                    PyTypeError::new_err(format!(
                        "an event goes to an LP's method, {examples}; not to {target:?}"
                    ))
                })?,
            ),
        };
        let arguments = self.pack(arguments).map_err(|refusal| {
            let name = &self.script.codec.group_of(lp.0).get();
            PyTypeError::new_err(format!("{}.{}: {refusal}", name.name, name.methods[&method].0))
        })?;
        Ok((lp, Event { method, arguments }))
    }

    /// The same for a method of this LP.
    pub fn own_event(&self, target: &Bound<PyAny>, arguments: &Bound<PyTuple>) -> PyResult<Event> {
        match self.event(target, arguments)? {
            (lp, event) if lp == self.id => Ok(event),
            _ => Err(PyValueError::new_err(format!("{target:?} is another LP's; use self.send"))),
        }
    }
}

pub struct NotOwn;

/// Checked here, so that the error has a traceback.
#[inline]
pub fn duration(name: &str, time: Time) -> PyResult<Time> {
    match time {
        0.0.. => Ok(time),
        _ => Err(PyValueError::new_err(format!("the {name} must be at least 0, not {time}"))),
    }
}
