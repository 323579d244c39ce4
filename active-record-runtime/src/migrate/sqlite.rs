//! What a migration must know of SQLite: how it describes its tables, and how one is rebuilt.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::clauses::{self, Clause};
use super::layout::{FoundColumn, FoundIndex, FoundTable, Layout, Reference};
use super::{refusal, rows, run};
use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::schema::{Role, Schema, Table};
use crate::sql::script::{self, Token};
use crate::sql::{Backend, ddl, literal, quote};

/// Why a stage may leave rows without their parent where the same SQL elsewhere would not.
pub(super) const NO_ACTIONS: &str =
    "On SQLite, raw SQL in a stage runs no foreign-key action, such as a cascade";

pub(super) async fn table_names(cx: &ModelContext) -> Result<Vec<String>> {
    rows(
        cx,
        "SELECT name FROM sqlite_schema WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'",
        &[],
    )
    .await
}

/// Each table and column that stores the program's data, table by table. A virtual table's data
/// is in ordinary tables too.
pub(super) async fn stored_columns(cx: &ModelContext) -> Result<Vec<(String, String)>> {
    let tables = "SELECT name FROM sqlite_schema WHERE type = 'table' AND rootpage > 0 \
        AND name NOT GLOB 'sqlite_*' AND (name NOT GLOB '_active_record_*' OR name = ?)";
    let mut all = Vec::new();
    for table in rows::<String>(cx, tables, &[crate::schema::META.name]).await? {
        all.extend(rows(cx, "SELECT ?1, name FROM pragma_table_info(?1, 'main')", &[&table]).await?);
    }
    Ok(all)
}

pub(super) async fn describe(cx: &ModelContext, name: &str) -> Result<FoundTable> {
    const TABLE: &str = "SELECT type = 'view', sql FROM sqlite_schema WHERE name = ? AND type <> 'trigger'";
    // Of a column's foreign keys the library's is declared first, and so has the highest id.
    const COLUMNS: &str = "SELECT c.name, c.type, c.\"notnull\", c.pk > 0, \
        (SELECT k.\"table\" FROM pragma_foreign_key_list(?1, 'main') AS k WHERE k.\"from\" = c.name COLLATE NOCASE ORDER BY k.id DESC) \
        FROM pragma_table_xinfo(?1, 'main') AS c ORDER BY c.cid";
    const INDEXES: &str = "SELECT i.name, i.\"unique\", coalesce(c.name, '') \
        FROM pragma_index_list(?1, 'main') AS i, pragma_index_info(i.name, 'main') AS c ORDER BY i.name, c.seqno";
    let (is_view, sql): (bool, String) = rows(cx, TABLE, &[name]).await?.pop().unwrap_or_default();
    let (columns, indexes) = (
        FoundColumn::all(rows(cx, COLUMNS, &[name]).await?),
        FoundIndex::all(rows(cx, INDEXES, &[name]).await?),
    );
    let collated = script::tokens(&sql).iter().any(|token| token.is(&["COLLATE"]));
    let clauses = if is_view { Vec::new() } else { clauses::parse(&sql) };
    Ok(FoundTable { name: name.into(), record: None, is_view, collated, columns, indexes, clauses })
}

pub(super) async fn references(cx: &ModelContext) -> Result<Vec<Reference>> {
    let sql = "SELECT t.name, k.\"from\", k.\"table\" FROM sqlite_schema AS t, pragma_foreign_key_list(t.name, 'main') AS k \
        WHERE t.type = 'table' AND k.seq = 0";
    let keys = rows(cx, sql, &[]).await?;
    Ok(keys.into_iter().map(|(child, column, parent)| Reference { child, column, parent }).collect())
}

/// For each table with a hand-made foreign key to a model's table, its rows that refer to
/// nothing, or why they can't be counted.
pub(super) async fn orphans(
    cx: &ModelContext,
    layout: &Layout,
) -> Result<BTreeMap<String, Result<u64, String>>> {
    let mut counts = BTreeMap::new();
    for key in layout.references.iter().filter(|key| !layout.declares(key)) {
        if layout.table(&key.parent).is_none() || counts.contains_key(&key.child) {
            continue;
        }
        let count = match rows(cx, "SELECT count(*) FROM pragma_foreign_key_check(?)", &[&key.child]).await {
            Err(Error::Database { message, .. }) => Err(message),
            counted => Ok(counted?.pop().unwrap_or(0)),
        };
        counts.insert(key.child.clone(), count);
    }
    Ok(counts)
}

/// Refuses if a stage has added to the [`orphans`] that there were `before` it.
pub(super) async fn require_no_new_orphans(
    cx: &ModelContext,
    layout: &Layout,
    before: &BTreeMap<String, Result<u64, String>>,
) -> Result<()> {
    for (child, count) in orphans(cx, layout).await? {
        let harm = match (before.get(&child).unwrap_or(&Ok(0)), count) {
            (Ok(old), Ok(new)) if new > *old => format!("{} of its rows would refer to none", new - old),
            (Ok(_), Err(cause)) => cause,
            _ => continue,
        };
        return Err(refusal(format!(
            "the stage breaks a foreign key of `{child}` ({harm}); keep the records that it refers to, or mend it in the stage. {NO_ACTIONS}"
        )));
    }
    Ok(())
}

/// The write-ahead log's path, if the file uses one.
pub(super) async fn log_path(cx: &ModelContext) -> Result<Option<PathBuf>> {
    if rows::<String>(cx, "PRAGMA journal_mode", &[]).await? != ["wal"] {
        return Ok(None);
    }
    Ok(rows::<String>(cx, "SELECT file || '-wal' FROM pragma_database_list WHERE name = 'main'", &[])
        .await?
        .pop()
        .map(Into::into))
}

