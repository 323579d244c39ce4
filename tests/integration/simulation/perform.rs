//! Makes each call on the real database.

use serde_json::json;

use super::models::{Files, Note, Simulated, Tag, with_model};
use super::promise::{Answer, version_in_hand};
use super::state::{Row, State, Table};
use super::step::{Bulk, Call, Draft, Edit, Remove, Selection, Store, Trash};
use crate::support::*;

/// `state` is what the program knows, from which its records get their versions.
pub async fn perform(cx: &ModelContext, call: &Call, state: &State, files: &Files) -> Result<Answer, Error> {
    match *call {
        Call::Store(table, how, ref drafts) => {
            with_model!(table, M => Box::pin(store::<M>(cx, how, &drafts.0, state, files)).await)
        }
        Call::Update(table, key, ref edit) => {
            with_model!(table, M => Box::pin(update::<M>(cx, key, edit, files)).await)
        }
        Call::Patch(table, key, ref edit) => {
            with_model!(table, M => Box::pin(patch::<M>(cx, key, edit, state, files)).await)
        }
        Call::Remove { table, key, how, stale } => {
            let row =
                Row { version: version_in_hand(state, (table, key), stale), ..known(state, table, key) };
            with_model!(table, M => Box::pin(remove(cx, M::from_row(key, &row, files), how)).await)
        }
        Call::Bulk(table, selection, ref bulk) => {
            with_model!(table, M => Box::pin(in_bulk::<M>(cx, selection, bulk, files)).await.map(counted))
        }
        Call::Link { note, tag } | Call::Unlink { note, tag } => {
            let (note, tag) =
                (Note::from_row(note, &Row::default(), files), Tag::from_row(tag, &Row::default(), files));
            match call {
                Call::Link { .. } => note.link(cx, Note::TAGS, &tag).await?,
                _ => note.unlink(cx, Note::TAGS, &tag).await?,
            }
            Ok(Answer::default())
        }
        Call::Raw { table, least, add } => {
            let name = with_model!(table, M => M::schema().name);
            cx.sql(format!("UPDATE {name} SET n = n + ? WHERE n >= ?"))
                .bind(add)
                .bind(least)
                .execute()
                .await
                .map(counted)
        }
    }
}

/// Edits the stored row, if there is one, through a handle that it then drops.
pub async fn track<M: Simulated>(
    cx: &ModelContext,
    key: i64,
    edit: &Edit,
    files: &Files,
) -> Result<(), Error> {
    if let Some(record) = M::seeing(Trash::Included).find(cx, &M::key_from(key)).await? {
        cx.track(record).edit(|record| apply(edit, record, files));
    }
    Ok(())
}

fn known(state: &State, table: Table, key: i64) -> Row {
    state.rows.get(&(table, key)).cloned().unwrap_or(Row { parent: Some(1), ..Row::default() })
}

fn counted(count: u64) -> Answer {
    Answer { count: Some(count), records: Vec::new() }
}

fn given<M: Simulated>(records: &[M]) -> Answer {
    Answer { count: None, records: records.iter().map(M::to_row).collect() }
}

fn apply<M: Simulated>(edit: &Edit, record: &mut M, files: &Files) {
    record.assign(&edit.applied_to(&record.to_row().1), files);
}

async fn store<M: Simulated>(
    cx: &ModelContext,
    how: Store,
    drafts: &[Draft],
    state: &State,
    files: &Files,
) -> Result<Answer, Error> {
    let record = |draft: &Draft| M::from_row(draft.key, &draft.row_in_hand(state, M::TABLE, how), files);
    let mut records: Vec<M> = drafts.iter().map(record).collect();
    match how {
        Store::Insert => records[0].insert(cx).await?,
        Store::Save | Store::SaveNested => {
            while let Some(child) = records.pop() {
                let Some(parent) = records.last_mut() else {
                    records.push(child);
                    break;
                };
                parent.children().push(child);
            }
            records[0].save(cx).await?;
        }
        Store::FirstOrCreate => {
            let named = M::filter(M::FIELDS.0.eq(drafts[0].row.name.as_str()));
            let new = records.remove(0);
            records.push(named.first_or_create(cx, || new).await?);
        }
        Store::InsertAll => M::insert_all(cx, &mut records).await?,
        Store::UpsertAll => M::upsert_all(cx, &mut records).await?,
        Store::CreateOrUpdate => records = vec![M::create_or_update_value(cx, json!(records[0])).await?],
        Store::CreateOrUpdateArray => {
            records = M::create_or_update_array(cx, json!(records).to_string()).await?
        }
        Store::Import => return M::import(cx, json!(records).to_string().as_bytes()).await.map(counted),
    }
    Ok(given(&records))
}

async fn update<M: Simulated>(
    cx: &ModelContext,
    key: i64,
    edit: &Edit,
    files: &Files,
) -> Result<Answer, Error> {
    let mut record = M::from_row(key, &Row::default(), files);
    record.update(cx, |record| apply(edit, record, files)).await?;
    Ok(given(&[record]))
}

async fn patch<M: Simulated>(
    cx: &ModelContext,
    key: i64,
    edit: &Edit,
    state: &State,
    files: &Files,
) -> Result<Answer, Error> {
    let edited = json!(M::from_row(key, &edit.applied_to(&known(state, M::TABLE, key)), files));
    let field = match edit {
        Edit::Name(_) | Edit::NextName => "name",
        Edit::Add(_) => "n",
        Edit::Parent(_) => "parent",
        Edit::Extra(_) => "extra",
    };
    Ok(given(&[M::patch(cx, &M::key_from(key), json!({ field: edited[field] }).to_string()).await?]))
}

async fn remove<M: Simulated>(cx: &ModelContext, mut record: M, how: Remove) -> Result<Answer, Error> {
    match how {
        Remove::Delete => record.delete(cx).await?,
        Remove::Destroy => record.destroy(cx).await?,
        Remove::Restore => record.bring_back(cx).await?,
    }
    Ok(if M::TABLE.has_trash() && how != Remove::Destroy { given(&[record]) } else { Answer::default() })
}

async fn in_bulk<M: Simulated>(
    cx: &ModelContext,
    selection: Selection,
    bulk: &Bulk,
    files: &Files,
) -> Result<u64, Error> {
    let n = M::FIELDS.1;
    let mut query = M::seeing(selection.trash).filter(n.ge(selection.least)).offset(selection.offset);
    query = if selection.descending { query.sort(n.desc()) } else { query.sort(n) };
    if let Some(limit) = selection.limit {
        query = query.limit(limit);
    }
    match bulk {
        Bulk::UpdateAll(edit) => query.update_all(cx, |record| apply(edit, record, files)).await,
        Bulk::Set(add) => query.set(n, n + *add).execute(cx).await,
        Bulk::DeleteAll => query.delete_all(cx).await,
        Bulk::DestroyAll => query.destroy_all(cx).await,
    }
}
