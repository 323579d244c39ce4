//! One sqlx connection to SQLite, and the running of one statement on it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::StreamExt;
use sqlx::sqlite::{LockedSqliteHandle, SqliteConnectOptions, SqliteConnection, SqliteRow};
use sqlx::{AssertSqlSafe, ConnectOptions, Connection as _, Either, Executor};

use super::extensions::{self, Missing, Panicked};
use super::raw::Residue;
use super::{cell, errors, ffi, functions, triggers};
use crate::error::{Error, Result};
use crate::schema::Schema;
use crate::store::capture::Capture;
use crate::store::{Options, Reader, Request, lock};

/// How long the writer lets SQLite wait on another process before it looks at the wait itself.
const BUSY_SLICE: Duration = Duration::from_millis(20);

/// Room for all the answers to requests that travel together.
const ROW_BUFFER: usize = 128;

const CACHED_STATEMENTS: usize = 256;

/// How many of SQLite's instructions run between two looks at whether a read was abandoned.
const STEPS_PER_CHECK: i32 = 50_000;

/// What a write-ahead log is cut back to after a large transaction.
const WAL_SIZE_LIMIT: &str = "16777216";

pub(in crate::store) struct Connection {
    inner: SqliteConnection,
    pub(super) options: Options,
    pub(super) schema: Arc<Schema>,
    /// Where the running statement's reader waits for `TAKE_ROW`.
    inbox: Arc<Mutex<Option<Reader>>>,
    rolled_back: Arc<AtomicBool>,
    interruptible: Arc<AtomicBool>,
    panicked: Panicked,
    pub(super) residue: Residue,
    pub(super) broken: bool,
}

impl Connection {
    pub(in crate::store) async fn open(
        options: &Options,
        schema: &Arc<Schema>,
        writes: bool,
        abandoned: Arc<AtomicBool>,
        capture: &Arc<Mutex<Capture>>,
    ) -> Result<Self> {
        let fail = |error| errors::translate(error, options, schema);
        let longest = if writes { BUSY_SLICE } else { Duration::from_millis(i32::MAX as u64) };
        let mut settings = SqliteConnectOptions::new()
            .busy_timeout(options.busy_timeout.min(longest))
            .statement_cache_capacity(CACHED_STATEMENTS)
            .row_buffer_size(ROW_BUFFER)
            // On macOS a plain fsync leaves the data in the drive's cache. Elsewhere these do nothing.
            .pragma("fullfsync", if options.sync_each_commit { "ON" } else { "OFF" })
            .pragma("checkpoint_fullfsync", "ON")
            .disable_statement_logging();
        if let Some(path) = &options.path {
            settings = settings.filename(path).create_if_missing(writes && options.create);
            settings = match (writes, options.read_only && !super::file::has_log(path).await) {
                (true, _) => settings.pragma("journal_size_limit", WAL_SIZE_LIMIT),
                // A connection opened read-only makes the log's files but can't remove them again.
                (false, true) => settings.pragma("query_only", "ON"),
                (false, false) => settings.read_only(true),
            };
        }
        let mut inner = settings.connect().await.map_err(fail)?;
        if let Some(path) = &options.path
            && let Err(cut) = super::file::require_last_page(path, &mut inner).await
        {
            return Err(inner.close().await.map_or_else(fail, |()| cut));
        }

        let (inbox, rolled_back, interruptible) =
            (Arc::default(), Arc::<AtomicBool>::default(), Arc::<AtomicBool>::default());
        let mut handle = inner.lock_handle().await.map_err(fail)?;
        for function in functions::all(Arc::clone(&inbox))
            .into_iter()
            .chain(triggers::functions(options, schema, capture))
        {
            ffi::register(&mut handle, function)?;
        }
        ffi::rank::register(&mut handle)?;
        #[cfg(feature = "rust_decimal")]
        handle
            .create_collation(crate::sql::function::DECIMAL_ORDER, functions::decimal_order)
            .map_err(fail)?;
        let flag = rolled_back.clone();
        handle.set_rollback_hook(move || flag.store(true, Ordering::SeqCst));
        if !writes {
            let flag = interruptible.clone();
            let wanted = move || !(flag.load(Ordering::Relaxed) && abandoned.load(Ordering::Relaxed));
            handle.set_progress_handler(STEPS_PER_CHECK, wanted);
        }
        drop(handle);
        let panicked = Panicked::default();
        if !options.extensions.is_empty() {
            if let Err(taken) = extensions::check_names(&mut inner, &options.extensions).await {
                return Err(inner.close().await.map_or_else(fail, |()| taken));
            }
            extensions::register(
                &mut inner.lock_handle().await.map_err(fail)?,
                &options.extensions,
                &panicked,
            )?;
        }
        let (options, schema) = (options.clone(), schema.clone());
        let residue = Residue::default();
        Ok(Self {
            inner,
            options,
            schema,
            inbox,
            rolled_back,
            interruptible,
            panicked,
            residue,
            broken: false,
        })
    }

