//! Stores one record with one statement, where that is enough.

use futures_util::future::BoxFuture;

use super::{Mode, batch, graph, rows, stamps, stored, trash};
use crate::context::ModelContext;
use crate::error::Result;
use crate::model::{AnyRecord, fields_of};
use crate::schema::Role;
use crate::sql::{Command, Expr, Insert, OnConflict};
use crate::store::Reader;
use crate::value::Value;

pub(crate) fn store_one<'a>(
    cx: &'a ModelContext,
    record: &'a mut dyn AnyRecord,
    mode: Mode,
) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        let table = record.table();
        let checks_version = mode != Mode::Insert && table.with_role(Role::Version).is_some();
        let given = table.with_role(Role::AssignedKey).and_then(|key| record.read(key.position).ok());
        let raises_sequence =
            matches!(given, Some(Value::Integer(key)) if !cx.shared.store.is_spent(table, key));
        let is_new = mode == Mode::Insert || given.is_none() && table.with_role(Role::AssignedKey).is_some();
        let reads_stored_row = !is_new
            && (table.columns.iter().any(|column| cx.keeps_cell(table, column))
                || mode.upserts() && trash::has_followers(cx, table)
                || mode.upserts() && trash::is_trashed(record)
                || mode == Mode::UpsertJson && stored::skipped(table).next().is_some());
        if checks_version
            || reads_stored_row
            || mode == Mode::UpsertJson && stored::may_differ(cx, table)
            || raises_sequence
            || table.has_hooks()
            || graph::has_added(record)
        {
            return batch::store_all(cx, vec![record], mode).await.map_err(|error| error.reindexed(|_| None));
        }
        record.prepare()?;
        let (managed, now, mut values) =
            (stamps::managed(table), stamps::now(cx, table)?, fields_of(record)?);
        for column in &managed {
            values[column.position] =
                stamps::for_new_row(column, std::mem::take(&mut values[column.position]), &now);
        }

        let unassigned = table.with_role(Role::AssignedKey).is_some_and(|key| values[key.position].is_null());
        let overwrite = table.columns.iter().filter_map(|column| match column.role {
            Role::Data => Some((column, Expr::Proposed(column))),
            Role::DeletedAt if mode.upserts() => Some((column, Expr::Proposed(column))),
            Role::UpdatedAt => Some((column, Expr::Value(now.clone()))),
            _ => None,
        });
        let on_conflict = if mode == Mode::Insert || unassigned {
            OnConflict::Fail
        } else {
            OnConflict::Update(overwrite.collect())
        };
        // A key that was given needn't come back.
        let managed: Vec<_> = managed.into_iter().filter(|column| unassigned || !column.is_key()).collect();
        let columns = managed.clone();
        let reader = Reader::new(move |row| {
            columns.iter().map(|column| row.value(column.kind)).collect::<Result<Vec<_>, _>>()
        });
        let insert = Insert { table, values, on_conflict, returning: managed.clone() };
        let stored = match cx.execute(Command::Insert(insert), Some(reader)).await {
            Ok(outcome) => outcome.into_rows::<Vec<Value>>().pop().unwrap_or_default(),
            Err(error) => {
                return Err(rows::name_missing_parent(cx, &[record], error).await.reindexed(|_| None));
            }
        };

        for (column, value) in managed.into_iter().zip(stored) {
            if let (Role::AssignedKey, &Value::Integer(key)) = (column.role, &value) {
                cx.note_issued(table, key);
            }
            record.set(column, value)?;
        }
        graph::settle(record);
        Ok(())
    })
}
