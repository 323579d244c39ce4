//! The values that one context tracks, and the saving of their edits.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, Weak};

use futures_util::future::BoxFuture;
use tokio::sync::Notify;

use crate::context::{Edits, ModelContext};
use crate::error::{Error, Result};
use crate::model::{AnyRecord, fields_of, key_of};
use crate::schema::{Role, Table};
use crate::store::{AfterCommit, Fate, lock};
use crate::value::{KeyValue, Value};
use crate::write::{self, Editor};

pub(super) struct Entry {
    table: &'static Table,
    key: KeyValue,
    pub(super) state: Mutex<State>,
    pub(super) edited: Arc<Notify>,
}

pub(super) struct State {
    pub(super) record: Box<dyn AnyRecord>,
    /// The columns as they were last read or saved.
    saved: Result<Vec<Value>>,
    /// The columns as they were when the context deleted the record, until that commits or rolls back.
    set_aside: Weak<Columns>,
    /// Whether the context has deleted the record since it was read.
    deleted: bool,
    /// That of the transaction in which it was read, whose writes it may hold.
    read_in: Option<Fate>,
}

/// `None` for a field whose value can't be stored.
type Columns = Vec<Option<Value>>;

impl State {
    fn columns(&self) -> Columns {
        self.record.table().columns.iter().map(|column| self.record.get(column).ok()).collect()
    }

    fn is_set_aside(&self) -> bool {
        self.set_aside.upgrade().is_some_and(|columns| *columns == self.columns())
    }

    /// The columns, less the edits that a delete has set aside.
    fn edited(&self) -> Result<Vec<Value>> {
        let mut edited = fields_of(&*self.record)?;
        if let (Some(dropped), Ok(saved)) = (self.set_aside.upgrade(), &self.saved) {
            for ((value, dropped), saved) in edited.iter_mut().zip(dropped.iter()).zip(saved) {
                if dropped.as_ref() == Some(value) {
                    value.clone_from(saved);
                }
            }
        }
        Ok(edited)
    }

    pub(super) fn is_dirty(&mut self) -> bool {
        let unchanged = |saved: &Vec<Value>| fields_of(&*self.record).is_ok_and(|now| now == *saved);
        !self.is_set_aside()
            && (!self.saved.as_ref().is_ok_and(unchanged) || write::has_added(&mut *self.record))
    }

    /// Gives each column the value in `row` where `take` says so, and makes that row the saved one.
    fn adopt(&mut self, row: Vec<Value>, take: impl Fn(usize, Option<&Value>) -> bool) {
        for (column, value) in self.record.table().columns.iter().zip(&row) {
            let now = self.record.get(column).ok();
            if now.as_ref() != Some(value) && take(column.position, now.as_ref()) {
                // It came out of a record of this model, so it goes back in.
                let _ = self.record.set(column, value.clone());
            }
        }
        self.saved = Ok(row);
    }
}

