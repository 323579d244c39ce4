//! Connections, transactions and execution: the only floor that names sqlx.
//!
//! A caller queues at a [`Gate`] for a [`Seat`] on a [`Link`], which is one connection and the
//! truth about its transaction state. A transaction keeps its seat and opens a gate of its own.

mod backup;
mod capture;
mod connection;
mod constraints;
mod convoy;
mod detach;
mod extension;
mod fate;
mod flush;
mod gate;
mod hub;
mod link;
mod location;
mod patience;
#[cfg(feature = "postgres")]
pub(crate) mod postgres;
mod reader;
mod reporting;
mod request;
mod rollback;
mod row_capture;
mod seat;
pub(crate) mod sqlite;
mod trace;
mod transaction;
mod vault;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

pub(crate) use capture::{Attribution, RowChange, Shape, UndoRole};
pub(crate) use detach::run_to_end;
pub(crate) use extension::Extensions;
pub use extension::SqlFunction;
pub(crate) use fate::Fate;
use flush::Flusher;
use gate::Gate;
pub(crate) use gate::Origin;
use hub::Hub;
use link::Link;
pub(crate) use link::{CommitRule, WriterSetup};
pub(crate) use location::{Location, require_path};
pub(crate) use reader::Reader;
pub(crate) use request::{Outcome, Request};
pub(crate) use rollback::SPEND_KEYS;
pub(crate) use seat::Seat;
pub(crate) use transaction::{AfterCommit, Begin, Scope, Transaction};
use vault::Vault;
pub(crate) use vault::{beside, blocking};

use crate::error::{Error, Result};
use crate::schema::{Schema, Table};
use crate::sql::{Backend, Statement};
use crate::value::cipher::KeyRing;

/// What a caller wants a connection for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    Write,
    /// The connection that writes where there is one, to look at or change its settings.
    Setting,
}

pub(crate) type Clock = Arc<dyn Fn() -> time::OffsetDateTime + Send + Sync>;

#[derive(Clone)]
pub(crate) struct Options {
    /// For PostgreSQL. It may hold a password, so nothing that has it is `Debug`.
    pub(crate) url: Option<String>,
    /// `None` for a database in memory or on a server.
    pub(crate) path: Option<PathBuf>,
    pub(crate) read_only: bool,
    pub(crate) create: bool,
    pub(crate) sync_each_commit: bool,
    pub(crate) busy_timeout: Duration,
    pub(crate) readers: usize,
    pub(crate) clock: Clock,
    pub(crate) keys: KeyRing,
    pub(crate) extensions: Extensions,
}

impl Options {
    pub(crate) fn backend(&self) -> Backend {
        if self.url.is_some() { Backend::Postgres } else { Backend::Sqlite }
    }

    pub(crate) fn is_in_memory(&self) -> bool {
        self.path.is_none() && self.url.is_none()
    }
}

/// What all of a store's connections share.
struct Source {
    options: Options,
    schema: Arc<Schema>,
    /// Present once the file is known to be in WAL mode, if each commit must reach the disk.
    flusher: OnceLock<Flusher>,
    setup: OnceLock<WriterSetup>,
    hub: Hub,
}

impl Source {
    fn new(options: Options, schema: Arc<Schema>) -> Arc<Self> {
        Arc::new(Self {
            options,
            schema,
            flusher: OnceLock::new(),
            setup: OnceLock::new(),
            hub: Hub::default(),
        })
    }

    fn has_sequences(&self) -> bool {
        self.options.backend() == Backend::Sqlite && self.setup.get().is_none_or(|setup| setup.has_sequences)
    }
}

struct Pool {
    gate: Arc<Gate>,
    links: Vec<Arc<tokio::sync::Mutex<Link>>>,
    platform: Mutex<convoy::Platform>,
}

impl Pool {
    fn new(source: &Arc<Source>, size: usize, writes: bool) -> Self {
        Self {
            gate: Gate::new(size, source.options.busy_timeout, "the container is closed"),
            platform: Mutex::default(),
            links: (0..size).map(|_| Arc::new(Link::new(source.clone(), writes).into())).collect(),
        }
    }

