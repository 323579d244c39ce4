//! Checks that a write to an adopted table reaches the rows that it is meant for, and no others.
//! There a trigger may skip a row, two rows may have one key, and a key may be NULL.

use std::collections::{HashMap, HashSet};

use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::schema::{Column, Table};
use crate::sql::{Assignments, Command, Comparison, Expr, OnConflict, Quirks, Select};
use crate::value::{KeyValue, Value};

pub(super) struct Audit {
    table: &'static Table,
    quirks: Quirks,
    aim: Aim,
}

enum Aim {
    /// So many rows are to be stored. Where triggers skip rows, a condition for each once it is.
    Rows(u64, Vec<Expr>),
    /// The rows that a filter names by key are to be updated, or with no assignments deleted.
    Keys(Expr, Option<Assignments>),
}

impl Audit {
    /// `None` where there is nothing to check. The command's values must be sealed already.
    pub(super) fn of(command: &Command, quirks: Quirks) -> Option<Self> {
        let table = command.table();
        let aim = match command {
            Command::Insert(insert) => {
                let overwritten = match &insert.on_conflict {
                    OnConflict::Fail => None,
                    OnConflict::Skip => Some(&[][..]),
                    OnConflict::Update(set) => Some(&set[..]),
                };
                // With nothing to overwrite, a row that is there already counts as no change.
                if overwritten.is_some_and(<[_]>::is_empty) && !quirks.skips_rows {
                    return None;
                }
                let takes = |set: &[(&Column, Expr)], column: &Column| {
                    set.iter().any(|(_, new)| matches!(new, Expr::Proposed(own) if *own == column))
                };
                let compared =
                    |column: &Column| column.is_key() || overwritten.is_none_or(|set| takes(set, column));
                let rows = insert.values.chunks(table.columns.len());
                let stored =
                    |row| holding(table.columns.iter().zip(row).filter(|(column, _)| compared(column)));
                Aim::Rows(rows.len() as u64, rows.filter(|_| quirks.skips_rows).map(stored).collect())
            }
            Command::UpdateRows(_, columns, values) => {
                let width = table.primary_key().count();
                let rows = values.chunks(width + columns.len());
                let keys: HashSet<KeyValue> =
                    rows.clone().map(|row| row[..width].iter().cloned().collect()).collect();
                let stored = |row| holding(table.primary_key().chain(columns.iter().copied()).zip(row));
                Aim::Rows(keys.len() as u64, rows.filter(|_| quirks.skips_rows).map(stored).collect())
            }
            Command::Update(_, _, filter) | Command::Delete(_, filter) => {
                // Any other filter reports the rows that it did change.
                let is_at_risk = match key_list(table, filter) {
                    Some(Expr::In(_, parts)) => parts.iter().any(Value::is_null),
                    Some(_) => true,
                    None if pins_key(table, filter) => false,
                    None => return None,
                };
                if !is_at_risk && !quirks.skips_rows && !quirks.repeats_keys {
                    return None;
                }
                let set = if let Command::Update(_, set, _) = command { Some(set.clone()) } else { None };
                Aim::Keys(filter.clone(), set)
            }
        };
        Some(Self { table, quirks, aim })
    }

    /// Otherwise the write either has one row, which it stores or doesn't, or is part of a batch,
    /// which has a transaction.
    pub(super) fn needs_transaction(&self) -> bool {
        self.quirks.skips_rows || self.quirks.repeats_keys || matches!(self.aim, Aim::Keys(..))
    }

