//! Bytes to values.

use pyo3::{
    IntoPyObjectExt,
    exceptions::PyValueError,
    intern,
    prelude::*,
    types::{PyBytes, PyDict, PyInt, PyList, PyString, PyTuple},
};

use super::{Codec, tag};
use crate::{address::Ref, parts::Part};

type Value<'py> = PyResult<Bound<'py, PyAny>>;

fn stale() -> PyErr {
    PyValueError::new_err("a stored value does not fit this model; has its code changed?")
}

pub(super) struct Decoder<'a, 'py> {
    codec: &'a Codec,
    py: Python<'py>,
    bytes: &'a [u8],
    /// The mutable objects so far.
    seen: Vec<Bound<'py, PyAny>>,
}

impl<'a, 'py> Decoder<'a, 'py> {
    pub(super) fn new(codec: &'a Codec, py: Python<'py>, bytes: &'a [u8]) -> Self {
        Self { codec, py, bytes, seen: Vec::new() }
    }

    pub(super) fn arguments(mut self, lp: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyTuple>> {
        let mut arguments = Vec::with_capacity(8);
        arguments.push(lp.clone());
        while !self.bytes.is_empty() {
            arguments.push(self.value()?);
        }
        PyTuple::new(self.py, arguments)
    }

    fn take(&mut self, count: usize) -> PyResult<&'a [u8]> {
        self.bytes.split_off(..count).ok_or_else(stale)
    }

    fn number(&mut self) -> PyResult<u64> {
        let count = self.bytes.iter().take(10).position(|&byte| byte < 128).ok_or_else(stale)?;
        Ok(self
            .take(count + 1)?
            .iter()
            .rfold(0, |number, byte| number << 7 | u64::from(byte & 127)))
    }

    fn text(&mut self) -> PyResult<&'a [u8]> {
        self.number().and_then(|count| self.take(count as usize))
    }

    fn string(&mut self) -> PyResult<&'a str> {
        str::from_utf8(self.text()?).map_err(|_| stale())
    }

    fn values(&mut self) -> PyResult<Vec<Bound<'py, PyAny>>> {
        (0..self.number()?).map(|_| self.value()).collect()
    }

    fn remember<T>(&mut self, value: Bound<'py, T>) -> Bound<'py, T> {
        self.seen.push(value.as_any().clone());
        value
    }

    fn lp(&mut self) -> PyResult<Ref> {
        let lp = self.number()? as u32;
        let group = self.codec.group_of(lp);
        Ok(Ref { group: group.clone_ref(self.py), index: lp - group.get().first })
    }

    pub(super) fn value(&mut self) -> Value<'py> {
        let (py, codec) = (self.py, self.codec);
        match self.take(1)?[0] {
            tag::NONE => Ok(py.None().into_bound(py)),
            tag @ (tag::FALSE | tag::TRUE) => (tag == tag::TRUE).into_bound_py_any(py),
            tag::INT => {
                self.number().map(|it| (it >> 1) as i64 ^ -((it & 1) as i64))?.into_bound_py_any(py)
            }
            tag::HUGE_INT => py.get_type::<PyInt>().call1((self.string()?, 16)),
            tag::FLOAT => f64::from_le_bytes(self.take(8)?.try_into()?).into_bound_py_any(py),
            // Attributes are found fastest by interned names, and `is` then holds for literals.
            tag::STR => Ok(match self.string()? {
                word if word.len() < 40 && !word.contains(|sign: char| sign.is_ascii_digit()) => {
                    PyString::intern(py, word).into_any()
                }
                text => PyString::new(py, text).into_any(),
            }),
            tag::BYTES => Ok(PyBytes::new(py, self.text()?).into_any()),
            tag::TUPLE => Ok(PyTuple::new(py, self.values()?)?.into_any()),
            tag::LIST => {
                let list = self.remember(PyList::empty(py));
                (0..self.number()?).try_for_each(|_| list.append(self.value()?))?;
                Ok(list.into_any())
            }
            tag::DICT => {
                let (dict, count) = (self.remember(PyDict::new(py)), self.number()?);
                self.entries(&dict, count).map(|()| dict.into_any())
            }
            tag::ALIAS => {
                self.number().and_then(|it| self.seen.get(it as usize).cloned().ok_or_else(stale))
            }
            tag::CONSTANT => {
                codec.constants.get(&self.number()?).ok_or_else(stale)?.into_bound_py_any(py)
            }
            tag::GROUP => {
                codec.groups.get(self.number()? as usize).ok_or_else(stale)?.into_bound_py_any(py)
            }
            tag::REF => self.lp()?.into_bound_py_any(py),
            tag::TARGET => self.lp()?.target(py, self.number()? as u32).into_bound_py_any(py),
            tag::PART => {
                let part = Part::from_bytes(self.text()?).ok_or_else(stale)?;
                Ok(self.remember(part.into_object(py)?))
            }
            tag::NAMED => codec.named.bind(py).get_item(PyBytes::new(py, self.text()?)),
            tag @ (tag::OBJECT | tag::OBJECT_VALUE) => self.object(tag),
            tag @ (tag::REDUCED | tag::REDUCED_VALUE) => self.reduced(tag),
            _ => Err(stale()),
        }
    }

    fn entries(&mut self, dict: &Bound<'py, PyDict>, count: u64) -> PyResult<()> {
        (0..count).try_for_each(|_| dict.set_item(self.value()?, self.value()?))
    }

    fn object(&mut self, tag: u8) -> Value<'py> {
        let (count, class) = (self.number()?, self.value()?);
        let object = class.call_method1(intern!(self.py, "__new__"), (&class,))?;
        let object = if tag == tag::OBJECT { self.remember(object) } else { object };
        self.entries(object.getattr(intern!(self.py, "__dict__"))?.cast()?, count).map(|()| object)
    }

    fn reduced(&mut self, tag: u8) -> Value<'py> {
        let object = self.value()?.call1(self.value()?.cast_into::<PyTuple>()?)?;
        let object = if tag == tag::REDUCED { self.remember(object) } else { object };
        let state = self.value()?;
        for item in self.values()? {
            object.call_method1(intern!(self.py, "append"), (item,))?;
        }
        for entry in self.values()? {
            object.set_item(entry.get_item(0)?, entry.get_item(1)?)?;
        }
        if !state.is_none() {
            self.py.import("timewarp._classes")?.call_method1("set_state", (&object, state))?;
        }
        Ok(object)
    }
}
