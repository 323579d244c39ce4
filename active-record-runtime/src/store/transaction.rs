//! Transactions and savepoints. Each holds a seat in its parent and has a gate of its own, so
//! calls that share it take turns and savepoints always nest properly.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use super::detach::{run_to_end, spawn};
use super::link::IssuedKeys;
use super::vault::FolderLock;
use super::{Access, Fate, Gate, Link, Origin, Seat, lock};
use crate::error::{Error, Result};

/// Work to do once the outermost transaction has committed.
pub(crate) type AfterCommit = Box<dyn FnOnce() + Send>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Begin {
    /// Reads only.
    Snapshot,
    /// Inside one call of the library's, which hands out no key before it commits.
    Call,
    /// As `Call`, for one that locks the rows it depends on. On PostgreSQL these run in parallel.
    Parallel,
    /// As `Call`, with SQLite's foreign keys off: it neither checks them nor runs their actions.
    Unenforced,
    /// Around the program's own code.
    Block,
}

/// The shared side of a transaction, through which its statements run.
pub(crate) struct Scope {
    link: Arc<tokio::sync::Mutex<Link>>,
    gate: Arc<Gate>,
    parent: Option<Arc<Scope>>,
    pub(super) depth: usize,
    writable: bool,
    changed: AtomicBool,
    after_commit: Mutex<Vec<AfterCommit>>,
    fate: OnceLock<Fate>,
    issued: IssuedKeys,
}

impl Scope {
    pub(crate) async fn seat(self: &Arc<Self>, access: Access, origin: Origin) -> Result<Seat> {
        if access == Access::Write && !self.writable {
            return Err(Error::ReadOnly { cause: "a snapshot only reads; use `transaction`".into() });
        }
        let turn = self.gate.enter(origin).await?;
        Ok(Seat { link: self.link.clone(), scope: Some(self.clone()), turn, attribution: None })
    }

    pub(super) fn require_open(&self) -> Result<()> {
        match std::iter::successors(Some(self), |scope| scope.parent.as_deref())
            .find(|scope| scope.gate.is_closed())
        {
            Some(ended) => Err(ended.gate.closed()),
            None => Ok(()),
        }
    }

    pub(crate) fn note_change(&self) {
        self.changed.store(true, Ordering::Relaxed);
    }

    pub(crate) fn has_changes(&self) -> bool {
        self.changed.load(Ordering::Relaxed)
    }

    pub(crate) fn after_commit(&self, work: AfterCommit) {
        lock(&self.after_commit).push(work);
    }

    pub(crate) fn fate(&self) -> Fate {
        let begin = || {
            let (fate, work) = Fate::new();
            self.after_commit(work);
            fate
        };
        self.fate.get_or_init(begin).clone()
    }

    /// Notes that the program is about to see an assigned key that is not committed yet.
    pub(crate) fn note_issued(&self, table: &'static str, key: i64) {
        let mut issued = lock(&self.issued);
        match issued.iter_mut().find(|(name, _)| *name == table) {
            Some((_, highest)) => *highest = key.max(*highest),
            None => issued.push((table, key)),
        }
    }
}

/// The owning side of a transaction. Dropping it rolls back.
pub(crate) struct Transaction {
    seat: Option<Seat>,
    pub(crate) scope: Arc<Scope>,
    /// Keeps the external files that a snapshot sees from being collected.
    pub(crate) files: Option<FolderLock>,
}

impl Transaction {
    pub(super) fn new(seat: Seat, kind: Begin, issued: IssuedKeys) -> Self {
        let ended = "this context's transaction has ended; use the container, or begin another";
        let scope = Scope {
            link: seat.link.clone(),
            gate: Gate::new(1, seat.turn.timeout(), ended),
            parent: seat.scope.clone(),
            depth: seat.depth() + 1,
            writable: kind != Begin::Snapshot,
            changed: AtomicBool::new(false),
            after_commit: Mutex::default(),
            fate: OnceLock::new(),
            issued,
        };
        Self { seat: Some(seat), scope: Arc::new(scope), files: None }
    }

    /// Commits, after the calls that other holders of the scope have in progress.
    pub(crate) async fn commit(mut self) -> Result<()> {
        let last_turn = self.scope.seat(Access::Read, Origin::call("commit", "a transaction")).await?;
        let mut link = last_turn.claim().await?;
        let (Some(seat), scope) = (self.end(), self.scope.clone()) else { return Ok(()) };
        run_to_end(None, async move {
            let deferred = std::mem::take(&mut *lock(&scope.after_commit));
            if let Err(error) = link.settle(scope.depth, &seat.turn).await {
                link.roll_back_to(seat.depth(), &seat.turn).await;
                return Err(error);
            }
            let ticket = link.commit(&seat.turn).await?;
            if let Some(parent) = &scope.parent {
                parent.changed.fetch_or(scope.has_changes(), Ordering::Relaxed);
                lock(&parent.after_commit).extend(deferred);
                return Ok(());
            }
            seat.leave(link, ticket).await?;
            deferred.into_iter().for_each(|work| work());
            Ok(())
        })
        .await
    }

    pub(crate) async fn roll_back(mut self) {
        if let Some(seat) = self.abandon() {
            run_to_end(None, undo(seat)).await;
        }
    }

    /// The work for after the commit goes now, though a context may keep the scope for longer.
    fn abandon(&mut self) -> Option<Seat> {
        let seat = self.end()?;
        lock(&self.scope.after_commit).clear();
        Some(seat)
    }

    fn end(&mut self) -> Option<Seat> {
        self.scope.gate.close();
        self.seat.take()
    }
}

/// The seat is held throughout, so the next caller finds the rollback done.
async fn undo(seat: Seat) {
    // If the parent has ended too, its own rollback covers this one.
    if let Ok(mut link) = seat.claim().await {
        link.roll_back_to(seat.depth(), &seat.turn).await;
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        if let Some(seat) = self.abandon() {
            spawn(undo(seat));
        }
    }
}
