//! The library's only `unsafe` code, for what sqlx doesn't offer. This file registers Rust functions
//! with SQLite.

mod collation;
mod pages;
pub(super) mod rank;

use std::ffi::{CString, c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};

pub(super) use collation::{Collation, set_collation};
use libsqlite3_sys as sqlite;
use libsqlite3_sys::{sqlite3_context, sqlite3_value};
pub(in crate::store) use pages::copy_pages;
use sqlx::sqlite::LockedSqliteHandle;

use super::cell::{Cell, no_such_column, stored};
use crate::error::{Error, Result};
use crate::value::{Cells, ColumnKind, Value, ValueError};

/// The arguments of one call. They exist only inside the callback that received them.
pub(super) struct Arguments<'call>(&'call [*mut sqlite3_value]);

/// A value, or the message to fail the statement with.
pub(super) type Answer = Result<Value, String>;

/// The running state of an aggregate: a total and a count, both zero at first.
pub(super) type Tally = ([u8; 16], i64);

pub(super) enum Body {
    /// Always gives 0, or fails if this returns `false`. It must not panic.
    Sink(Box<dyn Fn(&Arguments<'_>) -> bool + Send>),
    Scalar(Box<dyn Fn(&Arguments<'_>) -> Answer + Send>),
    #[cfg_attr(not(feature = "rust_decimal"), expect(dead_code))]
    Aggregate(fn(&mut Tally, &Arguments<'_>) -> Result<(), String>, fn(Tally) -> Answer),
}

pub(super) struct Function {
    pub(super) name: &'static str,
    /// Whether equal arguments give equal answers, and nothing else happens.
    pub(super) pure: bool,
    pub(super) body: Body,
}

impl<'call> Arguments<'call> {
    /// # Safety
    /// `values` must point to `count` values that stay valid for `'call`.
    unsafe fn new(count: c_int, values: *mut *mut sqlite3_value) -> Self {
        match usize::try_from(count) {
            // SAFETY: the caller's promise. With no arguments the pointer may be null, and is unused.
            Ok(count @ 1..) => Self(unsafe { std::slice::from_raw_parts(values, count) }),
            _ => Self(&[]),
        }
    }

    #[inline]
    pub(super) fn cell(&self, position: usize) -> Option<Cell<'call>> {
        let value = *self.0.get(position)?;
        // SAFETY: the value is valid for the call. It is only ever read as its own type, so SQLite
        // converts it at most once, and a pointer handed out earlier stays good. The length is
        // asked for after the pointer, as SQLite requires. An empty blob has a null pointer.
        unsafe {
            let bytes = |start: *const u8| match usize::try_from(sqlite::sqlite3_value_bytes(value)) {
                Ok(length) if !start.is_null() => Some(std::slice::from_raw_parts(start, length)),
                Ok(0) => Some(&[][..]),
                _ => None,
            };
            Some(match sqlite::sqlite3_value_type(value) {
                sqlite::SQLITE_INTEGER => Cell::Integer(sqlite::sqlite3_value_int64(value)),
                sqlite::SQLITE_FLOAT => Cell::Real(sqlite::sqlite3_value_double(value)),
                sqlite::SQLITE_TEXT => Cell::Text(bytes(sqlite::sqlite3_value_text(value))?),
                sqlite::SQLITE_BLOB => Cell::Blob(bytes(sqlite::sqlite3_value_blob(value).cast())?),
                _ => Cell::Null,
            })
        }
    }
}

impl Cells for Arguments<'_> {
    fn width(&self) -> usize {
        self.0.len()
    }

    fn cell(&self, position: usize) -> Option<Cell<'_>> {
        Arguments::cell(self, position)
    }

    fn get(&self, position: usize, kind: ColumnKind) -> Result<Value, ValueError> {
        self.cell(position).ok_or_else(no_such_column)?.into_value(kind)
    }
}

pub(super) fn in_transaction(handle: &mut LockedSqliteHandle<'_>) -> bool {
    // SAFETY: the handle is open, and the lock keeps sqlx's thread off it.
    unsafe { sqlite::sqlite3_get_autocommit(handle.as_raw_handle().as_ptr()) == 0 }
}

/// Whether a deferred foreign key would fail the commit.
pub(super) fn has_orphans(handle: &mut LockedSqliteHandle<'_>) -> bool {
    let (database, mut pending, mut unused) = (handle.as_raw_handle().as_ptr(), 0, 0);
    // SAFETY: the handle is open and locked, and both numbers outlive the call.
    unsafe {
        sqlite::sqlite3_db_status(
            database,
            sqlite::SQLITE_DBSTATUS_DEFERRED_FKS,
            &mut pending,
            &mut unused,
            0,
        )
    };
    pending != 0
}

pub(super) fn register(
    handle: &mut LockedSqliteHandle<'_>,
    Function { name, pure, body }: Function,
) -> Result<()> {
    // Direct only: no trigger or view in a file may call these, since other programs lack them.
    let flags = sqlite::SQLITE_DIRECTONLY | if pure { sqlite::SQLITE_DETERMINISTIC } else { 0 };
    create_function(handle, name, None, flags, Some(body))
}

/// A function that the file's indexes, checks and triggers may call, with this number of
/// `arguments` or with any. Without a `body` it is removed.
pub(super) fn set_function(
    handle: &mut LockedSqliteHandle<'_>,
    name: &str,
    arguments: Option<usize>,
    body: Option<Body>,
) -> Result<()> {
    create_function(handle, name, arguments, sqlite::SQLITE_DETERMINISTIC, body)
}

fn create_function(
    handle: &mut LockedSqliteHandle<'_>,
    name: &str,
    arguments: Option<usize>,
    flags: c_int,
    body: Option<Body>,
) -> Result<()> {
    let failed = || Error::database(format!("can't register the function {name}"));
    let c_name = CString::new(name).map_err(|_| failed())?;
    let (present, aggregate) = (body.is_some(), matches!(body, Some(Body::Aggregate(..))));
    // SAFETY: the handle is open and locked. SQLite owns the box from here on and frees it through
    // `release`, also when this call fails. `Body` is `Send`, and one thread at a time uses it.
    let status = unsafe {
        sqlite::sqlite3_create_function_v2(
            handle.as_raw_handle().as_ptr(),
            c_name.as_ptr(),
            arguments.map_or(-1, |count| count as c_int),
            sqlite::SQLITE_UTF8 | flags,
            body.map_or(std::ptr::null_mut(), |body| Box::into_raw(Box::new(body)).cast()),
            (present && !aggregate).then_some(call),
            aggregate.then_some(call),
            aggregate.then_some(finish),
            present.then_some(release),
        )
    };
    if status == sqlite::SQLITE_OK { Ok(()) } else { Err(failed()) }
}

unsafe extern "C" fn release(body: *mut c_void) {
    // SAFETY: this is the box from `create_function`, and SQLite releases it once.
    drop(unsafe { Box::from_raw(body.cast::<Body>()) });
}

unsafe extern "C" fn call(context: *mut sqlite3_context, count: c_int, values: *mut *mut sqlite3_value) {
    // SAFETY: SQLite passes a live context, whose user data is the registered `Body`, and
    // `count` values that last until this returns.
    unsafe {
        let arguments = Arguments::new(count, values);
        match &*sqlite::sqlite3_user_data(context).cast::<Body>() {
            Body::Sink(take) if take(&arguments) => sqlite::sqlite3_result_int(context, 0),
            Body::Sink(_) => answer(context, || Err("the row could not be delivered".into())),
            Body::Scalar(body) => answer(context, || body(&arguments).map(Some)),
            Body::Aggregate(step, _) => answer(context, || step(tally(context)?, &arguments).map(|()| None)),
        }
    }
}

unsafe extern "C" fn finish(context: *mut sqlite3_context) {
    // SAFETY: as in `call`.
    unsafe {
        if let Body::Aggregate(_, last) = &*sqlite::sqlite3_user_data(context).cast::<Body>() {
            answer(context, || last(*tally(context)?).map(Some));
        }
    }
}

/// # Safety
/// `context` must be that of a running aggregate, and the result must not outlive the callback.
unsafe fn tally<'call>(context: *mut sqlite3_context) -> Result<&'call mut Tally, String> {
    // SAFETY: SQLite gives null or zeroed memory of this size, aligned to 8, that belongs to this
    // aggregate alone. Any bytes make a valid `Tally`.
    let state = unsafe {
        sqlite::sqlite3_aggregate_context(context, size_of::<Tally>() as c_int).cast::<Tally>().as_mut()
    };
    state.ok_or_else(|| "out of memory".into())
}

/// # Safety
/// `context` must be that of the running callback.
unsafe fn answer(context: *mut sqlite3_context, body: impl FnOnce() -> Result<Option<Value>, String>) {
    let result = catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|_| Err("a function panicked".into()));
    // SAFETY: the context is live, each length is at most that of its text, and SQLite copies the text.
    unsafe {
        match result.map(|value| value.map(stored)) {
            Ok(None) => {}
            Ok(Some(Value::Integer(integer))) => sqlite::sqlite3_result_int64(context, integer),
            Ok(Some(Value::Real(real))) => sqlite::sqlite3_result_double(context, real),
            Ok(Some(Value::Text(text))) => match c_int::try_from(text.len()) {
                Ok(length) => sqlite::sqlite3_result_text(
                    context,
                    text.as_ptr().cast(),
                    length,
                    sqlite::SQLITE_TRANSIENT(),
                ),
                Err(_) => sqlite::sqlite3_result_error_toobig(context),
            },
            Ok(Some(Value::Blob(bytes))) => {
                sqlite::sqlite3_result_blob64(
                    context,
                    bytes.as_ptr().cast(),
                    bytes.len() as u64,
                    sqlite::SQLITE_TRANSIENT(),
                );
            }
            Ok(Some(_)) => sqlite::sqlite3_result_null(context),
            Err(message) => sqlite::sqlite3_result_error(
                context,
                message.as_ptr().cast(),
                message.len().min(1024) as c_int,
            ),
        }
    }
}
