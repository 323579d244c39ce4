//! What can be stored: the library's own values, and the conversions between them and Rust types.
//! How a database spells each value is the store's business.

mod capacity;
mod cell;
pub(crate) mod cipher;
mod column_type;
#[cfg(feature = "rust_decimal")]
pub(crate) mod decimal;
mod epoch;
mod external;
pub(crate) mod faithful;
pub(crate) mod fold;
mod id;
mod json;
mod primitive;
mod row;
mod spelling;
mod temporal;
mod time_pattern;
pub(crate) mod time_text;

use std::borrow::Cow;
use std::hash::{Hash, Hasher};

pub(crate) use capacity::Capacity;
pub use cell::Cell;
pub use column_type::{ColumnType, FieldType, KeyType, Number, Numeric, Textual};
pub use epoch::Epoch;
pub use external::ExternalBytes;
pub use id::Id;
pub(crate) use id::UNASSIGNED;
pub use json::Json;
pub(crate) use row::Cells;
pub use row::{CellError, Row};
pub(crate) use spelling::{Fit, Misfit, Spelling, UUID_SPELLINGS};
use time::{Date, Duration, OffsetDateTime, PrimitiveDateTime, Time};
use uuid::Uuid;

/// The kind of data that a column holds. Each has the [`Value`] variant of the same name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ColumnKind {
    /// True or false.
    Bool,
    /// A signed 64-bit integer.
    Integer,
    /// A 64-bit float other than NaN.
    Real,
    /// Unicode text.
    Text,
    /// Bytes.
    Blob,
    /// A UUID.
    Uuid,
    /// A point in time.
    Instant,
    /// A date and time with no zone.
    DateTime,
    /// A calendar date.
    Date,
    /// A time of day.
    Time,
    /// A length of time.
    Duration,
    /// An exact decimal number.
    Decimal,
    /// A JSON document.
    Json,
    /// The name of a file beside the database.
    External,
}

impl ColumnKind {
    pub(crate) const ALL: [Self; 14] = {
        use ColumnKind::*;
        [
            Bool, Integer, Real, Text, Blob, Uuid, Instant, DateTime, Date, Time, Duration, Decimal, Json,
            External,
        ]
    };
}

/// One stored value, independent of any database driver.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// No value.
    #[default]
    Null,
    /// True or false.
    Bool(bool),
    /// An integer.
    Integer(i64),
    /// A float other than NaN.
    Real(f64),
    /// Unicode text.
    Text(String),
    /// Bytes.
    Blob(Vec<u8>),
    /// A UUID.
    Uuid(Uuid),
    /// A point in time within the years 0 to 9999, UTC.
    Instant(OffsetDateTime),
    /// A date and time within the years 0 to 9999.
    DateTime(PrimitiveDateTime),
    /// A date within the years 0 to 9999.
    Date(Date),
    /// A time of day.
    Time(Time),
    /// A length of time whose nanoseconds fit an `i64`.
    Duration(Duration),
    /// A decimal in plain digits with no trailing zeros, such as `-12.5`.
    Decimal(String),
    /// JSON text.
    Json(String),
    /// A handle to bytes in a file.
    External(ExternalBytes),
}

impl Value {
    pub(crate) fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// Refuses what no database would give back equal, whichever `ColumnType` produced it.
    #[inline(always)]
    pub(crate) fn checked(self) -> Result<Self, ValueError> {
        match self {
            Self::Bool(_) | Self::Integer(_) | Self::Text(_) => Ok(self),
            Self::Real(real) if !real.is_nan() => Ok(self),
            other => other.checked_slowly(),
        }
    }

    fn checked_slowly(self) -> Result<Self, ValueError> {
        let year = match &self {
            Self::Real(real) if real.is_nan() => {
                return Err(ValueError::beyond(Beyond::Unordered, "NaN has no stored form"));
            }
            Self::Duration(length) if i64::try_from(length.whole_nanoseconds()).is_err() => {
                return Err(ValueError::out_of_range(length.is_positive(), "it is longer than 292 years"));
            }
            Self::Instant(at) => match at.checked_to_offset(time::UtcOffset::UTC) {
                Some(utc) => utc.year(),
                None => at.year().signum() * 10_000,
            },
            Self::DateTime(at) => at.year(),
            Self::Date(date) => date.year(),
            _ => return Ok(self),
        };
        if (0..=9999).contains(&year) { Ok(self) } else { Err(ValueError::year(year > 0)) }
    }

