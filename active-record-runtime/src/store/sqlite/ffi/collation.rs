//! Registers a collation. sqlx's own way would let a panic unwind into SQLite.

use std::ffi::{CString, c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::null_mut;

use libsqlite3_sys as sqlite;
use sqlx::sqlite::LockedSqliteHandle;

use crate::error::{Error, Result};
use crate::store::extension::Compare;

pub(in crate::store::sqlite) struct Collation {
    pub(in crate::store::sqlite) compare: Compare,
    /// Called when `compare` has panicked, and the statement is being interrupted. It must not panic.
    pub(in crate::store::sqlite) on_panic: Box<dyn Fn() + Send + Sync>,
}

struct Registered(Collation, *mut sqlite::sqlite3);

/// `None` removes it.
pub(in crate::store::sqlite) fn set_collation(
    handle: &mut LockedSqliteHandle<'_>,
    name: &str,
    collation: Option<Collation>,
) -> Result<()> {
    let failed = || Error::database(format!("can't register the collation {name}"));
    let (c_name, database) = (CString::new(name).map_err(|_| failed())?, handle.as_raw_handle().as_ptr());
    let present = collation.is_some();
    let state = collation.map_or(null_mut(), |it| Box::into_raw(Box::new(Registered(it, database))).cast());
    // SAFETY: the handle is open and locked. SQLite owns the box from here on and frees it through
    // `release`, except when this call fails. `Collation` is `Sync`, as SQLite's sorting threads need.
    unsafe {
        let status = sqlite::sqlite3_create_collation_v2(
            database,
            c_name.as_ptr(),
            sqlite::SQLITE_UTF8,
            state,
            present.then_some(compare),
            present.then_some(release),
        );
        if status != sqlite::SQLITE_OK && present {
            release(state);
        }
        if status == sqlite::SQLITE_OK { Ok(()) } else { Err(failed()) }
    }
}

unsafe extern "C" fn release(state: *mut c_void) {
    // SAFETY: this is the box from `set_collation`, and it is released once.
    drop(unsafe { Box::from_raw(state.cast::<Registered>()) });
}

unsafe extern "C" fn compare(
    state: *mut c_void,
    left_length: c_int,
    left: *const c_void,
    right_length: c_int,
    right: *const c_void,
) -> c_int {
    // SAFETY: the state is the box from `set_collation`, whose connection is running a statement.
    // Each text has the given length until this returns, and an empty one may be null.
    unsafe {
        let Registered(collation, database) = &*state.cast::<Registered>();
        let text = |start: *const c_void, length| match usize::try_from(length) {
            Ok(length @ 1..) => String::from_utf8_lossy(std::slice::from_raw_parts(start.cast(), length)),
            _ => "".into(),
        };
        let (left, right) = (text(left, left_length), text(right, right_length));
        match catch_unwind(AssertUnwindSafe(|| (collation.compare)(&left, &right))) {
            Ok(ordering) => ordering as c_int,
            Err(_) => {
                (collation.on_panic)();
                // This also stops a VACUUM, which asks no commit hook.
                sqlite::sqlite3_interrupt(*database);
                0
            }
        }
    }
}
