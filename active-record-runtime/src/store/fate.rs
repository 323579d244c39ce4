//! What became of a transaction, for values that were written in it and outlive it.

use std::sync::{Arc, OnceLock, Weak};

use super::AfterCommit;

#[derive(Clone)]
pub struct Fate {
    committed: Arc<OnceLock<()>>,
    open: Weak<()>,
}

impl Fate {
    /// The fate of the transaction that is given the work: a rollback drops that without running it.
    pub(crate) fn new() -> (Self, AfterCommit) {
        let (committed, open) = (Arc::new(OnceLock::new()), Arc::new(()));
        let fate = Self { committed: committed.clone(), open: Arc::downgrade(&open) };
        let work = move || {
            committed.get_or_init(|| ());
            drop(open);
        };
        (fate, Box::new(work))
    }

    /// `None` while the transaction is open.
    pub(crate) fn committed(&self) -> Option<bool> {
        (self.open.strong_count() == 0).then(|| self.committed.get().is_some())
    }
}

impl PartialEq for Fate {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.committed, &other.committed)
    }
}
