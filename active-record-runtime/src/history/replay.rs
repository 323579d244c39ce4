//! Takes back a step's changes, from the last to the first, cell for cell as they were stored.
//!
//! The step holds all that cascades and triggers did, so neither may act again: foreign keys are
//! off, and the program's triggers are taken away meanwhile.

use std::collections::HashMap;
use std::sync::Mutex;

use super::{fitness, orphans};
use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::schema::{Column, Role};
use crate::sql::{Statement, quote, script};
use crate::store::{Access, Origin, Outcome, Reader, Request, RowChange, Shape, lock};
use crate::value::{KeyValue, Value};

/// For each table and key, the last version of a row that an undo removed. A row that takes its
/// place goes on from there, so that no copy of the removed one looks current.
pub(super) type RemovedVersions = Mutex<HashMap<(String, KeyValue), i64>>;

pub(super) async fn reverse(
    cx: &ModelContext,
    changes: &[RowChange],
    removed: &RemovedVersions,
) -> Result<()> {
    if let Some(cause) = changes.iter().find_map(|change| change.inexact) {
        return Err(irreversible(cause));
    }
    fitness::require(cx, changes).await?;
    let triggers = remove_triggers(cx, changes).await?;
    for change in changes.iter().rev() {
        let table = &*change.table;
        match (&change.before, &change.after) {
            (Some(old), None) => insert(cx, table, old.clone(), removed).await?,
            (None, Some(new)) => delete(cx, table, new, removed).await?,
            (Some(old), Some(new)) => update(cx, table, old, new).await?,
            (None, None) => {}
        }
    }
    if cx.seat(Access::Write, ORIGIN).await?.captured_rows().await? != changes.len() {
        return Err(irreversible("a trigger that keeps a virtual table also writes other tables"));
    }
    for sql in triggers {
        run(cx, Request::plain(Statement::once(sql, Vec::new()))).await?;
    }
    fitness::require_same_order(cx, changes).await?;
    orphans::refuse(cx, changes).await
}

const ORIGIN: Origin = Origin::Call("undo", "a step");

pub(super) async fn run(cx: &ModelContext, request: Request) -> Result<Outcome> {
    cx.seat(Access::Write, ORIGIN).await?.run(request).await
}

pub(super) fn irreversible(cause: &str) -> Error {
    Error::Unsupported { cause: format!("reversing this step, since {cause}; call `clear_undo` to go on") }
}

/// Someone else has changed this column.
pub(super) fn conflict(table: Option<&'static crate::schema::Table>, column: &str) -> Error {
    match table.and_then(|table| table.columns.iter().find(|own| own.name.eq_ignore_ascii_case(column))) {
        Some(column) => column.stale(),
        None => Error::Conflict {
            model: table.map_or("row", |table| table.model),
            field: "columns that are no fields",
            index: None,
        },
    }
}

/// Drops the program's triggers on the step's tables, and gives the SQL that makes them again.
/// Those that keep a virtual table stay, since the step knows nothing of its rows.
async fn remove_triggers(cx: &ModelContext, changes: &[RowChange]) -> Result<Vec<String>> {
    let mut tables: Vec<_> = changes.iter().map(|change| change.table.name.to_ascii_lowercase()).collect();
    tables.sort_unstable();
    tables.dedup();
    let listed = "SELECT * FROM (SELECT 'main', name, lower(tbl_name), sql FROM sqlite_schema WHERE type = 'trigger' \
        UNION ALL SELECT 'temp', name, lower(tbl_name), 'CREATE TEMP' || substr(sql, 7) FROM sqlite_temp_schema WHERE type = 'trigger') \
        WHERE name NOT GLOB '_active_record*'";
    let (triggers, mut removed) =
        (cx.sql(listed).all::<(String, String, String, String)>().await?, Vec::new());
    if triggers.is_empty() {
        return Ok(removed);
    }
    let virtual_tables = cx
        .sql("SELECT name FROM sqlite_schema WHERE type = 'table' AND rootpage = 0")
        .all::<String>()
        .await?;
    for (schema, name, table, sql) in triggers {
        let stays =
            script::tokens(&sql).iter().any(|token| virtual_tables.iter().any(|name| token.names(name)));
        if tables.contains(&table) && !stays {
            run(
                cx,
                Request::plain(Statement::once(
                    format!("DROP TRIGGER {schema}.{}", quote(&name)),
                    Vec::new(),
                )),
            )
            .await?;
            removed.push(sql);
        }
    }
    Ok(removed)
}

impl Shape {
    fn with_role(&self, role: Role) -> Option<(usize, &'static Column)> {
        let column = self.model?.with_role(role)?;
        Some((self.position(column.name)?, column))
    }

    /// These change with any write, so a difference in them is no conflict.
    fn is_bookkeeping(&self, position: usize) -> bool {
        position == 0 && self.has_spare_row_id
            || [Role::UpdatedAt, Role::Version]
                .into_iter()
                .any(|role| self.with_role(role).is_some_and(|(at, _)| at == position))
    }

    fn identity(&self, row: &[Value]) -> (String, KeyValue) {
        (self.name.clone(), self.key.iter().map(|&at| row[at].clone()).collect())
    }

    fn quoted(&self, position: usize) -> String {
        quote(&self.columns[position])
    }

