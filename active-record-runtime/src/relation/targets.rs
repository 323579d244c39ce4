//! What a relationship field holds: what was fetched into it, and what was added for the next save.

use super::Label;
use crate::error::{Error, Result};
use crate::model::Record;
use crate::schema::Role;
use crate::store::Fate;
use crate::value::Value;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// The owner has never been stored, so whatever is added is all there is.
    New,
    NotLoaded,
    Loaded,
}

#[derive(Clone)]
pub(crate) struct Targets<T> {
    /// Those that are stored, then those that were added.
    pub(crate) records: Vec<T>,
    stored: usize,
    /// How many of the added ones, from the first, serde put there.
    deserialised: usize,
    /// The latest is last.
    uncommitted: Vec<Uncommitted<T>>,
    state: State,
    pub(super) label: Label,
}

/// Records that were stored in a transaction. If it rolls back, they count as added again.
#[derive(Clone)]
struct Uncommitted<T> {
    fate: Fate,
    /// How many of the last stored records they are.
    listed: usize,
    /// Or the records themselves, if the field doesn't show them.
    unlisted: Vec<T>,
    /// The version that each had before, if they have one.
    versions: Vec<Value>,
    deserialised: usize,
}

impl<T> Targets<T> {
    pub(super) fn empty(is_owner_stored: bool, label: Label) -> Self {
        let state = if is_owner_stored { State::NotLoaded } else { State::New };
        Self { records: Vec::new(), stored: 0, deserialised: 0, uncommitted: Vec::new(), state, label }
    }

    pub(super) fn holding(records: Vec<T>, label: Label) -> Self {
        Self { records, state: State::Loaded, ..Self::empty(false, label) }
    }

    pub(super) fn by_serde(self) -> Self {
        Self { deserialised: self.records.len(), ..self }
    }

    pub(super) fn get(&self) -> Result<&[T]> {
        if self.is_loaded() {
            Ok(&self.records)
        } else {
            Err(Error::NotLoaded { model: self.label.0, field: self.label.1 })
        }
    }

    pub(super) fn is_loaded(&self) -> bool {
        self.state == State::Loaded
    }

    pub(super) fn push(&mut self, record: T) {
        self.records.push(record);
        if self.state == State::New {
            self.state = State::Loaded;
        }
    }
}

impl<T: Record> Targets<T> {
    pub(super) fn fill(&mut self, fetched: Vec<T>) {
        self.catch_up();
        let added = self.records.split_off(self.stored);
        self.unlist();
        (self.stored, self.records, self.state) = (fetched.len(), fetched, State::Loaded);
        self.records.extend(added);
    }

    pub(super) fn added(&mut self) -> &mut [T] {
        self.catch_up();
        &mut self.records[self.stored..]
    }

    pub(super) fn take_added(&mut self, only_deserialised: bool) -> impl Iterator<Item = T> {
        self.catch_up();
        let end = if only_deserialised { self.stored + self.deserialised } else { self.records.len() };
        self.records.drain(self.stored..end)
    }

    pub(super) fn put_back(&mut self, added: impl Iterator<Item = T>) {
        self.records.splice(self.stored..self.stored, added);
    }

    pub(super) fn discard_added(&mut self) {
        self.catch_up();
        self.deserialised = 0;
        self.uncommitted.clear();
        self.records.truncate(self.stored);
    }

    pub(super) fn truncate_added(&mut self, count: usize) {
        self.deserialised = self.deserialised.min(count);
        self.records.truncate(self.stored + count);
    }

    /// Must come before the added records get their new versions, and before [`Self::settle`].
    pub(super) fn tie_to(&mut self, fate: &Fate) {
        let added = &self.records[self.stored..];
        if added.is_empty() {
            return;
        }
        if self.uncommitted.last().is_none_or(|last| last.fate != *fate) {
            let (fate, deserialised) = (fate.clone(), self.deserialised);
            self.uncommitted.push(Uncommitted {
                fate,
                listed: 0,
                unlisted: Vec::new(),
                versions: Vec::new(),
                deserialised,
            });
        }
        let Some(last) = self.uncommitted.last_mut() else { return };
        last.listed += added.len();
        if let Some(version) = T::stored_as().with_role(Role::Version) {
            last.versions
                .extend(added.iter().filter_map(|record| T::read_column(record, version.position).ok()));
        }
    }

    pub(super) fn settle(&mut self) {
        if !self.is_loaded() {
            self.unlist();
            self.state = State::NotLoaded;
        }
        (self.stored, self.deserialised) = (self.records.len(), 0);
    }

    /// Empties the list, which must have only stored records, and keeps the uncommitted ones aside.
    fn unlist(&mut self) {
        for saved in self.uncommitted.iter_mut().rev().take_while(|saved| saved.listed > 0) {
            let first = self.records.len().saturating_sub(std::mem::take(&mut saved.listed));
            saved.unlisted.extend(self.records.drain(first..));
        }
        self.records.clear();
    }

    /// Goes by the transactions that have ended.
    fn catch_up(&mut self) {
        while let Some(last) = self.uncommitted.pop_if(|last| last.fate.committed().is_some()) {
            if last.fate.committed() == Some(false) {
                self.stored = self.stored.saturating_sub(last.listed);
                self.put_back(last.unlisted.into_iter());
                self.deserialised = last.deserialised;
                self.reset_versions(last.versions);
            }
        }
    }

    fn reset_versions(&mut self, versions: Vec<Value>) {
        let Some(column) = T::stored_as().with_role(Role::Version) else { return };
        for (record, version) in self.records[self.stored..].iter_mut().zip(versions) {
            // It came out of this field, so it goes back in.
            let _ = T::write_column(record, column.position, version);
        }
    }
}
