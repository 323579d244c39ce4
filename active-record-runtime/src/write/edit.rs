//! Changes stored records: read under the write lock, change, and write back what differs.

use futures_util::future::BoxFuture;

use super::rows::Rows;
use super::written::Written;
use super::{Mode, NewKeys, copies, graph, rows, stamps, stored};
use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::model::{AnyRecord, Record, fields_of, key_of};
use crate::query::Plan;
use crate::schema::{Column, Role, Table};
use crate::sql::{Assignments, Command, Expr, Select};
use crate::value::{KeyValue, Value};

/// How many records `update_all` holds at a time.
const PAGE: usize = 2048;

/// Changes records that have just been read.
pub(crate) trait Editor: Send {
    fn change(&mut self, record: &mut dyn AnyRecord) -> Result<()>;

    /// Runs `hooks` on the record, with the transient fields of the program's own value if it has one.
    fn lend_transient(
        &mut self,
        record: &mut dyn AnyRecord,
        hooks: &mut dyn FnMut(&mut dyn AnyRecord) -> Result<()>,
    ) -> Result<()> {
        hooks(record)
    }
}

impl<F: FnMut(&mut dyn AnyRecord) -> Result<()> + Send> Editor for F {
    fn change(&mut self, record: &mut dyn AnyRecord) -> Result<()> {
        self(record)
    }
}

type Change<'a> = Box<dyn Editor + 'a>;

pub(crate) fn typed<'a, M: Record>(mut change: impl FnMut(&mut M) + Send + 'a) -> Change<'a> {
    Box::new(move |record: &mut dyn AnyRecord| {
        record.downcast_mut().into_iter().for_each(&mut change);
        Ok(())
    })
}

async fn fetch(
    cx: &ModelContext,
    table: &'static Table,
    filter: Expr,
    locks: bool,
) -> Result<Box<dyn AnyRecord>> {
    cx.records(Select { locks, ..Select::rows(table, filter) }.limited(1))
        .await?
        .pop()
        .ok_or(Error::NotFound { model: table.model })
}

pub(crate) fn reload<'a>(cx: &'a ModelContext, record: &'a mut dyn AnyRecord) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        let table = record.table();
        let mut stored = fetch(cx, table, Expr::key(table, &key_of(record)?), false).await?;
        record.swap_stored(&mut *stored);
        Ok(())
    })
}

/// The caller's value with the stored fields swapped in. Unless kept, it gets its own back.
struct Reloaded<'a> {
    record: &'a mut dyn AnyRecord,
    before: Option<Box<dyn AnyRecord>>,
    /// How many records each relationship had been added before the change.
    added: Vec<usize>,
}

impl Drop for Reloaded<'_> {
    fn drop(&mut self) {
        let Some(before) = &mut self.before else { return };
        self.record.swap_stored(&mut **before);
        let mut added = self.added.iter();
        graph::each_slot(self.record, |slot| slot.truncate_added(added.next().copied().unwrap_or_default()));
    }
}

pub(crate) fn update_one<'a>(
    cx: &'a ModelContext,
    record: &'a mut dyn AnyRecord,
    mut change: Change<'a>,
) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        let (table, key) = (record.table(), key_of(record)?);
        let atomic = cx.atomic_or_parallel(true, "update", table.model).await?;
        let mut added = Vec::new();
        graph::each_slot(record, |slot| added.push(slot.added().len()));
        let mut reloaded = Reloaded { record, before: None, added };
        let edited = async {
            let mut stored = fetch(&atomic, table, Expr::key(table, &key), true).await?;
            reloaded.record.swap_stored(&mut *stored);
            reloaded.before = Some(stored);
            edit(&atomic, &mut [&mut *reloaded.record], &mut *change).await
        };
        let edited = edited.await.map_err(|error| error.reindexed(|_| None));
        let (written, _) = atomic.finish(edited).await?;
        reloaded.before = None;
        written.apply(cx, &mut [&mut *reloaded.record])
    })
}

