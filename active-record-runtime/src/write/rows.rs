//! Sends rows in multi-row statements, and finds the record at fault when one is refused.

use std::collections::{HashMap, HashSet};

use super::stored;
use super::written::Written;
use crate::context::{ModelContext, Prepared};
use crate::error::{Error, Result};
use crate::model::AnyRecord;
use crate::schema::{Column, Role, Table};
use crate::sql::{Backend, Command, Expr, Insert, OnConflict, Select};
use crate::value::{KeyValue, Value};

/// Far below SQLite's limit of 32,766: beyond this a statement is no faster, only larger to keep.
const VALUES_PER_STATEMENT: usize = 3000;

pub(crate) fn rows_per_statement(width: usize) -> usize {
    (VALUES_PER_STATEMENT / width).max(1)
}

/// With `overwrite`, a row whose key is taken gets all but its `created_at` from the record.
pub(super) async fn insert(
    cx: &ModelContext,
    records: &[&dyn AnyRecord],
    chosen: &[usize],
    written: &Written,
    overwrite: bool,
) -> Result<()> {
    if chosen.is_empty() {
        return Ok(());
    }
    let table = records[0].table();
    let replaced = |column: &&Column| overwrite && !column.is_key() && column.role != Role::CreatedAt;
    let overwritten: Vec<_> = table.columns.iter().filter(replaced).collect();
    let on_conflict = match overwrite {
        true => {
            OnConflict::Update(overwritten.iter().map(|&column| (column, Expr::Proposed(column))).collect())
        }
        false => OnConflict::Fail,
    };
    let command = |indexes: &[usize]| {
        let mut values = Vec::with_capacity(indexes.len() * table.columns.len());
        for &index in indexes {
            let mut managed = written.columns.iter().zip(written.of(index)).peekable();
            for column in table.columns {
                match managed.next_if(|(own, _)| **own == column) {
                    Some((_, value)) => values.push(value.clone()),
                    None => records[index].push(column, &mut values).map_err(|error| error.at(index))?,
                }
            }
        }
        Ok(Command::Insert(Insert { table, values, on_conflict: on_conflict.clone(), returning: Vec::new() }))
    };
    let value = |index, column: &Column| {
        written.value(index, records[index], column).map_err(|error| error.at(index))
    };
    Rows::new(table, overwritten, &value, &command).send(cx, chosen, table.columns.len()).await
}

type ValueOf<'r> = &'r (dyn Fn(usize, &Column) -> Result<Value> + Sync);
type CommandFor<'r> = &'r (dyn Fn(&[usize]) -> Result<Command> + Sync);

/// Records on their way into one table. They go by their index.
pub(super) struct Rows<'r> {
    pub(super) table: &'static Table,
    /// The columns that a stored row takes from its record.
    pub(super) overwritten: Vec<&'static Column>,
    pub(super) value: ValueOf<'r>,
    command: CommandFor<'r>,
    /// For each record and each column that keeps its cell, the stored one if it still holds.
    cells: HashMap<usize, Vec<Option<Value>>>,
}

impl<'r> Rows<'r> {
    pub(super) fn new(
        table: &'static Table,
        overwritten: Vec<&'static Column>,
        value: ValueOf<'r>,
        command: CommandFor<'r>,
    ) -> Self {
        Self { table, overwritten, value, command, cells: HashMap::new() }
    }

    pub(super) fn key(&self, index: usize) -> Result<KeyValue> {
        self.table.primary_key().map(|column| (self.value)(index, column)).collect()
    }

    pub(super) fn prepare(&self, cx: &ModelContext, indexes: &[usize]) -> Result<Prepared> {
        let kept = indexes.iter().filter_map(|index| self.cells.get(index)).flatten().cloned();
        cx.prepare_with((self.command)(indexes)?, kept)
    }