    async fn seat(&self, origin: Origin) -> Result<Seat> {
        let turn = self.gate.enter(origin).await?;
        Ok(Seat { link: self.links[turn.slot].clone(), scope: None, turn, attribution: None })
    }

    async fn close(&self, origin: Origin) -> Result<Vec<Seat>> {
        let mut seats = Vec::new();
        for _ in &self.links {
            seats.push(self.seat(origin).await?);
        }
        Ok(seats)
    }
}

/// One database: its writer, of which only PostgreSQL has several, and its readers. They connect at first use.
pub(crate) struct Store {
    source: Arc<Source>,
    /// The writer, or the readers of a read-only store.
    main: Pool,
    readers: Option<Pool>,
    /// Whether the writer keeps the file's lock, and so must do the reading too.
    exclusive: AtomicBool,
    /// A read-only store has no writer to see the commits of others by.
    lookout: Option<Pool>,
    vault: Arc<Vault>,
    /// For each PostgreSQL table, a key that its sequence is known to have reached.
    spent: Mutex<HashMap<&'static str, i64>>,
}

impl Store {
    pub(crate) async fn open(options: Options, schema: Arc<Schema>) -> Result<Self> {
        sqlite::prepare_file(&options).await?;
        let (read_only, readers, on_disk) = (options.read_only, options.readers, !options.is_in_memory());
        let writers = if options.backend() == Backend::Postgres { readers } else { 1 };
        let source = Source::new(options, schema);
        Ok(Self {
            main: Pool::new(&source, if read_only { readers } else { writers }, !read_only),
            readers: (on_disk && !read_only).then(|| Pool::new(&source, readers, false)),
            lookout: read_only.then(|| Pool::new(&source, 1, false)),
            exclusive: AtomicBool::new(false),
            spent: Mutex::default(),
            vault: Arc::new(Vault::of(source.options.path.as_deref())),
            source,
        })
    }

    pub(crate) fn options(&self) -> &Options {
        &self.source.options
    }

    /// Whether a row can be given this assigned key with no risk that it is handed out later.
    /// SQLite sees to that by itself.
    pub(crate) fn is_spent(&self, table: &Table, key: i64) -> bool {
        self.options().backend() == Backend::Sqlite
            || lock(&self.spent).get(table.name).is_some_and(|&spent| key <= spent)
    }

    pub(crate) fn note_spent(&self, table: &Table, key: i64) {
        lock(&self.spent).entry(table.name).and_modify(|spent| *spent = key.max(*spent)).or_insert(key);
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.main.gate.is_closed()
    }

    pub(crate) fn hub(&self) -> &Hub {
        &self.source.hub
    }

    pub(crate) fn vault(&self) -> &Arc<Vault> {
        &self.vault
    }

    /// A number that changes when another connection commits, and not when this store does.
    pub(crate) async fn outside_version(&self, wait: bool) -> Result<i64> {
        let pool = self.lookout.as_ref().unwrap_or(&self.main);
        if !wait && pool.gate.is_taken() {
            return Err(Error::Busy { holder: "a write".into(), timeout: Duration::ZERO });
        }
        let request = Request::read(
            Statement::new("PRAGMA data_version", Vec::new()),
            Reader::new(|row| row.take::<i64>()),
        );
        let seat = pool.seat(Origin::call("watch", "the container")).await?;
        Ok(seat.run(request).await?.into_rows().pop().unwrap_or(0))
    }

    /// Waits for a connection outside any transaction.
    pub(crate) async fn seat(&self, access: Access, origin: Origin) -> Result<Seat> {
        self.pool(access)?.seat(origin).await
    }

