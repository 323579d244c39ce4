//! Runs raw SQL a statement at a time, and refuses its changes to the settings that a guarantee rests on.

use sqlx::{AssertSqlSafe, Executor, Row};

use super::Connection;
use crate::error::{Error, Result};
use crate::sql::script::Lasting;
use crate::store::Request;

/// Each setting, whether one transaction may change it, and what to do instead.
const GUARDED: [(&str, bool, &str); 7] = [
    ("synchronous_commit", false, "choose with `ModelConfiguration::durability`"),
    ("session_replication_role", false, "foreign keys, history and live queries need their triggers"),
    ("default_transaction_read_only", false, "choose with `ModelConfiguration::read_only`"),
    ("standard_conforming_strings", false, "write E'…' for a string with escapes"),
    ("client_encoding", false, "all text is sent as UTF-8"),
    ("search_path", true, "it would reach one connection of several; use SET LOCAL, or `options` in the URL"),
    ("lock_timeout", true, "use SET LOCAL, or `ModelConfiguration::busy_timeout`"),
];

impl Connection {
    /// Inside a transaction, the caller undoes a failed script, and with it the settings.
    pub(super) async fn run_script(&mut self, request: &mut Request, in_transaction: bool) -> Result<u64> {
        if in_transaction || matches!(&request.script[..], [only] if only.sets.is_none()) {
            return self.run_steps(request).await;
        }
        self.simple("BEGIN").await?;
        let ran = self.run_steps(request).await;
        let ended = self.simple(if ran.is_ok() { "COMMIT" } else { "ROLLBACK" }).await;
        ran.and_then(|changes| ended.map(|_| changes))
    }

    async fn run_steps(&mut self, Request { script, values, reader, .. }: &mut Request) -> Result<u64> {
        let mut changes = 0;
        for step in script.iter() {
            let before = if step.sets.is_some() { self.guarded_settings().await? } else { Vec::new() };
            let count = if step.values.is_empty() && reader.is_none() {
                self.simple(&step.sql).await?
            } else {
                let values: Vec<_> = step.values.iter().map(|&at| values[at].clone()).collect();
                self.prepared(&step.sql, &values, &[], false, reader).await?
            };
            if let Some(lasting) = step.sets {
                check(&before, &self.guarded_settings().await?, lasting)?;
            }
            // For any other statement the server counts the rows that it read.
            if step.counts {
                changes += count;
            }
        }
        Ok(changes)
    }

    async fn guarded_settings(&mut self) -> Result<Vec<String>> {
        let sql = GUARDED.map(|(name, ..)| format!("SHOW {name}")).join("; ");
        let rows = self.inner.fetch_all(AssertSqlSafe(sql)).await.map_err(|error| self.failure(&error))?;
        Ok(rows.iter().map(|row| row.try_get(0).unwrap_or_default()).collect())
    }
}

/// Comparing the values catches every spelling, also one that is put together on the server.
fn check(before: &[String], after: &[String], lasting: Lasting) -> Result<()> {
    for ((name, may_be_local, fix), (before, after)) in GUARDED.into_iter().zip(before.iter().zip(after)) {
        let is_stricter = name == "synchronous_commit" && (before == "off" || after == "remote_apply");
        let is_local = may_be_local && lasting == Lasting::Transaction;
        if before != after && !is_stricter && !is_local {
            return Err(Error::invalid(format!("raw SQL can't change `{name}`: {fix}")));
        }
    }
    Ok(())
}
