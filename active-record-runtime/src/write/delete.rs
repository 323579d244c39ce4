//! Removes records for good, following the delete rules.

use futures_util::future::BoxFuture;

use super::reach::{Among, Reach, referring};
use super::{order, stamps, trash};
use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::model::{AnyRecord, key_of};
use crate::schema::{DeleteRule, Role, Table};
use crate::sql::{Command, Expr, Select};
use crate::value::Value;

/// Whether deleting a row of `table` involves nothing but that row.
pub(super) fn stands_alone(cx: &ModelContext, table: &'static Table) -> bool {
    !table.has_hooks() && cx.schema().referrers(table).next().is_none() && !cx.tracks(table)
}

/// Soft where the model is.
pub(crate) fn delete_matching<'a>(
    cx: &'a ModelContext,
    table: &'static Table,
    filter: Expr,
) -> BoxFuture<'a, Result<u64>> {
    match table.with_role(Role::DeletedAt) {
        Some(_) => Box::pin(trash::trash_matching(cx, table, filter)),
        None => destroy_matching(cx, table, filter),
    }
}

pub(crate) fn delete_one<'a>(
    cx: &'a ModelContext,
    record: &'a mut dyn AnyRecord,
) -> BoxFuture<'a, Result<()>> {
    match record.table().with_role(Role::DeletedAt) {
        Some(_) => Box::pin(trash::trash_one(cx, record)),
        None => destroy_one(cx, record),
    }
}

pub(crate) fn destroy_matching<'a>(
    cx: &'a ModelContext,
    table: &'static Table,
    filter: Expr,
) -> BoxFuture<'a, Result<u64>> {
    Box::pin(async move {
        if stands_alone(cx, table) {
            return cx.change(Command::Delete(table, filter)).await;
        }
        let atomic = cx.atomic("delete", table.model).await?;
        let destroyed = destroy(&atomic, table, filter, None).await;
        atomic.finish(destroyed).await
    })
}

pub(crate) fn destroy_one<'a>(cx: &'a ModelContext, record: &'a dyn AnyRecord) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        let table = record.table();
        let row = Expr::key(table, &key_of(record)?);
        if stands_alone(cx, table) && table.with_role(Role::Version).is_none() {
            let destroyed = cx.change(Command::Delete(table, row)).await?;
            return if destroyed == 0 { Err(Error::NotFound { model: table.model }) } else { Ok(()) };
        }
        let atomic = cx.atomic("delete", table.model).await?;
        let destroyed = async {
            require_current(&atomic, record, &row).await?;
            destroy(&atomic, table, row, Some(record)).await.map(drop)
        }
        .await;
        atomic.finish(destroyed).await
    })
}

/// Fails unless the record's row exists and has the record's version.
pub(super) async fn require_current(cx: &ModelContext, record: &dyn AnyRecord, row: &Expr) -> Result<()> {
    let (table, version) = (record.table(), record.table().with_role(Role::Version));
    let select = Select::new(table, version.map(Expr::Column).into_iter().collect(), row.clone()).limited(1);
    let stored =
        cx.values::<Vec<Value>>(select).await?.pop().ok_or(Error::NotFound { model: table.model })?;
    match version.zip(stored.first()) {
        Some((column, stored)) if record.get(column)? != *stored => Err(column.stale()),
        _ => Ok(()),
    }
}

async fn destroy(
    cx: &ModelContext,
    table: &'static Table,
    filter: Expr,
    own: Option<&dyn AnyRecord>,
) -> Result<u64> {
    let reach = Reach::walk(cx, table, filter, &Among::All).await?;
    reach.check_denials(cx, false).await?;
    reach.run_hooks(cx, own).await?;
    reach.drop_tracked_edits(cx);
    for (parent, keys) in &reach.tables {
        for key in cx.schema().referrers(parent).filter(|key| key.rule == DeleteRule::Nullify) {
            let cleared = vec![(key.column, Expr::Value(Value::Null))];
            let set = stamps::touching(key.child, cleared, &stamps::now(cx, key.child)?);
            let survivors = referring(key.column, keys).and(reach.within(key.child).negated());
            cx.change(Command::Update(key.child, set, survivors)).await?;
        }
    }
    order::delete_reached(cx, &reach).await?;
    Ok(reach.roots)
}
