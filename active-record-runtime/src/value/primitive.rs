//! Column types for booleans, numbers, text, bytes, UUIDs and URLs.

use uuid::Uuid;

use super::{Cell, ColumnKind, ColumnType, KeyType, Number, Numeric, Textual, Value, ValueError};

/// Implements `ColumnType` for a type that a variant of `Value` holds as it is.
macro_rules! held {
    ($($rust:ty => $kind:ident $({ $cell:pat => $read:expr })?),* $(,)?) => {$(
        impl ColumnType for $rust {
            const KIND: ColumnKind = ColumnKind::$kind;

            $(#[inline]
            fn from_cell(cell: Cell<'_>) -> Option<Self> {
                if let $cell = cell { $read } else { None }
            })?

            #[inline]
            fn to_value(&self) -> Result<Value, ValueError> {
                Ok(Value::$kind(self.clone()))
            }

            #[inline]
            fn from_value(value: Value) -> Result<Self, ValueError> {
                match value {
                    Value::$kind(held) => Ok(held),
                    other => Err(ValueError::mismatch(Self::KIND, &other)),
                }
            }
        }
    )*};
}
pub(super) use held;

held! {
    bool => Bool { Cell::Integer(flag @ (0 | 1)) => Some(flag == 1) },
    f64 => Real { Cell::Real(real) => Some(real) },
    String => Text { Cell::Text(bytes) => str::from_utf8(bytes).ok().map(String::from) },
    Vec<u8> => Blob,
    Uuid => Uuid,
}

impl KeyType for bool {}
impl KeyType for String {}
impl KeyType for Vec<u8> {}
impl KeyType for Uuid {}
impl Textual for String {}

macro_rules! integers {
    ($($rust:ident)*) => {$(
        impl ColumnType for $rust {
            const KIND: ColumnKind = ColumnKind::Integer;

            #[inline]
            fn from_cell(cell: Cell<'_>) -> Option<Self> {
                if let Cell::Integer(integer) = cell { integer.try_into().ok() } else { None }
            }

            #[inline]
            fn to_value(&self) -> Result<Value, ValueError> {
                i64::try_from(*self)
                    .map(Value::Integer)
                    .map_err(|_| ValueError::out_of_range(*self > 0, "it is outside the range of i64"))
            }

            #[inline]
            fn from_value(value: Value) -> Result<Self, ValueError> {
                match value {
                    Value::Integer(integer) => Self::try_from(integer).map_err(|_| {
                        ValueError::new(concat!("the number is outside the range of ", stringify!($rust)))
                    }),
                    other => Err(ValueError::mismatch(Self::KIND, &other)),
                }
            }
        }

        impl KeyType for $rust {}

        impl Numeric for $rust {
            type Sum = i64;
            type Average = f64;
            const NUMBER: Number = Number::Integer(
                if ($rust::MIN as i128) < i64::MIN as i128 { i64::MIN } else { $rust::MIN as i64 },
                if $rust::MAX as u128 > i64::MAX as u128 { i64::MAX } else { $rust::MAX as i64 },
            );
        }
    )*};
}

integers!(i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

impl ColumnType for f32 {
    const KIND: ColumnKind = ColumnKind::Real;
    const READS_SINGLE_PRECISION: bool = true;

    fn to_value(&self) -> Result<Value, ValueError> {
        Ok(Value::Real(f64::from(*self)))
    }

    fn from_value(value: Value) -> Result<Self, ValueError> {
        let double = f64::from_value(value)?;
        let single = double as Self;
        if single.is_finite() == double.is_finite() {
            Ok(single)
        } else {
            Err(ValueError::new("the number is outside the range of f32"))
        }
    }
}

impl Numeric for f32 {
    type Sum = f64;
    type Average = f64;
    const NUMBER: Number = Number::Single;
}

impl Numeric for f64 {
    type Sum = f64;
    type Average = f64;
    const NUMBER: Number = Number::Double;
}

#[cfg(feature = "url")]
impl ColumnType for url::Url {
    const KIND: ColumnKind = ColumnKind::Text;

    fn to_value(&self) -> Result<Value, ValueError> {
        Ok(Value::Text(self.to_string()))
    }

    fn from_value(value: Value) -> Result<Self, ValueError> {
        Self::parse(&String::from_value(value)?).map_err(|error| ValueError::new(format!("no URL: {error}")))
    }
}

#[cfg(feature = "url")]
impl Textual for url::Url {}
#[cfg(feature = "url")]
impl KeyType for url::Url {}
