//! Finds the rows that don't decode into their models. A narrowed integer, a removed variant or a
//! reshaped JSON field changes no column, so only reading the rows shows it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::model::load_any;
use crate::schema::{Column, Table};
use crate::sql::{Backend, Expr, Select, Statement, quote};
use crate::store::{Access, Origin, Reader, Request, lock};
use crate::value::cipher::KeyRing;
use crate::value::{CellError, Cells, ColumnKind, Row, Value, ValueError};

/// How many rows of one table are listed. The rest are counted.
const LISTED: usize = 20;
/// The most characters of a key or a cause, which may quote a whole value.
const QUOTED: usize = 200;

/// Where a model's rows are stored, which before a migration may be under other names.
#[derive(Clone)]
pub(super) struct Stored {
    pub(super) table: String,
    /// One for each of the model's columns.
    pub(super) columns: Vec<StoredColumn>,
}

#[derive(Clone, Default)]
pub(super) struct StoredColumn {
    /// `None` for a column that is yet to be added.
    pub(super) name: Option<String>,
    /// What a migration will give the rows that have no value.
    pub(super) fill: Value,
}

/// A line for each row of the schema's tables that can't be read. `cx` must be in a transaction.
pub(crate) async fn unreadable_rows(cx: &ModelContext) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    for &table in cx.schema().tables() {
        let own = |column: &Column| StoredColumn { name: Some(column.name.into()), fill: Value::Null };
        let stored = Stored { table: table.name.into(), columns: table.columns.iter().map(own).collect() };
        lines.extend(list(cx, table, stored).await?);
    }
    Ok(lines)
}

/// Reads the rows as `model` in one pass, keeping none of them.
pub(super) async fn list(cx: &ModelContext, model: &'static Table, stored: Stored) -> Result<Vec<String>> {
    if !model.is_model() {
        return Ok(Vec::new());
    }
    let (statement, table) = (select(cx, model, &stored)?, stored.table.clone());
    let (keys, tally) = (cx.shared.store.options().keys.clone(), Arc::new(Mutex::new((Vec::new(), 0_u64))));
    let shared = tally.clone();
    let reader = Reader::new(move |row| {
        let row = Migrated { cells: row.cells, model, stored: &stored, keys: &keys };
        if let Err(fault) = row.decode() {
            match &mut *lock(&shared) {
                (lines, _) if lines.len() < LISTED => lines.push(row.explain(fault)),
                (_, more) => *more += 1,
            }
        }
        Ok(())
    });
    let seat = cx.seat(Access::Read, Origin::call("check", model.model));
    let read = seat.await?.run(Request::read(statement, reader)).await;
    let (mut lines, more) = std::mem::take(&mut *lock(&tally));
    if more > 0 {
        lines.push(format!("{more} more of the rows of `{table}` can't be read as {}", model.model));
    }
    match read {
        Err(error @ (Error::Database { .. } | Error::Decode { .. } | Error::Arithmetic { .. })) => {
            lines.push(format!("`{table}` can't be read to its end: {error}"));
        }
        other => drop(other?),
    }
    Ok(lines)
}

/// The model's own query, over the stored columns under the model's names.
fn select(cx: &ModelContext, model: &'static Table, stored: &Stored) -> Result<Statement> {
    let statement = Select::rows(model, Expr::TRUE).render(&cx.shared.dialect)?;
    let columns = model.columns.iter().zip(&stored.columns);
    if stored.table == model.name
        && columns.clone().all(|(own, stored)| stored.name.as_deref() == Some(own.name))
    {
        return Ok(statement);
    }
    let aliased = columns.map(|(own, stored)| {
        let value = stored.name.as_ref().map_or("NULL".into(), |name| format!("stored.{}", quote(name)));
        format!("{value} AS {}", quote(own.name))
    });
    // SQLite would take the bare name for the very query that it is defining.
    let database = if cx.backend() == Backend::Sqlite { "main." } else { "" };
    let sql = format!(
        "WITH {} AS (SELECT {} FROM {database}{} AS stored) {}",
        quote(model.name),
        aliased.collect::<Vec<_>>().join(", "),
        quote(&stored.table),
        statement.sql
    );
    Ok(Statement { sql, reusable: false, ..statement })
}

/// A stored row as it will be once it is migrated.
struct Migrated<'r> {
    cells: &'r dyn Cells,
    model: &'static Table,
    stored: &'r Stored,
    keys: &'r KeyRing,
}

impl Migrated<'_> {
    fn decode(&self) -> Result<(), CellError> {
        let mut row = Row::new(self);
        let loaded = catch_unwind(AssertUnwindSafe(|| load_any(self.model, &mut row).map(drop)));
        loaded.unwrap_or_else(|_| Err(row.fault(ValueError::new("its `from_value` panicked"))))
    }

    fn explain(&self, CellError(fault): CellError) -> String {
        let part = |key: &Column| {
            let kinds = [key.kind, ColumnKind::Text, ColumnKind::Integer, ColumnKind::Real, ColumnKind::Blob];
            let value = kinds.into_iter().find_map(|kind| self.cells.get(key.position, kind).ok());
            value.unwrap_or_default().describe()
        };
        let key = self.model.primary_key().map(part).collect::<Vec<_>>().join(", ");
        let field = self.model.columns.get(fault.0).unwrap_or(self.model.sole_key());
        let column = self.stored.columns[field.position].name.as_deref().unwrap_or(field.name);
        let (table, cause) = (&self.stored.table, fault.1.to_string());
        format!(
            "can't read {table}.{column} of the row with key {key:.QUOTED$} as {}: {cause:.QUOTED$}",
            field.label()
        )
    }
}

impl Cells for Migrated<'_> {
    fn width(&self) -> usize {
        self.cells.width()
    }

    fn get(&self, position: usize, kind: ColumnKind) -> Result<Value, ValueError> {
        let Some(StoredColumn { name, fill }) = self.stored.columns.as_slice().get(position) else {
            return self.cells.get(position, kind);
        };
        let value = match name {
            Some(name) if self.model.columns[position].encrypted => self.keys.open(
                (&self.stored.table, name),
                kind,
                self.cells.get(position, ColumnKind::Blob)?,
            )?,
            Some(_) => self.cells.get(position, kind)?,
            None => Value::Null,
        };
        Ok(if value.is_null() { fill.clone() } else { value })
    }
}