    /// The value as text, for the kinds that JSON, cursors and messages spell as text.
    pub(crate) fn to_text(&self) -> Option<Cow<'_, str>> {
        Some(match self {
            Self::Text(text) | Self::Decimal(text) | Self::Json(text) => return Some(text.into()),
            Self::Uuid(uuid) => uuid.to_string().into(),
            Self::External(bytes) => bytes.name().into(),
            Self::Duration(length) => time_text::format_duration(*length).into(),
            other => time_text::format(other, time_text::Fraction::Shortest)?.into(),
        })
    }

    /// A form from which [`Self::from_bytes`] gets the value back, given its kind. `None` for `Null`.
    pub(crate) fn to_bytes(&self) -> Option<Cow<'_, [u8]>> {
        Some(match self {
            Self::Blob(bytes) => bytes.into(),
            Self::Bool(flag) => vec![u8::from(*flag)].into(),
            Self::Integer(integer) => integer.to_be_bytes().to_vec().into(),
            Self::Real(real) => real.to_be_bytes().to_vec().into(),
            other => match other.to_text()? {
                Cow::Borrowed(text) => text.as_bytes().into(),
                Cow::Owned(text) => text.into_bytes().into(),
            },
        })
    }

    pub(crate) fn from_bytes(kind: ColumnKind, bytes: Vec<u8>) -> Result<Self, ValueError> {
        let misfit = || ValueError::new(format!("expected {kind:?}, found other bytes"));
        let word = || <[u8; 8]>::try_from(&bytes[..]).map_err(|_| misfit());
        match kind {
            ColumnKind::Blob => Ok(Self::Blob(bytes)),
            ColumnKind::Bool => Ok(Self::Bool(bytes != [0])),
            ColumnKind::Integer => Ok(Self::Integer(i64::from_be_bytes(word()?))),
            ColumnKind::Real => Self::Real(f64::from_be_bytes(word()?)).checked(),
            _ => Self::from_text(kind, str::from_utf8(&bytes).map_err(|_| misfit())?)?.checked(),
        }
    }

    /// A key as a message shows it.
    pub(crate) fn describe(&self) -> String {
        match self {
            Self::Integer(integer) => integer.to_string(),
            other => other.to_text().map_or_else(|| format!("{other:?}"), Into::into),
        }
    }

    /// The reverse of [`Self::to_text`], which also takes the other common spellings of each kind.
    pub(crate) fn from_text(kind: ColumnKind, text: &str) -> Result<Self, ValueError> {
        match kind {
            ColumnKind::Text => Ok(Self::Text(text.to_owned())),
            ColumnKind::Json => Ok(Self::Json(text.to_owned())),
            ColumnKind::Decimal => Ok(Self::Decimal(text.trim().to_owned())),
            ColumnKind::Uuid => {
                text.trim().parse().map(Self::Uuid).map_err(|_| ValueError::new("the text is no UUID"))
            }
            ColumnKind::External => ExternalBytes::parse(text).map(Self::External),
            ColumnKind::Instant => time_text::parse_instant(text).map(Self::Instant),
            ColumnKind::DateTime => time_text::parse_date_time(text).map(Self::DateTime),
            ColumnKind::Date => time_text::parse_date(text).map(Self::Date),
            ColumnKind::Time => time_text::parse_time(text).map(Self::Time),
            ColumnKind::Duration => time_text::parse_duration(text).map(Self::Duration),
            ColumnKind::Bool | ColumnKind::Integer | ColumnKind::Real | ColumnKind::Blob => {
                Err(ValueError::new(format!("expected {kind:?}, found Text")))
            }
        }
    }

    /// The kind of column that holds this value. `None` for `Null`.
    pub fn kind(&self) -> Option<ColumnKind> {
        Some(match self {
            Self::Null => return None,
            Self::Bool(_) => ColumnKind::Bool,
            Self::Integer(_) => ColumnKind::Integer,
            Self::Real(_) => ColumnKind::Real,
            Self::Text(_) => ColumnKind::Text,
            Self::Blob(_) => ColumnKind::Blob,
            Self::Uuid(_) => ColumnKind::Uuid,
            Self::Instant(_) => ColumnKind::Instant,
            Self::DateTime(_) => ColumnKind::DateTime,
            Self::Date(_) => ColumnKind::Date,
            Self::Time(_) => ColumnKind::Time,
            Self::Duration(_) => ColumnKind::Duration,
            Self::Decimal(_) => ColumnKind::Decimal,
            Self::Json(_) => ColumnKind::Json,
            Self::External(_) => ColumnKind::External,
        })
    }
}

