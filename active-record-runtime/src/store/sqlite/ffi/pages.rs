//! Copies a database page by page, which needs none of its collations and functions.

use std::ffi::{CStr, CString, c_int};
use std::io::{Error, ErrorKind, Result};
use std::path::Path;
use std::ptr::null_mut;
use std::time::Duration;

use libsqlite3_sys as sqlite;

/// A connection that only this thread knows of.
struct Database(*mut sqlite::sqlite3);

impl Database {
    fn open(path: &Path, flags: c_int) -> Result<Self> {
        let (path, mut database) = (CString::new(path.as_os_str().as_encoded_bytes())?, Self(null_mut()));
        // SAFETY: the path ends in NUL. A handle is given even on failure, and `drop` closes it.
        check(unsafe { sqlite::sqlite3_open_v2(path.as_ptr(), &raw mut database.0, flags, null_mut()) })?;
        Ok(database)
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        // SAFETY: the handle is null, or open with no statement or backup left on it.
        unsafe { sqlite::sqlite3_close(self.0) };
    }
}

/// Blocks until `target`, an empty file, holds one committed state of `source`.
pub(in crate::store) fn copy_pages(source: &Path, target: &Path, busy_timeout: Duration) -> Result<()> {
    let source = Database::open(source, sqlite::SQLITE_OPEN_READONLY)?;
    let target = Database::open(target, sqlite::SQLITE_OPEN_READWRITE)?;
    // SAFETY: both handles are open, each text ends in NUL, and the backup is finished exactly once.
    unsafe {
        sqlite::sqlite3_busy_timeout(source.0, busy_timeout.as_millis().try_into().unwrap_or(c_int::MAX));
        let backup = sqlite::sqlite3_backup_init(target.0, c"main".as_ptr(), source.0, c"main".as_ptr());
        if backup.is_null() {
            return Err(failure(sqlite::sqlite3_errcode(target.0)));
        }
        let (stepped, finished) =
            (sqlite::sqlite3_backup_step(backup, -1), sqlite::sqlite3_backup_finish(backup));
        if stepped != sqlite::SQLITE_DONE {
            return Err(failure(stepped));
        }
        check(finished)?;
        // As `VACUUM INTO` leaves it: a file that can be read without making a log beside it.
        let sql = c"PRAGMA journal_mode = DELETE";
        check(sqlite::sqlite3_exec(target.0, sql.as_ptr(), None, null_mut(), null_mut()))
    }
}

fn check(status: c_int) -> Result<()> {
    if status == sqlite::SQLITE_OK { Ok(()) } else { Err(failure(status)) }
}

fn failure(status: c_int) -> Error {
    let kind = if status == sqlite::SQLITE_FULL { ErrorKind::StorageFull } else { ErrorKind::Other };
    // SAFETY: SQLite has a static text for every number.
    Error::new(kind, unsafe { CStr::from_ptr(sqlite::sqlite3_errstr(status)) }.to_string_lossy())
}