pub(super) async fn has_sequences(cx: &ModelContext) -> Result<bool> {
    Ok(!rows::<i64>(cx, "SELECT 1 FROM sqlite_schema WHERE name = 'sqlite_sequence'", &[]).await?.is_empty())
}

/// Makes sure that the file is sound before anything is written to it, and gives it a log.
pub(super) async fn ready_for_writing(cx: &ModelContext, migrating: bool) -> Result<()> {
    let Some(path) = cx.shared.store.options().path.clone() else { return Ok(()) };
    let has_log = log_path(cx).await?.is_some();
    if migrating || !has_log {
        let verdict = rows::<String>(cx, "PRAGMA quick_check(1)", &[]).await?.pop();
        verdict
            .filter(|verdict| verdict != "ok")
            .map_or(Ok(()), |cause| Err(Error::Corrupt { path, cause }))?;
    }
    if has_log { Ok(()) } else { run(cx, "PRAGMA journal_mode = WAL").await }
}

/// Must be called outside a transaction, where alone it has an effect. With the keys enforced,
/// dropping a table to rebuild it would cascade to its children.
pub(super) async fn enforce_foreign_keys(cx: &ModelContext, enforce: bool) -> Result<()> {
    run(cx, &format!("PRAGMA foreign_keys = {enforce}")).await
}

/// The triggers or indexes on a table that the library didn't make: each name and its SQL.
pub(super) async fn made_by_hand(
    cx: &ModelContext,
    kind: &str,
    table: &str,
) -> Result<Vec<(String, String)>> {
    let sql = "SELECT name, sql FROM sqlite_schema WHERE type = ? AND tbl_name = ? COLLATE NOCASE AND sql IS NOT NULL ORDER BY rowid";
    let mut objects: Vec<(String, String)> = rows(cx, sql, &[kind, table]).await?;
    objects.retain(|(name, _)| !name.starts_with("_active_record_"));
    Ok(objects)
}

/// For each trigger on a table, the library's too, the SQL to drop it and to make it again.
pub(super) async fn trigger_switches(cx: &ModelContext, table: &str) -> Result<Vec<(String, String)>> {
    let sql = "SELECT name, sql FROM sqlite_schema WHERE type = 'trigger' AND tbl_name = ? COLLATE NOCASE ORDER BY rowid";
    let triggers = rows::<(String, String)>(cx, sql, &[table]).await?.into_iter();
    Ok(triggers.map(|(name, sql)| (format!("DROP TRIGGER {}", quote(&name)), sql)).collect())
}

/// SQLite can't alter a column, so the table is made anew. Indexes and triggers go with the old one.
pub(super) fn rebuild(schema: &Schema, table: &Table, keep_rows: bool, kept: &[Clause]) -> Vec<String> {
    const NEW: &str = "_active_record_rebuilt";
    let kept: Vec<_> =
        kept.iter().map(|own| (own.column.as_deref().filter(|_| own.inline), &*own.sql)).collect();
    let (name, mut steps) =
        (quote(table.name), vec![ddl::create_table_with(schema, table, NEW, Backend::Sqlite, &kept)]);
    if keep_rows {
        // Row ids too, as an FTS table made by hand refers to them.
        let own_rowid = table.primary_key().count() == 1
            && ddl::type_name(table.sole_key(), Backend::Sqlite) == "INTEGER";
        let rowid = (!own_rowid && table.columns.iter().all(|column| column.name != "_rowid_"))
            .then(|| "_rowid_".to_owned());
        let columns = rowid
            .into_iter()
            .chain(table.columns.iter().map(|column| quote(column.name)))
            .collect::<Vec<_>>()
            .join(", ");
        steps.push(format!("INSERT INTO {NEW} ({columns}) SELECT {columns} FROM {name}"));
    }
    if table.with_role(Role::AssignedKey).is_some() {
        // The highest key ever given may belong to a row that is gone.
        let old = format!("FROM sqlite_sequence WHERE name = {} COLLATE NOCASE", literal(table.name));
        steps.push(format!("DELETE FROM sqlite_sequence WHERE name = '{NEW}' AND EXISTS (SELECT 1 {old})"));
        steps.push(format!("INSERT INTO sqlite_sequence SELECT '{NEW}', seq {old}"));
    }
    steps.extend([
        format!("DROP TABLE {name}"),
        // Otherwise the rename would fail on each view that names the table that was just dropped.
        "PRAGMA legacy_alter_table = ON".into(),
        format!("ALTER TABLE {NEW} RENAME TO {name}"),
        "PRAGMA legacy_alter_table = OFF".into(),
    ]);
    steps
}

/// Renaming a column to itself makes SQLite check every view and trigger against the tables. It also
/// turns each double-quoted name that names nothing into a string.
pub(super) async fn check_dependents(cx: &ModelContext) -> Result<()> {
    run(cx, &format!("ALTER TABLE {} RENAME COLUMN \"value\" TO \"value\"", crate::schema::META.name)).await
}

/// The number of strings in each hand-made view, trigger and index, by its type and name.
pub(super) async fn strings_in_dependents(cx: &ModelContext) -> Result<BTreeMap<String, usize>> {
    let sql = "SELECT type || ' `' || name || '`', sql FROM sqlite_schema \
        WHERE type <> 'table' AND sql IS NOT NULL AND name NOT GLOB '_active_record_*'";
    let is_string = |token: &Token<'_>| matches!(token, Token::Quoted(text) if text.starts_with('\''));
    let objects = rows::<(String, String)>(cx, sql, &[]).await?.into_iter();
    Ok(objects
        .map(|(name, sql)| (name, script::tokens(&sql).into_iter().filter(is_string).count()))
        .collect())
}
