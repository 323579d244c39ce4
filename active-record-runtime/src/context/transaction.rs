//! Transactions and snapshots, as blocks for programs and as guards for the library's own calls.

use std::ops::Deref;

use futures_util::future::BoxFuture;

use super::{Mode, ModelContext};
use crate::error::{Error, Result};
use crate::store::{Access, Begin, Origin, Transaction, blocking};

/// A context inside a transaction of its own. Dropping it rolls back.
pub(crate) struct Atomic {
    cx: ModelContext,
    transaction: Transaction,
}

impl Atomic {
    pub(crate) fn commit(self) -> BoxFuture<'static, Result<()>> {
        Box::pin(self.transaction.commit())
    }

    /// Commits on `Ok`. On `Err` the rollback is over by the time the caller sees the error.
    pub(crate) async fn finish<T, E: From<Error>>(self, result: Result<T, E>) -> Result<T, E> {
        match result {
            Ok(_) => self.commit().await?,
            Err(_) => self.roll_back().await,
        }
        result
    }

    fn roll_back(self) -> BoxFuture<'static, ()> {
        Box::pin(self.transaction.roll_back())
    }
}

impl Deref for Atomic {
    type Target = ModelContext;

    fn deref(&self) -> &ModelContext {
        &self.cx
    }
}

impl ModelContext {
    /// Runs `block` in a transaction, which takes the write lock at once.
    ///
    /// `Ok` commits. `Err`, a panic, or dropping the future rolls back. Inside another transaction
    /// it is a savepoint. Use the context that the block is handed: a write through the outer one
    /// would wait for the block itself, and fail as [`Error::Busy`].
    ///
    /// # Errors
    /// The block's own error, or why the transaction couldn't begin or commit.
    #[track_caller]
    pub fn transaction<T, E, F, Fut>(
        &self,
        block: F,
    ) -> impl Future<Output = Result<T, E>> + use<'_, T, E, F, Fut>
    where
        F: FnOnce(ModelContext) -> Fut,
        Fut: Future<Output = Result<T, E>>,
        E: From<Error>,
    {
        self.run_block(Begin::Block, Origin::here("transaction"), block)
    }

    /// Runs `block` against one state of the database, whatever commits meanwhile.
    ///
    /// # Errors
    /// The block's own error. A write inside it is [`Error::ReadOnly`].
    #[track_caller]
    pub fn snapshot<T, E, F, Fut>(
        &self,
        block: F,
    ) -> impl Future<Output = Result<T, E>> + use<'_, T, E, F, Fut>
    where
        F: FnOnce(ModelContext) -> Fut,
        Fut: Future<Output = Result<T, E>>,
        E: From<Error>,
    {
        self.run_block(Begin::Snapshot, Origin::here("snapshot"), block)
    }

    async fn run_block<T, E: From<Error>, Fut: Future<Output = Result<T, E>>>(
        &self,
        kind: Begin,
        origin: Origin,
        block: impl FnOnce(ModelContext) -> Fut,
    ) -> Result<T, E> {
        let atomic = self.begin(kind, origin).await?;
        let mut result = block(atomic.cx.clone()).await;
        if result.is_ok() && atomic.edits().is_some() {
            result = atomic.save().await.map_err(E::from).and(result);
        }
        atomic.finish(result).await
    }

    /// Makes the several statements of one call all or nothing.
    pub(crate) fn atomic(&self, call: &'static str, subject: &'static str) -> BoxFuture<'_, Result<Atomic>> {
        self.begin(Begin::Call, Origin::call(call, subject))
    }

    /// As [`Self::atomic`]. With `parallel`, other such calls may run meanwhile.
    pub(crate) fn atomic_or_parallel(
        &self,
        parallel: bool,
        call: &'static str,
        subject: &'static str,
    ) -> BoxFuture<'_, Result<Atomic>> {
        self.begin(if parallel { Begin::Parallel } else { Begin::Call }, Origin::call(call, subject))
    }

    /// Makes the several statements of one call see one state. It must open no external file.
    pub(crate) fn consistent(&self, subject: &'static str) -> BoxFuture<'_, Result<Atomic>> {
        self.begin_on(Access::Read, Begin::Snapshot, Origin::call("read", subject))
    }

    pub(crate) fn begin(&self, kind: Begin, origin: Origin) -> BoxFuture<'_, Result<Atomic>> {
        match kind {
            Begin::Snapshot => Box::pin(self.begin_snapshot(origin)),
            _ => self.begin_on(Access::Write, kind, origin),
        }
    }

    /// A snapshot whose external files stay for as long as it does.
    async fn begin_snapshot(&self, origin: Origin) -> Result<Atomic> {
        let begin = || self.begin_on(Access::Read, Begin::Snapshot, origin);
        let store = &self.shared.store;
        if store.options().path.is_none() {
            return begin().await;
        }
        let vault = store.vault().clone();
        if !vault.folder.is_dir() {
            let snapshot = begin().await?;
            if !vault.folder.is_dir() {
                return Ok(snapshot);
            }
            // The first file came just now, and may be in the snapshot.
            snapshot.commit().await?;
        }
        let files = blocking("keep the external files for a snapshot", move || vault.hold()).await?;
        let mut snapshot = begin().await?;
        snapshot.transaction.files = files;
        Ok(snapshot)
    }

    pub(crate) fn begin_on(
        &self,
        access: Access,
        kind: Begin,
        origin: Origin,
    ) -> BoxFuture<'_, Result<Atomic>> {
        Box::pin(async move {
            let transaction = self.seat(access, origin).await?.begin(kind).await?;
            let cx = self.in_mode(Mode::Scoped(transaction.scope.clone()));
            Ok(Atomic { cx, transaction })
        })
    }
}
