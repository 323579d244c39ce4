//! What is particular to SQLite: its connection, its spelling of values, its error codes, the
//! functions that we add to it, and its files.

mod cell;
mod connection;
mod errors;
mod extensions;
#[allow(unsafe_code, reason = "sqlx has no way to register a function or to copy pages")]
mod ffi;
mod file;
mod functions;
mod pragmas;
mod raw;
pub(crate) mod triggers;

pub(super) use cell::{Bound, bind};
pub(super) use connection::Connection;
pub(super) use errors::{duplicate_in, violated_index};
pub(crate) use extensions::Missing;
pub(super) use ffi::copy_pages;
pub(crate) use file::make_folder_for;
pub(super) use file::prepare_file;
