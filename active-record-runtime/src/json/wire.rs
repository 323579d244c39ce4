//! How fields look in JSON. `#[model(json)]` points serde at [`Wire`] for each field, which uses
//! the type's own serde impls where it has them, and its stored value otherwise.
#![allow(missing_docs)]

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::MapAccessDeserializer;
use serde::de::{self, DeserializeOwned, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer, ser};

use super::lenient::{EXACT_NUMBER, INSTANT, KEY_OR_RECORD, whole_number};
use crate::model::Model;
use crate::model::probe::Codec;
use crate::relation::{BelongsTo, HasMany, HasOne, ManyToMany};
use crate::value::{Beyond, ColumnKind, ColumnType, KeyType, Value, ValueError, faithful};

/// The inherent functions exist when `T` has serde impls; otherwise those of [`ByValue`] are found.
pub struct Wire<T>(PhantomData<T>);

/// Times and decimals have one spelling, whichever features of their crates happen to be on.
const fn has_own_spelling(kind: ColumnKind) -> bool {
    use ColumnKind::*;
    matches!(kind, Instant | DateTime | Date | Time | Duration | Decimal)
}

impl<T: Serialize + DeserializeOwned> Wire<T> {
    pub fn write<S: Serializer>(field: &T, serializer: S, codec: Codec<T>) -> Result<S::Ok, S::Error> {
        if has_own_spelling(codec.kind) {
            write_value((codec.encode)(field), serializer)
        } else {
            field.serialize(serializer)
        }
    }

    pub fn read<'j, D: Deserializer<'j>>(deserializer: D, codec: Codec<T>) -> Result<T, D::Error> {
        if has_own_spelling(codec.kind) {
            read_value(deserializer, codec)
        } else {
            T::deserialize(deserializer)
        }
    }
}

/// An `Id` field, which is `null` until it is assigned.
pub fn id<'j, M, D: Deserializer<'j>>(deserializer: D) -> Result<crate::Id<M>, D::Error> {
    Ok(Option::deserialize(deserializer)?.map_or_else(Default::default, crate::Id::new))
}

pub trait ByValue<T> {
    fn write<S: Serializer>(field: &T, serializer: S, codec: Codec<T>) -> Result<S::Ok, S::Error> {
        write_value((codec.encode)(field), serializer)
    }

    fn read<'j, D: Deserializer<'j>>(deserializer: D, codec: Codec<T>) -> Result<T, D::Error> {
        read_value(deserializer, codec)
    }
}

impl<T> ByValue<T> for Wire<T> {}

fn write_value<S: Serializer>(encoded: Result<Value, ValueError>, serializer: S) -> Result<S::Ok, S::Error> {
    let value = match encoded {
        Err(cause) if cause.beyond == Some(Beyond::Unset) => Value::Null,
        encoded => encoded.map_err(ser::Error::custom)?,
    };
    match &value {
        Value::Bool(flag) => flag.serialize(serializer),
        Value::Integer(integer) => integer.serialize(serializer),
        Value::Real(real) => real.serialize(serializer),
        Value::Blob(bytes) => bytes.serialize(serializer),
        Value::Json(text) => {
            faithful::require_exact(text).map_err(ser::Error::custom)?;
            serde_json::from_str::<serde_json::Value>(text).map_err(ser::Error::custom)?.serialize(serializer)
        }
        other => match other.to_text() {
            Some(text) => serializer.serialize_str(&text),
            None => serializer.serialize_none(),
        },
    }
}

fn read_value<'j, T, D: Deserializer<'j>>(deserializer: D, codec: Codec<T>) -> Result<T, D::Error> {
    match deserializer.deserialize_option(OfKind(codec.kind))? {
        Value::Null => (codec.decode)(Value::Null).map_err(|_| de::Error::custom("it can't be null")),
        value => (codec.decode)(value).map_err(de::Error::custom),
    }
}

/// Reads a value of one kind.
#[derive(Clone, Copy)]
struct OfKind(ColumnKind);

