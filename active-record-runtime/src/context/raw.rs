//! Raw SQL: the way out for what queries can't say, in the same transaction and with bound values.

use futures_util::future::BoxFuture;

use super::ModelContext;
use crate::error::{Error, Result};
use crate::sql::Statement;
use crate::sql::script::{self, Effect};
use crate::store::{Access, Origin, Outcome, Reader, Request};
use crate::value::{CellError, ColumnType, FieldType, Row, Seal, Value, ValueError};

/// Raw SQL and its values, from [`ModelContext::sql`].
#[must_use = "the SQL runs only with `execute`, `all` or `scalar`"]
pub struct RawSql<'c> {
    cx: &'c ModelContext,
    sql: String,
    values: Vec<Result<Value, ValueError>>,
}

impl ModelContext {
    /// Starts raw SQL. Write `?`, or `?1` and `$1` by number, wherever a value goes.
    ///
    /// Several statements in one call are all or nothing. Raw SQL knows nothing of validation,
    /// hooks, stamps or the trash.
    pub fn sql(&self, sql: impl Into<String>) -> RawSql<'_> {
        RawSql { cx: self, sql: sql.into(), values: Vec::new() }
    }
}

impl<'c> RawSql<'c> {
    /// Binds the next value, spelled as a field of its type is stored.
    pub fn bind<Form>(mut self, value: impl Bind<Form>) -> Self {
        self.values.push(value.bound(Seal));
        self
    }

    /// Runs the SQL and returns the number of rows that its own statements inserted, updated or
    /// deleted. What triggers and delete rules do is not counted.
    ///
    /// # Errors
    /// [`Error::InvalidInput`] for a wrong number of values, for transaction control and for a
    /// setting that would void a guarantee, and whatever the database reports.
    pub async fn execute(self) -> Result<u64> {
        Ok(self.run(None).await?.changes)
    }

    /// Runs the SQL and reads each row as a model (by column name), a tuple or one value.
    ///
    /// # Errors
    /// As [`Self::execute`], and [`Error::Decode`] for a row that doesn't fit.
    pub async fn all<T: FromRow>(self) -> Result<Vec<T>> {
        let mut reader = Reader::new(T::from_row);
        T::table_of_row().into_iter().for_each(|table| self.cx.aim(&mut reader, table));
        Ok(self.run(Some(reader)).await?.into_rows())
    }

    /// Runs the SQL and reads the first column of its first row.
    ///
    /// # Errors
    /// As [`Self::all`], and [`Error::NotFound`] when there is no row, unless `V` is an `Option`.
    pub async fn scalar<V: FieldType<Rust = V> + Send>(self) -> Result<V> {
        let first = self.run(Some(Reader::new(|row| row.take::<V>()))).await?.into_rows().into_iter().next();
        first.or_else(|| V::decode(Value::Null).ok()).ok_or(Error::NotFound { model: "row" })
    }

    fn run(self, reader: Option<Reader>) -> BoxFuture<'c, Result<Outcome>> {
        Box::pin(async move {
            let Self { cx, sql, values } = self;
            let script = script::examine(&sql, values.len(), cx.backend())?;
            let bound = values.into_iter().zip(1..).map(|(value, number)| {
                value.map_err(|cause| {
                    Error::invalid(format!("value {number} of the SQL can't be bound: {cause}"))
                })
            });
            let statement = Statement::once(sql, bound.collect::<Result<_>>()?);
            let effect = script.iter().map(|step| step.effect).max().unwrap_or(Effect::Read);
            let reshapes = script.iter().any(|step| step.reshapes);
            let pragmas = script.iter().filter_map(|step| step.pragma.as_ref());
            let locking = pragmas.rev().find(|pragma| pragma.name == "locking_mode" && pragma.is_main);
            let exclusive = locking.map(|pragma| pragma.value == "exclusive");
            let request = Request {
                writes: effect == Effect::Write,
                reshapes,
                script,
                ..Request::write(statement, reader)
            };
            let origin = Origin::call("run", "raw SQL");
            let outcome = match effect {
                Effect::Read => cx.seat(Access::Read, origin).await?.run(request).await?,
                Effect::Setting => cx.seat(Access::Setting, origin).await?.run(request).await?,
                Effect::Maintenance => cx.seat(Access::Write, origin).await?.run(request).await?,
                Effect::Write => {
                    let atomic = cx.atomic("run", "raw SQL").await?;
                    let outcome =
                        async { atomic.seat(Access::Write, origin).await?.run(request).await }.await;
                    // DDL changes no row, and is a pending change all the same.
                    if let Some(scope) = atomic.scope() {
                        scope.note_change();
                    }
                    atomic.finish(outcome).await?
                }
            };
            if let Some(exclusive) = exclusive {
                cx.shared.store.set_exclusive(exclusive, origin).await?;
            }
            Ok(outcome)
        })
    }
}

/// A value for [`RawSql::bind`]: any column type, an `Option` of one, a reference to either, or `&str`.
///
/// `Form` tells these apart, and is always inferred.
#[diagnostic::on_unimplemented(
    message = "`{Self}` can't be bound to SQL",
    note = "bind a column type, or a reference to one"
)]
pub trait Bind<Form> {
    #[doc(hidden)]
    fn bound(self, _: Seal) -> Result<Value, ValueError>;
}

impl<T: FieldType<Rust = T>> Bind<()> for T {
    fn bound(self, _: Seal) -> Result<Value, ValueError> {
        T::encode(&self)
    }
}

impl<T: FieldType<Rust = T>> Bind<&()> for &T {
    fn bound(self, _: Seal) -> Result<Value, ValueError> {
        T::encode(self)
    }
}

impl Bind<&()> for &str {
    fn bound(self, _: Seal) -> Result<Value, ValueError> {
        Ok(Value::Text(self.into()))
    }
}

impl Bind<&()> for Option<&str> {
    fn bound(self, _: Seal) -> Result<Value, ValueError> {
        Ok(self.map_or(Value::Null, |text| Value::Text(text.into())))
    }
}

impl Bind<&()> for &[u8] {
    fn bound(self, _: Seal) -> Result<Value, ValueError> {
        Ok(Value::Blob(self.into()))
    }
}

/// What [`RawSql::all`] can read a row as: a model, one value, or a tuple of up to twelve.
#[diagnostic::on_unimplemented(
    message = "a row can't be read as `{Self}`",
    note = "use a model, a column type or a tuple of them"
)]
pub trait FromRow: Sized + Send + 'static {
    #[doc(hidden)]
    fn from_row(row: &mut Row<'_>) -> Result<Self, CellError>;
    #[doc(hidden)]
    fn table_of_row() -> Option<&'static crate::schema::Table> {
        None
    }
}

impl<T: ColumnType> FromRow for T {
    fn from_row(row: &mut Row<'_>) -> Result<Self, CellError> {
        row.take::<T>()
    }
}

impl<T: ColumnType> FromRow for Option<T> {
    fn from_row(row: &mut Row<'_>) -> Result<Self, CellError> {
        row.take::<Self>()
    }
}

macro_rules! tuple {
    ($($part:ident $_index:tt)+) => {
        impl<$($part: FieldType<Rust = $part> + Send),+> FromRow for ($($part,)+) {
            fn from_row(row: &mut Row<'_>) -> Result<Self, CellError> {
                Ok(($(row.take::<$part>()?,)+))
            }
        }
    };
}
crate::value::for_tuples!(tuple);