    /// A condition for the row with this one's key, while it has its values in the `compared` columns.
    fn matching(&self, row: &[Value], compared: &[usize], values: &mut Vec<Value>) -> String {
        let by_key = self.key.iter().map(|&at| format!("{} IS ?", self.quoted(at)));
        let mut terms: Vec<_> = by_key.collect();
        if !compared.is_empty() {
            // As one row value, since a chain of terms may be too deep for a wide table.
            let columns: Vec<_> = compared.iter().map(|&at| self.quoted(at) + " COLLATE BINARY").collect();
            terms.push(format!("({}) IS ({})", columns.join(", "), vec!["?"; compared.len()].join(", ")));
        }
        values.extend(self.key.iter().chain(compared).map(|&at| row[at].clone()));
        terms.join(" AND ")
    }

    /// Names the first of the `compared` columns that is not as the step left it.
    async fn blame(&self, cx: &ModelContext, left: &[Value], compared: &[usize]) -> Error {
        for column in std::iter::once(&[][..]).chain(compared.chunks(1)) {
            let mut values = Vec::new();
            let sql = format!(
                "SELECT 1 FROM main.{} WHERE {}",
                quote(&self.name),
                self.matching(left, column, &mut values)
            );
            match run(cx, Request::read(Statement::once(sql, values), Reader::new(|_| Ok(())))).await {
                Ok(found) if found.reader.as_ref().is_some_and(|reader| reader.count == 1) => {}
                Ok(_) => return conflict(self.model, &self.columns[*column.first().unwrap_or(&self.key[0])]),
                Err(error) => return error,
            }
        }
        conflict(self.model, &self.columns[self.key[0]])
    }
}

fn write(sql: String, values: Vec<Value>, reader: Option<Reader>) -> Request {
    Request::write(Statement { typed: true, ..Statement::new(sql, values) }, reader)
}

async fn insert(
    cx: &ModelContext,
    table: &Shape,
    mut row: Vec<Value>,
    removed: &RemovedVersions,
) -> Result<()> {
    if let Some((at, column)) = table.with_role(Role::Version)
        && let Value::Integer(version) = row[at]
    {
        let highest = lock(removed).get(&table.identity(&row)).map_or(version, |&other| version.max(other));
        row[at] = crate::write::next_version(column, &Value::Integer(highest))?;
    }
    let (name, mut values) = (quote(&table.name), row.clone());
    let columns: Vec<_> = (0..row.len()).map(|at| table.quoted(at)).collect();
    let mut cells = vec!["?".to_owned(); row.len()];
    if table.has_spare_row_id {
        cells[0] = format!("nullif(?, (SELECT _rowid_ FROM main.{name} WHERE _rowid_ = ?))");
        values.insert(0, row[0].clone());
    }
    let sql = format!(
        "INSERT OR ABORT INTO main.{name} ({}) SELECT {} WHERE NOT EXISTS (SELECT 1 FROM main.{name} WHERE {})",
        columns.join(", "),
        cells.join(", "),
        table.matching(&row, &[], &mut values)
    );
    if run(cx, write(sql, values, None)).await?.changes == 1 {
        return Ok(());
    }
    Err(conflict(table.model, &table.columns[table.key[0]]))
}

async fn delete(cx: &ModelContext, table: &Shape, row: &[Value], removed: &RemovedVersions) -> Result<()> {
    let compared: Vec<_> = (0..row.len()).filter(|&at| !table.is_bookkeeping(at)).collect();
    let (mut values, version) = (Vec::new(), table.with_role(Role::Version));
    let sql = format!(
        "DELETE FROM main.{} WHERE {}{}",
        quote(&table.name),
        table.matching(row, &compared, &mut values),
        version.map(|(at, _)| format!(" RETURNING {}", table.quoted(at))).unwrap_or_default()
    );
    let outcome = run(cx, write(sql, values, Some(Reader::new(|row| row.take::<i64>())))).await?;
    if outcome.changes != 1 {
        return Err(table.blame(cx, row, &compared).await);
    }
    if let Some(version) = outcome.into_rows::<i64>().pop() {
        let mut removed = lock(removed);
        let highest = removed.entry(table.identity(row)).or_insert(version);
        *highest = version.max(*highest);
    }
    Ok(())
}

async fn update(cx: &ModelContext, table: &Shape, old: &[Value], new: &[Value]) -> Result<()> {
    let changed: Vec<_> =
        (0..old.len()).filter(|&at| old[at] != new[at] && !table.is_bookkeeping(at)).collect();
    let mut set: Vec<_> = changed.iter().map(|&at| format!("{} = ?", table.quoted(at))).collect();
    let mut values: Vec<_> = changed.iter().map(|&at| old[at].clone()).collect();
    if let Some((at, _)) = table.with_role(Role::UpdatedAt) {
        // Where others have written since, their stamp stays.
        set.push(format!("{0} = iif({0} IS ?, ?, {0})", table.quoted(at)));
        values.extend([new[at].clone(), old[at].clone()]);
    }
    let mut has_room = String::new();
    if let Some((at, column)) = table.with_role(Role::Version) {
        // The version always goes on, so that no copy from before looks current again.
        set.push(format!("{0} = {0} + 1", table.quoted(at)));
        has_room = format!(" AND {} < {}", table.quoted(at), column.greatest);
    }
    let row = table.matching(new, &changed, &mut values);
    let sql =
        format!("UPDATE OR ABORT main.{} SET {} WHERE {row}{has_room}", quote(&table.name), set.join(", "));
    if run(cx, write(sql, values, None)).await?.changes == 1 {
        Ok(())
    } else {
        Err(table.blame(cx, new, &changed).await)
    }
}
