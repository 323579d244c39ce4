//! Whether the database can still take the rows of a step. Another container may have migrated it,
//! changed its key or collected its files, in tables that this one has no model for too.

use std::sync::Arc;

use super::replay::irreversible;
use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::migrate::meta::{self, TableRecord};
use crate::store::{RowChange, Shape, blocking};
use crate::value::{ExternalBytes, Value};

pub(super) async fn require(cx: &ModelContext, changes: &[RowChange]) -> Result<()> {
    let mut files = Vec::new();
    for change in changes {
        require_own_key(cx, change)?;
        files.extend(change.files_before());
    }
    let has_entries = meta::exists(cx).await?;
    for table in tables(changes) {
        let entry = if has_entries { meta::get(cx, &TableRecord::key(&table.name)).await? } else { None };
        let record = entry.and_then(|text| serde_json::from_str::<TableRecord>(&text).ok());
        let own = changes.iter().filter(|change| Arc::ptr_eq(&change.table, table));
        let rows: Vec<_> = own.filter_map(|change| change.before.as_ref()).collect();
        for (column, kind) in record.iter().flat_map(|record| &record.kinds) {
            let Some(at) = table.position(column) else { continue };
            let cells = rows.iter().map(|row| &row[at]);
            if kind.starts_with(meta::ENCRYPTED) {
                require_present_key(cx, table, cells.collect()).await?;
            } else if kind == "External" {
                files.extend(cells.filter_map(file_named));
            }
        }
    }
    if files.is_empty() {
        return Ok(());
    }
    let vault = cx.shared.store.vault().clone();
    blocking("bring back external bytes", move || vault.publish(&files)).await
}

fn tables(changes: &[RowChange]) -> Vec<&Arc<Shape>> {
    let mut tables = Vec::<&Arc<Shape>>::new();
    for change in changes {
        if !tables.iter().any(|table| Arc::ptr_eq(table, &change.table)) {
            tables.push(&change.table);
        }
    }
    tables
}

fn file_named(cell: &Value) -> Option<ExternalBytes> {
    if let Value::Text(name) = cell { ExternalBytes::parse(name).ok() } else { None }
}

/// The rows come back as they were sealed, which may be under a key that has been retired since.
fn require_own_key(cx: &ModelContext, change: &RowChange) -> Result<()> {
    let (Some(table), Some(row)) = (change.table.model, &change.before) else { return Ok(()) };
    for column in table.columns.iter().filter(|column| column.encrypted) {
        let sealed = change.table.position(column.name).map(|at| row[at].clone()).unwrap_or_default();
        if cx.shared.store.options().keys.open((table.name, column.name), column.kind, sealed).is_err() {
            let cause = format!("this step has a {} that this container's key doesn't open", column.label());
            return Err(Error::Encryption { cause });
        }
    }
    Ok(())
}

/// A sealed value starts with its key's id.
async fn require_present_key(cx: &ModelContext, table: &Shape, cells: Vec<&Value>) -> Result<()> {
    let Some(present) = meta::get(cx, meta::KEY).await? else { return Ok(()) };
    for cell in cells {
        let Value::Blob(sealed) = cell else { continue };
        let id: String = sealed.iter().take(present.len() / 2).map(|byte| format!("{byte:02x}")).collect();
        if id != present {
            let cause =
                format!("this step has a row of `{}` under a key that has been retired since", table.name);
            return Err(Error::Encryption { cause });
        }
    }
    Ok(())
}

/// Columns that have changed places have taken each other's names.
pub(super) async fn require_same_order(cx: &ModelContext, changes: &[RowChange]) -> Result<()> {
    for table in tables(changes) {
        let names = cx
            .sql("SELECT name FROM pragma_table_info(?, 'main')")
            .bind(&*table.name)
            .all::<String>()
            .await?;
        if !names.iter().filter_map(|name| table.position(name)).is_sorted() {
            return Err(irreversible(&format!("the columns of `{}` have been rearranged", table.name)));
        }
    }
    Ok(())
}
