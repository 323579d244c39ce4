//! The unit of work: a transaction that begins at its first write and lasts until `save`.

use std::sync::{Arc, Mutex};

use futures_util::future::BoxFuture;

use super::{Mode, ModelContext};
use crate::error::{Error, Result};
use crate::store::{Access, Begin, Origin, Scope, Transaction, lock, run_to_end};

pub(super) struct Unit {
    origin: Origin,
    state: Mutex<State>,
    /// Held while the transaction begins, so that two first writes share one.
    beginning: tokio::sync::Mutex<()>,
    /// Held by a save, which goes on when its caller is gone.
    saving: tokio::sync::Mutex<()>,
}

#[derive(Default)]
enum State {
    #[default]
    Idle,
    Open(Transaction),
    /// A failed commit took its writes. Saving again must say so, and not that all is stored.
    Lost(Error),
}

impl Unit {
    pub(super) fn scope(&self) -> Option<Arc<Scope>> {
        match &*lock(&self.state) {
            State::Open(transaction) => Some(transaction.scope.clone()),
            State::Idle | State::Lost(_) => None,
        }
    }

    /// Waits for a save that is under way, and for a write begins the transaction.
    pub(super) async fn admit(&self, cx: &ModelContext, access: Access) -> Result<()> {
        drop(self.saving.lock().await);
        if access == Access::Write { self.begin(cx).await.map(drop) } else { Ok(()) }
    }

    async fn begin(&self, cx: &ModelContext) -> Result<Arc<Scope>> {
        let _alone = self.beginning.lock().await;
        if let Some(scope) = self.scope() {
            return Ok(scope);
        }
        let mut seat = cx.shared.store.seat(Access::Write, self.origin).await?;
        seat.attribution.clone_from(&cx.attribution);
        let transaction = seat.begin(Begin::Block).await?;
        let scope = transaction.scope.clone();
        *lock(&self.state) = State::Open(transaction);
        Ok(scope)
    }

    fn end(&self) -> Option<Transaction> {
        match std::mem::take(&mut *lock(&self.state)) {
            State::Open(transaction) => Some(transaction),
            State::Idle | State::Lost(_) => None,
        }
    }

    async fn save(&self, cx: &ModelContext) -> Result<()> {
        let _alone = self.saving.lock().await;
        match &*lock(&self.state) {
            State::Lost(error) => return Err(error.clone()),
            State::Idle if !cx.has_edits() => return Ok(()),
            State::Idle | State::Open(_) => {}
        }
        let scope = self.begin(cx).await?;
        let has_writes = scope.has_changes();
        let ready = ModelContext { mode: Mode::Scoped(scope.clone()), ..cx.clone() }.ready_to_commit().await;
        let is_gone =
            matches!(ready, Err(Error::RolledBack { .. } | Error::Connection { .. } | Error::Closed { .. }));
        if ready.is_err() && scope.has_changes() && !is_gone {
            return ready;
        }
        let Some(transaction) = self.end() else { return ready };
        let saved = match ready {
            Ok(()) => transaction.commit().await,
            Err(error) => {
                transaction.roll_back().await;
                Err(error)
            }
        };
        if let Some(error) = saved.as_ref().err().filter(|_| has_writes) {
            *lock(&self.state) = State::Lost(match error {
                Error::CommitUnknown { .. } | Error::RolledBack { .. } => error.clone(),
                _ => Error::RolledBack { cause: error.to_string() },
            });
        }
        saved
    }
}

impl ModelContext {
    pub(crate) fn unit_of_work(&self, origin: Origin) -> Self {
        let unit = Unit {
            origin,
            state: Mutex::default(),
            beginning: Default::default(),
            saving: Default::default(),
        };
        self.in_mode(Mode::Unit(Arc::new(unit)))
    }

    /// Writes the tracked edits, and looks for what would fail the commit. If it fails, the
    /// transaction is as it was.
    async fn ready_to_commit(&self) -> Result<()> {
        let check = async |cx: &Self| {
            cx.seat(Access::Write, Origin::call("save", "a unit of work")).await?.check_commit().await
        };
        let Some(edits) = self.edits().filter(|edits| edits.has_changes()) else { return check(self).await };
        let atomic = self.atomic("save", "tracked values").await?;
        let ready = async {
            atomic.after_commit(edits.flush(&atomic).await?);
            check(&atomic).await
        }
        .await;
        atomic.finish(ready).await
    }

    /// Writes the edits of tracked values, all or none. On a unit of work it then commits and lets
    /// go of the write lock, and the context can be used again.
    ///
    /// # Errors
    /// Why an edit or the commit failed. Tracked edits stay pending either way. So do a unit's
    /// writes, with the write lock, unless the database itself lost them: then the next `save` is
    /// [`Error::RolledBack`], until the unit is rolled back or written through again.
    pub fn save(&self) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            if let Mode::Unit(unit) = &self.mode {
                let (unit, cx) = (unit.clone(), self.clone());
                return run_to_end(None, async move { unit.save(&cx).await }).await;
            }
            let Some(edits) = self.edits().filter(|edits| edits.has_changes()) else { return Ok(()) };
            let atomic = self.atomic("save", "tracked values").await?;
            match (edits.flush(&atomic).await, &self.mode) {
                // These values end with their transaction, whatever becomes of it.
                (Ok(saved), Mode::Scoped(_)) => atomic.commit().await.map(|()| saved()),
                (flushed, _) => {
                    let flushed = flushed.map(|saved| atomic.after_commit(saved));
                    atomic.finish(flushed).await
                }
            }
        })
    }

    /// Puts tracked values back as they were last saved. On a unit of work it also discards the
    /// pending writes and lets go of the write lock.
    ///
    /// # Errors
    /// [`Error::InvalidInput`] inside a `transaction` block, which rolls back by returning `Err`.
    pub async fn rollback(&self) -> Result<()> {
        if matches!(self.mode, Mode::Scoped(_)) {
            return Err(Error::invalid(
                "a transaction rolls back when its block returns `Err`; `rollback` is for a unit of work",
            ));
        }
        let (_alone, pending) = match &self.mode {
            Mode::Unit(unit) => (Some(unit.saving.lock().await), unit.end()),
            _ => (None, None),
        };
        if let Some(edits) = self.edits() {
            edits.revert();
        }
        if let Some(transaction) = pending {
            transaction.roll_back().await;
        }
        Ok(())
    }

    /// Whether this context has writes or tracked edits that are not committed yet.
    pub fn has_changes(&self) -> bool {
        self.scope().is_some_and(|scope| scope.has_changes()) || self.has_edits()
    }
}
