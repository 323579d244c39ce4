//! Everything that writes records, untyped. The typed methods are one-line calls into here.
//!
//! A write works out the keys and stamps first, and puts them into the caller's values only after
//! its own commit, so a failed call leaves them as they were.

mod batch;
mod copies;
mod deferral;
mod delete;
mod edit;
mod graph;
pub(crate) mod keys;
mod new_keys;
mod order;
mod reach;
mod rows;
mod single;
mod stamps;
mod stored;
mod trash;
mod untangle;
mod written;

pub(crate) use batch::{store_all, write_batch, write_part};
pub(crate) use deferral::DeferredParents;
pub(crate) use delete::{delete_matching, delete_one, destroy_matching, destroy_one};
pub(crate) use edit::{
    Editor, patch_one, reload, set_matching, typed, update_keys, update_matching, update_one,
};
pub(crate) use graph::{discard_added, has_added};
pub(crate) use new_keys::NewKeys;
pub(crate) use rows::rows_per_statement;
pub(crate) use single::store_one;
#[cfg(feature = "replica")]
pub(crate) use stamps::touching;
pub(crate) use stamps::{next_version, now};
pub(crate) use trash::restore_one;

/// What a write does when the record's key is taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    /// Fails.
    Insert,
    /// Overwrites the row, leaving it in or out of the trash.
    Save,
    /// Replaces the row, `deleted_at` included. Version 0 matches any version.
    Upsert,
    /// As `Upsert`, except that the fields that serde skips keep their stored values.
    UpsertJson,
    /// Leaves the row as it is, and gives the record its values.
    InsertOrKeep,
}

impl Mode {
    fn upserts(self) -> bool {
        matches!(self, Self::Upsert | Self::UpsertJson)
    }
}
