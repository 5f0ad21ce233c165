//! A key's value as the type that a model asks for, however deep in a table or list that type lies.
//!
//! A number or truth value in quotes is as good as a bare one where no text is wanted, `2.5e5` is a
//! count, and `"1/3"` is a real number.

use serde::{
    Deserializer,
    de::{
        DeserializeOwned, IntoDeserializer, Visitor,
        value::{MapDeserializer, SeqDeserializer},
    },
    forward_to_deserialize_any,
};
use toml::{Value, de::Error};

use super::document::value_of;

pub(super) fn convert<T: DeserializeOwned>(raw: &Value) -> Result<T, Error> {
    let whole = whole_floats_as_integers(raw.clone());
    // A type that takes any value, or one of several kinds, never tells which it wants.
    whole.clone().try_into().or_else(|error| {
        match (&whole, T::deserialize(Lenient(whole.clone()))) {
            (Value::String(text), Err(_)) => {
                unquoted(text).and_then(|it| it.try_into().ok()).ok_or(error)
            }
            (Value::Array(_) | Value::Table(_), converted) | (_, converted @ Ok(_)) => converted,
            _ => Err(error),
        }
    })
}

fn unquoted(text: &str) -> Option<Value> {
    let number = |text: &str| value_of(text.trim())?.try_into::<f64>().ok();
    let fraction =
        text.split_once('/').and_then(|(above, below)| Some(number(above)? / number(below)?));
    let value = fraction.filter(|it| it.is_finite()).map(Value::Float);
    value.or_else(|| value_of(text.trim())).map(whole_floats_as_integers)
}

/// Keys that take reals accept integers too.
fn whole_floats_as_integers(value: Value) -> Value {
    match value {
        Value::Float(x) if x.fract() == 0.0 && x.abs() < 2f64.powi(53) => Value::Integer(x as i64),
        Value::Array(items) => {
            items.into_iter().map(whole_floats_as_integers).collect::<Vec<_>>().into()
        }
        Value::Table(table) => {
            Value::Table(table.into_iter().map(|(k, v)| (k, whole_floats_as_integers(v))).collect())
        }
        other => other,
    }
}

struct Lenient(Value);

macro_rules! unquote_for {
    ($($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
            self.0.as_str().and_then(unquoted).unwrap_or(self.0).deserialize_any(visitor)
        }
    )*};
}

impl<'de> Deserializer<'de> for Lenient {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.0 {
            Value::Array(items) => {
                SeqDeserializer::new(items.into_iter().map(Self)).deserialize_any(visitor)
            }
            Value::Table(table) => {
                let entries = table.into_iter().map(|(key, value)| (key, Self(value)));
                MapDeserializer::new(entries).deserialize_any(visitor)
            }
            other => other.deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Error> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        name: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.0.deserialize_enum(name, variants, visitor)
    }

    unquote_for! {
        deserialize_bool deserialize_f32 deserialize_f64
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64
    }

    forward_to_deserialize_any! {
        char str string bytes byte_buf unit unit_struct seq tuple tuple_struct map struct
        identifier ignored_any
    }
}

impl IntoDeserializer<'_, Error> for Lenient {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_must_be_a_number_loses_its_quotes() {
        type Nested = Vec<(String, Option<u32>, f64, bool)>;
        let read = |text| convert::<Nested>(&value_of(text).unwrap());
        let read_right = read(r#"[["12", "1.2e3", " 1 / 4", "true"]]"#).unwrap();
        assert_eq!(read_right, [("12".to_owned(), Some(1200), 0.25, true)]);
        for wrong in
            [r#"[["a", "1/3", 1, true]]"#, r#"[["a", 1, "1/0", true]]"#, "[[1, 1, 1, true]]"]
        {
            assert!(read(wrong).is_err(), "{wrong}");
        }
    }
}
