//! Stores any number of records of one model, with the children that were added to them.

use std::collections::HashMap;

use futures_util::future::BoxFuture;

use super::copies::{self, Originals};
use super::written::Written;
use super::{DeferredParents, Mode, NewKeys, graph, rows, stamps, stored, trash};
use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::model::AnyRecord;
use crate::schema::{Column, Role, Table};
use crate::sql::{Backend, Expr};
use crate::value::{KeyValue, Value};

/// How many records are prepared before other tasks get a turn.
const RECORDS_PER_YIELD: usize = 2048;

pub(crate) fn store_all<'a>(
    cx: &'a ModelContext,
    mut records: Vec<&'a mut dyn AnyRecord>,
    mode: Mode,
) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        let Some(table) = records.first().map(|record| record.table()) else { return Ok(()) };
        let brings_no_key = |record: &&mut dyn AnyRecord| {
            table.with_role(Role::AssignedKey).is_none_or(|key| record.read(key.position).is_err())
        };
        let parallel = cx.backend() == Backend::Postgres
            && mode == Mode::Insert
            && table.relationships.is_empty()
            && records.iter().all(brings_no_key);
        let atomic = cx.atomic_or_parallel(parallel, "write", table.model).await?;
        let written = async {
            let mut written = write_batch(&atomic, &mut records, mode).await?;
            if mode == Mode::UpsertJson && stored::may_differ(cx, table) {
                copies::reread(&atomic, &records, &mut written, &|_| true).await?;
            }
            Ok(written)
        };
        let written: Result<_> = written.await;
        atomic.finish(written).await?.apply(cx, &mut records)
    })
}

/// Writes within the caller's transaction.
pub(crate) fn write_batch<'a>(
    cx: &'a ModelContext,
    records: &'a mut [&mut dyn AnyRecord],
    mode: Mode,
) -> BoxFuture<'a, Result<Written>> {
    Box::pin(async move { write_part(cx, records, mode, &mut NewKeys::default()).await })
}

/// As [`write_batch`], for one of several batches of a call.
pub(crate) async fn write_part(
    cx: &ModelContext,
    records: &mut [&mut dyn AnyRecord],
    mode: Mode,
    new_keys: &mut NewKeys,
) -> Result<Written> {
    if records.is_empty() {
        return Ok(Written::new(Vec::new(), Vec::new()));
    }
    graph::foresee_keys(records, new_keys);
    let mut originals = Originals::default();
    let mut written = write_rows(cx, records, mode, None, new_keys, &mut originals).await?;
    graph::write_added(cx, records, &mut written, mode, new_keys, &mut originals).await?;
    if !written.followers.is_empty() {
        originals.note(records, &written)?;
    }
    // Last, so that the added records meet the versions that they were read with.
    for followers in written.added.iter().chain([&written]).flat_map(|written| &written.followers) {
        followers.follow(cx, &originals).await?;
    }
    Ok(written)
}

/// Writes the records' own rows. `parent` is the column that their owner has set.
pub(super) async fn write_rows(
    cx: &ModelContext,
    records: &mut [&mut dyn AnyRecord],
    mode: Mode,
    parent: Option<&'static Column>,
    new_keys: &mut NewKeys,
    originals: &mut Originals,
) -> Result<Written> {
    let table = records[0].table();
    cx.schema().require(table)?;
    let (mut written, mut filled) = (Written::new(stamps::managed(table), Vec::new()), Vec::new());
    if mode == Mode::UpsertJson {
        stored::fill_skipped(cx, records, parent, &mut filled).await?;
    }
    let keys = prepare(records, mode, &mut written).await?;
    if mode == Mode::UpsertJson && table.has_hooks() {
        // `will_save` may have changed a key.
        stored::fill_skipped(cx, records, parent, &mut filled).await?;
    }
    let mut winners = choose_winners(&keys, records.len(), &mut written.replaced);
    if mode == Mode::InsertOrKeep {
        winners = keep_stored(cx, records, &keys, winners, &mut written).await?;
    } else if mode != Mode::Insert {
        for index in originals.take_copies(table, &keys, &mut winners) {
            if let Some(column) = parent {
                let moved = copies::move_to_parent(cx, records[index], &keys[index], column).await;
                moved.map_err(|error| error.at(index))?;
            }
        }
    }
    resolve_managed(cx, table, &keys, &winners, &mut written, mode).await?;
    new_keys.assign(cx, table, &mut written).await?;

    let shared: Vec<&dyn AnyRecord> = records.iter().map(|record| &**record).collect();
    let deferred = DeferredParents::of_batch(cx, table, winners.len()).await?;
    // A row that a trigger has made meanwhile may have a new record's key, and must not be overwritten.
    let overwrites = mode == Mode::Save || mode.upserts();
    let (keyed, new): (Vec<_>, Vec<_>) =
        winners.iter().partition(|&&index| overwrites && !keys[index].parts()[0].is_null());
    let mut sent = rows::insert(cx, &shared, &keyed, &written, true).await;
    if sent.is_ok() {
        sent = rows::insert(cx, &shared, &new, &written, false).await;
    }
    if let (Ok(()), Some(deferred)) = (&sent, deferred) {
        sent = deferred.check(cx).await;
    }
    if let Err(error) = sent {
        return Err(rows::name_missing_parent(cx, &shared, error).await);
    }
    for &index in winners.iter().filter(|_| table.has_hooks()) {
        written.announce(cx, index, records[index])?;
    }
    Ok(written)
}

