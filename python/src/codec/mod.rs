//! Python values to bytes and back.
//!
//! The bytes are canonical, which pickle's are not: a value gives the same ones before and after a
//! round trip, in any process. They keep the order of dicts, and aliases between mutable objects.
//! What the model has from outside its LPs is a constant, and is stored as a reference.

mod decode;
mod encode;

use hashbrown::HashMap;
use pyo3::{prelude::*, types::PyTuple};

use crate::address::Group;
pub use encode::Refusal;

mod tag {
    pub const NONE: u8 = 0;
    pub const FALSE: u8 = 1;
    pub const TRUE: u8 = 2;
    pub const INT: u8 = 3;
    pub const HUGE_INT: u8 = 4;
    pub const FLOAT: u8 = 5;
    pub const STR: u8 = 6;
    pub const BYTES: u8 = 7;
    pub const TUPLE: u8 = 8;
    pub const LIST: u8 = 9;
    pub const DICT: u8 = 10;
    /// An earlier mutable object of the same value, by its number.
    pub const ALIAS: u8 = 11;
    pub const CONSTANT: u8 = 12;
    pub const GROUP: u8 = 13;
    pub const REF: u8 = 14;
    pub const TARGET: u8 = 15;
    pub const PART: u8 = 16;
    /// These are also what `_classes.py` says of a class. An object that is a value has no aliases.
    pub const NAMED: u8 = 17;
    pub const OBJECT: u8 = 18;
    pub const OBJECT_VALUE: u8 = 19;
    pub const REDUCED: u8 = 20;
    pub const REDUCED_VALUE: u8 = 21;
}

pub struct Codec {
    pub groups: Vec<Py<Group>>,
    constants: HashMap<u64, Py<PyAny>>,
    constant_at: HashMap<usize, u64>,
    /// Mappings that fill themselves: each class's tag, each named object's name, and the reverse.
    tags: Py<PyAny>,
    names: Py<PyAny>,
    named: Py<PyAny>,
}

impl Codec {
    /// For the `Prepared` model of `_prepared.py`.
    pub fn new(model: &Bound<PyAny>) -> PyResult<Self> {
        let constants: Vec<(u64, Py<PyAny>)> = model.getattr("constants")?.extract()?;
        Ok(Self {
            groups: model.getattr("groups")?.extract()?,
            constant_at: constants.iter().map(|(key, it)| (it.as_ptr() as usize, *key)).collect(),
            constants: constants.into_iter().collect(),
            tags: model.getattr("tags")?.unbind(),
            names: model.getattr("names")?.unbind(),
            named: model.getattr("named")?.unbind(),
        })
    }

    pub fn group_of(&self, lp: u32) -> &Py<Group> {
        &self.groups[self.groups.partition_point(|group| group.get().first <= lp) - 1]
    }

    /// Whether a group's LPs are this model's. A notebook may still hold an earlier model's.
    pub fn owns(&self, group: &Group) -> bool {
        self.groups.get(group.number).map(Py::get).is_some_and(|own| {
            own.class.is(&group.class) && (own.first, own.count) == (group.first, group.count)
        })
    }

    /// An LP with all its attributes.
    pub fn freeze(&self, lp: &Bound<PyAny>) -> Result<Vec<u8>, Refusal> {
        encode::Encoder::new(self, None).lp(lp)
    }

    pub fn thaw<'py>(&self, py: Python<'py>, bytes: &[u8]) -> PyResult<Bound<'py, PyAny>> {
        decode::Decoder::new(self, py, bytes).value()
    }

    /// The LP itself, and then the arguments that an event has for it.
    pub fn unpack<'py>(
        &self,
        lp: &Bound<'py, PyAny>,
        bytes: &[u8],
    ) -> PyResult<Bound<'py, PyTuple>> {
        decode::Decoder::new(self, lp.py(), bytes).arguments(lp)
    }
}
