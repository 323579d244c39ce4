//! Runs raw SQL a statement at a time, and keeps what it sets from outliving or voiding anything.

use sqlx::Either;

use super::pragmas::{self, refusal};
use super::{Bound, Connection, bind};
use crate::error::{Error, Result};
use crate::sql::script::{self, Effect, Pragma, Step};
use crate::sql::{Backend, literal};
use crate::store::{Reader, Request};
use crate::value::ColumnType;

/// Makes the connection notice a changed schema, in every attached database too.
const REFRESH_SCHEMA: &str = "PRAGMA table_info('')";

/// What raw SQL has left on a connection.
#[derive(Default)]
pub(super) struct Residue {
    /// `recursive_triggers` is on only because of a `REPLACE`.
    recursing: bool,
    /// The tables that declare `ON CONFLICT REPLACE`, once they have been looked up.
    replacing: Option<Vec<String>>,
    foreign_keys_off: bool,
    /// The file is to leave WAL mode when the connection closes.
    pub(super) leaves_wal: bool,
}

impl Residue {
    pub(super) fn affects_requests(&self) -> bool {
        self.recursing || self.foreign_keys_off
    }
}

impl Connection {
    /// Undoes what raw SQL has left, or refuses a request that it would harm.
    pub(super) async fn admit(&mut self, request: &mut Request) -> Result<()> {
        self.end_recursion().await?;
        let has_rules = self.schema.foreign_keys().next().is_some();
        if self.residue.foreign_keys_off && has_rules && request.writes && request.script.is_empty() {
            return Err(Error::invalid(
                "only raw SQL can write while foreign keys are off, since no delete rule would hold; \
                 run `PRAGMA foreign_keys = ON` first",
            ));
        }
        Ok(())
    }

    pub(super) async fn run_script(&mut self, request: &mut Request, in_transaction: bool) -> Result<u64> {
        let Request { script, values, reader, .. } = request;
        for pragma in script.iter().filter_map(|step| step.pragma.as_ref()) {
            pragmas::check(pragma, &self.options)?;
        }
        let mut changes = 0;
        for step in script.iter() {
            self.end_recursion().await?;
            let values = bind(step.values.iter().map(|&at| values[at].clone()).collect())?;
            match &step.pragma {
                Some(pragma) => self.run_pragma(pragma, &step.sql, reader, in_transaction).await?,
                None => changes += self.run_step(step, values, reader, in_transaction).await?,
            }
        }
        Ok(changes)
    }

    async fn run_step(
        &mut self,
        step: &Step,
        values: Bound,
        reader: &mut Option<Reader>,
        in_transaction: bool,
    ) -> Result<u64> {
        // The row that REPLACE removes fires its delete triggers only under this pragma. It isn't
        // left on, since it would make a user's own triggers recurse.
        let replaces = step.replaces || self.replaces_by_clause(step).await?;
        if replaces && self.ask("PRAGMA recursive_triggers").await? == Some(false) {
            self.residue.recursing = true;
            self.tell("PRAGMA recursive_triggers = ON").await?;
        }
        // sqlx counts a statement's columns when it prepares it, and its thread dies if there are
        // more by the first row. So the schema must be fresh, and a transaction must keep it so.
        let sql = &step.sql;
        let changes = if !step.has_star || step.effect == Effect::Maintenance {
            self.fetch(sql, values, reader).await?
        } else if in_transaction {
            self.fetch(&format!("{REFRESH_SCHEMA}; {sql}"), values, reader).await?
        } else {
            let read = self.fetch(&format!("BEGIN; {REFRESH_SCHEMA}; {sql}; COMMIT"), values, reader).await;
            if read.is_err() && self.tell("ROLLBACK").await.is_err() {
                self.break_if_in_transaction().await;
            }
            read?
        };
        if step.may_shadow {
            let temporary =
                self.list("SELECT name FROM sqlite_temp_schema WHERE type IN ('table', 'view')").await?;
            script::refuse_shadows(&temporary, &self.schema, Backend::Sqlite)?;
        }
        // After any other statement SQLite repeats the count of the last one that changed rows.
        Ok(if step.counts { changes } else { 0 })
    }