    /// Runs a request that takes next to no time, outside any transaction.
    pub(crate) async fn run_brief(
        &self,
        access: Access,
        origin: Origin,
        request: Request,
    ) -> Result<Outcome> {
        let (pool, alone) = (
            self.pool(access)?,
            request.writes && self.source.setup.get().is_none_or(|setup| setup.keeps_commits_apart),
        );
        if alone || self.options().backend() == Backend::Postgres || !pool.gate.is_taken() {
            pool.seat(origin).await?.run(request).await
        } else {
            pool.run_in_convoy(origin, request).await
        }
    }

    fn pool(&self, access: Access) -> Result<&Pool> {
        match (access, &self.readers) {
            (Access::Read, Some(readers)) if !self.is_exclusive() => Ok(readers),
            (Access::Write, _) if self.options().read_only => {
                Err(Error::ReadOnly { cause: "the container was opened with `read_only`".into() })
            }
            _ => Ok(&self.main),
        }
    }

    fn is_exclusive(&self) -> bool {
        self.exclusive.load(Ordering::Relaxed)
    }

    /// Follows the writer's `locking_mode`. It can't have the lock while a reader is connected.
    pub(crate) async fn set_exclusive(&self, exclusive: bool, origin: Origin) -> Result<()> {
        self.exclusive.store(exclusive, Ordering::Relaxed);
        if let Some(readers) = self.readers.as_ref().filter(|_| exclusive) {
            for seat in readers.close(origin).await? {
                seat.link.lock().await.disconnect().await?;
            }
        }
        Ok(())
    }

    /// Runs a long read on a connection of its own, so that it keeps no reader from its work.
    pub(crate) async fn run_aside(&self, request: Request) -> Result<Outcome> {
        let origin = Origin::call("backup", "the container");
        if self.options().path.is_none() || self.is_exclusive() || self.main.gate.is_closed() {
            return self.main.seat(origin).await?.run(request).await;
        }
        // A reader first: if this makes the log's files, `close` then removes them.
        self.seat(Access::Read, origin)
            .await?
            .run(Request::plain(Statement::new("PRAGMA schema_version", Vec::new())))
            .await?;
        // The readers of a writable store are the kind that may write to other files.
        let options = Options { read_only: false, ..self.options().clone() };
        let pool = Pool::new(&Source::new(options, self.source.schema.clone()), 1, false);
        let outcome = pool.seat(origin).await?.run(request).await;
        pool.links[0].lock().await.disconnect().await.and(outcome)
    }

    /// Readies the writer for ordinary work, once the tables are in place.
    pub(crate) fn start(&self, setup: WriterSetup, wal: Option<PathBuf>) {
        self.source.setup.get_or_init(|| setup);
        if let Some(wal) = wal.filter(|_| self.options().sync_each_commit) {
            self.source.flusher.get_or_init(|| Flusher::new(wal));
        }
    }

    /// Whether the database keeps `sqlite_sequence`. One made by another program may not.
    pub(crate) fn has_sequences(&self) -> bool {
        self.source.has_sequences()
    }

    /// Waits until every commit that a reader can see has reached the disk.
    pub(crate) async fn flushed(&self) -> Result<()> {
        match self.source.flusher.get() {
            Some(flusher) => flusher.wait(flusher.last_ticket()).await,
            None => Ok(()),
        }
    }

    /// Waits for the calls in progress, then disconnects. The writer goes last: the last
    /// connection to close folds the write-ahead log into the file, and a reader can't.
    pub(crate) async fn close(&self) -> Result<()> {
        let pools = || [&self.main].into_iter().chain(&self.readers).chain(&self.lookout);
        let mut seats = Vec::new();
        for pool in pools() {
            match pool.close(Origin::call("close", "the container")).await {
                Err(Error::Closed { .. }) => return Ok(()),
                taken => seats.extend(taken?),
            }
        }
        pools().for_each(|pool| pool.gate.close());
        self.hub().notify(|_, _| true);
        let mut closed = self.flushed().await;
        for seat in seats.into_iter().rev() {
            closed = closed.and(seat.link.lock().await.disconnect().await);
        }
        closed
    }
}

/// The guarded data is whole between any two statements, so a panic elsewhere can't have harmed it.
pub(crate) fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