impl<'j> Visitor<'j> for OfKind {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.0 {
            ColumnKind::Integer | ColumnKind::Decimal => "a number",
            ColumnKind::Instant | ColumnKind::DateTime => "a time such as \"2026-04-03T09:30:00Z\"",
            ColumnKind::Date => "a date such as \"2026-04-03\"",
            ColumnKind::Duration => "a duration such as \"PT90S\"",
            _ => "a string",
        })
    }

    fn visit_none<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_some<D: Deserializer<'j>>(self, deserializer: D) -> Result<Value, D::Error> {
        match self.0 {
            ColumnKind::Bool => Deserialize::deserialize(deserializer).map(Value::Bool),
            ColumnKind::Integer => Deserialize::deserialize(deserializer).map(Value::Integer),
            ColumnKind::Real => Deserialize::deserialize(deserializer).map(Value::Real),
            ColumnKind::Blob => Deserialize::deserialize(deserializer).map(Value::Blob),
            ColumnKind::Json => {
                serde_json::Value::deserialize(deserializer).map(|json| Value::Json(json.to_string()))
            }
            ColumnKind::Decimal => deserializer.deserialize_newtype_struct(EXACT_NUMBER, self),
            ColumnKind::Instant => deserializer.deserialize_newtype_struct(INSTANT, self),
            _ => deserializer.deserialize_str(self),
        }
    }

    fn visit_newtype_struct<D: Deserializer<'j>>(self, deserializer: D) -> Result<Value, D::Error> {
        match self.0 {
            ColumnKind::Instant => deserializer.deserialize_str(self),
            _ => deserializer.deserialize_any(self),
        }
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Value, E> {
        match self.0 {
            ColumnKind::Integer => {
                let whole = whole_number(text.trim()).map_err(E::custom)?;
                whole.try_into().map(Value::Integer).map_err(|_| E::custom("the number is too large"))
            }
            kind => Value::from_text(kind, text).map_err(E::custom),
        }
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Value, E> {
        if self.0 == ColumnKind::Integer { Ok(Value::Integer(number)) } else { self.number(number) }
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Value, E> {
        self.number(number)
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Value, E> {
        // From here on a float may stand for more than one integer.
        if number.abs() >= 2f64.powi(53) {
            Err(E::custom("the number is too large to be exact"))
        } else {
            self.number(number)
        }
    }
}

impl OfKind {
    fn number<E: de::Error>(self, number: impl ToString) -> Result<Value, E> {
        match self.0 {
            ColumnKind::Integer | ColumnKind::Decimal => self.visit_str(&number.to_string()),
            _ => Err(E::invalid_type(de::Unexpected::Signed(0), &self)),
        }
    }
}

/// The key, or the whole record once it is loaded.
impl<T: Model<Key: KeyType> + Serialize> Serialize for BelongsTo<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.get() {
            Ok(target) => target.serialize(serializer),
            Err(_) => write_value(self.to_value(), serializer),
        }
    }
}

/// A key, or a whole record. Saving the owner stores only that record's key.
impl<'j, T: Model<Key: KeyType> + Deserialize<'j>> Deserialize<'j> for BelongsTo<T> {
    fn deserialize<D: Deserializer<'j>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_newtype_struct(KEY_OR_RECORD, KeyOrRecord(PhantomData))
    }
}

struct KeyOrRecord<T>(PhantomData<T>);

macro_rules! key_from {
    ($($visit:ident $given:ty),*) => {$(
        fn $visit<E: de::Error>(self, key: $given) -> Result<BelongsTo<T>, E> {
            BelongsTo::from_value(OfKind(T::Key::KIND).$visit(key)?).map_err(E::custom)
        }
    )*};
}

impl<'j, T: Model<Key: KeyType> + Deserialize<'j>> Visitor<'j> for KeyOrRecord<T> {
    type Value = BelongsTo<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the key of a {}", T::stored_as().model)
    }

    key_from!(visit_str &str, visit_i64 i64, visit_u64 u64, visit_f64 f64);

    fn visit_unit<E>(self) -> Result<BelongsTo<T>, E> {
        Ok(BelongsTo::default())
    }

    fn visit_newtype_struct<D: Deserializer<'j>>(self, deserializer: D) -> Result<BelongsTo<T>, D::Error> {
        deserializer.deserialize_any(self)
    }

    fn visit_some<D: Deserializer<'j>>(self, record: D) -> Result<BelongsTo<T>, D::Error> {
        T::deserialize(record).map(BelongsTo::loaded)
    }

    fn visit_map<A: de::MapAccess<'j>>(self, map: A) -> Result<BelongsTo<T>, A::Error> {
        T::deserialize(MapAccessDeserializer::new(map)).map(BelongsTo::loaded)
    }
}

/// As [`Wire`], for a relationship with no column. It is in the JSON when it is loaded and its
/// target has `json` too.
pub struct Nested<C>(PhantomData<C>);

macro_rules! nested {
    ($($kind:ident $shape:ident),*) => {$(
        impl<T: Serialize + DeserializeOwned> Nested<$kind<T>> {
            pub fn absent(field: &$kind<T>) -> bool {
                !field.is_loaded()
            }

            pub fn write<S: Serializer>(field: &$kind<T>, serializer: S) -> Result<S::Ok, S::Error> {
                field.get().map_err(ser::Error::custom)?.serialize(serializer)
            }

            pub fn read<'j, D: Deserializer<'j>>(deserializer: D) -> Result<$kind<T>, D::Error> {
                let given = Option::<$shape<T>>::deserialize(deserializer)?;
                Ok($kind::deserialised(given.into_iter().flatten().collect()))
            }
        }
    )*};
}
nested!(HasMany Vec, ManyToMany Vec, HasOne Option);

pub trait NotNested<C> {
    fn absent(_: &C) -> bool {
        true
    }

    fn write<S: Serializer>(_: &C, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_none()
    }

    fn read<'j, D: Deserializer<'j>>(_: D) -> Result<C, D::Error> {
        Err(de::Error::custom("the related model takes no JSON; give it `#[model(json)]`"))
    }
}

impl<C> NotNested<C> for Nested<C> {}