/// Changes the one record that `filter` matches, and returns it.
pub(crate) async fn patch_one(
    cx: &ModelContext,
    table: &'static Table,
    filter: Expr,
    mut change: Change<'_>,
) -> Result<Box<dyn AnyRecord>> {
    let atomic = cx.atomic_or_parallel(true, "patch", table.model).await?;
    let edited = async {
        let mut record = fetch(&atomic, table, filter, true).await?;
        let (mut written, _) = edit(&atomic, &mut [&mut *record], &mut *change).await?;
        if stored::may_differ(cx, table) {
            copies::reread(&atomic, &[&mut *record], &mut written, &|_| true).await?;
        }
        Ok((record, written))
    };
    let edited = edited.await.map_err(|error: Error| error.reindexed(|_| None));
    let (mut record, written) = atomic.finish(edited).await?;
    written.apply(cx, &mut [&mut *record])?;
    Ok(record)
}

/// Changes the records with these keys within the caller's transaction, and returns them.
pub(crate) async fn update_keys(
    cx: &ModelContext,
    table: &'static Table,
    keys: &[KeyValue],
    change: &mut dyn Editor,
) -> Result<Vec<Box<dyn AnyRecord>>> {
    let mut stored = cx.records(Select::rows(table, Expr::keys(table, keys))).await?;
    if stored.len() < keys.len() {
        return Err(Error::NotFound { model: table.model });
    }
    let mut records: Vec<_> = stored.iter_mut().map(|record| &mut **record).collect();
    let (written, _) = edit(cx, &mut records, change).await.map_err(|error| error.reindexed(|_| None))?;
    written.apply(cx, &mut records).map(|()| stored)
}

pub(crate) fn update_matching<'a>(
    cx: &'a ModelContext,
    plan: Plan,
    mut change: Change<'a>,
) -> BoxFuture<'a, Result<u64>> {
    Box::pin(async move {
        let atomic = cx.atomic("update_all", plan.table.model).await?;
        let changed = edit_pages(&atomic, &plan, &mut *change).await;
        atomic.finish(changed).await
    })
}

/// Pages by key, which no change can alter, so each match is met exactly once.
async fn edit_pages(cx: &ModelContext, plan: &Plan, change: &mut dyn Editor) -> Result<u64> {
    let (table, selection) = (plan.table, plan.selection());
    // Where a row's match depends on other rows, the matches are fixed before any is changed.
    let fixed = match selection.any(&mut |expr| expr.subquery().is_some()) {
        true => {
            Some(cx.values::<KeyValue>(plan.select(table.primary_key().map(Expr::Column).collect())).await?)
        }
        false => None,
    };
    if fixed.iter().flatten().flat_map(KeyValue::parts).any(Value::is_null) {
        let cause = "a matching row has NULL in its key; give it a key with raw SQL";
        return Err(Error::database(format!("can't write to `{}`: {cause}", table.name)));
    }
    let by_key = Plan::new(table);
    let (mut seen, mut changed, mut rest) = (0, 0, Expr::TRUE);
    loop {
        let filter = match &fixed {
            Some(keys) => Expr::keys(table, keys.iter().skip(seen).take(PAGE)),
            None => selection.clone().and(rest),
        };
        let mut page = cx
            .records(
                Select { order: by_key.full_order(), ..Select::rows(table, filter) }.limited(PAGE as u64),
            )
            .await?;
        let Some(last) = page.last() else { return Ok(changed) };
        rest = by_key.after(key_of(&**last)?.parts());
        let mut records: Vec<&mut dyn AnyRecord> = page.iter_mut().map(|record| &mut **record).collect();
        plan.prefetch_into(cx, &mut records).await?;
        changed += edit(cx, &mut records, change)
            .await
            .map_err(|error| error.reindexed(|index| Some(seen + index?)))?
            .1;
        seen += page.len();
        if page.len() < PAGE {
            return Ok(changed);
        }
    }
}

