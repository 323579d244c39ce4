//! One connection and its transaction state, kept here because sqlx's own count of nested
//! transactions goes wrong when a future is dropped.

mod commit;
mod files;
mod key_check;

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use files::FileTracking;
use key_check::KeyCheck;

use super::connection::Connection;
use super::gate::Turn;
use super::reporting::Reporting;
use super::trace::Trace;
use super::{Attribution, Begin, Outcome, Request, RowChange, Source, lock};
use crate::error::{Error, Result};
use crate::schema::Schema;
use crate::sql::{Backend, Statement};

/// What the floors above ask of the connection that writes.
#[derive(Default)]
pub(crate) struct WriterSetup {
    /// Run once on each new connection.
    pub(crate) statements: Vec<Statement>,
    /// Run before each commit, in order.
    pub(crate) rules: Vec<CommitRule>,
    pub(crate) has_sequences: bool,
    /// Whether anything records transactions, so that writes can't share one.
    pub(crate) keeps_commits_apart: bool,
    pub(crate) has_history: bool,
    /// With undo, the models. The changes of every table's rows are then captured.
    pub(crate) captured: Option<Arc<Schema>>,
    /// Told of each commit while the writer is still held.
    pub(crate) on_commit: Option<OnCommit>,
    pub(crate) files: Option<FileTracking>,
    pub(crate) key_checks: Vec<KeyCheck>,
}

type OnCommit = Box<dyn Fn(Vec<RowChange>, &Attribution) + Send + Sync>;

/// A statement that, by returning a row, stops the commit with `violation`.
pub(crate) struct CommitRule {
    pub(crate) statement: Statement,
    pub(crate) violation: Option<Error>,
}

