//! Finding the statistics in a state, and the names of the fields that lead to them.
//!
//! A state already describes itself to serde. This is a serializer that writes nothing, and only
//! looks for the types whose names say that they are ours.

use std::fmt;

use serde::{Serialize, Serializer, ser};

use crate::base::codec;

const OURS: &str = "timewarp::";

/// Takes a type's name, the fields that lead to a value of it, and that value's bytes.
type Found<'a> = dyn FnMut(&str, &[&'static str], &[u8]) + 'a;

pub(super) fn visit(value: &impl Serialize, found: &mut Found) {
    // A value that cannot be serialized fails the run when its digest is taken.
    let _ = value.serialize(&mut Finder { path: Vec::new(), found });
}

struct Finder<'a> {
    path: Vec<&'static str>,
    found: &'a mut Found<'a>,
}

type Done = Result<(), fmt::Error>;

macro_rules! skip {
    ($($method:ident($($argument:ty),*))*) => {$(
        #[inline]
        fn $method(self, $(_: $argument),*) -> Done {
            Ok(())
        }
    )*};
}

macro_rules! enter {
    ($($part:ident $method:ident($($argument:ty),*))*) => {$(
        type $part = Self;

        #[inline]
        fn $method(self, $(_: $argument),*) -> Result<Self, fmt::Error> {
            Ok(self)
        }
    )*};
}

impl Serializer for &mut Finder<'_> {
    type Ok = ();
    type Error = fmt::Error;

    skip! {
        serialize_bool(bool) serialize_char(char) serialize_str(&str) serialize_bytes(&[u8])
        serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64) serialize_i128(i128)
        serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64) serialize_u128(u128)
        serialize_f32(f32) serialize_f64(f64) serialize_none() serialize_unit()
        serialize_unit_struct(&'static str) serialize_unit_variant(&'static str, u32, &'static str)
    }

    enter! {
        SerializeSeq serialize_seq(Option<usize>)
        SerializeTuple serialize_tuple(usize)
        SerializeTupleStruct serialize_tuple_struct(&'static str, usize)
        SerializeTupleVariant serialize_tuple_variant(&'static str, u32, &'static str, usize)
        SerializeMap serialize_map(Option<usize>)
        SerializeStruct serialize_struct(&'static str, usize)
        SerializeStructVariant serialize_struct_variant(&'static str, u32, &'static str, usize)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Done {
        value.serialize(self)
    }

    #[inline]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        name: &'static str,
        value: &T,
    ) -> Done {
        let Some(kind) = name.strip_prefix(OURS) else { return value.serialize(self) };
        let mut bytes = Vec::new();
        codec::encode(&value, &mut bytes);
        (self.found)(kind, &self.path, &bytes);
        Ok(())
    }

    fn serialize_newtype_variant<T>(
        self,
        _: &'static str,
        _: u32,
        _: &'static str,
        value: &T,
    ) -> Done
    where
        T: Serialize + ?Sized,
    {
        value.serialize(self)
    }

    fn is_human_readable(&self) -> bool {
        false
    }
}

/// The members of lists, tuples and maps have no names of their own.
macro_rules! members {
    ($($part:ident: $($method:ident)+;)*) => {$(
        impl ser::$part for &mut Finder<'_> {
            type Ok = ();
            type Error = fmt::Error;

            $(#[inline]
            fn $method<T: Serialize + ?Sized>(&mut self, value: &T) -> Done {
                value.serialize(&mut **self)
            })+

            skip!(end());
        }
    )*};
}

members! {
    SerializeSeq: serialize_element;
    SerializeTuple: serialize_element;
    SerializeTupleStruct: serialize_field;
    SerializeTupleVariant: serialize_field;
    SerializeMap: serialize_key serialize_value;
}

macro_rules! fields {
    ($($part:ident)*) => {$(
        impl ser::$part for &mut Finder<'_> {
            type Ok = ();
            type Error = fmt::Error;

            #[inline]
            fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Done {
                self.path.push(name);
                value.serialize(&mut **self).map(|()| _ = self.path.pop())
            }

            skip!(end());
        }
    )*};
}

fields!(SerializeStruct SerializeStructVariant);
