//! `ModelContext`: the handle that every operation takes, and where its statements run.

mod edits;
mod outgoing;
mod raw;
mod transaction;
mod unit;

use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, Mutex};

pub(crate) use edits::Edits;
use edits::Tracking;
use futures_util::future::BoxFuture;
pub(crate) use outgoing::Prepared;
pub use raw::{Bind, FromRow, RawSql};
use time::OffsetDateTime;
pub(crate) use transaction::Atomic;
use unit::Unit;

use crate::error::Result;
use crate::schema::{Schema, Table};
use crate::sql::{Backend, Command, Dialect, Expr, Select};
use crate::store::{
    Access, AfterCommit, Attribution, Origin, Outcome, Reader, Request, Scope, Seat, Store, lock,
};
use crate::value::{CellError, Row, Value};

/// A function takes at most 127 arguments in the oldest SQLite that sqlx allows.
const MAX_TAKEN_COLUMNS: usize = 127;

/// What all the contexts of one container share.
#[derive(Clone)]
pub(crate) struct Shared {
    pub(crate) store: Arc<Store>,
    pub(crate) dialect: Dialect,
    pub(crate) schema: Arc<Schema>,
    pub(crate) has_history: bool,
    pub(crate) max_record_size: usize,
}

/// Where reads and writes happen: a container's main context, a transaction, a snapshot or a unit
/// of work. Clones are cheap and share the same state.
///
/// Write your own functions against `&ModelContext`, and they work in all four.
#[derive(Clone)]
pub struct ModelContext {
    pub(crate) shared: Arc<Shared>,
    mode: Mode,
    attribution: Option<Arc<Attribution>>,
    tracking: Arc<Tracking>,
    /// A hash of everything read through this context, for a live query.
    digest: Option<Arc<Mutex<DefaultHasher>>>,
}

#[derive(Clone)]
enum Mode {
    /// Each call commits by itself.
    Main,
    Scoped(Arc<Scope>),
    Unit(Arc<Unit>),
}

impl ModelContext {
    pub(crate) fn main(shared: Shared) -> Self {
        Self {
            shared: Arc::new(shared),
            mode: Mode::Main,
            attribution: None,
            tracking: Arc::default(),
            digest: None,
        }
    }

    /// Another context on the same store, with tracked edits of its own.
    fn in_mode(&self, mode: Mode) -> Self {
        Self {
            shared: self.shared.clone(),
            tracking: if matches!(mode, Mode::Scoped(_)) { self.tracking.nested() } else { Arc::default() },
            mode,
            attribution: self.attribution.clone(),
            digest: self.digest.clone(),
        }
    }

    /// A context that sees what is committed.
    pub(crate) fn committed(&self) -> Self {
        self.in_mode(Mode::Main)
    }

    pub(crate) fn digesting(&self) -> Self {
        Self { digest: Some(Arc::default()), ..self.clone() }
    }

    pub(crate) fn digest(&self) -> u64 {
        self.digest.as_ref().map_or(0, |digest| lock(digest).finish())
    }

    pub(crate) fn attributed(&self, change: impl FnOnce(&mut Attribution)) -> Self {
        let mut attribution = self.attribution.as_deref().cloned().unwrap_or_default();
        change(&mut attribution);
        Self { attribution: Some(Arc::new(attribution)), ..self.clone() }
    }

    /// This context, with `author` named in the history as the one who writes through it.
    #[must_use]
    pub fn with_author(&self, author: &str) -> Self {
        self.attributed(|attribution| attribution.author = Some(author.into()))
    }

    /// Tells `reader` that it reads rows of `table`.
    pub(crate) fn aim(&self, reader: &mut Reader, table: &'static Table) {
        reader.table = Some(table);
        reader.keys = table
            .columns
            .iter()
            .any(|column| column.encrypted)
            .then(|| self.shared.store.options().keys.clone());
    }

    /// The same transaction, seen through other models.
    pub(crate) fn with_schema(&self, schema: &Arc<Schema>, dialect: Dialect) -> Self {
        Self {
            shared: Arc::new(Shared { schema: schema.clone(), dialect, ..Shared::clone(&self.shared) }),
            ..self.clone()
        }
    }

    /// The time by the container's clock.
    pub fn now(&self) -> OffsetDateTime {
        (self.shared.store.options().clock)()
    }

    pub(crate) fn backend(&self) -> Backend {
        self.shared.dialect.backend
    }

    pub(crate) fn schema(&self) -> &Schema {
        &self.shared.schema
    }

    /// The open transaction, if there is one.
    fn scope(&self) -> Option<Arc<Scope>> {
        match &self.mode {
            Mode::Main => None,
            Mode::Scoped(scope) => Some(scope.clone()),
            Mode::Unit(unit) => unit.scope(),
        }
    }

    pub(crate) async fn seat(&self, access: Access, origin: Origin) -> Result<Seat> {
        if let Mode::Unit(unit) = &self.mode {
            Box::pin(unit.admit(self, access)).await?;
        }
        let mut seat = match self.scope() {
            Some(scope) => scope.seat(access, origin).await?,
            None => self.shared.store.seat(access, origin).await?,
        };
        seat.attribution.clone_from(&self.attribution);
        Ok(seat)
    }

