//! The database as plain values, and the rules that its rows must meet.

use std::collections::{BTreeMap, BTreeSet};

use super::models::GREATEST_RECEIPT;
use crate::support::{ChangeKind, Error};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Table {
    Folder,
    Note,
    Tag,
    Seat,
    Receipt,
    Node,
    Photo,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Rule {
    Cascade,
    Nullify,
    Deny,
    NoAction,
}

impl Table {
    /// Those that the database can hold.
    pub fn all(sqlite: bool) -> &'static [Self] {
        use Table::*;
        &[Folder, Note, Tag, Seat, Receipt, Node, Photo][..if sqlite { 7 } else { 6 }]
    }

    pub fn parent(self) -> (Self, Rule) {
        match self {
            Self::Folder | Self::Note => (Self::Folder, Rule::Cascade),
            Self::Tag => (Self::Folder, Rule::Nullify),
            Self::Seat => (Self::Tag, Rule::Deny),
            Self::Receipt => (Self::Tag, Rule::NoAction),
            Self::Node => (Self::Node, Rule::Cascade),
            Self::Photo => (Self::Note, Rule::Nullify),
        }
    }

    pub fn needs_parent(self) -> bool {
        matches!(self, Self::Seat | Self::Node)
    }

    pub fn has_trash(self) -> bool {
        matches!(self, Self::Folder | Self::Note)
    }

    pub fn has_version(self) -> bool {
        matches!(self, Self::Note | Self::Tag)
    }

    pub fn assigns_keys(self) -> bool {
        matches!(self, Self::Folder | Self::Note | Self::Photo)
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Row {
    pub name: String,
    pub n: i64,
    pub extra: String,
    pub parent: Option<i64>,
    /// 0 in a table with no version.
    pub version: i64,
    /// The number of the delete that took it.
    pub trashed: Option<u64>,
}

impl Row {
    /// What a record shows of it.
    pub fn visible(&self) -> Self {
        Self { trashed: self.trashed.map(|_| 0), ..self.clone() }
    }

    pub fn raise_version(&mut self) {
        self.version += self.version.signum();
    }

    pub fn differences(&self, other: &Self) -> Vec<&'static str> {
        let fields = [
            ("name", self.name != other.name),
            ("n", self.n != other.n),
            ("extra", self.extra != other.extra),
            ("parent", self.parent != other.parent),
            ("version", self.version != other.version),
            ("deleted_at", self.trashed != other.trashed),
        ];
        fields.into_iter().filter(|(_, differs)| *differs).map(|(field, _)| field).collect()
    }

    /// Takes from `to` each field, other than the version, in which that differs from `from`.
    pub fn take_differences(&mut self, from: &Self, to: &Self) {
        for field in from.differences(to) {
            match field {
                "name" => self.name.clone_from(&to.name),
                "n" => self.n = to.n,
                "extra" => self.extra.clone_from(&to.extra),
                "parent" => self.parent = to.parent,
                "deleted_at" => self.trashed = to.trashed,
                _ => {}
            }
        }
    }

    pub fn has_word(&self, start: &str) -> bool {
        self.name.split(' ').any(|word| word.starts_with(start))
    }
}

pub type RowId = (Table, i64);

/// The kinds of error that the manual foresees for the simulation's calls.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    NotFound,
    Validation,
    Unique,
    ForeignKey,
    DeleteDenied,
    Conflict,
    Hook,
    Trigger,
}

pub type Faults = BTreeSet<Fault>;

impl Fault {
    pub fn of(error: &Error) -> Option<Self> {
        Some(match error {
            Error::NotFound { .. } => Self::NotFound,
            Error::Validation(_) => Self::Validation,
            Error::Unique { .. } => Self::Unique,
            Error::ForeignKey { .. } => Self::ForeignKey,
            Error::DeleteDenied { .. } => Self::DeleteDenied,
            Error::Conflict { .. } => Self::Conflict,
            Error::Other(cause) if cause.to_string() == "it is kept" => Self::Hook,
            Error::Database { message, .. } if message.contains("too great") => Self::Trigger,
            _ => return None,
        })
    }
}

/// What history must say.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    Insert(RowId),
    Update(RowId, &'static str),
    Delete(RowId),
    Links,
}

