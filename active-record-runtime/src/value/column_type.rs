//! The traits by which the macro and the query API judge a field's type.

use super::{Cell, ColumnKind, Value, ValueError};

/// A Rust type that fits in one column. Derive it for newtypes and unit enums, or implement it.
///
/// `Option<T>` is storable for every `T: ColumnType`, so neither method deals with [`Value::Null`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` can't be stored in a column",
    label = "unsupported type",
    note = "derive `ColumnType` for it, or mark the field `#[attribute(json)]` or `#[transient]`"
)]
pub trait ColumnType: Sized + Send + Sync + 'static {
    /// The kind of column, and so the variant of [`Value`] that both methods deal in.
    const KIND: ColumnKind;

    /// For an enum stored by name: each name and its discriminant, so that SQL orders it as Rust does.
    #[doc(hidden)]
    const RANKS: &'static [(&'static str, i64)] = &[];

    /// Whether it reads a float as the nearest `f32`.
    #[doc(hidden)]
    const READS_SINGLE_PRECISION: bool = false;

    /// A shortcut past `from_value`. `None` takes the long way, which also explains any fault.
    #[doc(hidden)]
    #[inline]
    fn from_cell(_: Cell<'_>) -> Option<Self> {
        None
    }

    /// The value to store.
    ///
    /// # Errors
    /// When `self` would not come back equal.
    fn to_value(&self) -> Result<Value, ValueError>;

    /// Reads a stored value.
    ///
    /// # Errors
    /// When the value has no counterpart in this type.
    fn from_value(value: Value) -> Result<Self, ValueError>;
}

pub(super) mod sealed {
    #[diagnostic::on_unimplemented(message = "`{Self}` can't be stored in a column")]
    pub trait Sealed {}
}

/// The type of a stored field: a [`ColumnType`], an `Option` of one, or [`Json`](super::Json).
#[diagnostic::on_unimplemented(
    message = "`{Self}` can't be stored in a column",
    label = "unsupported type",
    note = "derive `ColumnType` for it, or mark the field `#[attribute(json)]` or `#[transient]`"
)]
pub trait FieldType: sealed::Sealed + 'static {
    /// The type as the struct declares it.
    type Rust: Send + Sync + 'static;
    /// The type without its `Option`.
    type Base: FieldType;
    /// The type once it may be missing.
    type Optional: FieldType<Base = Self::Base>;

    #[doc(hidden)]
    const STORED_KIND: ColumnKind;
    #[doc(hidden)]
    const STORED_RANKS: &'static [(&'static str, i64)];
    #[doc(hidden)]
    const STORED_SINGLE: bool = false;
    #[doc(hidden)]
    fn encode(value: &Self::Rust) -> Result<Value, ValueError>;
    #[doc(hidden)]
    fn decode(value: Value) -> Result<Self::Rust, ValueError>;
    #[doc(hidden)]
    const READS_CELLS: bool = matches!(
        Self::STORED_KIND,
        ColumnKind::Bool | ColumnKind::Integer | ColumnKind::Real | ColumnKind::Text
    );
    #[doc(hidden)]
    fn decode_cell(_: Cell<'_>) -> Option<Self::Rust> {
        None
    }
}

impl<T: ColumnType> sealed::Sealed for T {}
impl<T: ColumnType> sealed::Sealed for Option<T> {}

#[diagnostic::do_not_recommend]
impl<T: ColumnType> FieldType for T {
    type Rust = T;
    type Base = T;
    type Optional = Option<T>;
    const STORED_KIND: ColumnKind = T::KIND;
    const STORED_RANKS: &'static [(&'static str, i64)] = T::RANKS;
    const STORED_SINGLE: bool = T::READS_SINGLE_PRECISION;

    #[inline]
    fn encode(value: &T) -> Result<Value, ValueError> {
        value.to_value()?.checked()
    }

    #[inline]
    fn decode_cell(cell: Cell<'_>) -> Option<T> {
        T::from_cell(cell)
    }

    #[inline]
    fn decode(value: Value) -> Result<T, ValueError> {
        match value {
            Value::Null => Err(ValueError::mismatch(T::KIND, &value)),
            value => T::from_value(value),
        }
    }
}

#[diagnostic::do_not_recommend]
impl<T: ColumnType> FieldType for Option<T> {
    type Rust = Self;
    type Base = T;
    type Optional = Self;
    const STORED_KIND: ColumnKind = T::KIND;
    const STORED_RANKS: &'static [(&'static str, i64)] = T::RANKS;
    const STORED_SINGLE: bool = T::READS_SINGLE_PRECISION;

    #[inline]
    fn encode(value: &Self) -> Result<Value, ValueError> {
        match value.as_ref().map(T::encode).transpose()? {
            Some(Value::Null) => Err(ValueError::new("it holds no value, and would come back as `None`")),
            value => Ok(value.unwrap_or_default()),
        }
    }

    #[inline]
    fn decode_cell(cell: Cell<'_>) -> Option<Self> {
        if matches!(cell, Cell::Null) { Some(None) } else { T::from_cell(cell).map(Some) }
    }

    #[inline]
    fn decode(value: Value) -> Result<Self, ValueError> {
        if value.is_null() { Ok(None) } else { T::from_value(value).map(Some) }
    }
}

/// A type that can be a primary key, or part of one.
#[diagnostic::on_unimplemented(
    message = "`{Self}` can't be a primary key",
    label = "not a key type",
    note = "use `Id<Self>`, an integer, `String` or `Uuid`; a key is never optional or a float"
)]
pub trait KeyType: ColumnType + Clone {}

/// A type stored as text, which `contains` and its kin can search.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not text",
    label = "this needs a text field",
    note = "compare other types with `eq`, `is_in` or `between`"
)]
pub trait Textual: ColumnType {}

/// A number, which has arithmetic, `sum` and `average`. Newtypes get it from `#[derive(ColumnType)]`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a number",
    label = "this needs a numeric field",
    note = "`sum`, `average` and arithmetic take integers, floats and decimals; `count`, `min` and `max` take more"
)]
pub trait Numeric: ColumnType {
    /// What `sum` gives: `i64`, `f64` or `Decimal`.
    type Sum: ColumnType + Default;
    /// What `average` gives: `f64` or `Decimal`.
    type Average: ColumnType;
    #[doc(hidden)]
    const NUMBER: Number;
}

/// The arithmetic of a Rust number type, which the database has to reproduce.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Number {
    /// Checked against these bounds.
    Integer(i64, i64),
    /// Rounded to `f32`.
    Single,
    /// As `f64`.
    Double,
    /// Exact.
    Decimal,
}
