//! The Rust type for a column. SQLite lets a column hold anything, so the declared type only
//! suggests candidates, and the first that can read every stored value is taken.

use std::marker::PhantomData;

use active_record::time::{Date, OffsetDateTime, Time};
use active_record::uuid::Uuid;
use active_record::{
    ColumnKind, ColumnType, Error, ModelContext, Result, Value, ValueError, metadata, serde_json,
};

use crate::catalog::{Column, Table};
use crate::database::quote;

#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Bool,
    Integer,
    Real,
    Decimal,
    Text,
    Bytes,
    Uuid,
    Json,
    Instant,
    /// An instant as a number, with its `#[attribute(time = …)]`.
    Counted(&'static str),
    DateTime,
    Date,
    Time,
    Duration,
    External,
}

const UNIX: Type = Type::Counted("unix");
const UNIX_MILLIS: Type = Type::Counted("unix_millis");
const CORE_DATA: Type = Type::Counted("core_data");

/// The year 5138 in seconds, and 1973 in milliseconds.
const MOST_SECONDS: i64 = 100_000_000_000;
/// Julian days and dates such as 20261231 are below this, and so is the time before March 1973.
const FEWEST_SECONDS: i64 = 100_000_000;

#[derive(Clone, Copy, PartialEq)]
enum Affinity {
    Integer,
    Text,
    Any,
    Real,
    Numeric,
}

/// SQLite's rules for what a declared type means, in its order.
fn affinity(column: &Column) -> Affinity {
    match () {
        () if declares(column, &["INT"]) => Affinity::Integer,
        () if declares(column, &["CHAR", "CLOB", "TEXT"]) => Affinity::Text,
        () if declares(column, &["BLOB", "ANY"]) || column.declared.is_empty() => Affinity::Any,
        () if declares(column, &["REAL", "FLOA", "DOUB"]) => Affinity::Real,
        () => Affinity::Numeric,
    }
}

fn declares(column: &Column, parts: &[&str]) -> bool {
    let declared = column.declared.to_uppercase();
    parts.iter().any(|part| declared.contains(part))
}

impl Type {
    pub fn rust(self) -> &'static str {
        match self {
            Self::Bool => "bool",
            Self::Integer => "i64",
            Self::Real => "f64",
            Self::Decimal => "rust_decimal::Decimal",
            Self::Text => "String",
            Self::Bytes => "Vec<u8>",
            Self::Uuid => "Uuid",
            Self::Json => "active_record::serde_json::Value",
            Self::Instant | Self::Counted(_) => "OffsetDateTime",
            Self::DateTime => "active_record::time::PrimitiveDateTime",
            Self::Date => "active_record::time::Date",
            Self::Time => "active_record::time::Time",
            Self::Duration => "active_record::time::Duration",
            Self::External => "ExternalBytes",
        }
    }

    pub fn can_be_key(self) -> bool {
        matches!(
            self,
            Self::Bool | Self::Integer | Self::Text | Self::Bytes | Self::Uuid | Self::Instant | Self::Date
        )
    }

    /// The type that the library noted when it made the column.
    fn noted(column: &Column) -> Option<Self> {
        Some(match column.stores.as_deref()?.trim_start_matches("encrypted ") {
            "Bool" => Self::Bool,
            "Integer" => Self::Integer,
            "Real" => Self::Real,
            "Decimal" => Self::Decimal,
            "Text" => Self::Text,
            "Blob" => Self::Bytes,
            "Uuid" => Self::Uuid,
            "Json" => Self::Json,
            "Instant" => Self::Instant,
            "Instant as Unix" => UNIX,
            "Instant as UnixMillis" => UNIX_MILLIS,
            "Instant as CoreData" => CORE_DATA,
            "DateTime" => Self::DateTime,
            "Date" => Self::Date,
            "Time" => Self::Time,
            "Duration" => Self::Duration,
            "External" => Self::External,
            _ => return None,
        })
    }

    /// Whether the column gives back what this type puts in, which `open` insists on.
    fn suits(self, affinity: Affinity) -> bool {
        match self {
            _ if affinity == Affinity::Any => true,
            Self::Bytes | Self::Decimal => true,
            Self::Bool | Self::Integer | Self::Real | Self::Counted(_) | Self::Duration => {
                affinity != Affinity::Text
            }
            Self::Text => affinity == Affinity::Text,
            _ => matches!(affinity, Affinity::Text | Affinity::Numeric),
        }
    }
}

/// One column of one table, and the questions that its values answer.
pub struct Survey<'s> {
    pub cx: &'s ModelContext,
    pub table: &'s Table,
    pub column: &'s Column,
}