/// Applies `change` to freshly read records and writes the differences. Counts the changed rows.
async fn edit(
    cx: &ModelContext,
    records: &mut [&mut dyn AnyRecord],
    change: &mut dyn Editor,
) -> Result<(Written, u64)> {
    let table = records[0].table();
    let now = stamps::now(cx, table)?;
    let mut written = Written { is_edit: true, ..Written::new(stamps::managed(table), Vec::new()) };
    let (mut touched, mut chosen, mut rows) = (vec![false; table.columns.len()], Vec::new(), Vec::new());
    for (index, record) in records.iter_mut().enumerate() {
        let before = fields_of(*record)?;
        let after = edit_one(*record, &before, &now, change).map_err(|error| error.at(index))?;
        touched
            .iter_mut()
            .zip(before.iter().zip(&after))
            .for_each(|(touched, (old, new))| *touched |= old != new);
        chosen.extend((before != after).then_some(index));
        written.values.extend(written.columns.iter().map(|column| after[column.position].clone()));
        rows.push(after);
    }

    let columns: Vec<_> = table.columns.iter().filter(|column| touched[column.position]).collect();
    let sent: Vec<_> = table.primary_key().chain(columns.iter().copied()).collect();
    let command = |indexes: &[usize]| {
        let values =
            indexes.iter().flat_map(|&index| sent.iter().map(move |column| (index, column.position)));
        Ok(Command::UpdateRows(
            table,
            columns.clone(),
            values.map(|(index, at)| rows[index][at].clone()).collect(),
        ))
    };
    let value = |index: usize, column: &Column| Ok(rows[index][column.position].clone());
    if let Err(error) =
        Rows::new(table, columns.clone(), &value, &command).send(cx, &chosen, sent.len()).await
    {
        let shared: Vec<&dyn AnyRecord> = records.iter().map(|record| &**record).collect();
        return Err(rows::name_missing_parent(cx, &shared, error).await);
    }
    for &index in chosen.iter().filter(|_| table.has_hooks()) {
        change.lend_transient(records[index], &mut |record| written.announce(cx, index, record))?;
    }
    let mut new_keys = NewKeys::default();
    graph::foresee_keys(records, &mut new_keys);
    graph::write_added(
        cx,
        records,
        &mut written,
        Mode::Save,
        &mut new_keys,
        &mut copies::Originals::default(),
    )
    .await?;
    Ok((written, chosen.len() as u64))
}

/// The row to store: equal to `before` when nothing changed.
fn edit_one(
    record: &mut dyn AnyRecord,
    before: &[Value],
    now: &Value,
    change: &mut dyn Editor,
) -> Result<Vec<Value>> {
    change.change(record)?;
    let table = record.table();
    let unchanged = |column: &Column| record.get(column).is_ok_and(|value| value == before[column.position]);
    if table.columns.iter().all(unchanged) {
        return Ok(before.to_vec());
    }
    change.lend_transient(record, &mut |record| record.prepare())?;
    let mut after = fields_of(record)?;
    if after == before {
        return Ok(after);
    }
    for ((column, old), new) in table.columns.iter().zip(before).zip(&mut after) {
        match column.role {
            _ if old != new => require_assignable(column)?,
            Role::UpdatedAt => *new = now.clone(),
            Role::Version => *new = stamps::next_version(column, old)?,
            _ => {}
        }
    }
    Ok(after)
}

fn require_assignable(column: &Column) -> Result<()> {
    let reason = match column.role {
        Role::Key | Role::AssignedKey => "it is the primary key; insert a new record and destroy this one",
        Role::Version => "each write raises the version by itself",
        Role::DeletedAt => "use `delete` or `restore`",
        _ => return Ok(()),
    };
    Err(Error::invalid(format!("{}.{} can't be changed: {reason}", column.model, column.field)))
}

pub(crate) fn set_matching(cx: &ModelContext, plan: Plan, set: Assignments) -> BoxFuture<'_, Result<u64>> {
    Box::pin(async move {
        set.iter().try_for_each(|(column, _)| require_assignable(column))?;
        let mut parents =
            set.iter().map(|(column, _)| *column).filter(|column| column.references().is_some());
        let only_parent = parents.next().filter(|_| parents.next().is_none());
        let set = stamps::touching(plan.table, set, &stamps::now(cx, plan.table)?);
        match (cx.change(Command::Update(plan.table, set, plan.selection())).await, only_parent) {
            (Err(Error::ForeignKey { .. }), Some(column)) => Err(column.missing_parent()),
            (changed, _) => changed,
        }
    })
}