    pub(in crate::store) async fn close(mut self) -> Result<()> {
        let left =
            if self.residue.leaves_wal { self.tell("PRAGMA journal_mode = DELETE").await } else { Ok(()) };
        let closed = self.inner.close().await;
        left.and(closed.map_err(|error| errors::translate(error, &self.options, &self.schema)))
    }

    pub(super) async fn handle(&mut self) -> Result<LockedSqliteHandle<'_>> {
        self.inner.lock_handle().await.map_err(|error| errors::translate(error, &self.options, &self.schema))
    }

    /// Whether the next statements stop once their caller has gone away.
    pub(super) fn allow_interrupt(&self, allow: bool) {
        self.interruptible.store(allow, Ordering::Relaxed);
    }

    pub(in crate::store) fn is_broken(&self) -> bool {
        self.broken
    }

    /// Whether the last statement ended the whole transaction.
    pub(in crate::store) fn has_rolled_back(&self) -> bool {
        self.broken || self.rolled_back.load(Ordering::SeqCst)
    }

    /// Gives up a connection that could not be rolled back.
    pub(in crate::store) async fn break_if_in_transaction(&mut self) {
        self.broken |=
            self.inner.lock_handle().await.map_or(true, |mut handle| ffi::in_transaction(&mut handle));
    }

    pub(in crate::store) async fn has_orphans(&mut self) -> Result<bool> {
        Ok(ffi::has_orphans(&mut self.handle().await?))
    }

    /// Runs the request to its end and returns the rows changed. Outside a transaction it can then
    /// be run again.
    pub(in crate::store) async fn run(&mut self, request: &mut Request, in_transaction: bool) -> Result<u64> {
        if self.residue.affects_requests() {
            Box::pin(self.admit(request)).await?;
        }
        if !request.script.is_empty() {
            return Box::pin(self.run_script(request, in_transaction)).await;
        }
        request.bind()?;
        let values =
            if in_transaction { request.bound.take() } else { request.bound.clone() }.unwrap_or_default();
        if request.writes && request.typed {
            return self.write(request, values, in_transaction).await;
        }
        let Request { sql, reusable, reader, taken, .. } = request;
        self.allow_interrupt(reader.is_some());
        if *taken {
            *lock(&self.inbox) = reader.take();
        }
        let mut changes = 0;
        let sent = self.send(sql, values, *reusable, |answer| match answer {
            Either::Left(changed) => changes += changed,
            Either::Right(row) => reader.iter_mut().for_each(|reader| _ = reader.accept(row)),
        });
        let sent = sent.await;
        if *taken {
            *reader = lock(&self.inbox).take();
        }
        if sent
            .as_ref()
            .is_err_and(|error| sql.starts_with("PRAGMA quick_check") && Missing::of(error).is_some())
        {
            return Box::pin(self.check_pages(reader)).await;
        }
        reader.as_mut().and_then(|reader| reader.failure.take()).map_or(sent.map(|()| changes), Err)
    }

    /// Runs one statement, all or nothing. By itself SQLite keeps what a statement did before a
    /// `RAISE(FAIL)` or an `ON CONFLICT FAIL`, and any program may add one at any time.
    async fn write(
        &mut self,
        request: &mut Request,
        values: cell::Bound,
        in_transaction: bool,
    ) -> Result<u64> {
        // An outermost savepoint won't do: when its `RELEASE` fails, SQLite begins a new transaction.
        let (begin, end, undo) = match in_transaction {
            true => ("SAVEPOINT write", "RELEASE write", "ROLLBACK TO write; RELEASE write"),
            false => ("BEGIN", "COMMIT", "ROLLBACK"),
        };
        let (sql, mut changes) = (format!("{begin}; {}; {end}", request.sql), 0);
        let sent = self.send(&sql, values, request.reusable, |answer| match (answer, &mut request.reader) {
            (Either::Left(changed), _) => changes += changed,
            (Either::Right(row), Some(reader)) => _ = reader.accept(row),
            (Either::Right(_), None) => {}
        });
        if let Err(error) = sent.await {
            if !self.has_rolled_back() && self.send(undo, cell::Bound::default(), true, |_| {}).await.is_err()
            {
                self.break_if_in_transaction().await;
            }
            return Err(error);
        }
        request.reader.as_mut().and_then(|reader| reader.failure.take()).map_or(Ok(changes), Err)
    }

    /// Runs requests that have the same SQL as one message, and returns the rows that each changed.
    pub(in crate::store) async fn run_together(&mut self, requests: &mut [Request]) -> Result<Vec<u64>> {
        if self.residue.affects_requests() {
            Box::pin(self.admit(&mut requests[0])).await?;
        }
        let sql = vec![requests[0].sql.as_str(); requests.len()].join(";\n");
        let values = cell::bind(requests.iter().flat_map(|request| &request.values).cloned().collect())?;
        self.allow_interrupt(false);
        let mut changes = Vec::with_capacity(requests.len());
        let sent = self.send(&sql, values, true, |answer| match answer {
            Either::Left(changed) => changes.push(changed),
            Either::Right(row) => requests
                .get_mut(changes.len())
                .into_iter()
                .flat_map(|it| &mut it.reader)
                .for_each(|reader| _ = reader.accept(row)),
        });
        sent.await?;
        requests
            .iter_mut()
            .find_map(|request| request.reader.as_mut()?.failure.take())
            .map_or(Ok(changes), Err)
    }

    /// `answer` is given each row, and after each statement the number of rows that it changed.
    pub(super) async fn send(
        &mut self,
        sql: &str,
        values: cell::Bound,
        reusable: bool,
        mut answer: impl FnMut(Either<u64, &SqliteRow>),
    ) -> Result<()> {
        self.rolled_back.store(false, Ordering::SeqCst);
        // Read to the very end: an implicit commit can still fail after the last row.
        let (mut answered, mut failure) = (false, None);
        let mut results =
            self.inner.fetch_many(sqlx::query_with(AssertSqlSafe(sql), values.0).persistent(reusable));
        while let Some(result) = results.next().await {
            answered = !matches!(result, Ok(Either::Right(_)));
            match result {
                Ok(Either::Left(done)) => answer(Either::Left(done.rows_affected())),
                Ok(Either::Right(row)) => answer(Either::Right(&row)),
                Err(error) => failure = Some(error),
            }
        }
        drop(results);
        // sqlx ends the stream in silence when its thread dies, just as it does for empty SQL.
        if !answered {
            failure = self.inner.ping().await.err();
        }
        self.broken |= matches!(failure, Some(sqlx::Error::WorkerCrashed));
        if !self.options.extensions.collations.is_empty() && lock(&self.panicked).is_some() {
            return Err(Box::pin(self.fail_for_collation()).await);
        }
        let Some(error) = failure else { return Ok(()) };
        Err(extensions::with_fix(errors::translate(error, &self.options, &self.schema)))
    }

    /// The statement may have ended before the interrupt, with an index out of order. Only a whole
    /// rollback takes that back.
    async fn fail_for_collation(&mut self) -> Error {
        if self.inner.execute("ROLLBACK").await.is_err() {
            self.break_if_in_transaction().await;
        }
        self.rolled_back.store(true, Ordering::SeqCst);
        let name = lock(&self.panicked).take().unwrap_or_default();
        Error::database(format!("the collation `{name}` panicked, so its transaction was rolled back"))
    }
}
