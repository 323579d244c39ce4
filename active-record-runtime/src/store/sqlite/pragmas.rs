//! Which values raw SQL may give to the pragmas that a guarantee rests on.
//!
//! Each has a list of what is allowed, since SQLite takes most words that it doesn't know for `OFF`.

use crate::error::{Error, Result};
use crate::sql::script::Pragma;
use crate::store::Options;

/// Whether the configuration asks for more than this would leave. Programs set these out of habit
/// and lose nothing by the stricter value, so they are passed over and not refused.
pub(super) fn is_overruled(pragma: &Pragma, options: &Options) -> bool {
    let (on_disk, among) = (!options.is_in_memory(), |values: &[&str]| values.contains(&&*pragma.value));
    match &*pragma.name {
        "synchronous" => on_disk && (pragma.is_off() || options.sync_each_commit && among(&["normal", "1"])),
        "fullfsync" => on_disk && options.sync_each_commit && pragma.is_off(),
        "checkpoint_fullfsync" => on_disk && pragma.is_off(),
        "busy_timeout" => {
            pragma.value.parse().is_ok_and(|millis: u128| millis > options.busy_timeout.as_millis())
        }
        _ => false,
    }
}

pub(super) fn check(pragma: &Pragma, options: &Options) -> Result<()> {
    let (on, off, in_memory) = (pragma.is_on(), pragma.is_off(), options.is_in_memory());
    let among = |values: &[&str]| values.contains(&&*pragma.value);
    let (allowed, reason) = match &*pragma.name {
        "synchronous" => (
            off || among(&["normal", "1", "full", "2", "extra", "3"]),
            "SQLite would take that for a weaker setting; choose with `ModelConfiguration::durability`",
        ),
        "fullfsync" | "checkpoint_fullfsync" => (on || off, "it takes ON or OFF"),
        "journal_mode" => (
            among(&["wal", "delete", "truncate", "persist"]) || in_memory && among(&["memory"]),
            "a rollback or a crash could damage the database; leave it WAL",
        ),
        "locking_mode" => (among(&["normal", "exclusive"]), "it takes NORMAL or EXCLUSIVE"),
        "temp_store" => {
            (among(&["default", "file", "memory", "0", "1", "2"]), "it takes DEFAULT, FILE or MEMORY")
        }
        "temp_store_directory" => (false, "it isn't safe beside other connections; set SQLITE_TMPDIR"),
        "foreign_keys" => (on || off, "it takes ON or OFF"),
        "defer_foreign_keys" => {
            (on, "SQLite would forget the violations so far; it ends with the transaction")
        }
        "ignore_check_constraints" => (off, "invalid rows could be stored; drop the constraint instead"),
        "writable_schema" => (off || among(&["reset"]), "the file could be damaged; use ALTER TABLE"),
        "schema_version" => {
            (false, "the file could be damaged; a number of your own belongs in `user_version`")
        }
        "query_only" => {
            (if options.read_only { on } else { off }, "choose with `ModelConfiguration::read_only`")
        }
        "busy_timeout" => (pragma.value.parse::<u128>().is_ok(), "it takes a number of milliseconds"),
        "count_changes" | "reverse_unordered_selects" => {
            (off, "the library's own statements would give other rows; leave it OFF")
        }
        "hard_heap_limit" => (off, "reaching it would stop the connection; use `soft_heap_limit`"),
        _ => return Ok(()),
    };
    if allowed { Ok(()) } else { Err(refusal(pragma, reason)) }
}

pub(super) fn refusal(pragma: &Pragma, reason: &str) -> Error {
    Error::invalid(format!("this `PRAGMA {}` is refused: {reason}", pragma.name))
}
