//! Values to bytes.

use std::fmt;

use hashbrown::HashMap;
use pyo3::{
    exceptions::{PyTypeError, PyValueError},
    intern,
    prelude::*,
    types::{PyBool, PyBytes, PyDict, PyFloat, PyInt, PyList, PyString, PyTuple},
};

use super::{Codec, tag};
use crate::{
    address::{Group, Ref, Target},
    parts::Part,
    scope::Scope,
};

/// A longer chain of objects could exhaust the stack.
const DEEPEST: usize = 900;

/// Why a value cannot be stored, and the attributes that lead to it, the innermost first.
pub struct Refusal {
    path: Vec<String>,
    cause: PyErr,
}

impl<E: Into<PyErr>> From<E> for Refusal {
    fn from(cause: E) -> Self {
        Self { path: Vec::new(), cause: cause.into() }
    }
}

impl Refusal {
    pub fn within(mut self, step: impl ToString) -> Self {
        self.path.push(step.to_string());
        self
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let path = String::from_iter(self.path.iter().rev().take(8).map(String::as_str));
        Python::attach(|py| write!(out, "{path} cannot be stored: {}", self.cause.value(py)))
    }
}

type Done = Result<(), Refusal>;

pub(super) struct Encoder<'a, 'py> {
    codec: &'a Codec,
    /// That of the sender, if the bytes are an event's.
    sender: Option<&'a Scope<'a>>,
    bytes: Vec<u8>,
    /// The mutable objects so far, by address. They are kept, so that no address is used again.
    seen: HashMap<usize, (usize, Bound<'py, PyAny>)>,
    depth: usize,
}

impl Scope<'_> {
    /// An event's arguments. The sender itself goes as a reference, and its methods as targets.
    pub fn pack(&self, arguments: &Bound<PyTuple>) -> Result<Vec<u8>, Refusal> {
        let mut encoder = Encoder::new(&self.script.codec, Some(self));
        encoder.bytes.reserve_exact(9 * arguments.len());
        for (place, argument) in arguments.iter_borrowed().enumerate() {
            encoder.value(&argument).map_err(|it| it.within(format!("argument {}", place + 1)))?;
        }
        Ok(encoder.bytes)
    }
}

impl<'a, 'py> Encoder<'a, 'py> {
    pub(super) fn new(codec: &'a Codec, sender: Option<&'a Scope<'a>>) -> Self {
        Self { codec, sender, bytes: Vec::new(), seen: HashMap::new(), depth: 0 }
    }

    pub(super) fn lp(mut self, lp: &Bound<'py, PyAny>) -> Result<Vec<u8>, Refusal> {
        self.bytes.reserve(256);
        match self.object(tag::OBJECT, lp) {
            Ok(()) => Ok(self.bytes),
            Err(refusal) => Err(refusal.within(lp.get_type().name()?)),
        }
    }

    /// Seven bits at a time.
    fn number(&mut self, mut number: u64) {
        while number > 127 {
            self.bytes.push(number as u8 | 128);
            number >>= 7;
        }
        self.bytes.push(number as u8);
    }

    fn tagged(&mut self, tag: u8, number: u64) {
        self.bytes.push(tag);
        self.number(number);
    }

    fn text(&mut self, tag: u8, text: &[u8]) {
        self.tagged(tag, text.len() as u64);
        self.bytes.extend_from_slice(text);
    }

    fn remember(&mut self, value: &Bound<'py, PyAny>) {
        self.seen.insert(value.as_ptr() as usize, (self.seen.len(), value.clone()));
    }

    fn value(&mut self, value: &Bound<'py, PyAny>) -> Done {
        if let Ok(real) = value.cast_exact::<PyFloat>() {
            self.bytes.push(tag::FLOAT);
            self.bytes.extend(real.value().to_le_bytes());
        } else if value.is_exact_instance_of::<PyInt>() {
            match value.extract::<i64>() {
                Ok(whole) => self.tagged(tag::INT, (whole << 1 ^ whole >> 63) as u64),
                Err(_) => {
                    let digits: String = value.call_method1("__format__", ("x",))?.extract()?;
                    self.text(tag::HUGE_INT, digits.as_bytes());
                }
            }
        } else if let Ok(text) = value.cast_exact::<PyString>() {
            self.text(tag::STR, text.to_str()?.as_bytes());
        } else if value.is_none() {
            self.bytes.push(tag::NONE);
        } else if let Ok(truth) = value.cast_exact::<PyBool>() {
            self.bytes.push(if truth.is_true() { tag::TRUE } else { tag::FALSE });
        } else if let Ok(bytes) = value.cast_exact::<PyBytes>() {
            self.text(tag::BYTES, bytes.as_bytes());
        } else if self.depth == DEEPEST {
            let cause = format!("it is nested over {DEEPEST} deep; keep a long chain in a list");
            return Err(PyValueError::new_err(cause).into());
        } else {
            self.depth += 1;
            self.compound(value)?;
            self.depth -= 1;
        }
        Ok(())
    }

