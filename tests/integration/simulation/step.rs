//! What a run is made of. A failure prints these.

use std::fmt;

use super::state::{Row, Table};

#[derive(Debug, Clone)]
pub enum Step {
    /// Actions in the main context, where each commits by itself.
    Main(Via, Vec<Action>),
    /// Actions in a unit of work, which is then dropped.
    Unit(Via, Vec<Action>),
    /// Opens a snapshot, lets the second container act, and tries the call inside the snapshot.
    Snapshot(Vec<Action>, Call),
    /// Reads notes by pages or as a stream, with one of the calls after each page.
    Read {
        size: u64,
        searched: bool,
        sorted: bool,
        streamed: bool,
        between: Vec<Call>,
    },
    Undo,
    Redo,
    ClearUndo,
    /// Streams a file of this length, for a later step to save.
    Upload(String),
    Collect(Via),
    ReopenSecond,
    Reopen {
        new_key: bool,
    },
    Migrate(Migration),
    Tick,
}

/// Who writes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Via {
    First,
    UndoGroup,
    WithoutUndo,
    Second,
}

/// Each takes `Seat` through another shape and back.
#[derive(Debug, Clone, Copy)]
pub enum Migration {
    Rename,
    /// Fills a new field with `n + 1`, and renames it over `n`.
    Replace,
    Map,
}

#[derive(Debug, Clone)]
pub enum Action {
    Call(Call),
    /// The call's future is dropped after this many polls.
    Dropped(usize, Call),
    Transaction(Vec<Action>, Ending),
    Track(Table, i64, Edit),
    Save,
    /// `save` is dropped after this many polls, and called again.
    SaveTwice(usize),
    Rollback,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ending {
    Commit,
    Fail,
    DropAfter(usize),
    /// As `DropAfter`, counting from the end of its block.
    DropInCommit(usize),
}

#[derive(Debug, Clone)]
pub enum Call {
    Store(Table, Store, Drafts),
    Update(Table, i64, Edit),
    Patch(Table, i64, Edit),
    Remove {
        table: Table,
        key: i64,
        how: Remove,
        stale: bool,
    },
    Bulk(Table, Selection, Bulk),
    Link {
        note: i64,
        tag: i64,
    },
    Unlink {
        note: i64,
        tag: i64,
    },
    /// Raw SQL that adds `add` to each `n` from `least` up.
    Raw {
        table: Table,
        least: i64,
        add: i64,
    },
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Store {
    Insert,
    Save,
    /// Saves the first, with each later one pushed as a child of the one before it.
    SaveNested,
    FirstOrCreate,
    InsertAll,
    UpsertAll,
    CreateOrUpdate,
    CreateOrUpdateArray,
    Import,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Remove {
    Delete,
    Destroy,
    Restore,
}

#[derive(Debug, Clone)]
pub enum Bulk {
    UpdateAll(Edit),
    /// Adds to `n` in SQL.
    Set(i64),
    DeleteAll,
    DestroyAll,
}

/// The rows with an `n` from `least` up, sorted by it.
#[derive(Debug, Clone, Copy)]
pub struct Selection {
    pub least: i64,
    pub descending: bool,
    pub offset: u64,
    pub limit: Option<u64>,
    pub trash: Trash,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Trash {
    Hidden,
    Included,
    Only,
}

pub const NAMES: [&str; 6] =
    ["tea", "green tea", "tea, tea and cake", "black coffee", "cake", "a big old teapot"];

#[derive(Debug, Clone)]
pub enum Edit {
    Name(&'static str),
    /// The next of [`NAMES`], so that rows take over each other's.
    NextName,
    Add(i64),
    Parent(Option<i64>),
    Extra(String),
}

impl Edit {
    pub fn applied_to(&self, row: &Row) -> Row {
        let mut row = row.clone();
        match self {
            Self::Name(name) => row.name = (*name).into(),
            Self::NextName => {
                if let Some(at) = NAMES.iter().position(|name| *name == row.name) {
                    row.name = NAMES[(at + 1) % NAMES.len()].into();
                }
            }
            Self::Add(more) => row.n += more,
            Self::Parent(parent) => row.parent = *parent,
            Self::Extra(extra) => row.extra.clone_from(extra),
        }
        row
    }
}

/// A record to store. It carries the stored row's version, unless it is `stale`.
#[derive(Clone)]
pub struct Draft {
    pub key: i64,
    pub row: Row,
    pub stale: bool,
}

#[derive(Clone)]
pub struct Drafts(pub Vec<Draft>);

impl fmt::Debug for Drafts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Draft { key, row: Row { name, n, extra, parent, .. }, stale } in self.0.iter().take(4) {
            write!(
                f,
                "[{key}: {name:?}, {n}, {extra:?}, {parent:?}{}]",
                if *stale { ", stale" } else { "" }
            )?;
        }
        if self.0.len() > 4 {
            write!(f, " and {} more", self.0.len() - 4)?;
        }
        Ok(())
    }
}
