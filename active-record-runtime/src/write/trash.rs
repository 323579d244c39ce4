//! Moves records to the trash and back.
//!
//! All the records of one delete get the same `deleted_at`, which no other delete among related
//! models has. That is how `restore` knows what to bring back, with nothing else stored.

use std::collections::HashMap;

use futures_util::future::BoxFuture;
use time::{Duration, OffsetDateTime};

use super::copies::Originals;
use super::delete::{require_current, stands_alone};
use super::reach::{Among, Reach};
use super::stamps;
use super::written::Written;
use crate::context::ModelContext;
use crate::error::Result;
use crate::model::{AnyRecord, key_of};
use crate::schema::{DeleteRule, Role, Table};
use crate::sql::{Aggregate, Command, Comparison, Expr, Select};
use crate::value::{KeyValue, Value};

pub(super) async fn trash_matching(cx: &ModelContext, table: &'static Table, filter: Expr) -> Result<u64> {
    if stands_alone(cx, table) && cascade_group(cx, table).len() == 1 {
        return mark(cx, table, Expr::live(table).and(filter), &stamps::now(cx, table)?).await;
    }
    let atomic = cx.atomic("delete", table.model).await?;
    let trashed = trash(&atomic, table, filter, None).await;
    atomic.finish(trashed).await
}

pub(super) async fn trash_one(cx: &ModelContext, record: &mut dyn AnyRecord) -> Result<()> {
    move_one(cx, record, true).await
}

pub(crate) fn restore_one<'a>(
    cx: &'a ModelContext,
    record: &'a mut dyn AnyRecord,
) -> BoxFuture<'a, Result<()>> {
    Box::pin(move_one(cx, record, false))
}

async fn move_one(cx: &ModelContext, record: &mut dyn AnyRecord, into_trash: bool) -> Result<()> {
    let (table, columns) = (record.table(), stamps::managed(record.table()));
    let row = Expr::key(table, &key_of(record)?);
    let managed =
        Select::new(table, columns.iter().copied().map(Expr::Column).collect(), row.clone()).limited(1);
    let atomic = cx.atomic(if into_trash { "delete" } else { "restore" }, table.model).await?;
    let moved = async {
        require_current(&atomic, record, &row).await?;
        if into_trash {
            trash(&atomic, table, row, Some(record)).await?;
        } else {
            restore(&atomic, table, row).await?;
        }
        atomic.values::<Vec<Value>>(managed).await
    }
    .await;
    let stored = atomic.finish(moved).await?.pop();
    stored.map_or(Ok(()), |values| Written::new(columns, values).fill(0, record))
}

async fn trash(
    cx: &ModelContext,
    table: &'static Table,
    filter: Expr,
    own: Option<&dyn AnyRecord>,
) -> Result<u64> {
    let reach = Reach::walk(cx, table, filter, &Among::Live).await?;
    reach.check_denials(cx, true).await?;
    reach.run_hooks(cx, own).await?;
    reach.drop_tracked_edits(cx);
    let at = unused_instant(cx, table).await?;
    for (table, _) in &reach.tables {
        mark(cx, table, reach.within(table), &at).await?;
    }
    Ok(reach.roots)
}

async fn restore(cx: &ModelContext, table: &'static Table, row: Expr) -> Result<()> {
    let deleted_at = table.with_role(Role::DeletedAt).map(Expr::Column).into_iter().collect();
    let stored = cx.values::<Vec<Value>>(Select::new(table, deleted_at, row.clone()).limited(1)).await?;
    let Some(at) = stored.into_iter().flatten().find(|at| !at.is_null()) else { return Ok(()) };
    let reach = Reach::walk(cx, table, row, &Among::TrashedAt(at)).await?;
    for (table, _) in &reach.tables {
        mark(cx, table, reach.within(table), &Value::Null).await?;
    }
    Ok(())
}

/// The rows that go into the trash or out of it with a record whose `deleted_at` an upsert replaces.
pub(super) struct Followers {
    table: &'static Table,
    leaders: Vec<KeyValue>,
    among: Among,
    to: Value,
}

pub(super) fn is_trashed(record: &dyn AnyRecord) -> bool {
    let deleted_at = record.table().with_role(Role::DeletedAt);
    deleted_at.is_some_and(|column| record.get(column).is_ok_and(|at| !at.is_null()))
}

/// Whether a record of `table` may take others along to the trash.
pub(super) fn has_followers(cx: &ModelContext, table: &'static Table) -> bool {
    table.with_role(Role::DeletedAt).is_some() && cascade_group(cx, table).len() > 1
}