/// The values of a primary key, fit for a hash map. Keys hold no floats, so equality is total.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum KeyValue {
    One(Value),
    Many(Vec<Value>),
}

impl KeyValue {
    pub(crate) fn parts(&self) -> &[Value] {
        match self {
            Self::One(value) => std::slice::from_ref(value),
            Self::Many(values) => values,
        }
    }
}

impl FromIterator<Value> for KeyValue {
    fn from_iter<I: IntoIterator<Item = Value>>(parts: I) -> Self {
        let mut parts = parts.into_iter();
        match (parts.next(), parts.next()) {
            (Some(only), None) => Self::One(only),
            (first, second) => Self::Many(first.into_iter().chain(second).chain(parts).collect()),
        }
    }
}

impl Eq for KeyValue {}

impl Hash for KeyValue {
    fn hash<H: Hasher>(&self, state: &mut H) {
        for part in self.parts() {
            match part {
                Value::Integer(integer) => integer.hash(state),
                Value::Blob(bytes) => bytes.hash(state),
                Value::Uuid(uuid) => uuid.hash(state),
                other => other.to_text().hash(state),
            }
        }
    }
}

/// Why a value can't be stored or read. The library adds the model and the field.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct ValueError {
    message: Cow<'static, str>,
    pub(crate) beyond: Option<Beyond>,
}

/// Where an unstorable value lies among the storable ones, so that comparing with it still works.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Beyond {
    Above,
    Below,
    Unordered,
    /// A key that has not been given yet, which sorts below all others.
    Unset,
}

impl ValueError {
    /// An error with this message. Leave the value out of it: errors end up in logs.
    pub fn new(message: impl Into<Cow<'static, str>>) -> Self {
        Self { message: message.into(), beyond: None }
    }

    /// The error for a `found` value of another kind than `expected`.
    #[cold]
    pub fn mismatch(expected: ColumnKind, found: &Value) -> Self {
        match found.kind() {
            Some(kind) => Self::new(format!("expected {expected:?}, found {kind:?}")),
            None => {
                Self::new(format!("expected {expected:?}, found no value; only an `Option` may lack one"))
            }
        }
    }

    pub(crate) fn beyond(beyond: Beyond, message: &'static str) -> Self {
        Self { message: message.into(), beyond: Some(beyond) }
    }

    pub(crate) fn out_of_range(above: bool, message: &'static str) -> Self {
        Self::beyond(if above { Beyond::Above } else { Beyond::Below }, message)
    }

    pub(crate) fn year(above: bool) -> Self {
        Self::out_of_range(above, "its year is outside 0 to 9999")
    }
}

/// Can't be named or made outside this crate, and so seals each trait whose methods take one.
pub struct Seal;

/// Calls `$each` with the type names and indexes of tuples of one to twelve parts.
macro_rules! for_tuples {
    ($each:ident) => {
        $crate::value::for_tuples!($each; ; A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11);
    };
    ($each:ident; $($done:ident $at:tt)*; $next:ident $index:tt $($rest:tt)*) => {
        $each!($($done $at)* $next $index);
        $crate::value::for_tuples!($each; $($done $at)* $next $index; $($rest)*);
    };
    ($each:ident; $($done:ident $at:tt)*;) => {};
}
pub(crate) use for_tuples;

pub(crate) const NUL_IN_TEXT: &str = "PostgreSQL's text can't hold a NUL character";

/// FNV-1a. Unlike the standard hasher, it is the same in every build.
pub(crate) fn stable_hash(text: &str) -> u32 {
    text.bytes().fold(0x811c_9dc5, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}