/// Runs hooks and validation, and notes the managed values. Gives the keys, unless it only inserts.
async fn prepare(
    records: &mut [&mut dyn AnyRecord],
    mode: Mode,
    written: &mut Written,
) -> Result<Vec<KeyValue>> {
    let (table, mut keys) = (records[0].table(), Vec::new());
    for (index, record) in records.iter_mut().enumerate() {
        let mut prepare = || {
            record.prepare()?;
            for column in &written.columns {
                written.values.push(record.get(column)?);
            }
            if mode != Mode::Insert {
                keys.push(
                    table.primary_key().map(|column| record.get(column)).collect::<Result<KeyValue>>()?,
                );
            }
            Ok(())
        };
        prepare().map_err(|error: Error| error.at(index))?;
        if index % RECORDS_PER_YIELD == RECORDS_PER_YIELD - 1 {
            tokio::task::yield_now().await;
        }
    }
    Ok(keys)
}

/// Notes the rows of the records that are stored already, and gives the other `winners`.
async fn keep_stored(
    cx: &ModelContext,
    records: &mut [&mut dyn AnyRecord],
    keys: &[KeyValue],
    mut winners: Vec<usize>,
    written: &mut Written,
) -> Result<Vec<usize>> {
    let table = records[0].table();
    let rows = stored::by_key(cx, table, keys, table.columns.iter().map(Expr::Column)).await?;
    for (index, key) in keys.iter().enumerate() {
        let Some(row) = rows.get(key) else { continue };
        // What is nested in it would be added to the stored record.
        if graph::has_added(records[index]) {
            let fields = table.primary_key().map(|column| column.field).collect();
            return Err(Error::Unique { model: table.model, fields, index: Some(index) });
        }
        written.kept.push((index, row.clone()));
    }
    winners.retain(|&index| !rows.contains_key(&keys[index]));
    Ok(winners)
}

/// The records to write: all but those that a later one with the same key replaces.
fn choose_winners(keys: &[KeyValue], count: usize, replaced: &mut Vec<(usize, usize)>) -> Vec<usize> {
    let keyed = keys.iter().zip(0..).filter(|(key, _)| !key.parts()[0].is_null());
    // Keys that only ever rise, as those of most exports do, need no table to show that none repeats.
    if keys.windows(2).all(
        |pair| matches!(pair, [KeyValue::One(Value::Integer(a)), KeyValue::One(Value::Integer(b))] if a < b),
    ) {
        return (0..count).collect();
    }
    let last: HashMap<&KeyValue, usize> = keyed.collect();
    let mut wins =
        |&index: &usize| match keys.get(index).filter(|_| last.len() < count).and_then(|key| last.get(key)) {
            Some(&later) if later != index => {
                replaced.push((index, later));
                false
            }
            _ => true,
        };
    (0..count).filter(&mut wins).collect()
}

/// Turns the stamps and versions that the records brought into those to store.
async fn resolve_managed(
    cx: &ModelContext,
    table: &'static Table,
    keys: &[KeyValue],
    winners: &[usize],
    written: &mut Written,
    mode: Mode,
) -> Result<()> {
    if written.columns.iter().all(|column| column.is_key()) {
        return Ok(());
    }
    let (now, width, mut moves) = (stamps::now(cx, table)?, written.columns.len(), Vec::new());
    for chunk in winners.chunks(RECORDS_PER_YIELD) {
        let known: Vec<_> = chunk.iter().filter_map(|&index| keys.get(index)).collect();
        let outputs: Vec<_> = written.columns.iter().copied().map(Expr::Column).collect();
        let stored = stored::by_key(cx, table, known, outputs).await?;
        for &index in chunk {
            let row = keys.get(index).and_then(|key| stored.get(key));
            for (at, column) in written.columns.iter().enumerate() {
                let value = &mut written.values[index * width + at];
                let resolved =
                    stamps::resolve(column, std::mem::take(value), row.map(|row| &row[at]), &now, mode);
                *value = resolved.map_err(|error| error.at(index))?;
                if let (Role::DeletedAt, Some(row)) = (column.role, row)
                    && row[at] != *value
                {
                    moves.push((&keys[index], row[at].clone(), value.clone()));
                }
            }
        }
    }
    written.followers = trash::followers(cx, table, moves);
    Ok(())
}