    /// Whether the statement may remove rows by a table's own clause, which history, search or undo must see.
    async fn replaces_by_clause(&mut self, step: &Step) -> Result<bool> {
        const TABLES: &str = "SELECT sql FROM sqlite_schema WHERE type = 'table' AND sql LIKE '%REPLACE%'";
        if !step.counts {
            if step.effect == Effect::Write {
                self.residue.replacing = None;
            }
            return Ok(false);
        }
        if self.residue.replacing.is_none() {
            let mut names = Vec::new();
            for sql in self.list::<String>(TABLES).await? {
                let tokens = script::tokens(&sql);
                if script::resolves_conflicts(&tokens, &["REPLACE"]) {
                    // SQLite stores each as `CREATE TABLE name`.
                    names.extend(tokens.get(2).and_then(|name| name.unquoted()));
                }
            }
            self.residue.replacing = Some(names);
        }
        for name in self.residue.replacing.clone().unwrap_or_default() {
            let followed = format!(
                "SELECT count(*) > 0 FROM (SELECT name, type, tbl_name FROM sqlite_schema \
                 UNION ALL SELECT name, type, tbl_name FROM sqlite_temp_schema) \
                 WHERE type = 'trigger' AND name GLOB '_active_record*' AND tbl_name = {} COLLATE NOCASE",
                literal(&name)
            );
            if script::tokens(&step.sql).iter().any(|token| token.names(&name))
                && self.ask(&followed).await? == Some(true)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    async fn run_pragma(
        &mut self,
        pragma: &Pragma,
        mut sql: &str,
        reader: &mut Option<Reader>,
        in_transaction: bool,
    ) -> Result<()> {
        if pragmas::is_overruled(pragma, &self.options) {
            tracing::warn!(target: "active_record", pragma = pragma.name, "a pragma stays as `ModelConfiguration` has it");
            let present = format!("PRAGMA {}", pragma.name);
            return self.fetch(&present, Bound::default(), reader).await.map(drop);
        }
        match &*pragma.name {
            "foreign_keys" if in_transaction => {
                let is_on = self.ask("PRAGMA foreign_keys").await? == Some(true);
                if pragma.is_off() && is_on || pragma.is_on() && self.residue.foreign_keys_off {
                    let reason =
                        "SQLite ignores it in a transaction; run it in a call of its own, outside any";
                    return Err(refusal(pragma, reason));
                }
            }
            "foreign_keys" => {
                self.tell(sql).await?;
                self.residue.foreign_keys_off = pragma.is_off();
                return Ok(());
            }
            "journal_mode" if pragma.is_main && !in_transaction => {
                let mode = self.ask::<String>("PRAGMA journal_mode").await?.unwrap_or_default();
                if self.options.read_only && mode != pragma.value {
                    return Err(Error::ReadOnly {
                        cause: "the container was opened with `read_only`".into(),
                    });
                }
                // Commits are synced through the log, and readers rely on it, so it stays until the end.
                self.residue.leaves_wal = mode == "wal" && pragma.value != "wal";
                if self.residue.leaves_wal {
                    self.tell("PRAGMA wal_checkpoint(TRUNCATE)").await?;
                    sql = "PRAGMA journal_mode";
                }
            }
            "locking_mode" if pragma.value == "exclusive" && (in_transaction || self.options.read_only) => {
                let reason =
                    "only the writer may keep the lock; run it in a call of its own, outside any transaction";
                return Err(refusal(pragma, reason));
            }
            "locking_mode" if pragma.value == "normal" => {
                // The lock is let go by the next read.
                return self
                    .fetch(&format!("{sql}; {REFRESH_SCHEMA}"), Bound::default(), reader)
                    .await
                    .map(drop);
            }
            _ => {}
        }
        self.fetch(sql, Bound::default(), reader).await.map(drop)
    }

    async fn end_recursion(&mut self) -> Result<()> {
        if self.residue.recursing {
            self.tell("PRAGMA recursive_triggers = OFF").await?;
            self.residue.recursing = false;
        }
        Ok(())
    }

    /// Gives the rows to `reader`, and returns SQLite's count of changes.
    pub(super) async fn fetch(
        &mut self,
        sql: &str,
        values: Bound,
        reader: &mut Option<Reader>,
    ) -> Result<u64> {
        self.allow_interrupt(reader.is_some());
        let mut changes = 0;
        let sent = self.send(sql, values, false, |answer| match (answer, reader.as_mut()) {
            (Either::Left(changed), _) => changes += changed,
            (Either::Right(row), Some(reader)) => _ = reader.accept(row),
            (Either::Right(_), None) => {}
        });
        let sent = sent.await;
        reader.as_mut().and_then(|reader| reader.failure.take()).map_or(sent.map(|()| changes), Err)
    }

    pub(super) async fn tell(&mut self, sql: &str) -> Result<()> {
        self.fetch(sql, Bound::default(), &mut None).await.map(drop)
    }

    async fn ask<T: ColumnType>(&mut self, sql: &str) -> Result<Option<T>> {
        Ok(self.list(sql).await?.pop())
    }

    async fn list<T: ColumnType>(&mut self, sql: &str) -> Result<Vec<T>> {
        let mut reader = Some(Reader::new(|row| row.take::<T>()));
        self.fetch(sql, Bound::default(), &mut reader).await?;
        Ok(reader.map(Reader::into_rows).unwrap_or_default())
    }
}
