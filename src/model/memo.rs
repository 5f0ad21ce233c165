//! The one value that a commit hook remembers, whose type only the model knows.

use std::{any::Any, io};

use serde::{Serialize, de::DeserializeOwned};

use crate::base::codec;

trait Stored: Any + Send + Sync {
    fn bytes(&self) -> Vec<u8>;
}

impl<T: Serialize + Any + Send + Sync> Stored for T {
    fn bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        codec::encode(self, &mut bytes);
        bytes
    }
}

#[derive(Default)]
pub(super) struct Memo(Option<Box<dyn Stored>>);

impl Memo {
    /// At first it is what a checkpoint has `saved`, or else the default.
    pub(super) fn get<T>(&mut self, saved: Option<&[u8]>) -> io::Result<&mut T>
    where
        T: Default + Serialize + DeserializeOwned + Send + Sync + 'static,
    {
        let value = match &mut self.0 {
            Some(value) => value,
            none => {
                let first = saved.map_or(Some(T::default()), codec::decode_exactly);
                let cause = "the commit hook's state in the checkpoint is of another type";
                none.insert(Box::new(first.ok_or_else(|| io::Error::other(cause))?))
            }
        };
        let value: &mut dyn Any = &mut **value;
        value
            .downcast_mut()
            .ok_or_else(|| io::Error::other("the commit hook has states of two types"))
    }

    /// None if it has not been asked for.
    pub(super) fn bytes(&self) -> Option<Vec<u8>> {
        self.0.as_deref().map(Stored::bytes)
    }
}
