//! Tracked edits: values whose changes their context writes at `save`.

use std::any::Any;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::tracker::{Entry, Tracker};
use crate::context::ModelContext;
use crate::model::Model;
use crate::store::lock;

/// A stored record whose edits its context remembers, from [`ModelContext::track`]. Clones are
/// handles to the same value.
pub struct Tracked<M> {
    entry: Arc<Entry>,
    model: PhantomData<fn() -> M>,
}

impl<M: Model> Tracked<M> {
    /// Looks at the value. `look` must not use this handle or its context.
    pub fn with<R>(&self, look: impl FnOnce(&M) -> R) -> R {
        self.access(|record| look(record))
    }

    /// Changes the value. `change` must not use this handle or its context.
    pub fn edit<R>(&self, change: impl FnOnce(&mut M) -> R) -> R {
        let result = self.access(change);
        self.entry.edited.notify_one();
        result
    }

    /// A copy of the value.
    pub fn get(&self) -> M
    where
        M: Clone,
    {
        self.with(M::clone)
    }

    /// Whether it has edits that are not saved.
    pub fn has_changes(&self) -> bool {
        lock(&self.entry.state).is_dirty()
    }

    fn access<R>(&self, work: impl FnOnce(&mut M) -> R) -> R {
        match lock(&self.entry.state).record.downcast_mut() {
            Some(record) => work(record),
            None => unreachable!("a handle is only made for an entry of its own table"),
        }
    }
}

impl<M> Clone for Tracked<M> {
    fn clone(&self) -> Self {
        Self { entry: self.entry.clone(), model: PhantomData }
    }
}

impl<M: Model + fmt::Debug> fmt::Debug for Tracked<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.with(|record| f.debug_tuple("Tracked").field(record).finish())
    }
}

impl ModelContext {
    /// Starts tracking a stored record: [`save`](Self::save) then writes the columns that were
    /// edited, and [`rollback`](Self::rollback) puts them back. Queries see the edits once saved.
    ///
    /// A context has one value for each key. If it tracks this one already, you get that value.
    pub fn track<M: Model>(&self, record: M) -> Tracked<M> {
        Tracked { entry: self.tracker().enter(Box::new(record), self.fate()), model: PhantomData }
    }

    pub(super) fn tracker(&self) -> Arc<Tracker> {
        let edits: Arc<dyn Any + Send + Sync> = self.edits_or(|| Arc::new(Tracker::default())).clone();
        edits.downcast().unwrap_or_default()
    }
}
