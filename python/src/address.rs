//! Where an event goes: a group of LPs, one of them, and one of its methods.

use std::{
    collections::BTreeMap,
    sync::{Mutex, PoisonError},
};

use hashbrown::HashMap;
use pyo3::{
    exceptions::{PyAttributeError, PyIndexError, PyTypeError},
    ffi,
    prelude::*,
    types::{PyDict, PyString, PyType},
};
use timewarp::LpId;

/// A hash of a method's name, so that a checkpoint outlasts a new method beside it.
pub type MethodId = u32;

/// Every method's name, for errors.
static NAMES: Mutex<BTreeMap<MethodId, String>> = Mutex::new(BTreeMap::new());

pub fn name_of(method: MethodId) -> Option<String> {
    NAMES.lock().unwrap_or_else(PoisonError::into_inner).get(&method).cloned()
}

/// The LPs of one class, as `Model.add` returns them. It is a sequence of references to them.
#[pyclass(frozen, sequence, generic, module = "timewarp")]
pub struct Group {
    #[pyo3(get, name = "_class")]
    pub class: Py<PyType>,
    pub name: String,
    /// Its place among the model's groups.
    pub number: usize,
    #[pyo3(get, name = "_first")]
    pub first: u32,
    pub count: u32,
    pub methods: HashMap<MethodId, (String, Py<PyAny>)>,
    pub by_address: HashMap<usize, MethodId>,
    by_name: Py<PyDict>,
}

#[pymethods]
impl Group {
    #[new]
    fn new(
        class: Bound<PyType>,
        number: usize,
        first: u32,
        count: u32,
        functions: Vec<(String, Py<PyAny>)>,
    ) -> PyResult<Self> {
        let (name, by_name) = (class.name()?.to_string(), PyDict::new(class.py()));
        let (mut methods, mut by_address) = (HashMap::new(), HashMap::new());
        for (method, function) in functions {
            // 0 is a resource's own event.
            let id = crc32fast::hash(method.as_bytes()).max(1);
            NAMES.lock().unwrap_or_else(PoisonError::into_inner).insert(id, method.clone());
            by_name.set_item(PyString::intern(class.py(), &method), id)?;
            by_address.insert(function.as_ptr() as usize, id);
            if let Some((twin, _)) = methods.insert(id, (method, function)) {
                return Err(PyTypeError::new_err(format!("{name}.{twin} needs another name")));
            }
        }
        let (class, by_name) = (class.unbind(), by_name.unbind());
        Ok(Self { class, name, number, first, count, methods, by_address, by_name })
    }

    fn __len__(&self) -> usize {
        self.count as usize
    }

    fn __getitem__(group: Bound<Self>, index: i64) -> PyResult<Ref> {
        let Self { count, name, .. } = group.get();
        let place = u32::try_from(if index < 0 { index + i64::from(*count) } else { index });
        match place.ok().filter(|place| place < count) {
            Some(index) => Ok(Ref { group: group.unbind(), index }),
            None => Err(PyIndexError::new_err(format!("there is no {name} {index} among {count}"))),
        }
    }

    fn __repr__(&self) -> String {
        format!("<{} LPs of {}>", self.count, self.name)
    }
}

/// A reference to an LP. It has the LP's `index`, and its methods as targets for `send`.
#[pyclass(frozen, module = "timewarp")]
pub struct Ref {
    pub group: Py<Group>,
    pub index: u32,
}

impl Ref {
    pub fn lp(&self) -> LpId {
        LpId(self.group.get().first + self.index)
    }

    pub fn target(&self, py: Python, method: MethodId) -> Target {
        Target { to: Self { group: self.group.clone_ref(py), index: self.index }, method }
    }
}

#[pymethods]
impl Ref {
    fn __getattribute__<'py>(
        this: Bound<'py, Self>,
        name: Bound<'py, PyString>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (py, Self { group, index }) = (this.py(), this.get());
        if let Some(method) = group.get().by_name.bind(py).get_item(&name)? {
            return Ok(Bound::new(py, this.get().target(py, method.extract()?))?.into_any());
        }
        match name.to_str()? {
            "index" => Ok(index.into_pyobject(py)?.into_any()),
            // SAFETY: both objects are alive, and the call returns a new reference or an error.
            special if special.starts_with("__") => unsafe {
                Bound::from_owned_ptr_or_err(
                    py,
                    ffi::PyObject_GenericGetAttr(this.as_ptr(), name.as_ptr()),
                )
            },
            other => Err(PyAttributeError::new_err(format!(
                "{}.{other} is no method; an LP cannot read another's attributes, so send it an event",
                group.get().name
            ))),
        }
    }

    fn __eq__(&self, other: &Self) -> bool {
        self.lp() == other.lp()
    }

    fn __hash__(&self) -> u32 {
        self.lp().0
    }

    fn __repr__(&self) -> String {
        format!("{} {}", self.group.get().name, self.index)
    }
}

/// One LP's method, to which `send` takes an event.
#[pyclass(frozen, module = "timewarp")]
pub struct Target {
    pub to: Ref,
    pub method: MethodId,
}

#[pymethods]
impl Target {
    #[pyo3(signature = (*_arguments, **_keywords))]
    fn __call__(&self, _arguments: Bound<PyAny>, _keywords: Option<Bound<PyAny>>) -> PyResult<()> {
        let cause = "an LP cannot call another's method; write self.send(delay, target, arguments)";
        Err(PyTypeError::new_err(format!("{}: {cause}", self.__repr__())))
    }

    fn __eq__(&self, other: &Self) -> bool {
        (self.to.lp(), self.method) == (other.to.lp(), other.method)
    }

    fn __hash__(&self) -> u32 {
        self.to.lp().0 ^ self.method
    }

    fn __repr__(&self) -> String {
        let Ref { group, index } = &self.to;
        format!("{}[{index}].{}", group.get().name, name_of(self.method).unwrap_or_default())
    }
}
