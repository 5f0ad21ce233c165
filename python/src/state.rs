//! States and events, as the engine holds them.

use std::{borrow::Cow, fmt, panic, sync::Arc};

use pyo3::prelude::*;
use serde::{Deserialize, Serialize, Serializer};
use serde_bytes::{ByteBuf, Bytes};
use timewarp::{Cancelled, Error};

use crate::{
    address::{MethodId, name_of},
    codec::Codec,
};

/// Fails the event or the run, as a panic does, with only this text.
pub fn fail(cause: impl ToString) -> ! {
    panic::resume_unwind(Box::new(Error::Run(cause.to_string())))
}

/// An LP is a live object while it runs. A copy is bytes, which only a rollback decodes.
pub enum Body {
    Live(Py<PyAny>, Arc<Codec>),
    Frozen(Vec<u8>),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct State {
    pub body: Body,
    pub cancelled: Cancelled,
}

impl Body {
    pub fn bytes(&self) -> Cow<'_, [u8]> {
        match self {
            Self::Frozen(bytes) => bytes.into(),
            Self::Live(lp, codec) => {
                Python::attach(|py| codec.freeze(lp.bind(py)).unwrap_or_else(|it| fail(it))).into()
            }
        }
    }

    pub fn live<'py>(
        &mut self,
        py: Python<'py>,
        codec: &Arc<Codec>,
    ) -> PyResult<Bound<'py, PyAny>> {
        match self {
            Self::Live(lp, _) => Ok(lp.bind(py).clone()),
            Self::Frozen(bytes) => codec
                .thaw(py, bytes)
                .inspect(|lp| *self = Self::Live(lp.clone().unbind(), codec.clone())),
        }
    }
}

impl Clone for Body {
    fn clone(&self) -> Self {
        Self::Frozen(self.bytes().into_owned())
    }
}

impl Serialize for Body {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Bytes::new(&self.bytes()).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Body {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        ByteBuf::deserialize(deserializer).map(|bytes| Self::Frozen(bytes.into_vec()))
    }
}

/// A call of a method. Its arguments are encoded as it is sent, so no later change reaches it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Event {
    pub method: MethodId,
    #[serde(with = "serde_bytes")]
    pub arguments: Vec<u8>,
}

impl Event {
    /// That by which a resource wakes itself.
    pub fn for_resource(number: u32) -> Self {
        Self { method: 0, arguments: number.to_le_bytes().into() }
    }

    pub fn resource(&self) -> Option<u32> {
        (self.method == 0).then(|| self.arguments[..].try_into().ok().map(u32::from_le_bytes))?
    }
}

impl fmt::Debug for Event {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&name_of(self.method).unwrap_or_else(|| "a resource's event".to_owned()))
    }
}
