//! BM25 by statistics that the caller holds fixed.
//!
//! FTS5's own rank depends on every row of the table, so any write moves it, and no cursor can hold
//! a place by it. This function splits the same formula in two: it measures the table, or ranks a row
//! by such a measurement.

use std::ffi::{CString, c_int, c_void};
use std::ptr::null_mut;

use libsqlite3_sys as sqlite;
use libsqlite3_sys::{Fts5Context, Fts5ExtensionApi, sqlite3_context, sqlite3_value};
use sqlx::sqlite::LockedSqliteHandle;

use super::{Arguments, answer};
use crate::error::{Error, Result};
use crate::sql::function;
use crate::value::{Cell, Value};

/// BM25's constants, as FTS5 has them.
const K1: f64 = 1.2;
const B: f64 = 0.75;

/// The mean length of a row, and then the weight of each word of the search.
fn statistics(search: &Search<'_>) -> Option<Vec<u8>> {
    let (rows, tokens) = search.table_size()?;
    let mut numbers = vec![tokens as f64 / rows as f64];
    for word in 0..search.words()? {
        let matches = search.rows_with(word)?;
        let weight = (((rows - matches) as f64 + 0.5) / (matches as f64 + 0.5)).ln();
        numbers.push(if weight > 0.0 { weight } else { 1e-6 });
    }
    Some(numbers.into_iter().flat_map(f64::to_be_bytes).collect())
}

/// Lower is better. The statistics come from a cursor, and so may be any bytes.
fn rank(search: &Search<'_>, statistics: &[u8]) -> Option<f64> {
    let sound = |number: f64| if (1e-9..1e12).contains(&number) { number } else { 1.0 };
    let mut numbers = statistics.as_chunks().0.iter().map(|bytes| sound(f64::from_be_bytes(*bytes)));
    let (mean_length, (length, counts)) = (numbers.next().unwrap_or(1.0), search.row()?);
    let mut score = 0.0;
    for count in counts {
        let weight = numbers.next().unwrap_or(1.0);
        score += weight * (count * (K1 + 1.0) / (count + K1 * (1.0 - B + B * length / mean_length)));
    }
    Some(-score)
}

/// A search at one of its matches. It exists only inside the callback that received it.
struct Search<'call>(&'call Fts5ExtensionApi, *mut Fts5Context);

fn succeeded(status: c_int) -> Option<()> {
    (status == sqlite::SQLITE_OK).then_some(())
}

impl Search<'_> {
    fn words(&self) -> Option<c_int> {
        // SAFETY: the context is that of the running callback.
        Some(unsafe { self.0.xPhraseCount?(self.1) })
    }

    /// The number of rows, and of the tokens in all of them.
    fn table_size(&self) -> Option<(i64, i64)> {
        let (mut rows, mut tokens) = (0, 0);
        // SAFETY: as in `words`, and both numbers outlive the calls.
        unsafe {
            succeeded(self.0.xRowCount?(self.1, &mut rows))?;
            succeeded(self.0.xColumnTotalSize?(self.1, -1, &mut tokens))?;
        }
        Some((rows, tokens))
    }

    fn rows_with(&self, word: c_int) -> Option<i64> {
        unsafe extern "C" fn count(
            _: *const Fts5ExtensionApi,
            _: *mut Fts5Context,
            rows: *mut c_void,
        ) -> c_int {
            // SAFETY: this is the number below, which nothing else uses meanwhile.
            unsafe { *rows.cast::<i64>() += 1 };
            sqlite::SQLITE_OK
        }
        let mut rows = 0_i64;
        // SAFETY: as in `words`. The word is one of the search's, and `count` runs only during the call.
        succeeded(unsafe { self.0.xQueryPhrase?(self.1, word, (&raw mut rows).cast(), Some(count)) })?;
        Some(rows)
    }

    /// The row's length in tokens, and how often it has each word.
    fn row(&self) -> Option<(f64, Vec<f64>)> {
        let (mut length, mut found, mut counts) = (0, 0, vec![0.0; self.words()?.try_into().ok()?]);
        // SAFETY: as in `words`. The numbers outlive the calls, and each hit is below their count.
        unsafe {
            succeeded(self.0.xColumnSize?(self.1, -1, &mut length))?;
            succeeded(self.0.xInstCount?(self.1, &mut found))?;
            for hit in 0..found {
                let (mut word, mut column, mut offset) = (0, 0, 0);
                succeeded(self.0.xInst?(self.1, hit, &mut word, &mut column, &mut offset))?;
                *counts.get_mut(usize::try_from(word).ok()?)? += 1.0;
            }
        }
        Some((length.into(), counts))
    }
}

/// With no argument it measures, and with a measurement it ranks.
unsafe extern "C" fn call(
    api: *const Fts5ExtensionApi,
    search: *mut Fts5Context,
    context: *mut sqlite3_context,
    count: c_int,
    values: *mut *mut sqlite3_value,
) {
    // SAFETY: FTS5 passes its API, two live contexts, and `count` values that last until this returns.
    unsafe {
        let (search, arguments) = (Search(&*api, search), Arguments::new(count, values));
        answer(context, || {
            let value = match arguments.cell(0) {
                Some(Cell::Blob(measured)) => rank(&search, measured).map(Value::Real),
                _ => statistics(&search).map(Value::Blob),
            };
            value.map(Some).ok_or_else(|| "the search index can't be read".into())
        });
    }
}

pub(in crate::store::sqlite) fn register(handle: &mut LockedSqliteHandle<'_>) -> Result<()> {
    let failed = || Error::database("can't register the ranking function");
    let name = CString::new(function::RANK).map_err(|_| failed())?;
    let (mut api, mut statement) = (null_mut::<sqlite::fts5_api>(), null_mut());
    // SAFETY: the handle is open and locked. This is FTS5's documented way to hand out its API: it
    // writes `api` during the step, and that pointer is good for as long as the connection.
    let status = unsafe {
        let database = handle.as_raw_handle().as_ptr();
        if sqlite::sqlite3_prepare_v2(database, c"SELECT fts5(?)".as_ptr(), -1, &mut statement, null_mut())
            == sqlite::SQLITE_OK
        {
            sqlite::sqlite3_bind_pointer(statement, 1, (&raw mut api).cast(), c"fts5_api_ptr".as_ptr(), None);
            sqlite::sqlite3_step(statement);
        }
        sqlite::sqlite3_finalize(statement);
        match api.as_ref().and_then(|api| api.xCreateFunction) {
            Some(create) => create(api, name.as_ptr(), null_mut(), Some(call), None),
            // A SQLite without FTS5 has nothing to rank.
            None => sqlite::SQLITE_OK,
        }
    };
    succeeded(status).ok_or_else(failed)
}
