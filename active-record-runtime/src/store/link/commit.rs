//! Begins and commits a connection's transactions, and chooses who syncs each commit.

use super::Link;
use crate::error::{Error, Result};
use crate::store::connection::opening;
use crate::store::gate::Turn;
use crate::store::{Begin, Flusher, lock};

impl Link {
    pub(in crate::store) async fn begin(&mut self, kind: Begin, turn: &Turn) -> Result<()> {
        // Counts across rows can only be checked by one writer at a time.
        let has_rules = self.source.setup.get().is_some_and(|setup| !setup.rules.is_empty());
        let sql = opening(
            &self.source.options,
            self.depth,
            if kind == Begin::Parallel && has_rules { Begin::Call } else { kind },
        );
        if self.depth == 0 {
            if kind != Begin::Snapshot {
                self.before_write(turn).await?;
            }
            if kind == Begin::Unenforced {
                self.unenforced = true;
                self.execute("PRAGMA foreign_keys = OFF".into(), turn).await?;
            }
            self.outermost = kind;
            self.keys_checked.clear();
        }
        let begun = self.control(&sql, turn).await;
        match begun {
            Ok(()) => {
                self.mark_rows();
                self.deferred_at = self.deferred_at.filter(|_| self.depth > 0);
                self.depth += 1;
            }
            Err(_) if self.depth == 0 => self.abort().await,
            Err(_) => {}
        }
        begun
    }

    /// Ends the innermost level, keeping its work, or undoes it and fails.
    pub(in crate::store) async fn commit(&mut self, turn: &Turn) -> Result<Option<u64>> {
        let below = self.depth.saturating_sub(1);
        let ended = match below {
            0 => self.commit_outermost(turn).await,
            _ => self.control(&format!("RELEASE level{}", self.depth), turn).await,
        };
        match ended {
            Ok(()) => self.depth = below,
            Err(_) => self.roll_back_to(below, turn).await,
        }
        ended.map(|()| if below == 0 && self.outermost != Begin::Snapshot { self.committed() } else { None })
    }

    async fn commit_outermost(&mut self, turn: &Turn) -> Result<()> {
        let source = self.source.clone();
        let setup = source.setup.get().filter(|_| self.outermost != Begin::Snapshot);
        if setup.is_some() {
            self.check_rules().await?;
        }
        let files = setup.and_then(|setup| setup.files.as_ref());
        let saved = match files {
            Some(files) => Box::pin(self.prepare_files(files)).await?,
            None => Vec::new(),
        };
        self.control("COMMIT", turn).await.map_err(|error| match error {
            Error::Connection { cause } if self.outermost != Begin::Snapshot => {
                Error::CommitUnknown { cause }
            }
            other => other,
        })?;
        lock(&self.issued).clear();
        if let Some(files) = files {
            files.mark_saved(&saved);
        }
        Ok(())
    }

    pub(in crate::store) async fn before_write(&mut self, turn: &Turn) -> Result<()> {
        if !lock(&self.issued).is_empty() {
            Box::pin(self.spend_owed_keys(turn)).await;
        }
        self.begin_reporting(turn).await;
        if self.captures_rows() {
            Box::pin(self.follow_schema(turn)).await?;
        }
        let Some(flusher) = self.source.flusher.get() else { return Ok(()) };
        flusher.healthy()?;
        let crowded = (turn.others_wait() || flusher.is_behind()) && (self.sharing || flusher.ready().await);
        self.choose_sync(crowded, turn).await
    }

    pub(super) async fn choose_sync(&mut self, sharing: bool, turn: &Turn) -> Result<()> {
        if sharing == self.sharing { Ok(()) } else { Box::pin(self.set_sync(sharing, turn)).await }
    }

    pub(super) async fn set_sync(&mut self, sharing: bool, turn: &Turn) -> Result<()> {
        let level = if sharing || !self.source.options.sync_each_commit { "NORMAL" } else { "FULL" };
        // Until SQLite has confirmed a full sync, assume that it does none.
        self.sharing |= sharing;
        self.execute(format!("PRAGMA synchronous = {level}"), turn).await?;
        self.sharing = sharing;
        Ok(())
    }

    /// A commit that SQLite synced itself has synced the whole log, and so needs no ticket.
    pub(super) fn committed(&mut self) -> Option<u64> {
        self.report_commit();
        self.source.flusher.get().filter(|_| self.sharing).map(Flusher::ticket)
    }
}