    /// A `brief` request may travel with others like it that are queued at the same time.
    async fn run(&self, access: Access, origin: Origin, request: Request, brief: bool) -> Result<Outcome> {
        if brief && matches!(self.mode, Mode::Main) && self.attribution.is_none() {
            return self.shared.store.run_brief(access, origin, request).await;
        }
        self.seat(access, origin).await?.run(request).await
    }

    /// Runs `work` once everything written so far is committed: now, if it is already.
    pub(crate) fn after_commit(&self, work: AfterCommit) {
        match self.scope() {
            Some(scope) => scope.after_commit(work),
            None => work(),
        }
    }

    /// That of the open transaction, if there is one.
    pub(crate) fn fate(&self) -> Option<crate::store::Fate> {
        self.scope().map(|scope| scope.fate())
    }

    /// Keeps an assigned key spent even if the open transaction rolls back.
    pub(crate) fn note_issued(&self, table: &Table, key: i64) {
        match self.backend() {
            Backend::Sqlite => self.scope().iter().for_each(|scope| scope.note_issued(table.name, key)),
            // A sequence never goes back.
            Backend::Postgres => self.shared.store.note_spent(table, key),
        }
    }

    /// Reads each row of `select` with `read`.
    pub(crate) fn select<T, F>(
        &self,
        select: Select,
        read: F,
    ) -> impl Future<Output = Result<Vec<T>>> + Send + use<'_, T, F>
    where
        T: Send + 'static,
        F: FnMut(&mut Row<'_>) -> Result<T, CellError> + Send + 'static,
    {
        let fetched = self.fetch(select, Reader::new(read));
        async { Ok(fetched.await?.into_rows()) }
    }

    /// The rows of `select` as untyped values.
    pub(crate) async fn values<R: FromIterator<Value> + Send + 'static>(
        &self,
        select: Select,
    ) -> Result<Vec<R>> {
        let kinds: Vec<_> = select.outputs.iter().map(Expr::kind).collect();
        self.select(select, move |row| kinds.iter().map(|&kind| row.value(kind)).collect()).await
    }

    pub(crate) async fn any(&self, table: &'static Table, filter: Expr) -> Result<bool> {
        Ok(!self.select(Select::new(table, Vec::new(), filter).limited(1), |_| Ok(())).await?.is_empty())
    }

    pub(crate) async fn count_rows(&self, table: &'static Table, filter: Expr) -> Result<u64> {
        let select = Select::new(table, vec![Expr::Count], filter).limited(1);
        Ok(self.select(select, |row| row.take::<u64>()).await?.pop().unwrap_or(0))
    }

    // Boxed here and in `send`, so that a user's crate compiles none of what lies below.
    pub(crate) fn fetch(&self, select: Select, mut reader: Reader) -> BoxFuture<'_, Result<Outcome>> {
        Box::pin(async move {
            self.schema().require(select.table)?;
            self.aim(&mut reader, select.table);
            reader.digest = self.digest.as_ref().map(|_| Default::default());
            reader.sources = select.outputs.iter().map(Expr::source).collect();
            // One row is quicker the plain way.
            let taken = self.backend() == Backend::Sqlite
                && select.limit != Some(1)
                && (1..=MAX_TAKEN_COLUMNS).contains(&select.outputs.len());
            let dialect = &self.shared.dialect;
            let statement = if taken { select.render_taken(dialect)? } else { select.render(dialect)? };
            let request = Request { taken, locks: select.locks, ..Request::read(statement, reader) };
            let outcome = self
                .run(Access::Read, Origin::call("read", select.table.model), request, select.is_by_key())
                .await?;
            if let Some((digest, reader)) = self.digest.as_ref().zip(outcome.reader.as_ref()) {
                (reader.count, reader.digest.as_ref().map(|own| own.borrow().finish()))
                    .hash(&mut *lock(digest));
            }
            Ok(outcome)
        })
    }

    /// Runs a write. `reader` takes the rows that it returns.
    pub(crate) async fn execute(&self, command: Command, reader: Option<Reader>) -> Result<Outcome> {
        let mut prepared = self.prepare(command)?;
        prepared.request.reader = reader;
        self.send(prepared).await
    }

    /// Puts off foreign key checks, or ends that, and says whether that changed anything. The
    /// deferral also ends with the current transaction or savepoint.
    pub(crate) async fn defer_foreign_keys(&self, defer: bool) -> Result<bool> {
        self.seat(Access::Write, Origin::call("write", "a batch")).await?.defer_foreign_keys(defer).await
    }

    /// Runs a write, and counts the rows that it changed.
    pub(crate) async fn change(&self, command: Command) -> Result<u64> {
        Ok(self.execute(command, None).await?.changes)
    }
}

impl fmt::Debug for ModelContext {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mode = match self.mode {
            Mode::Main => "main",
            Mode::Scoped(_) => "transaction",
            Mode::Unit(_) => "unit of work",
        };
        f.debug_struct("ModelContext").field("mode", &mode).finish_non_exhaustive()
    }
}