type Entries = HashMap<(&'static str, KeyValue), Arc<Entry>>;

#[derive(Default)]
pub(super) struct Tracker {
    entries: Mutex<Entries>,
    /// Held from a flush until its commit, so that two saves can't write the same edit.
    saving: Arc<tokio::sync::Mutex<()>>,
    pub(super) edited: Arc<Notify>,
}

/// For an entry that is kept, and that tracking a record must not find.
fn no_key() -> KeyValue {
    KeyValue::Many(vec![Value::Uuid(uuid::Uuid::new_v4())])
}

/// An entry with no handle is kept only for its edits.
fn is_wanted(entry: &Arc<Entry>) -> bool {
    Arc::strong_count(entry) > 1 || lock(&entry.state).is_dirty()
}

impl Tracker {
    /// The entry for this record's key: a new one, unless it is tracked already.
    pub(super) fn enter(&self, record: Box<dyn AnyRecord>, read_in: Option<Fate>) -> Arc<Entry> {
        let (table, key) = (record.table(), key_of(&*record));
        // One with no key is kept too, so that `save` reports it.
        let saved = key.clone().and_then(|_| fields_of(&*record));
        let key = key.unwrap_or_else(|_| no_key());
        let mut entries = lock(&self.entries);
        if entries.len() == entries.capacity() {
            entries.retain(|_, entry| is_wanted(entry));
        }
        if let Some(known) = entries.remove(&(table.name, key.clone())).filter(is_wanted) {
            let state = lock(&known.state);
            let is_undone = state.read_in.as_ref().is_some_and(|fate| fate.committed() == Some(false));
            let is_current =
                known.table == table && !is_undone && !state.deleted && state.set_aside.strong_count() == 0;
            drop(state);
            entries.insert((table.name, if is_current { key.clone() } else { no_key() }), known.clone());
            if is_current {
                return known;
            }
        }
        let state = Mutex::new(State { record, saved, set_aside: Weak::new(), deleted: false, read_in });
        let entry = Arc::new(Entry { table, key: key.clone(), state, edited: self.edited.clone() });
        entries.insert((table.name, key), entry.clone());
        entry
    }

    fn all(&self) -> Vec<Arc<Entry>> {
        lock(&self.entries).values().cloned().collect()
    }

    /// In batches of one model, none of which has a key twice.
    fn pending(&self) -> Result<Vec<Batch>> {
        let mut batches: Vec<Batch> = Vec::new();
        for entry in self.all() {
            let mut state = lock(&entry.state);
            if !state.is_dirty() {
                continue;
            }
            if write::has_added(&mut *state.record) {
                let model = entry.table.model;
                return Err(Error::invalid(format!(
                    "a tracked {model} can't store added records; save them by themselves"
                )));
            }
            let edit = Pending { entry: entry.clone(), saved: state.saved.clone()?, edited: state.edited()? };
            match batches
                .iter_mut()
                .find(|batch| batch.table == entry.table && !batch.edits.contains_key(&entry.key))
            {
                Some(batch) => _ = batch.edits.insert(entry.key.clone(), edit),
                None => batches.push(Batch { table: entry.table, edits: [(entry.key.clone(), edit)].into() }),
            }
        }
        Ok(batches)
    }
}

impl Edits for Tracker {
    fn has_changes(&self) -> bool {
        self.all().iter().any(|entry| lock(&entry.state).is_dirty())
    }

    fn tracks(&self, table: &Table) -> bool {
        lock(&self.entries).values().any(|entry| entry.table == table && is_wanted(entry))
    }

    fn revert(&self) {
        lock(&self.entries).retain(|_, entry| {
            let mut state = lock(&entry.state);
            write::discard_added(&mut *state.record);
            state.saved.clone().map(|saved| state.adopt(saved, |_, _| true)).is_ok()
        });
    }

    fn flush<'a>(&'a self, cx: &'a ModelContext) -> BoxFuture<'a, Result<AfterCommit>> {
        Box::pin(async move {
            let (saving, mut done) = (self.saving.clone().lock_owned().await, Vec::new());
            for mut batch in self.pending()? {
                let keys: Vec<_> = batch.edits.keys().cloned().collect();
                for record in write::update_keys(cx, batch.table, &keys, &mut batch).await? {
                    done.extend(batch.edits.remove(&key_of(&*record)?).zip(Some(fields_of(&*record)?)));
                }
            }
            Ok(Box::new(move || {
                for (edit, row) in done {
                    // What was edited again meanwhile stays edited.
                    lock(&edit.entry.state).adopt(row, |at, now| now == Some(&edit.edited[at]));
                }
                drop(saving);
            }) as AfterCommit)
        })
    }

    fn set_aside(&self, table: &Table, keys: &HashSet<KeyValue>) -> AfterCommit {
        let mut deleted = Vec::new();
        for entry in self.all().into_iter().filter(|entry| entry.table == table && keys.contains(&entry.key))
        {
            let mut state = lock(&entry.state);
            if !state.is_set_aside() {
                let columns = Arc::new(state.columns());
                state.set_aside = Arc::downgrade(&columns);
                deleted.push((entry.clone(), columns));
            }
        }
        Box::new(move || {
            for (entry, columns) in deleted {
                let mut state = lock(&entry.state);
                write::discard_added(&mut *state.record);
                if let Ok(saved) = state.saved.clone() {
                    state.adopt(saved, |at, now| now == columns[at].as_ref());
                }
                state.deleted = true;
            }
        })
    }
}

/// One record's edit, as it was when the save began.
struct Pending {
    entry: Arc<Entry>,
    saved: Vec<Value>,
    edited: Vec<Value>,
}

struct Batch {
    table: &'static Table,
    edits: HashMap<KeyValue, Pending>,
}

impl Editor for Batch {
    fn change(&mut self, stored: &mut dyn AnyRecord) -> Result<()> {
        let Some(edit) = self.edits.get(&key_of(stored)?) else { return Ok(()) };
        for ((column, saved), edited) in self.table.columns.iter().zip(&edit.saved).zip(&edit.edited) {
            if column.role == Role::Version && stored.get(column)? != *saved {
                return Err(column.stale());
            } else if saved != edited {
                stored.set(column, edited.clone())?;
            }
        }
        Ok(())
    }

    fn lend_transient(
        &mut self,
        record: &mut dyn AnyRecord,
        hooks: &mut dyn FnMut(&mut dyn AnyRecord) -> Result<()>,
    ) -> Result<()> {
        let Some(edit) = self.edits.get(&key_of(record)?) else { return hooks(record) };
        let mut state = lock(&edit.entry.state);
        state.record.swap_stored(record);
        let swapped = Swapped(&mut *state.record, record);
        hooks(swapped.0)
    }
}

/// Two records that have each other's stored fields, until this is dropped.
struct Swapped<'r>(&'r mut dyn AnyRecord, &'r mut dyn AnyRecord);

impl Drop for Swapped<'_> {
    fn drop(&mut self) {
        self.0.swap_stored(self.1);
    }
}
