//! One sqlx connection to PostgreSQL.
//!
//! There a failed statement spoils its whole transaction. So each level keeps a savepoint, `guard`,
//! from just after its last write, and a failure goes back to it.

mod raw;

use std::sync::Arc;
use std::time::Duration;

use futures_util::TryStreamExt;
use sqlx::postgres::{PgConnectOptions, PgConnection};
use sqlx::{AssertSqlSafe, ConnectOptions, Connection as _, Either, Executor};

use super::errors::translate;
use super::wire::{self, Received};
use crate::error::{Error, Result};
use crate::schema::Schema;
use crate::sql::{Array, Backend, script};
use crate::store::{Options, Reader, Request};
use crate::value::Value;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

pub(in crate::store) struct Connection {
    inner: PgConnection,
    options: Options,
    schema: Arc<Schema>,
    /// Whether something has been written since `guard` was set.
    guard_is_stale: bool,
    broken: bool,
}

pub(super) fn settings(url: &str) -> Result<PgConnectOptions> {
    // The parser's own message may quote a part of the URL.
    let parsed = url.parse::<PgConnectOptions>().map_err(|_| {
        Error::invalid("the URL is not of the form postgres://user:password@host:port/database")
    });
    Ok(parsed?.statement_cache_capacity(256).disable_statement_logging())
}

impl Connection {
    pub(in crate::store) async fn open(url: &str, options: &Options, schema: &Arc<Schema>) -> Result<Self> {
        let connected = tokio::time::timeout(CONNECT_TIMEOUT, settings(url)?.connect()).await;
        let inner = connected.map_err(|_| Error::Connection { cause: "the server doesn't answer".into() })?;
        let inner = inner.map_err(|error| translate(&error, options, schema))?;
        let mut connection = Self {
            inner,
            options: options.clone(),
            schema: schema.clone(),
            guard_is_stale: true,
            broken: false,
        };
        let durability = match options.sync_each_commit {
            true => {
                "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"
            }
            false => "SET synchronous_commit = off",
        };
        // JIT would spend longer compiling our checked arithmetic than any query here takes to run.
        let setup = format!(
            "{durability}; SET jit = off; SET standard_conforming_strings = on; SET client_min_messages = error; \
             SET lock_timeout = {}; SET default_transaction_read_only = {}",
            options.busy_timeout.as_millis().clamp(1, i32::MAX as u128),
            options.read_only
        );
        connection.simple(&setup).await.map(|_| connection)
    }

    pub(in crate::store) async fn close(self) -> Result<()> {
        // Nothing is pending, so a goodbye that doesn't arrive loses nothing.
        let _ = self.inner.close().await;
        Ok(())
    }

    pub(in crate::store) fn is_broken(&self) -> bool {
        self.broken
    }

    pub(in crate::store) fn give_up(&mut self) {
        self.broken = true;
    }

    pub(in crate::store) async fn run(&mut self, request: &mut Request, in_transaction: bool) -> Result<u64> {
        if request.controls {
            self.guard_is_stale = !request.sql.ends_with("SAVEPOINT guard");
            return self.simple(&request.sql).await;
        }
        if in_transaction && self.guard_is_stale {
            self.simple("RELEASE guard; SAVEPOINT guard").await.inspect_err(|_| self.broken = true)?;
        }
        self.guard_is_stale = request.writes || request.locks || !request.reusable;
        let mut sent = if request.script.is_empty() {
            self.statements(request).await
        } else {
            Box::pin(self.run_script(request, in_transaction)).await
        };
        if sent.is_ok() && request.script.iter().any(|step| step.may_shadow) {
            sent = Box::pin(self.refuse_shadows()).await.and(sent);
        }
        if in_transaction && sent.is_err() && !self.broken {
            self.broken = self.simple("ROLLBACK TO guard").await.is_err();
        }
        if request.reshapes && !self.broken {
            self.broken = self.inner.clear_cached_statements().await.is_err();
        }
        let unreadable = request.reader.as_mut().and_then(|reader| reader.failure.take());
        unreadable.map_or(sent.map(|changes| if request.writes { changes } else { 0 }), Err)
    }

    async fn refuse_shadows(&mut self) -> Result<()> {
        const TEMPORARY: &str = "SELECT relname FROM pg_class WHERE relnamespace = pg_my_temp_schema()";
        let mut reader = Some(Reader::new(|row| row.take::<String>()));
        self.prepared(TEMPORARY, &[], &[], false, &mut reader).await?;
        let temporary: Vec<String> = reader.map(Reader::into_rows).unwrap_or_default();
        script::refuse_shadows(&temporary, &self.schema, Backend::Postgres)
    }

    async fn statements(&mut self, request: &mut Request) -> Result<u64> {
        let Request { sql, values, arrays, reusable, reader, typed, .. } = request;
        if *typed {
            return self.prepared(sql, values, arrays, *reusable, reader).await;
        } else if values.is_empty() && reader.is_none() {
            return self.simple(sql).await;
        }
        // Only one statement can be prepared at a time.
        let mut changes = 0;
        for (sql, used) in script::numbered_statements(sql) {
            let values: Vec<_> =
                used.into_iter().filter_map(|at| values.as_slice().get(at).cloned()).collect();
            changes += self.prepared(&sql, &values, &[], false, reader).await?;
        }
        Ok(changes)
    }

    async fn prepared(
        &mut self,
        sql: &str,
        values: &[Value],
        arrays: &[Array],
        keep: bool,
        reader: &mut Option<Reader>,
    ) -> Result<u64> {
        let query = sqlx::query_with(AssertSqlSafe(sql), wire::arguments(values, arrays)?).persistent(keep);
        let fetched = async {
            let (mut results, mut changes, mut types) = (self.inner.fetch_many(query), 0, None);
            while let Some(result) = results.try_next().await? {
                match (result, reader.as_mut()) {
                    (Either::Left(done), _) => changes += done.rows_affected(),
                    (Either::Right(row), Some(reader)) => {
                        _ = reader
                            .accept(&Received(&row, types.get_or_insert_with(|| wire::column_types(&row))))
                    }
                    (Either::Right(_), None) => {}
                }
            }
            Ok(changes)
        };
        fetched.await.map_err(|error| self.failure(&error))
    }

    async fn simple(&mut self, sql: &str) -> Result<u64> {
        let done = self.inner.execute(AssertSqlSafe(sql)).await;
        done.map(|done| done.rows_affected()).map_err(|error| self.failure(&error))
    }

    fn failure(&mut self, error: &sqlx::Error) -> Error {
        let error = translate(error, &self.options, &self.schema);
        self.broken |= matches!(error, Error::Connection { .. });
        error
    }
}