    /// Where triggers skip rows, gives the keys of those that the write has to change.
    pub(super) async fn before(&self, cx: &ModelContext) -> Result<Vec<KeyValue>> {
        let (Aim::Keys(filter, set), table) = (&self.aim, self.table) else { return Ok(Vec::new()) };
        let named: Vec<KeyValue> = match key_list(table, filter) {
            Some(Expr::In(terms, parts)) => {
                let keys: HashSet<_> =
                    parts.chunks(terms.len()).map(|key| key.iter().cloned().collect()).collect();
                keys.into_iter().collect()
            }
            Some(Expr::InSelect(_, window)) => cx.values((**window).clone()).await?,
            _ => Vec::new(),
        };
        if named.iter().flat_map(KeyValue::parts).any(Value::is_null) {
            return Err(self.refusal("a matching row has NULL in its key; give it a key with raw SQL"));
        }
        if self.quirks.repeats_keys {
            let (named, reached) =
                (tally(named), tally(cx.values(Select::keys(table, filter.clone())).await?));
            if reached.iter().any(|(key, rows)| rows > named.get(key).unwrap_or(&1)) {
                return Err(self.repeated_key());
            }
        }
        if !self.quirks.skips_rows {
            return Ok(Vec::new());
        }
        // A trigger may well skip an update that changes nothing.
        let differs = |set: &Assignments| {
            Expr::And(set.iter().map(|(column, new)| cell(column).equals(new.clone())).collect()).negated()
        };
        let due = filter.clone().and(set.as_ref().map_or(Expr::TRUE, differs));
        cx.values(Select::keys(table, due)).await
    }

    pub(super) async fn after(&self, cx: &ModelContext, due: Vec<KeyValue>, changes: u64) -> Result<()> {
        let is_done = match &self.aim {
            Aim::Rows(count, _) if changes > *count => return Err(self.repeated_key()),
            Aim::Rows(count, stored) => changes == *count || self.has_all(cx, stored).await?,
            Aim::Keys(..) if changes >= due.len() as u64 => true,
            Aim::Keys(_, Some(_)) => false,
            // A cascade may have come first, and is not counted.
            Aim::Keys(_, None) => !cx.any(self.table, Expr::keys(self.table, &due)).await?,
        };
        if is_done {
            return Ok(());
        }
        Err(self
            .refusal("the database skipped a row, as a trigger may; see what the table's triggers turn down"))
    }

    /// A trigger may skip a row that is stored already, or that it has stored in a child table.
    async fn has_all(&self, cx: &ModelContext, stored: &[Expr]) -> Result<bool> {
        for row in stored {
            if !cx.any(self.table, row.clone()).await? {
                return Ok(false);
            }
        }
        Ok(!stored.is_empty())
    }

    fn repeated_key(&self) -> Error {
        self.refusal("two rows have the same key, perhaps in two spellings; merge them with raw SQL")
    }

    fn refusal(&self, cause: &str) -> Error {
        Error::database(format!("can't write to `{}`: {cause}", self.table.name))
    }
}

fn cell(column: &'static Column) -> Expr {
    if column.encrypted { Expr::Stored(column) } else { Expr::Column(column) }
}

fn holding<'v>(cells: impl Iterator<Item = (&'static Column, &'v Value)>) -> Expr {
    Expr::And(cells.map(|(column, value)| cell(column).equals(Expr::Value(value.clone()))).collect())
}

fn tally(keys: Vec<KeyValue>) -> HashMap<KeyValue, usize> {
    let mut counts = HashMap::new();
    for key in keys {
        *counts.entry(key).or_default() += 1;
    }
    counts
}

fn terms(filter: &Expr) -> &[Expr] {
    if let Expr::And(terms) = filter { terms } else { std::slice::from_ref(filter) }
}

fn is_column(expr: &Expr, column: &Column) -> bool {
    matches!(expr, Expr::Column(own) if *own == column)
}

/// The term of `filter` that lists keys, or that takes them from a window of the table.
fn key_list<'f>(table: &Table, filter: &'f Expr) -> Option<&'f Expr> {
    let is_key = |parts: &[Expr]| {
        parts.len() == table.primary_key().count()
            && parts.iter().zip(table.primary_key()).all(|(part, key)| is_column(part, key))
    };
    terms(filter).iter().find(|term| match term {
        Expr::In(parts, _) => is_key(parts),
        Expr::InSelect(parts, window) => window.table == table && is_key(parts) && is_key(&window.outputs),
        _ => false,
    })
}

fn pins_key(table: &Table, filter: &Expr) -> bool {
    let pins = |term: &Expr, key| matches!(term, Expr::Compare(Comparison::Eq, pair) if is_column(&pair[0], key) && matches!(pair[1], Expr::Value(_)));
    table.primary_key().all(|key| terms(filter).iter().any(|term| pins(term, key)))
}
