//! A value as a store holds it, and how each kind is read from that.

use time::Duration;
use uuid::Uuid;

use super::{ColumnKind, Value, ValueError};

/// A value in a store's own memory.
#[derive(Debug, Clone, Copy)]
#[allow(missing_docs)]
pub enum Cell<'a> {
    Null,
    Integer(i64),
    Real(f64),
    /// Bytes, since another program may have stored invalid UTF-8.
    Text(&'a [u8]),
    Blob(&'a [u8]),
}

/// The largest size up to which every integer is exactly a float.
pub(super) const EXACT: u64 = 1 << 53;

impl Cell<'_> {
    /// The cell in its own storage class.
    pub(crate) fn into_plain(self) -> Value {
        match self {
            Self::Null => Value::Null,
            Self::Integer(integer) => Value::Integer(integer),
            Self::Real(real) => Value::Real(real),
            Self::Text(bytes) => str::from_utf8(bytes)
                .map_or_else(|_| Value::Blob(bytes.to_vec()), |text| Value::Text(text.into())),
            Self::Blob(bytes) => Value::Blob(bytes.to_vec()),
        }
    }

    /// Reads the cell as `kind`. Other classes are accepted where nothing is lost or guessed.
    #[inline]
    pub(crate) fn into_value(self, kind: ColumnKind) -> Result<Value, ValueError> {
        use ColumnKind as K;
        Ok(match (self, kind) {
            (Self::Null, _) => Value::Null,
            (Self::Integer(integer), K::Integer) => Value::Integer(integer),
            (Self::Real(real), K::Real) => Value::Real(real),
            (Self::Integer(flag @ (0 | 1)), K::Bool) => Value::Bool(flag == 1),
            (Self::Blob(bytes) | Self::Text(bytes), K::Blob) => Value::Blob(bytes.to_vec()),
            (Self::Text(bytes), _) => {
                let text = str::from_utf8(bytes).map_err(|_| ValueError::new("the text is not UTF-8"))?;
                if kind == K::Text { Value::Text(text.to_owned()) } else { Value::from_text(kind, text)? }
            }
            (Self::Blob(bytes), K::Uuid) => {
                Value::Uuid(Uuid::from_slice(bytes).map_err(|_| ValueError::new("a UUID has 16 bytes"))?)
            }
            (Self::Integer(nanoseconds), K::Duration) => Value::Duration(Duration::nanoseconds(nanoseconds)),
            (Self::Integer(integer), K::Real) if integer as f64 as i128 == i128::from(integer) => {
                Value::Real(integer as f64)
            }
            (Self::Real(real), K::Integer) if real.fract() == 0.0 && real.abs() <= EXACT as f64 => {
                Value::Integer(real as i64)
            }
            // A column of floats makes one of each integer.
            (Self::Real(real), K::Bool | K::Duration)
                if real.fract() == 0.0 && real.abs() <= EXACT as f64 =>
            {
                return Self::Integer(real as i64).into_value(kind);
            }
            (Self::Integer(integer), K::Decimal | K::Json) => Value::from_text(kind, &integer.to_string())?,
            (Self::Real(real), K::Decimal | K::Json) => Value::from_text(kind, &real.to_string())?,
            (Self::Integer(_), K::Bool) => return Err(ValueError::new("expected 0 or 1 for a bool")),
            (Self::Integer(_), _) => return Err(ValueError::mismatch(kind, &Value::Integer(0))),
            (Self::Real(_), _) => return Err(ValueError::mismatch(kind, &Value::Real(0.0))),
            (Self::Blob(_), _) => return Err(ValueError::mismatch(kind, &Value::Blob(Vec::new()))),
        })
    }
}
