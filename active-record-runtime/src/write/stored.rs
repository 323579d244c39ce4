//! What a batch takes from the rows that are stored under its keys.

use std::collections::HashMap;

use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::model::{AnyRecord, key_of};
use crate::schema::{Column, Role, Table};
use crate::sql::{Backend, Expr, Select};
use crate::value::{ColumnKind, KeyValue, Value};

/// These outputs of each stored row that has one of the keys. A key that is unassigned has none.
pub(super) async fn by_key<'k>(
    cx: &ModelContext,
    table: &'static Table,
    keys: impl IntoIterator<Item = &'k KeyValue>,
    outputs: impl IntoIterator<Item = Expr>,
) -> Result<HashMap<KeyValue, Vec<Value>>> {
    let known: Vec<_> = keys.into_iter().filter(|key| !key.parts()[0].is_null()).collect();
    if known.is_empty() {
        return Ok(HashMap::new());
    }
    let collations: Vec<_> =
        table.primary_key().map(|column| cx.shared.dialect.key_collation(column)).collect();
    let is_collated = collations.iter().any(Option::is_some);
    let terms = table.primary_key().map(if is_collated { Expr::related_key } else { Expr::Column }).collect();
    let filter = Expr::In(terms, known.iter().flat_map(|key| key.parts()).cloned().collect());
    let outputs = table.primary_key().map(Expr::Column).chain(outputs).collect();
    let rows = cx.values::<Vec<Value>>(Select::new(table, outputs, filter)).await?;
    let rows = rows.into_iter().map(|mut row| (row.drain(..collations.len()).collect(), row));
    if !is_collated {
        return Ok(rows.collect());
    }
    // A write to `home` goes to the row `Home`, if the key's collation finds them equal.
    let fold = |key: &KeyValue| -> KeyValue {
        let parts = key.parts().iter().cloned().zip(&collations);
        parts.map(|(part, collation)| collation.iter().fold(part, |part, own| own.fold(part))).collect()
    };
    let rows: HashMap<_, _> = rows.map(|(key, row)| (fold(&key), row)).collect();
    Ok(known.into_iter().filter_map(|key| Some((key.clone(), rows.get(&fold(key))?.clone()))).collect())
}

/// As [`by_key`], leaving out the rows that can't be read, which a write may be about to mend.
pub(super) async fn readable(
    cx: &ModelContext,
    table: &'static Table,
    keys: &[KeyValue],
    outputs: Vec<Expr>,
) -> Result<HashMap<KeyValue, Vec<Value>>> {
    let (mut rows, mut parts) = (HashMap::new(), vec![keys]);
    while let Some(part) = parts.pop() {
        match by_key(cx, table, part, outputs.clone()).await {
            Err(Error::Decode { .. }) if part.len() > 1 => parts.extend(part.chunks(part.len().div_ceil(2))),
            Err(Error::Decode { .. }) => {}
            found => rows.extend(found?),
        }
    }
    Ok(rows)
}

/// The fields that JSON input can't give.
pub(super) fn skipped(table: &Table) -> impl Iterator<Item = &'static Column> + use<> {
    table.columns.iter().filter(|column| column.skipped && column.role == Role::Data)
}

/// Gives each record its row's values for the [`skipped`] fields, other than its new `parent`.
/// `filled` has the key that each was last given them for.
pub(super) async fn fill_skipped(
    cx: &ModelContext,
    records: &mut [&mut dyn AnyRecord],
    parent: Option<&Column>,
    filled: &mut Vec<Option<KeyValue>>,
) -> Result<()> {
    let table = records[0].table();
    let columns: Vec<_> = skipped(table).filter(|&column| Some(column) != parent).collect();
    if columns.is_empty() {
        return Ok(());
    }
    filled.resize(records.len(), None);
    let mut wanted = Vec::new();
    for (index, record) in records.iter().enumerate() {
        if let Some(key) = key_of(*record).ok().filter(|key| filled[index].as_ref() != Some(key)) {
            filled[index] = Some(key.clone());
            wanted.push((index, key));
        }
    }
    let outputs: Vec<_> = columns.iter().copied().map(Expr::Column).collect();
    let keys: Vec<_> = wanted.iter().map(|(_, key)| key).collect();
    let rows = by_key(cx, table, keys, outputs).await?;
    for (index, key) in &wanted {
        for (column, value) in columns.iter().zip(rows.get(key).into_iter().flatten()) {
            records[*index].set(column, value.clone())?;
        }
    }
    Ok(())
}

/// Whether a row may differ from its record: by a rounded time, or by an adopted table's triggers and collations.
pub(super) fn may_differ(cx: &ModelContext, table: &Table) -> bool {
    use ColumnKind as K;
    let has_microseconds = |column: &Column| {
        cx.backend() == Backend::Postgres
            && matches!(column.kind, K::Instant | K::DateTime | K::Time | K::Duration)
    };
    cx.shared.dialect.quirks(table).is_some()
        || table
            .columns
            .iter()
            .any(|column| column.rounded || column.role == Role::Data && has_microseconds(column))
}