/// `moves` has each record's key, its stored `deleted_at` and its new one.
pub(super) fn followers(
    cx: &ModelContext,
    table: &'static Table,
    moves: Vec<(&KeyValue, Value, Value)>,
) -> Vec<Followers> {
    let has_rules = !table.relationships.is_empty() || cx.schema().referrers(table).next().is_some();
    if moves.is_empty() || !has_rules {
        return Vec::new();
    }
    let (has_followers, mut alike) = (has_followers(cx, table), HashMap::<_, Vec<_>>::new());
    for (key, from, to) in moves.into_iter().filter(|(_, from, _)| has_followers || from.is_null()) {
        alike.entry(KeyValue::Many(vec![from, to])).or_default().push(key.clone());
    }
    let followers = |(stamps, leaders): (KeyValue, _)| {
        let (from, to) = (stamps.parts()[0].clone(), stamps.parts()[1].clone());
        Followers {
            table,
            leaders,
            among: if from.is_null() { Among::Live } else { Among::TrashedAt(from) },
            to,
        }
    };
    alike.into_iter().map(followers).collect()
}

impl Followers {
    /// The records that the call has `written` say for themselves where they belong.
    pub(super) async fn follow(&self, cx: &ModelContext, written: &Originals) -> Result<()> {
        let (leaders, is_written) =
            (Expr::keys(self.table, &self.leaders), |table: &Table, key: &KeyValue| written.has(table, key));
        let mut reach = Reach::walk_from(cx, self.table, leaders, &self.among, &is_written).await?;
        let enters = matches!(self.among, Among::Live);
        if enters {
            reach.check_denials(cx, true).await?;
        }
        for (table, keys) in &mut reach.tables {
            keys.retain(|key| !written.has(table, key));
        }
        if enters {
            reach.run_hooks(cx, None).await?;
            reach.drop_tracked_edits(cx);
        }
        for (table, _) in reach.tables.iter().filter(|(_, keys)| !keys.is_empty()) {
            mark(cx, table, reach.within(table), &self.to).await?;
        }
        Ok(())
    }
}

/// Sets `deleted_at`.
async fn mark(cx: &ModelContext, table: &'static Table, filter: Expr, at: &Value) -> Result<u64> {
    let set = table
        .with_role(Role::DeletedAt)
        .map(|column| (column, Expr::Value(at.clone())))
        .into_iter()
        .collect();
    let now = if at.is_null() { stamps::now(cx, table)? } else { at.clone() };
    cx.change(Command::Update(table, stamps::touching(table, set, &now), filter)).await
}

/// The clock's time, moved on by microseconds if a related delete has used it already.
async fn unused_instant(cx: &ModelContext, table: &'static Table) -> Result<Value> {
    let (group, now) = (cascade_group(cx, table), stamps::now(cx, table)?);
    let (Value::Instant(start), true) = (&now, group.len() > 1) else { return Ok(now) };
    let columns: Vec<_> =
        group.into_iter().filter_map(|table| Some((table, table.with_role(Role::DeletedAt)?))).collect();
    // Every table of the cascade must be able to hold it.
    let step = columns.iter().map(|(_, column)| cx.shared.dialect.least_step(column)).max().unwrap_or(1_000);
    let floor = |at: OffsetDateTime| match step {
        ..=1_000 => at,
        _ => at - Duration::nanoseconds((at.nanosecond() % step).into()),
    };
    let (mut unused, horizon) = (floor(*start), Value::Instant(start.saturating_add(Duration::MINUTE)));
    let now = Value::Instant(unused);
    for (table, column) in columns {
        let bound =
            |comparison, at: &Value| Expr::Column(column).compare(comparison, Expr::Value(at.clone()));
        let soon = bound(Comparison::Ge, &now).and(bound(Comparison::Lt, &horizon));
        let latest =
            Select::new(table, vec![Expr::Column(column).aggregate(Aggregate::Max)], soon).limited(1);
        if let Some(Value::Instant(used)) =
            cx.values::<Vec<Value>>(latest).await?.into_iter().flatten().next()
        {
            unused = unused.max(floor(used).saturating_add(Duration::nanoseconds(step.into())));
        }
    }
    Ok(Value::Instant(unused))
}

/// `table`, and then each soft-deleting table that cascades join it to in either direction. A
/// table that cascades to itself is listed twice.
fn cascade_group(cx: &ModelContext, table: &'static Table) -> Vec<&'static Table> {
    let by_key = cx
        .schema()
        .foreign_keys()
        .filter(|key| key.rule == DeleteRule::Cascade)
        .map(|key| [key.parent, key.child]);
    let declared = cx.schema().tables().iter().flat_map(|table| table.relationships);
    let by_link =
        declared.filter(|r| r.delete_rule == Some(DeleteRule::Cascade)).map(|r| [r.owner(), r.target()]);
    let soft = |ends: &[&Table; 2]| ends.iter().all(|table| table.with_role(Role::DeletedAt).is_some());
    let edges: Vec<_> = by_key.chain(by_link).filter(soft).collect();
    let mut group = vec![table];
    while let Some([a, b]) = edges.iter().find(|[a, b]| group.contains(a) != group.contains(b)) {
        group.push(if group.contains(a) { b } else { a });
    }
    group.extend(edges.contains(&[table, table]).then_some(table));
    group
}
