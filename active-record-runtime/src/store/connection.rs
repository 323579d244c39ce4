//! A connection to either database, and the SQL that each begins its transactions with.

use super::{Begin, Options, Request, sqlite};
use crate::error::Result;
use crate::sql::Backend;
use crate::sql::postgres::{WRITE_LOCK, lock_key};

pub(super) enum Connection {
    Sqlite(Box<sqlite::Connection>),
    #[cfg(feature = "postgres")]
    Postgres(Box<super::postgres::Connection>),
}

impl Connection {
    pub(super) async fn close(self) -> Result<()> {
        match self {
            Self::Sqlite(own) => own.close().await,
            #[cfg(feature = "postgres")]
            Self::Postgres(own) => own.close().await,
        }
    }

    pub(super) fn is_broken(&self) -> bool {
        match self {
            Self::Sqlite(own) => own.is_broken(),
            #[cfg(feature = "postgres")]
            Self::Postgres(own) => own.is_broken(),
        }
    }

    /// Whether the last statement ended the whole transaction.
    pub(super) fn has_rolled_back(&self) -> bool {
        match self {
            Self::Sqlite(own) => own.has_rolled_back(),
            #[cfg(feature = "postgres")]
            Self::Postgres(own) => own.is_broken(),
        }
    }

    /// Gives up a connection whose `ROLLBACK` failed, unless there was nothing to roll back.
    pub(super) async fn break_if_in_transaction(&mut self) {
        match self {
            Self::Sqlite(own) => own.break_if_in_transaction().await,
            #[cfg(feature = "postgres")]
            Self::Postgres(own) => own.give_up(),
        }
    }

    /// Runs the request to its end and returns the rows changed. Outside a transaction it can
    /// then be run again.
    pub(super) async fn run(&mut self, request: &mut Request, in_transaction: bool) -> Result<u64> {
        match self {
            Self::Sqlite(own) => own.run(request, in_transaction).await,
            #[cfg(feature = "postgres")]
            Self::Postgres(own) => Box::pin(own.run(request, in_transaction)).await,
        }
    }

    pub(super) fn sqlite(&mut self) -> Option<&mut sqlite::Connection> {
        match self {
            Self::Sqlite(own) => Some(own),
            #[cfg(feature = "postgres")]
            Self::Postgres(_) => None,
        }
    }
}

/// The SQL that opens the level above `depth`.
pub(super) fn opening(options: &Options, depth: usize, kind: Begin) -> String {
    let lock = |how: &str| {
        // Two expiries with one holder make the timeout, and tell it from a queue that moves.
        let half = (options.busy_timeout.as_millis() / 2).clamp(1, i32::MAX as u128 / 2);
        let key = lock_key(WRITE_LOCK);
        format!(
            "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = {half}; SELECT {how}({key}); SET LOCAL lock_timeout = {}; SAVEPOINT guard",
            half * 2
        )
    };
    match (options.backend(), depth, kind) {
        // A read fixes the snapshot now, not at the caller's first query.
        (Backend::Sqlite, 0, Begin::Snapshot) => "BEGIN; SELECT 1 FROM sqlite_schema LIMIT 0".into(),
        (Backend::Sqlite, 0, Begin::Block) => "BEGIN IMMEDIATE; SAVEPOINT level1".into(),
        (Backend::Sqlite, 0, _) => "BEGIN IMMEDIATE".into(),
        (Backend::Sqlite, ..) => format!("SAVEPOINT level{}", depth + 1),
        (Backend::Postgres, 0, Begin::Snapshot) => {
            "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SELECT 1; SAVEPOINT guard".into()
        }
        (Backend::Postgres, 0, Begin::Parallel) => lock("pg_advisory_xact_lock_shared"),
        (Backend::Postgres, 0, _) => lock("pg_advisory_xact_lock"),
        (Backend::Postgres, ..) => format!("SAVEPOINT level{}; SAVEPOINT guard", depth + 1),
    }
}
