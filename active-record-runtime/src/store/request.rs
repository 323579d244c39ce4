//! A statement on its way to a connection, and what comes back.

use super::Reader;
use super::sqlite::{Bound, bind};
use crate::error::Result;
use crate::sql::script::Step;
use crate::sql::{Array, Statement};
use crate::value::Value;

#[cfg_attr(not(feature = "postgres"), expect(dead_code))]
pub(crate) struct Request {
    pub(crate) arrays: Vec<Array>,
    pub(crate) typed: bool,
    /// Whether it begins or ends a transaction or a savepoint.
    pub(crate) controls: bool,
    /// Whether it is a read that locks its rows.
    pub(crate) locks: bool,
    pub(crate) sql: String,
    /// For raw SQL, the statements that run in place of `sql`.
    pub(crate) script: Vec<Step>,
    pub(crate) values: Vec<Value>,
    /// The same values once they are in the driver's form.
    pub(crate) bound: Option<Bound>,
    pub(crate) reusable: bool,
    pub(crate) reader: Option<Reader>,
    /// Whether the rows come by [`Select::render_taken`](crate::sql::Select::render_taken).
    pub(crate) taken: bool,
    pub(crate) writes: bool,
    /// Whether it may drop or alter tables, and with them their temporary triggers.
    pub(crate) reshapes: bool,
}

impl Request {
    pub(crate) fn write(
        Statement { sql, values, arrays, typed, reusable }: Statement,
        reader: Option<Reader>,
    ) -> Self {
        Self {
            sql,
            script: Vec::new(),
            values,
            arrays,
            typed,
            bound: None,
            controls: false,
            locks: false,
            reusable,
            reader,
            taken: false,
            writes: true,
            reshapes: false,
        }
    }

    pub(crate) fn read(statement: Statement, reader: Reader) -> Self {
        Self { writes: false, ..Self::write(statement, Some(reader)) }
    }

    pub(super) fn control(sql: &str) -> Self {
        Self { controls: true, ..Self::plain(Statement::new(sql, Vec::new())) }
    }

    /// Converts the values now, so that it can happen while the connection is busy with another request.
    pub(crate) fn bind(&mut self) -> Result<()> {
        if self.bound.is_none() {
            self.bound = Some(bind(std::mem::take(&mut self.values))?);
        }
        Ok(())
    }

    /// A statement that returns no rows and is no write of the caller's.
    pub(crate) fn plain(statement: Statement) -> Self {
        Self { writes: false, ..Self::write(statement, None) }
    }
}

pub(crate) struct Outcome {
    /// The rows that the statement itself inserted, updated or deleted.
    pub(crate) changes: u64,
    pub(crate) reader: Option<Reader>,
}

impl Outcome {
    pub(crate) fn into_rows<T: 'static>(self) -> Vec<T> {
        self.reader.map(Reader::into_rows).unwrap_or_default()
    }
}