    fn compound(&mut self, value: &Bound<'py, PyAny>) -> Done {
        let address = value.as_ptr() as usize;
        if let Ok(tuple) = value.cast_exact::<PyTuple>() {
            self.tagged(tag::TUPLE, tuple.len() as u64);
            tuple.iter_borrowed().try_for_each(|item| self.value(&item))?;
        } else if let Some(&(number, _)) = self.seen.get(&address) {
            self.tagged(tag::ALIAS, number as u64);
        } else if let Some(&key) = self.codec.constant_at.get(&address) {
            self.tagged(tag::CONSTANT, key);
        } else if let Ok(list) = value.cast_exact::<PyList>() {
            self.remember(value);
            self.tagged(tag::LIST, list.len() as u64);
            list.iter().try_for_each(|item| self.value(&item)).map_err(|it| it.within("[...]"))?;
        } else if let Ok(dict) = value.cast_exact::<PyDict>() {
            self.remember(value);
            self.tagged(tag::DICT, dict.len() as u64);
            self.entries(dict, |key| format!("[{key:?}]"))?;
        } else if !self.address(value)? {
            self.instance(value)?;
        }
        Ok(())
    }

    fn entries(&mut self, dict: &Bound<'py, PyDict>, step: fn(&Bound<PyAny>) -> String) -> Done {
        dict.iter().try_for_each(|(key, value)| {
            self.value(&key).and_then(|()| self.value(&value)).map_err(|it| it.within(step(&key)))
        })
    }

    /// Writes a group, an LP or a method of one, and returns whether it is any of them.
    fn address(&mut self, value: &Bound<'py, PyAny>) -> Result<bool, Refusal> {
        let own =
            self.sender.filter(|scope| scope.lp.is(value)).map(|scope| scope.address(value.py()));
        let own_method = self.sender.and_then(|scope| Some((scope, scope.own_method(value).ok()?)));
        let own_method =
            own_method.map(|(scope, it)| scope.address(value.py()).target(value.py(), it));
        let target = value.cast_exact::<Target>().ok().map(Bound::get).or(own_method.as_ref());
        let lp = value
            .cast_exact::<Ref>()
            .ok()
            .map(Bound::get)
            .or(own.as_ref())
            .or(target.map(|it| &it.to));
        let group =
            value.cast_exact::<Group>().ok().map(Bound::get).or(lp.map(|it| it.group.get()));
        match (group, lp, target) {
            (None, ..) => return Ok(false),
            (Some(group), ..) if !self.codec.owns(group) => {
                return Err(PyValueError::new_err("it belongs to another model").into());
            }
            (Some(group), None, _) => self.tagged(tag::GROUP, group.number as u64),
            (_, Some(lp), None) => self.tagged(tag::REF, lp.lp().0.into()),
            (_, Some(lp), Some(target)) => {
                self.tagged(tag::TARGET, lp.lp().0.into());
                self.number(target.method.into());
            }
        }
        Ok(true)
    }

    fn instance(&mut self, value: &Bound<'py, PyAny>) -> Done {
        if let Some(part) = Part::of(value) {
            if self.sender.is_some() && matches!(part, Part::Resource(_)) {
                return Err(PyTypeError::new_err("a resource stays with its LP").into());
            }
            self.remember(value);
            self.text(tag::PART, &part.to_bytes());
            return Ok(());
        }
        match self.codec.tags.bind(value.py()).get_item(value.get_type())?.extract()? {
            tag::NAMED => self.named(value),
            tag @ (tag::OBJECT | tag::OBJECT_VALUE) => self.object(tag, value),
            tag => self.reduced(tag, value),
        }
    }

    fn named(&mut self, value: &Bound<'py, PyAny>) -> Done {
        let name = self.codec.names.bind(value.py()).get_item(value)?;
        self.text(tag::NAMED, name.extract()?);
        Ok(())
    }

    fn object(&mut self, tag: u8, value: &Bound<'py, PyAny>) -> Done {
        let attributes = value.getattr(intern!(value.py(), "__dict__"))?.cast_into::<PyDict>()?;
        self.tagged(tag, attributes.len() as u64);
        self.value(&value.get_type())?;
        if tag == tag::OBJECT {
            self.remember(value);
        }
        self.entries(&attributes, |name| format!(".{name}"))
    }

    /// By pickle's protocol: a function and its arguments, and then a state, items and entries.
    fn reduced(&mut self, tag: u8, value: &Bound<'py, PyAny>) -> Done {
        let py = value.py();
        let Ok(recipe) =
            value.call_method1(intern!(py, "__reduce_ex__"), (4,))?.cast_into::<PyTuple>()
        else {
            return self.named(value);
        };
        let step = |at: usize| recipe.get_item(at).unwrap_or_else(|_| py.None().into_bound(py));
        self.bytes.push(tag);
        (0..2).try_for_each(|at| self.value(&step(at)))?;
        if tag == tag::REDUCED {
            self.remember(value);
        }
        self.value(&step(2))?;
        for items in [step(3), step(4)] {
            let items = (!items.is_none()).then(|| items.try_iter()?.collect::<PyResult<Vec<_>>>());
            let items = items.transpose()?.unwrap_or_default();
            self.number(items.len() as u64);
            items.iter().try_for_each(|item| self.value(item)).map_err(|it| it.within("[...]"))?;
        }
        Ok(())
    }
}