    /// Finds the cells that [are kept](ModelContext::keeps_cell), as their values stay equal.
    async fn find_cells(&mut self, cx: &ModelContext, chosen: &[usize]) -> Result<()> {
        let table = self.table;
        let columns: Vec<_> =
            self.overwritten.iter().copied().filter(|column| cx.keeps_cell(table, column)).collect();
        if columns.is_empty() {
            return Ok(());
        }
        let keys = chosen.iter().map(|&index| self.key(index)).collect::<Result<Vec<_>>>()?;
        let cell = |column: &'static Column| {
            if column.encrypted { Expr::Stored(column) } else { Expr::Column(column) }
        };
        let outputs: Vec<_> = columns.iter().copied().map(cell).collect();
        let mut rows = stored::readable(cx, table, &keys, outputs).await?;
        let mut whole = match columns.iter().all(|column| column.encrypted) {
            true => HashMap::new(),
            false => {
                stored::readable(cx, table, &keys, table.columns.iter().map(Expr::Column).collect()).await?
            }
        };
        for (&index, key) in chosen.iter().zip(&keys) {
            let (mut row, mut kept) = (rows.remove(key).into_iter().flatten(), Vec::new());
            let loaded = whole.remove(key).and_then(|row| table.record_from(row).ok());
            for column in &columns {
                let new = (self.value)(index, column)?;
                let holds = |cell: &Value| {
                    let old = match column.encrypted {
                        true => cx
                            .shared
                            .store
                            .options()
                            .keys
                            .open((table.name, column.name), column.kind, cell.clone())
                            .ok(),
                        false => loaded.as_ref().and_then(|record| record.get(column).ok()),
                    };
                    old.is_some_and(|old| old.to_bytes() == new.to_bytes())
                };
                kept.push(row.next().filter(holds));
            }
            self.cells.insert(index, kept);
        }
        Ok(())
    }

    /// Runs a statement for each chunk of `chosen`, building the next while the database works on one.
    pub(super) async fn send(mut self, cx: &ModelContext, chosen: &[usize], width: usize) -> Result<()> {
        self.find_cells(cx, chosen).await?;
        let mut chunks =
            chosen.chunks(rows_per_statement(width) * if cx.backend() == Backend::Postgres { 5 } else { 1 });
        let mut build = || {
            chunks.next().map(|chunk| (chunk, self.prepare(cx, chunk).and_then(|it| it.bound(cx.backend()))))
        };
        let (mut next, mut tangled) = (build(), Vec::new());
        while let Some((chunk, prepared)) = next {
            if let Err(error @ Error::Encode { index: None, .. }) = prepared {
                return Err(error.reindexed(|_| {
                    chunk.iter().copied().find(|&index| self.prepare(cx, &[index]).is_err())
                }));
            }
            let sent;
            (sent, next) = futures_util::future::join(cx.send(prepared?), async { build() }).await;
            match sent {
                Err(error @ Error::Unique { .. }) if chosen.len() == 1 => return Err(error.at(chunk[0])),
                Err(error @ Error::Unique { .. }) if self.overwritten.is_empty() => {
                    return Err(self.find_duplicate(cx, chunk).await.unwrap_or(error));
                }
                // A later row may give up the value.
                Err(Error::Unique { .. }) => tangled.extend(chunk),
                sent => _ = sent?,
            }
        }
        if tangled.is_empty() { Ok(()) } else { self.untangle(cx, tangled).await }
    }

    /// The failed statement changed nothing, and the caller rolls these back.
    async fn find_duplicate(&self, cx: &ModelContext, chunk: &[usize]) -> Option<Error> {
        for &index in chunk {
            match cx.send(self.prepare(cx, &[index]).ok()?).await {
                Err(own @ Error::Unique { .. }) => return Some(own.at(index)),
                Ok(_) | Err(Error::ForeignKey { .. }) => {}
                Err(_) => break,
            }
        }
        None
    }
}

/// SQLite doesn't say which foreign key failed, so this looks for the first record whose parent
/// is missing.
pub(super) async fn name_missing_parent(
    cx: &ModelContext,
    records: &[&dyn AnyRecord],
    error: Error,
) -> Error {
    let (Error::ForeignKey { index: None, .. }, Some(first)) = (&error, records.first()) else {
        return error;
    };
    let table = first.table();
    let mut faults = Vec::new();
    for (column, parent) in table.parents() {
        let wanted: Vec<_> =
            records.iter().map(|record| KeyValue::One(record.get(column).unwrap_or_default())).collect();
        let keys = Expr::keys(parent, wanted.iter().filter(|key| !key.parts()[0].is_null()));
        let Ok(found) = cx.values::<KeyValue>(Select::keys(parent, keys)).await else { return error };
        let in_batch = records
            .iter()
            .filter(|_| parent == table)
            .filter_map(|record| crate::model::key_of(*record).ok());
        let known: HashSet<_> =
            found.into_iter().chain(in_batch).chain([KeyValue::One(Value::Null)]).collect();
        faults.extend(wanted.iter().position(|key| !known.contains(key)).map(|index| (index, column)));
    }
    faults
        .into_iter()
        .min_by_key(|(index, _)| *index)
        .map_or(error, |(index, column)| column.missing_parent().at(index))
}
