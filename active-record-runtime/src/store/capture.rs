//! What a transaction did, as temporary triggers on the writer report it, and on whose behalf.

use std::collections::HashMap;
use std::sync::Arc;

use time::OffsetDateTime;

use crate::schema::Table;
use crate::value::{ColumnKind, ExternalBytes, Value};

/// Whose write this is, for history and undo.
#[derive(Debug, Clone, Default)]
pub(crate) struct Attribution {
    pub(crate) author: Option<Arc<str>>,
    pub(crate) undo: UndoRole,
}

#[derive(Debug, Clone, Default)]
pub(crate) enum UndoRole {
    #[default]
    Step,
    /// Commits that share this very `Arc` make one step.
    Grouped(Arc<str>),
    Unrecorded,
    Undoing,
    Redoing,
}

/// A table as the file has it, whether or not it is a model's.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Shape {
    pub(crate) name: String,
    /// Those that are stored. The row id comes first, unless a column is that or the table has none.
    pub(crate) columns: Vec<String>,
    /// The positions of the columns that tell its rows apart.
    pub(crate) key: Vec<usize>,
    /// Whether it has a row id beside its key. A row gets it back if no other has taken it.
    pub(crate) has_spare_row_id: bool,
    pub(crate) model: Option<&'static Table>,
}

impl Shape {
    pub(crate) fn position(&self, column: &str) -> Option<usize> {
        self.columns.iter().position(|own| own.eq_ignore_ascii_case(column))
    }
}

/// One row before and after a change, as it is stored. An insert has no before, and a delete no after.
#[derive(Debug, Clone, Default)]
pub(crate) struct RowChange {
    pub(crate) table: Arc<Shape>,
    pub(crate) before: Option<Vec<Value>>,
    pub(crate) after: Option<Vec<Value>>,
    /// Why this isn't the whole truth, if it isn't.
    pub(crate) inexact: Option<&'static str>,
}

impl RowChange {
    /// The external bytes that the row had before.
    pub(crate) fn files_before(&self) -> impl Iterator<Item = ExternalBytes> {
        let columns = self.table.model.into_iter().flat_map(|table| table.columns);
        columns.filter(|column| column.kind == ColumnKind::External).filter_map(|column| {
            match &self.before.as_ref()?[self.table.position(column.name)?] {
                Value::Text(name) => ExternalBytes::parse(name).ok(),
                _ => None,
            }
        })
    }
}

#[derive(Default)]
pub(super) struct Capture {
    /// The watched tables that were written. A rolled-back savepoint leaves its own here.
    pub(super) touched: Vec<&'static Table>,
    pub(super) rows: Vec<RowChange>,
    /// Only ever appended to, since a rollback brings back older triggers, which know them by number.
    pub(super) shapes: Vec<Arc<Shape>>,
    /// The cells of the row that a trigger is reporting, and whether one of them is text but not Unicode.
    pub(super) cells: (Vec<Value>, bool),
    /// The rows that the insert under way will have replaced, if it succeeds.
    pub(super) displaced: Vec<RowChange>,
    /// For each table that doesn't count its keys, the highest that was given out or deleted.
    pub(super) spent_keys: HashMap<String, i64>,
    pub(super) attribution: Attribution,
    /// The transaction's number and time, once history has asked for them.
    pub(super) stamp: Option<(i64, OffsetDateTime)>,
}
