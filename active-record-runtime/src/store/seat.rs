//! A caller's turn on a connection: for one statement, or to begin a transaction.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use tokio::sync::{Mutex, OwnedMutexGuard};

use super::detach::run_to_end;
use super::gate::Turn;
use super::{Attribution, Begin, Link, Outcome, Request, Scope, Source, Transaction};
use crate::error::Result;

pub(crate) struct Seat {
    pub(super) link: Arc<Mutex<Link>>,
    /// The transaction that this turn belongs to.
    pub(super) scope: Option<Arc<Scope>>,
    pub(super) turn: Turn,
    pub(crate) attribution: Option<Arc<Attribution>>,
}

impl Seat {
    pub(super) fn depth(&self) -> usize {
        self.scope.as_ref().map_or(0, |scope| scope.depth)
    }

    /// Takes the link, unless the transaction has ended meanwhile and the link serves another.
    pub(super) async fn claim(&self) -> Result<OwnedMutexGuard<Link>> {
        let link = self.link.clone().lock_owned().await;
        self.scope.as_ref().map_or(Ok(()), |scope| scope.require_open())?;
        link.abandoned.store(false, Ordering::Relaxed);
        Ok(link)
    }

    pub(crate) async fn run(self, request: Request) -> Result<Outcome> {
        let mut link = self.claim().await?;
        run_to_end(Some(link.abandoned.clone()), async move {
            link.settle(self.depth(), &self.turn).await?;
            let writes = request.writes;
            if writes {
                link.attribute(self.attribution.as_deref());
            }
            if request.reshapes && !writes {
                // No rollback brings back what a pragma has dropped, so a failure counts too.
                link.reporting.forget_triggers();
                link.set_up = false;
            }
            let (outcome, ticket) = link.run(request, &self.turn).await?;
            if let Some(scope) = self.scope.as_ref().filter(|_| writes && outcome.changes > 0) {
                scope.note_change();
            }
            self.leave(link, ticket).await?;
            Ok(outcome)
        })
        .await
    }

    pub(crate) async fn begin(self, kind: Begin) -> Result<Transaction> {
        let mut link = self.claim().await?;
        run_to_end(Some(link.abandoned.clone()), async move {
            link.settle(self.depth(), &self.turn).await?;
            link.attribute(self.attribution.as_deref());
            link.begin(kind, &self.turn).await?;
            Ok(Transaction::new(self, kind, link.issued.clone()))
        })
        .await
    }

    pub(crate) async fn defer_foreign_keys(self, defer: bool) -> Result<bool> {
        let mut link = self.claim().await?;
        run_to_end(None, async move {
            link.settle(self.depth(), &self.turn).await?;
            link.defer_foreign_keys(defer, &self.turn).await
        })
        .await
    }

    /// Lets the next caller in, and then waits for the disk if the commit has a ticket.
    pub(super) async fn leave(self, link: OwnedMutexGuard<Link>, ticket: Option<u64>) -> Result<()> {
        let pending: Option<(Arc<Source>, u64)> = ticket.map(|ticket| (link.source.clone(), ticket));
        drop((link, self));
        match pending.as_ref().and_then(|(source, ticket)| Some((source.flusher.get()?, *ticket))) {
            Some((flusher, ticket)) => flusher.wait(ticket).await,
            None => Ok(()),
        }
    }
}
