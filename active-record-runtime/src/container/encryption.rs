//! Holds a container's writes to the key and the encrypted columns that the database has.

use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::migrate::meta::{self, KEY, TableRecord};
use crate::schema::{Column, META, Table};
use crate::sql::{Expr, Select};
use crate::store::WriterSetup;
use crate::value::Value;

/// An encrypted column, as the entry of its table describes it at `open`.
struct Sealed {
    column: &'static Column,
    entry: String,
    kind: String,
}

fn kind_in(entry: &str, column: &Column) -> Option<String> {
    serde_json::from_str::<TableRecord>(entry).ok()?.kinds.remove(&column.name.to_lowercase())
}

pub(super) async fn guard(cx: &ModelContext, setup: &mut WriterSetup) -> Result<()> {
    let options = cx.shared.store.options();
    let is_sealed = |table: &&Table| table.columns.iter().any(|column| column.encrypted);
    let tables: Vec<_> = cx.schema().tables().iter().copied().filter(is_sealed).collect();
    let Some(key) = options.keys.ids().next() else { return Ok(()) };
    // Nobody else can reach a database in memory.
    if tables.is_empty() || options.read_only || options.is_in_memory() || !meta::exists(cx).await? {
        return Ok(());
    }
    let (mut names, mut sealed) = (vec![Value::Text(KEY.into())], Vec::new());
    for table in &tables {
        let entry = TableRecord::key(table.name);
        // Another program's table has none.
        let Some(text) = meta::get(cx, &entry).await? else { continue };
        for column in table.columns.iter().filter(|column| column.encrypted) {
            sealed.extend(kind_in(&text, column).map(|kind| Sealed { column, entry: entry.clone(), kind }));
        }
        names.push(Value::Text(entry));
    }
    let entries =
        Select::rows(&META, Expr::Column(META.sole_key()).among(names)).render(&cx.shared.dialect)?;
    setup.check_key(&tables, entries, Box::new(move |entries| compare(entries, &key, &sealed)));
    Ok(())
}

fn compare(entries: &[(String, String)], key: &str, sealed: &[Sealed]) -> Result<()> {
    let find = |name: &str| entries.iter().find(|(own, _)| own == name).map(|(_, text)| text);
    if find(KEY).is_some_and(|present| present != key) {
        let cause = "the database's key is not this container's `encryption_key`, so it can't write encrypted \
            fields; open it again with the present key, or let `open` migrate it to change keys";
        return Err(Error::Encryption { cause: cause.into() });
    }
    for Sealed { column, entry, kind } in sealed {
        if find(entry).and_then(|text| kind_in(text, column)).as_ref() != Some(kind) {
            let cause = format!(
                "the encrypted {} has been renamed or changed by another container; open the database again \
                 with its present models",
                column.label()
            );
            return Err(Error::Encryption { cause });
        }
    }
    Ok(())
}