impl Survey<'_> {
    pub async fn choose(&self, in_core_data: bool, decimal: bool) -> Result<Option<Type>> {
        if let Some(noted) = Type::noted(self.column) {
            return Ok(Some(noted));
        }
        let declares = |parts| declares(self.column, parts);
        let likely: &[Type] = match affinity(self.column) {
            _ if in_core_data && declares(&["TIMESTAMP"]) => &[CORE_DATA, Type::Real],
            _ if declares(&["BOOL"]) => &[Type::Bool],
            _ if declares(&["UUID", "GUID"]) => &[Type::Uuid],
            _ if declares(&["JSON"]) => &[Type::Json],
            _ if declares(&["DATETIME", "TIMESTAMP"]) => &[Type::Instant, UNIX, UNIX_MILLIS],
            _ if declares(&["DATE"]) => &[Type::Date, Type::Instant, UNIX, UNIX_MILLIS],
            _ if declares(&["TIME"]) => &[Type::Time, Type::Instant],
            _ if declares(&["DEC", "NUM", "MONEY"]) && decimal => &[Type::Decimal],
            _ if declares(&["BLOB"]) && self.holds_uuids().await? => &[Type::Uuid],
            _ if declares(&["BLOB"]) => &[Type::Bytes],
            _ if declares(&["CHAR(32)", "CHAR(36)", "CHAR(38)"]) && self.holds_uuids().await? => {
                &[Type::Uuid]
            }
            Affinity::Real | Affinity::Numeric => &[Type::Real],
            Affinity::Any if !self.any("IS NOT NULL").await? => &[Type::Text],
            Affinity::Integer | Affinity::Text | Affinity::Any => &[],
        };
        for &candidate in likely.iter().chain(&[Type::Integer, Type::Real, Type::Text, Type::Bytes]) {
            if self.fits(candidate).await? {
                return Ok(Some(candidate));
            }
        }
        Ok(None)
    }

    pub async fn fits(&self, candidate: Type) -> Result<bool> {
        if let Some(noted) = Type::noted(self.column) {
            return Ok(noted == candidate);
        }
        if !candidate.suits(affinity(self.column)) {
            return Ok(false);
        }
        match candidate {
            Type::Bool => self.reads::<bool>("null").await,
            Type::Integer | Type::Duration => self.reads::<i64>("integer").await,
            Type::Real | Type::Decimal => self.reads::<f64>("real").await,
            Type::Text => self.reads::<String>("null").await,
            Type::Bytes => self.reads::<Vec<u8>>("blob").await,
            Type::Uuid => self.reads::<Uuid>("null").await,
            Type::Json => self.reads::<serde_json::Value>("null").await,
            Type::Instant => self.reads::<OffsetDateTime>("null").await,
            Type::Date => self.reads::<Date>("null").await,
            Type::Time => self.reads::<Time>("null").await,
            // `distantPast` is in the year 1, and `distantFuture` in 4001.
            CORE_DATA => self.within(-63_130_000_000, MOST_SECONDS).await,
            UNIX => self.within(FEWEST_SECONDS, MOST_SECONDS).await,
            Type::Counted(_) => self.within(MOST_SECONDS, MOST_SECONDS * 1000).await,
            Type::DateTime | Type::External => Ok(false),
        }
    }

    /// The `spelling` to declare, if the column's values agree on one.
    pub async fn spelling(&self, stored: Type) -> Result<Option<String>> {
        let kind = match stored {
            _ if self.column.stores.is_some() => return Ok(None),
            Type::Uuid => ColumnKind::Uuid,
            Type::Instant => ColumnKind::Instant,
            Type::Date => ColumnKind::Date,
            Type::Time => ColumnKind::Time,
            _ => return Ok(None),
        };
        let (table, column) = (quote(&self.table.name), quote(&self.column.name));
        let texts = format!(
            "SELECT iif(typeof({column}) = 'text', {column}, '') FROM {table} WHERE {column} IS NOT NULL LIMIT 10000"
        );
        let spelling = metadata::Column::spelling_of(kind, &self.cx.sql(texts).all::<String>().await?);
        // Python and Rails write this too, for as long as no value has a fraction.
        Ok(spelling.map(|name| match name.as_str() {
            "YYYY-MM-DD hh:mm:ss" | "hh:mm:ss" => name + "[.ffffff]",
            _ => name,
        }))
    }

    /// Whether any value meets `test`, which follows the column's name in SQL.
    pub async fn any(&self, test: &str) -> Result<bool> {
        let (table, column) = (quote(&self.table.name), quote(&self.column.name));
        self.cx.sql(format!("SELECT EXISTS (SELECT 1 FROM {table} WHERE {column} {test})")).scalar().await
    }

    /// Text and bytes sort after all numbers, so they are never within.
    async fn within(&self, least: i64, most: i64) -> Result<bool> {
        let outside = format!("NOT BETWEEN {least} AND {most} AND {} <> 0", quote(&self.column.name));
        Ok(!self.any(&outside).await?)
    }

    async fn holds_uuids(&self) -> Result<bool> {
        let name = self.column.name.to_lowercase();
        let named = name.ends_with("id") || name.ends_with("identifier");
        Ok(named && self.any("IS NOT NULL").await? && self.fits(Type::Uuid).await?)
    }

    /// Whether the library can read each value as a `T`. Those of the storage class `sure` needn't be tried.
    async fn reads<T: ColumnType>(&self, sure: &str) -> Result<bool> {
        let (table, column) = (quote(&self.table.name), quote(&self.column.name));
        let values = format!("SELECT {column} FROM {table} WHERE typeof({column}) NOT IN ('null', ?)");
        match self.cx.sql(values).bind(sure).all::<Readable<T>>().await {
            Err(Error::Decode { .. }) => Ok(false),
            read => read.map(|_| true),
        }
    }
}

/// Read as a `T` and then forgotten, so that a column of any size is tried in constant memory.
struct Readable<T>(PhantomData<T>);

impl<T: ColumnType> ColumnType for Readable<T> {
    const KIND: ColumnKind = T::KIND;

    fn to_value(&self) -> Result<Value, ValueError> {
        Err(ValueError::new("the value was not kept"))
    }

    fn from_value(value: Value) -> Result<Self, ValueError> {
        T::from_value(value).map(|_| Self(PhantomData))
    }
}
