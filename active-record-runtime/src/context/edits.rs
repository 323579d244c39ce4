//! A context's tracked edits, as far as the floors that know no records deal with them.

use std::any::Any;
use std::collections::HashSet;
use std::sync::{Arc, OnceLock};

use futures_util::future::BoxFuture;

use super::ModelContext;
use crate::error::Result;
use crate::schema::Table;
use crate::store::AfterCommit;
use crate::value::KeyValue;

pub(crate) trait Edits: Any + Send + Sync {
    fn has_changes(&self) -> bool;
    fn tracks(&self, table: &Table) -> bool;
    fn revert(&self);
    /// Writes them in `cx`'s transaction. The result marks them as saved.
    fn flush<'a>(&'a self, cx: &'a ModelContext) -> BoxFuture<'a, Result<AfterCommit>>;
    /// Sets aside the edits of these records. Running the result ends them, and dropping it brings them back.
    fn set_aside(&self, table: &Table, keys: &HashSet<KeyValue>) -> AfterCommit;
}

#[derive(Default)]
pub(super) struct Tracking {
    edits: OnceLock<Arc<dyn Edits>>,
    /// For a transaction, that of the context in which it began.
    outer: Option<Arc<Self>>,
}

impl Tracking {
    pub(super) fn nested(self: &Arc<Self>) -> Arc<Self> {
        Arc::new(Self { edits: OnceLock::new(), outer: Some(self.clone()) })
    }
}

impl ModelContext {
    pub(super) fn edits(&self) -> Option<&Arc<dyn Edits>> {
        self.tracking.edits.get()
    }

    pub(crate) fn edits_or(&self, new: fn() -> Arc<dyn Edits>) -> &Arc<dyn Edits> {
        self.tracking.edits.get_or_init(new)
    }

    pub(super) fn has_edits(&self) -> bool {
        self.edits().is_some_and(|edits| edits.has_changes())
    }

    /// Its own, and those of the contexts that it lies within.
    fn all_edits(&self) -> impl Iterator<Item = &Arc<dyn Edits>> {
        std::iter::successors(Some(&self.tracking), |tracking| tracking.outer.as_ref())
            .filter_map(|tracking| tracking.edits.get())
    }

    pub(crate) fn tracks(&self, table: &Table) -> bool {
        self.all_edits().any(|edits| edits.tracks(table))
    }

    /// Drops the edits of records that this transaction deletes. They are back if it rolls back.
    pub(crate) fn drop_edits(&self, table: &Table, keys: &HashSet<KeyValue>) {
        for edits in self.all_edits() {
            self.after_commit(edits.set_aside(table, keys));
        }
    }
}