impl Change {
    pub fn all(id: RowId, kind: ChangeKind, fields: &[&'static str]) -> Vec<Self> {
        match kind {
            ChangeKind::Insert => vec![Self::Insert(id)],
            ChangeKind::Delete => vec![Self::Delete(id)],
            _ => fields.iter().map(|field| Self::Update(id, field)).collect(),
        }
    }

    pub fn row(&self) -> Option<RowId> {
        match *self {
            Self::Insert(id) | Self::Update(id, _) | Self::Delete(id) => Some(id),
            Self::Links => None,
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct State {
    pub rows: BTreeMap<RowId, Row>,
    /// Each note with a tag of its own.
    pub links: BTreeSet<(i64, i64)>,
}

impl State {
    pub fn of(&self, table: Table) -> impl Iterator<Item = (i64, &Row)> {
        self.rows.range((table, i64::MIN)..=(table, i64::MAX)).map(|((_, key), row)| (*key, row))
    }

    pub fn live(&self, table: Table) -> impl Iterator<Item = (i64, &Row)> {
        self.of(table).filter(|(_, row)| row.trashed.is_none())
    }

    pub fn tags_of(&self, note: i64) -> impl Iterator<Item = i64> {
        self.links.range((note, i64::MIN)..=(note, i64::MAX)).map(|(_, tag)| *tag)
    }

    pub fn visible(&self) -> Self {
        Self { rows: self.rows.iter().map(|(id, row)| (*id, row.visible())).collect(), ..self.clone() }
    }

    fn has_orphan(&self, deferred: bool) -> bool {
        self.rows.iter().any(|((table, _), row)| {
            let (parent, rule) = table.parent();
            (rule == Rule::NoAction) == deferred
                && row.parent.is_some_and(|key| !self.rows.contains_key(&(parent, key)))
        })
    }

    /// The rules that hold after each call.
    pub fn faults(&self) -> Faults {
        let mut faults = Faults::new();
        let is_stored = |id| self.rows.contains_key(&id);
        if self.has_orphan(false)
            || !self
                .links
                .iter()
                .all(|&(note, tag)| is_stored((Table::Note, note)) && is_stored((Table::Tag, tag)))
        {
            faults.insert(Fault::ForeignKey);
        }
        let mut taken = BTreeSet::new();
        for ((table, _), row) in self.rows.iter().filter(|(_, row)| row.trashed.is_none()) {
            let within = match table {
                Table::Folder | Table::Node => row.parent,
                Table::Tag => Some(0),
                _ => None,
            };
            if within.is_some() && !taken.insert((table, within, &row.name)) {
                faults.insert(Fault::Unique);
            }
        }
        if self.of(Table::Receipt).any(|(_, row)| row.n > GREATEST_RECEIPT) {
            faults.insert(Fault::Trigger);
        }
        faults
    }

    /// The rules that hold at each commit.
    pub fn commit_faults(&self) -> Faults {
        let mut faults = Faults::new();
        if self.has_orphan(true) {
            faults.insert(Fault::ForeignKey);
        }
        let mut receipts = BTreeMap::<i64, usize>::new();
        for tag in self.of(Table::Receipt).filter_map(|(_, row)| row.parent) {
            *receipts.entry(tag).or_default() += 1;
        }
        if receipts.iter().any(|(tag, count)| *count > 2 && self.rows.contains_key(&(Table::Tag, *tag)))
            || self.live(Table::Note).any(|(note, _)| self.tags_of(note).count() > 2)
        {
            faults.insert(Fault::Validation);
        }
        faults
    }

    pub fn changes_to(&self, after: &Self) -> Vec<Change> {
        let mut changes = Vec::new();
        for (&id, old) in &self.rows {
            match after.rows.get(&id) {
                Some(new) => changes.extend(Change::all(id, ChangeKind::Update, &old.differences(new))),
                None => changes.push(Change::Delete(id)),
            }
        }
        changes
            .extend(after.rows.keys().filter(|id| !self.rows.contains_key(id)).map(|id| Change::Insert(*id)));
        if self.links != after.links {
            changes.push(Change::Links);
        }
        changes
    }

    /// Takes back what led from `before` to `after`. `None` if that has been changed again.
    pub fn reverted(mut self, before: &Self, after: &Self) -> Option<Self> {
        let ids: BTreeSet<_> = before.changes_to(after).iter().filter_map(Change::row).collect();
        let data = |a: &Row, b: &Row| -> Vec<_> {
            a.differences(b).into_iter().filter(|it| *it != "version").collect()
        };
        for id in ids {
            match (before.rows.get(&id), after.rows.get(&id), self.rows.remove(&id)) {
                (None, Some(new), Some(now)) if data(new, &now).is_empty() => {}
                (Some(old), None, None) => {
                    self.rows.entry(id).or_insert(old.clone()).raise_version();
                }
                (Some(old), Some(new), Some(mut now))
                    if !data(old, new).iter().any(|field| data(new, &now).contains(field)) =>
                {
                    now.take_differences(new, old);
                    now.raise_version();
                    self.rows.insert(id, now);
                }
                _ => return None,
            }
        }
        for link in before.links.symmetric_difference(&after.links) {
            let done =
                if before.links.contains(link) { self.links.insert(*link) } else { self.links.remove(link) };
            if !done {
                return None;
            }
        }
        Some(self)
    }
}
