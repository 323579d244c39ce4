//! Which values raw SQL may give to the pragmas that a guarantee rests on.
//!
//! Each has a list of what is allowed, since SQLite takes most words that it doesn't know for `OFF`.

use crate::error::{Error, Result};
use crate::sql::script::Pragma;
use crate::store::Options;

pub(super) fn check(pragma: &Pragma, options: &Options) -> Result<()> {
    let (on, off, in_memory) = (pragma.is_on(), pragma.is_off(), options.is_in_memory());
    let among = |values: &[&str]| values.contains(&&*pragma.value);
    let relaxed = !options.sync_each_commit;
    const DURABILITY: &str =
        "acknowledged writes could be lost; choose with `ModelConfiguration::durability`";
    let (allowed, reason) = match &*pragma.name {
        "synchronous" => (
            in_memory || among(&["full", "2", "extra", "3"]) || relaxed && among(&["normal", "1"]),
            DURABILITY,
        ),
        "fullfsync" => (in_memory || on || relaxed, DURABILITY),
        "checkpoint_fullfsync" => (in_memory || on, "a power cut could damage the file; leave it ON"),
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
        "busy_timeout" => (
            pragma.value.parse().is_ok_and(|millis: u128| millis <= options.busy_timeout.as_millis()),
            "a call could wait past its timeout; choose with `ModelConfiguration::busy_timeout`",
        ),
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
