//! The constraints that a statement alone doesn't settle: deferred foreign keys and the commit's
//! rules. And the names behind a broken index.

use super::gate::Turn;
use super::{Link, Reader, Request, Seat, run_to_end, sqlite};
use crate::error::{Error, Result};
use crate::schema::DeleteRule;
use crate::sql::{Backend, Statement, postgres};
use crate::value::Value;

/// Ending the deferral makes SQLite forget all pending violations, those of `no_action` keys too.
/// A savepoint has its own copy of their count, which going back to it restores.
const END_DEFERRAL: &str =
    "SAVEPOINT deferral; PRAGMA defer_foreign_keys = OFF; ROLLBACK TO deferral; RELEASE deferral";

/// Has PostgreSQL run its deferred checks, and leaves them pending for the commit.
const TRY_CONSTRAINTS: &str =
    "SAVEPOINT trial; SET CONSTRAINTS ALL IMMEDIATE; ROLLBACK TO trial; RELEASE trial";

impl Seat {
    /// Fails as the commit would for a broken constraint, and leaves the transaction open.
    pub(crate) async fn check_commit(self) -> Result<()> {
        let mut link = self.claim().await?;
        run_to_end(None, async move {
            link.settle(self.depth(), &self.turn).await?;
            link.check_rules().await?;
            link.check_foreign_keys().await
        })
        .await
    }
}

impl Link {
    pub(super) async fn check_rules(&mut self) -> Result<()> {
        let source = self.source.clone();
        for rule in source.setup.get().iter().flat_map(|setup| &setup.rules) {
            let mut request = Request::read(rule.statement.clone(), Reader::new(|_| Ok(())));
            self.send(&mut request).await?;
            if let Some(violation) =
                rule.violation.as_ref().filter(|_| request.reader.is_some_and(|r| r.count > 0))
            {
                return Err(violation.clone());
            }
        }
        Ok(())
    }

    async fn check_foreign_keys(&mut self) -> Result<()> {
        if let Some(connection) = self.connection.as_mut().and_then(|connection| connection.sqlite()) {
            if connection.has_orphans().await? {
                return Err(Error::ForeignKey { model: None, field: None, index: None });
            }
        } else if self.source.schema.foreign_keys().any(|key| key.rule == DeleteRule::NoAction) {
            self.send(&mut Request::plain(Statement::once(TRY_CONSTRAINTS, Vec::new()))).await?;
        }
        Ok(())
    }

    /// Says whether anything changed: a deferral that was on already is left to its owner.
    pub(super) async fn defer_foreign_keys(&mut self, defer: bool, turn: &Turn) -> Result<bool> {
        if self.backend() == Backend::Postgres {
            if defer && self.deferred_at.is_some() {
                return Ok(false);
            }
            self.deferred_at = defer.then_some(self.depth);
            let timing = if defer { "DEFERRED" } else { "IMMEDIATE" };
            let each = format!(
                "SELECT format('SET CONSTRAINTS %I {timing}', conname) FROM pg_constraint \
                 WHERE contype = 'f' AND condeferrable AND NOT condeferred AND connamespace = current_schema()::regnamespace"
            );
            return self
                .send(&mut Request::plain(Statement::once(postgres::for_each(&each), Vec::new())))
                .await
                .map(|_| true);
        }
        if defer && self.integer("PRAGMA defer_foreign_keys").await != Some(0) {
            return Ok(false);
        }
        self.deferred_at = defer.then_some(self.depth);
        let sql = if defer { "PRAGMA defer_foreign_keys = ON" } else { END_DEFERRAL };
        self.execute(sql.into(), turn).await.map(|()| true)
    }

    /// Of a unique index on an expression, SQLite reports only the name. Other errors stay as they are.
    pub(super) async fn name_unique_index(&mut self, error: Error) -> Error {
        let Some(name) = sqlite::violated_index(&error) else { return error };
        let sql = "SELECT tbl_name, sql FROM sqlite_schema WHERE type = 'index' AND name = ?";
        let reader = Reader::new(|row| Ok((row.take::<String>()?, row.take::<String>()?)));
        let mut request = Request::read(Statement::once(sql, vec![Value::Text(name)]), reader);
        if self.lost.is_some() || self.send(&mut request).await.is_err() {
            return error;
        }
        let index = request.reader.and_then(|reader| reader.into_rows::<(String, String)>().pop());
        index
            .and_then(|(table, sql)| sqlite::duplicate_in(&self.source.schema, &table, &sql))
            .unwrap_or(error)
    }
}
