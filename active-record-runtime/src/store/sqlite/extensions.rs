//! Registers a program's collations and functions, and does without those that a file needs and
//! nobody has registered.

use std::cmp::Ordering;
use std::sync::{Arc, Mutex};

use sqlx::sqlite::LockedSqliteHandle;
use sqlx::{Row, SqliteConnection};

use super::ffi::{self, Body, Collation};
use super::{Bound, Connection};
use crate::error::{Error, Result};
use crate::store::extension::Extensions;
use crate::store::{Reader, lock};
use crate::value::Value;

/// SQLite's own, and the one that sorts decimals.
const BUILT_IN_COLLATIONS: [&str; 4] = ["binary", "nocase", "rtrim", "decimal"];

/// SQLite refuses a function with a longer name.
const LONGEST_NAME: usize = 255;

/// The findings of a quick check that don't depend on any value.
const OF_PAGES: &str = "(quick_check GLOB '[*]*' OR quick_check GLOB 'wrong #*')";

/// The name of a collation that has panicked, until the statement has failed for it.
pub(super) type Panicked = Arc<Mutex<Option<String>>>;

/// Something of another program's that a statement needs.
#[derive(Clone, PartialEq)]
pub(crate) enum Missing {
    Collation(String),
    Function(String),
    /// A virtual table's module or tokenizer.
    Module,
}

impl Missing {
    pub(crate) fn of(error: &Error) -> Option<Self> {
        let Error::Database { message, .. } = error else { return None };
        // All that a check says of an FTS5 table whose tokenizer is missing.
        if message == "SQL logic error" {
            return Some(Self::Module);
        }
        let message = message.split_once("; register it").map_or(&**message, |(own, _)| own);
        match message.split_once(": ")? {
            ("no such collation sequence", name) => Some(Self::Collation(name.into())),
            ("no such function" | "unknown function", name) => {
                Some(Self::Function(name.trim_end_matches("()").into()))
            }
            ("no such module" | "no such tokenizer" | "unknown tokenizer", _) => Some(Self::Module),
            _ => None,
        }
    }
}

/// Adds the call that fixes it to the error for a missing collation or function.
pub(super) fn with_fix(mut error: Error) -> Error {
    let missing = Missing::of(&error);
    if let Error::Database { message, .. } = &mut error {
        *message += match missing {
            Some(Missing::Collation(_)) => "; register it with `ModelConfiguration::collation`",
            Some(Missing::Function(_)) => "; register it with `ModelConfiguration::function`",
            // All that SQLite says of a `WITHOUT ROWID` table with an unknown collation.
            None if message == "no query solution" => {
                "; if the table has a collation of its own, register it with `ModelConfiguration::collation`"
            }
            _ => "",
        };
    }
    error
}

/// The library's SQL relies on what is built in, so nothing may take its place.
pub(super) async fn check_names(connection: &mut SqliteConnection, extensions: &Extensions) -> Result<()> {
    let listed = sqlx::query("PRAGMA function_list").fetch_all(connection).await;
    let listed = listed.map_err(|error| Error::database(error.to_string()))?;
    let functions: Vec<&str> = listed.iter().filter_map(|row| row.try_get(0).ok()).collect();
    let check = |kind: &str, name: &str, built_in: &[&str]| {
        let fault = if name.is_empty() || name.len() > LONGEST_NAME || name.contains('\0') {
            "a name has 1 to 255 bytes, and no NUL"
        } else if built_in.iter().any(|own| own.eq_ignore_ascii_case(name)) {
            "that one is built in; choose another name"
        } else {
            return Ok(());
        };
        Err(Error::invalid(format!("can't register the {kind} {name:?}: {fault}")))
    };
    extensions.collations.iter().try_for_each(|(name, _)| check("collation", name, &BUILT_IN_COLLATIONS))?;
    extensions.functions.iter().try_for_each(|(name, ..)| check("function", name, &functions))
}

pub(super) fn register(
    handle: &mut LockedSqliteHandle<'_>,
    extensions: &Extensions,
    panicked: &Panicked,
) -> Result<()> {
    for (name, compare) in extensions.collations.iter().cloned() {
        let (panicked, own) = (panicked.clone(), name.clone());
        let on_panic = Box::new(move || *lock(&panicked) = Some(own.clone()));
        ffi::set_collation(handle, &name, Some(Collation { compare, on_panic }))?;
    }
    if !extensions.collations.is_empty() {
        // A comparison can't fail, so the entry that it misplaced is stopped here.
        let panicked = panicked.clone();
        handle.set_commit_hook(move || lock(&panicked).is_none());
    }
    for (name, arguments, body) in extensions.functions.iter().cloned() {
        let own = name.clone();
        let body = Body::Scalar(Box::new(move |arguments| {
            body(arguments).map_err(|cause| format!("the function `{own}` failed: {cause}"))
        }));
        ffi::set_function(handle, &name, Some(arguments), Some(body))?;
    }
    Ok(())
}

impl Connection {
    /// A quick check of a file that needs what is missing. SQLite won't begin it without, but
    /// checks the pages before it compares or computes anything, so stand-ins will do.
    pub(super) async fn check_pages(&mut self, reader: &mut Option<Reader>) -> Result<u64> {
        // If this is cut off, no other statement may meet the stand-ins.
        let was_broken = std::mem::replace(&mut self.broken, true);
        let mut stand_ins = Vec::new();
        let mut sql = format!("SELECT * FROM pragma_quick_check WHERE {OF_PAGES}");
        let checked = loop {
            if let Some(reader) = reader {
                reader.clear();
            }
            let checked = self.fetch(&sql, Bound::default(), reader).await;
            let missing = checked.as_ref().err().and_then(Missing::of);
            let Some(missing) = missing.filter(|missing| !stand_ins.contains(missing)) else { break checked };
            if missing == Missing::Module {
                sql = format!(
                    "SELECT quick_check FROM sqlite_schema AS s, pragma_quick_check(s.name) \
                     WHERE s.type = 'table' AND s.rootpage > 0 AND {OF_PAGES}"
                );
            }
            self.stand_in(&missing, true).await?;
            stand_ins.push(missing);
        };
        for missing in &stand_ins {
            self.stand_in(missing, false).await?;
        }
        self.broken = was_broken;
        checked
    }

    async fn stand_in(&mut self, missing: &Missing, present: bool) -> Result<()> {
        let mut handle = self.handle().await?;
        match missing {
            Missing::Collation(name) => {
                let collation =
                    Collation { compare: Arc::new(|_, _| Ordering::Equal), on_panic: Box::new(|| ()) };
                ffi::set_collation(&mut handle, name, present.then_some(collation))
            }
            Missing::Function(name) => {
                let body = Body::Scalar(Box::new(|_| Ok(Value::Null)));
                ffi::set_function(&mut handle, name, None, present.then_some(body))
            }
            Missing::Module => Ok(()),
        }
    }
}
