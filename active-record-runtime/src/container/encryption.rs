//! Holds a container's writes to the key and the encrypted columns that the database has.

use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::migrate::meta::{self, KEY, TableRecord};
use crate::schema::{Column, META, Table};
use crate::sql::{Backend, Expr, Select, ddl};
use crate::store::WriterSetup;
use crate::value::{ColumnKind, Value};

/// A column, as the database's entries describe it at `open`.
struct Guarded {
    table: &'static Table,
    column: &'static Column,
    kind: String,
    /// Two columns that change places may keep their kinds, but not this.
    moved: Option<String>,
}

fn kind_in(entry: &str, column: &Column) -> Option<String> {
    serde_json::from_str::<TableRecord>(entry).ok()?.kinds.remove(&column.name.to_lowercase())
}

/// Whether its column would still take its plain values once it is encrypted. The database itself
/// refuses those of any other type.
fn passes_for_sealed(column: &Column, backend: Backend) -> bool {
    let is_bytes = column.kind == ColumnKind::Blob || ddl::type_name(column, backend) == "BLOB";
    is_bytes && !column.is_key() && column.references().is_none()
}

pub(super) async fn guard(cx: &ModelContext, setup: &mut WriterSetup) -> Result<()> {
    let options = cx.shared.store.options();
    let (sealed, plain): (Vec<_>, Vec<_>) = (cx.schema().tables().iter())
        .flat_map(|&table| table.columns.iter().map(move |column| (table, column)))
        .filter(|(_, column)| column.encrypted || passes_for_sealed(column, cx.backend()))
        .partition(|(_, column)| column.encrypted);
    // Nobody else can reach a database in memory.
    let unguarded = sealed.is_empty() && plain.is_empty() || options.read_only || options.is_in_memory();
    if unguarded || !meta::exists(cx).await? {
        return Ok(());
    }
    for (columns, key) in [(sealed, options.keys.ids().next()), (plain, None)] {
        let (mut names, mut guarded) = (vec![KEY.to_owned()], Vec::new());
        for &(table, column) in &columns {
            let (entry, stamp) = (TableRecord::key(table.name), meta::moved(table, column));
            // Another program's table has no entry.
            let Some(kind) = meta::get(cx, &entry).await?.and_then(|text| kind_in(&text, column)) else {
                continue;
            };
            guarded.push(Guarded { table, column, kind, moved: meta::get(cx, &stamp).await? });
            names.extend([entry, stamp]);
        }
        if columns.is_empty() || key.is_none() && guarded.is_empty() {
            continue;
        }
        let wanted =
            Expr::Column(META.sole_key()).among(names.into_iter().map(Value::Text).collect::<Vec<_>>());
        let entries = Select::rows(&META, wanted).render(&cx.shared.dialect)?;
        setup.check_key(&columns, entries, Box::new(move |entries| compare(entries, key.as_ref(), &guarded)));
    }
    Ok(())
}

fn compare(entries: &[(String, String)], key: Option<&String>, guarded: &[Guarded]) -> Result<()> {
    let find = |name: &str| entries.iter().find(|(own, _)| own == name).map(|(_, text)| text);
    if find(KEY).zip(key).is_some_and(|(present, own)| present != own) {
        let cause = "the database's key is not this container's `encryption_key`, so it can't write encrypted \
            fields; open it again with the present key, or let `open` migrate it to change keys";
        return Err(Error::Encryption { cause: cause.into() });
    }
    for Guarded { table, column, kind, moved } in guarded {
        let present = find(&TableRecord::key(table.name)).and_then(|text| kind_in(text, column));
        let change = if column.encrypted {
            if present.as_ref() == Some(kind) && find(&meta::moved(table, column)) == moved.as_ref() {
                continue;
            }
            format!("the encrypted {} has been renamed or changed", column.label())
        } else if present.is_some_and(|kind| kind.starts_with(meta::ENCRYPTED)) {
            format!("{} has been encrypted", column.label())
        } else {
            continue;
        };
        let cause = format!("{change} by another container; open the database again with its present models");
        return Err(Error::Encryption { cause });
    }
    Ok(())
}
