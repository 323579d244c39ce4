//! Copies one store into another, such as a SQLite file into PostgreSQL.

use super::ModelContainer;
use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::migrate::meta;
use crate::query::Plan;
use crate::schema::{Role, Table};
use crate::sql::{Command, Expr, Insert, OnConflict, Select};
use crate::store::{Begin, Origin};
use crate::value::Value;
use crate::{external, write};

impl ModelContainer {
    /// Copies every record into `target`, which must have the same models and no records. Keys,
    /// stamps, the trash, links, external bytes, preferences and `run_once` markers come along;
    /// history doesn't. It reads one snapshot, writes one transaction, and compares the counts
    /// before it commits.
    ///
    /// Returns each table's name and number of rows.
    ///
    /// # Errors
    /// [`Error::InvalidInput`] when the target lacks a model or has records, and
    /// [`Error::Encode`] for a value that it can't hold. Nothing is copied then.
    pub async fn copy_to(&self, target: &Self) -> Result<Vec<(&'static str, u64)>> {
        let source = self.begin(Begin::Snapshot, Origin::call("read", "a copy")).await?;
        let copy = target.atomic("copy", "a store").await?;
        let copied = copy_all(&source, &copy).await;
        copy.finish(copied).await
    }
}

async fn copy_all(source: &ModelContext, target: &ModelContext) -> Result<Vec<(&'static str, u64)>> {
    for &table in source.schema().tables() {
        if target.any(table, Expr::TRUE).await? {
            return Err(Error::invalid(format!(
                "the target already has rows in `{}`; copy into an empty database",
                table.name
            )));
        }
    }
    target.defer_foreign_keys(true).await?;
    let mut counts = Vec::new();
    for &table in source.schema().tables() {
        copy_rows(source, target, table).await?;
        let (read, written) =
            (source.count_rows(table, Expr::TRUE).await?, target.count_rows(table, Expr::TRUE).await?);
        if read != written {
            return Err(Error::database(format!(
                "`{}` has {read} rows, but its copy has {written}",
                table.name
            )));
        }
        counts.push((table.name, written));
    }
    meta::copy_user_entries(source, target).await.map(|()| counts)
}

async fn copy_rows(source: &ModelContext, target: &ModelContext, table: &'static Table) -> Result<()> {
    let (by_key, mut rest) = (Plan::new(table), Expr::TRUE);
    loop {
        let page = Select { order: by_key.full_order(), ..Select::rows(table, rest) };
        let rows = source
            .values::<Vec<Value>>(page.limited(write::rows_per_statement(table.columns.len()) as u64))
            .await?;
        let Some(last) = rows.last() else { break };
        rest = by_key
            .after(&table.primary_key().map(|column| last[column.position].clone()).collect::<Vec<_>>());
        let files = rows.iter().flatten().filter_map(Value::as_external).cloned().collect();
        external::copy_in(target, source, files).await?;
        let insert = Insert {
            table,
            values: rows.into_iter().flatten().collect(),
            on_conflict: OnConflict::Fail,
            returning: Vec::new(),
        };
        target.change(Command::Insert(insert)).await?;
    }
    // The keys of destroyed records stay spent too.
    match table.with_role(Role::AssignedKey) {
        Some(_) => {
            write::keys::spend_through(target, table, write::keys::last_assigned(source, table).await?).await
        }
        None => Ok(()),
    }
}