/// For each table, the highest key that the open transaction has handed to the program.
pub(super) type IssuedKeys = Arc<Mutex<Vec<(&'static str, i64)>>>;

pub(super) struct Link {
    pub(super) source: Arc<Source>,
    pub(super) writes: bool,
    pub(super) connection: Option<Connection>,
    pub(super) set_up: bool,
    /// How many transactions and savepoints are open.
    pub(super) depth: usize,
    /// How the outermost transaction began. A block has a savepoint at its start.
    pub(super) outermost: Begin,
    /// Why the open transaction is already gone from the database.
    pub(super) lost: Option<String>,
    /// Whether a statement was sent and its end not seen, as when a runtime shuts down.
    pub(super) in_flight: bool,
    /// The depth at which the library put off foreign key checks.
    pub(super) deferred_at: Option<usize>,
    /// Whether foreign keys may still be off from a [`Begin::Unenforced`].
    unenforced: bool,
    /// Whether commits leave their fsync to the flusher.
    sharing: bool,
    /// The position of each [`KeyCheck`] that the open transaction has passed.
    keys_checked: Vec<usize>,
    pub(super) reporting: Reporting,
    pub(super) issued: IssuedKeys,
    /// Set when the caller of the running statement has gone away.
    pub(super) abandoned: Arc<AtomicBool>,
}

impl Link {
    pub(super) fn new(source: Arc<Source>, writes: bool) -> Self {
        Self {
            source,
            writes,
            connection: None,
            set_up: false,
            depth: 0,
            outermost: Begin::Call,
            lost: None,
            in_flight: false,
            deferred_at: None,
            unenforced: false,
            sharing: false,
            keys_checked: Vec::new(),
            reporting: Reporting::default(),
            issued: Arc::default(),
            abandoned: Arc::default(),
        }
    }

    pub(super) fn backend(&self) -> Backend {
        self.source.options.backend()
    }

    pub(super) async fn disconnect(&mut self) -> Result<()> {
        if let Some(flusher) = self.source.flusher.get().filter(|_| self.writes) {
            flusher.reset().await;
        }
        (self.set_up, self.sharing) = (false, false);
        self.reporting.forget_triggers();
        match self.connection.take() {
            Some(connection) => connection.close().await,
            None => Ok(()),
        }
    }

    /// Makes the connection ready for a caller at `depth`, undoing whatever was left open below it.
    pub(super) async fn settle(&mut self, depth: usize, turn: &Turn) -> Result<()> {
        if self.in_flight {
            self.lost = Some("a statement was cut off".into());
            self.depth = self.depth.max(1);
        }
        if self.depth > depth {
            Box::pin(self.roll_back_to(depth, turn)).await;
        }
        if let Some(cause) = self.lost.clone() {
            return Err(Error::RolledBack { cause });
        }
        let unprepared = self.writes && !self.set_up && self.source.setup.get().is_some();
        if depth == 0 && (unprepared || self.connection.as_ref().is_none_or(Connection::is_broken)) {
            Box::pin(self.connect(turn)).await?;
        }
        if depth == 0 && self.unenforced {
            Box::pin(self.execute("PRAGMA foreign_keys = ON".into(), turn)).await?;
            self.unenforced = false;
        }
        Ok(())
    }

    pub(super) async fn connect(&mut self, turn: &Turn) -> Result<()> {
        if self.connection.as_ref().is_some_and(Connection::is_broken) {
            if self.source.options.is_in_memory() {
                return Err(Error::Closed { cause: "the in-memory database's thread has stopped" });
            }
            // Its thread is gone, so there is nothing to close.
            let _ = self.disconnect().await;
        }
        let source = self.source.clone();
        if self.connection.is_none() {
            self.connection = Some(match &source.options.url {
                #[cfg(feature = "postgres")]
                Some(url) => Connection::Postgres(Box::new(
                    super::postgres::Connection::open(url, &source.options, &source.schema).await?,
                )),
                _ => {
                    let (abandoned, capture) = (self.abandoned.clone(), &self.reporting.capture);
                    let Source { options, schema, .. } = &*source;
                    let opened =
                        super::sqlite::Connection::open(options, schema, self.writes, abandoned, capture);
                    Connection::Sqlite(Box::new(opened.await?))
                }
            });
            if self.writes
                && self.backend() == Backend::Sqlite
                && let Err(error) = self.set_sync(false, turn).await
            {
                // Unconfigured, it must not be used; the first error is the one that explains why.
                let _ = self.disconnect().await;
                return Err(error);
            }
        }
        if let Some(setup) = source.setup.get().filter(|_| self.writes) {
            for statement in &setup.statements {
                Box::pin(self.send_patiently(&mut Request::plain(statement.clone()), turn)).await?;
            }
            Box::pin(self.track_files(turn)).await;
            self.set_up = true;
        }
        Ok(())
    }

    /// Runs one statement. Outside a transaction a write commits, and may give a ticket to wait on.
    pub(super) async fn run(&mut self, mut request: Request, turn: &Turn) -> Result<(Outcome, Option<u64>)> {
        let (changes, ticket) = match self.dispatch(&mut request, turn).await {
            Ok(sent) => sent,
            Err(error) => {
                let error = Box::pin(self.name_unique_index(error)).await;
                return Err(Box::pin(self.blame_key(&request.sql, error)).await);
            }
        };
        if request.reshapes {
            self.reporting.forget_triggers();
            self.set_up = false;
        }
        Ok((Outcome { changes, reader: request.reader }, ticket))
    }

    async fn dispatch(&mut self, request: &mut Request, turn: &Turn) -> Result<(u64, Option<u64>)> {
        Ok(match (self.depth, request.writes) {
            (1.., true) => (self.send_write(request, turn).await?, None),
            (1.., false) => (self.send(request).await?, None),
            (0, false) => {
                self.choose_sync(false, turn).await?;
                (self.send_patiently(request, turn).await?, None)
            }
            (0, true) if self.needs_transaction(request) => {
                Box::pin(self.run_in_transaction(request, turn)).await?
            }
            (0, true) => {
                self.before_write(turn).await?;
                (self.send_patiently(request, turn).await?, self.committed())
            }
        })
    }

    /// Whether anything else must happen under the same lock as this write.
    fn needs_transaction(&self, request: &Request) -> bool {
        let has_rules = self.source.setup.get().is_some_and(|setup| !setup.rules.is_empty());
        has_rules || self.backend() == Backend::Postgres || self.pins_files() || self.seals(request)
    }

    async fn send_write(&mut self, request: &mut Request, turn: &Turn) -> Result<u64> {
        if self.seals(request) {
            Box::pin(self.check_key(&request.sql)).await?;
        }
        if !request.reusable {
            Box::pin(self.publish_bound(&request.values)).await?;
        }
        if !request.typed && self.captures_rows() {
            return Box::pin(self.send_raw_captured(request, turn)).await;
        }
        self.send_stamped(request).await
    }

    async fn run_in_transaction(&mut self, request: &mut Request, turn: &Turn) -> Result<(u64, Option<u64>)> {
        self.begin(Begin::Parallel, turn).await?;
        match self.send_write(request, turn).await {
            Ok(changes) => Ok((changes, self.commit(turn).await?)),
            Err(error) => {
                self.roll_back_to(0, turn).await;
                Err(error)
            }
        }
    }

    pub(super) async fn control(&mut self, sql: &str, turn: &Turn) -> Result<()> {
        self.send_patiently(&mut Request::control(sql), turn).await.map(drop)
    }

    pub(super) async fn execute(&mut self, sql: String, turn: &Turn) -> Result<()> {
        self.send_patiently(&mut Request::plain(Statement::once(sql, Vec::new())), turn).await.map(drop)
    }

    pub(super) async fn send(&mut self, request: &mut Request) -> Result<u64> {
        let connection =
            self.connection.as_mut().ok_or(Error::Closed { cause: "the connection is closed" })?;
        let captured = self.writes.then(|| lock(&self.reporting.capture).rows.len());
        self.in_flight = true;
        let trace = Trace::begin(&request.sql);
        let sent = trace.around(connection.run(request, self.depth > 0)).await;
        trace.end(request, sent.as_ref().ok().copied());
        self.in_flight = false;
        if let Some(captured) = captured.filter(|_| sent.is_err()) {
            lock(&self.reporting.capture).rows.truncate(captured);
        }
        if let Some(error) = sent.as_ref().err().filter(|_| self.depth > 0 && connection.has_rolled_back()) {
            self.lost = Some(error.to_string());
        }
        sent
    }
}
