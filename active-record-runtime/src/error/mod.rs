//! What can fail. Messages name the model, the field and the fix, and never hold a bound value.

mod validation;

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

pub use validation::{FieldError, FieldName, ValidationError};

/// The result of every fallible call in this library.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Everything that can go wrong. Match a variant with `{ .. }`: it may gain fields.
///
/// A failed call changes nothing, unless the disk or the connection failed during its commit. Where the call was given several records, [`Error::index`] says
/// which one was at fault.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's documentation covers its fields")]
pub enum Error {
    /// No `model` record has the key, or it is in the trash.
    #[error("no such {model} was found")]
    #[non_exhaustive]
    NotFound { model: &'static str },

    /// The record's own validation refused it.
    #[error(transparent)]
    Validation(#[from] ValidationError),

    /// Another record has the same value in `fields`.
    #[error("{}another {model} has the same {}", At(.index), shared(.fields))]
    #[non_exhaustive]
    Unique { model: &'static str, fields: Vec<&'static str>, index: Option<usize> },

    /// `field` refers to a record that doesn't exist. The names are `None` for a constraint
    /// broken by raw SQL or found at commit, where the database doesn't report them.
    #[error("{}{} refers to a record that doesn't exist; save that record first", At(.index), Referrer(.model, .field))]
    #[non_exhaustive]
    ForeignKey { model: Option<&'static str>, field: Option<&'static str>, index: Option<usize> },

    /// The delete rule of `relationship` (such as `Artist.albums`) protects a `model` record.
    #[error("can't delete this {model} while {relationship} holds records; delete or move them first")]
    #[non_exhaustive]
    DeleteDenied { model: &'static str, relationship: String },

    /// The record's version is stale, or someone has changed `field` since the step being undone.
    #[error("{}this {model} was changed or deleted by someone else (see its {field}); reload it and try again", At(.index))]
    #[non_exhaustive]
    Conflict { model: &'static str, field: &'static str, index: Option<usize> },

    /// The record has no value for its key `field`.
    #[error("{}this {model} has no value for its primary key `{field}`", At(.index))]
    #[non_exhaustive]
    MissingPrimaryKey { model: &'static str, field: &'static str, index: Option<usize> },

    /// JSON can't be read or written. `field` is a path as spelled in the JSON.
    #[error("{}invalid JSON for {model}{}: {cause}", At(.index), Labelled(" at", .field))]
    #[non_exhaustive]
    Json { model: &'static str, field: Option<String>, index: Option<usize>, cause: String },

    /// The value of `field` would not come back equal, so it isn't stored.
    #[error("{}{model}.{field} can't be stored: {cause}", At(.index))]
    #[non_exhaustive]
    Encode { model: &'static str, field: &'static str, index: Option<usize>, cause: String },

    /// A stored value doesn't fit its Rust type. `key` identifies the row, where it is known.
    #[error("can't read {table}.{column}{}: {cause}", Labelled(" of the row with key", .key))]
    #[non_exhaustive]
    Decode { table: &'static str, column: String, key: Option<String>, cause: String },

    /// A computation in the database overflowed or divided by zero. `field` is as in `Todo.priority`.
    #[error("arithmetic on {field} failed: {cause}")]
    #[non_exhaustive]
    Arithmetic { field: String, cause: String },

    /// The relationship `field` of `model` was read before it was fetched.
    #[error("{model}.{field} is not loaded; add `prefetch` to the query, or call `load`")]
    #[non_exhaustive]
    NotLoaded { model: &'static str, field: &'static str },

    /// One `holder` kept the database for the whole of the busy `timeout`.
    #[error(
        "{}", busy(holder, *timeout)
    )]
    #[non_exhaustive]
    Busy { holder: String, timeout: Duration },

    /// A write went to a read-only container, snapshot or file.
    #[error("can't write: {cause}")]
    #[non_exhaustive]
    ReadOnly { cause: String },

    /// The database's tables disagree with the models in each of the listed ways.
    #[error("the database doesn't match the models, and was left as it is:\n- {}", .problems.join("\n- "))]
    #[non_exhaustive]
    Migration { problems: Vec<String> },

    /// The file at `path` is damaged or is no database.
    #[error("{} is damaged or is not a database ({cause}); check the path, or restore a backup", .path.display())]
    #[non_exhaustive]
    Corrupt { path: PathBuf, cause: String },

    /// The library or this database can't do what was asked.
    #[error("not supported: {cause}")]
    #[non_exhaustive]
    Unsupported { cause: String },

    /// An argument makes no sense: a foreign cursor, a changed key, a wrong number of bound values.
    #[error("{cause}")]
    #[non_exhaustive]
    InvalidInput { cause: String },

    /// The container was closed, or the context outlived its transaction.
    #[error("{cause}")]
    #[non_exhaustive]
    Closed { cause: &'static str },

    /// The database itself rolled back the whole transaction, because of `cause`.
    #[error("the database rolled this transaction back ({cause}); run it again from its start")]
    #[non_exhaustive]
    RolledBack { cause: String },

    /// Some of the history after the token has been pruned.
    #[error(
        "the history after this token has been pruned; read the current records, and go on from `latest`"
    )]
    #[non_exhaustive]
    HistoryPruned {},

    /// The encryption key is missing or wrong.
    #[error("{cause}")]
    #[non_exhaustive]
    Encryption { cause: String },

    /// The database server can't be reached, or the connection to it was lost. The call changed
    /// nothing, and a later one connects again.
    #[error("no connection to the database: {cause}")]
    #[non_exhaustive]
    Connection { cause: String },

    /// The connection was lost during a commit, which may or may not have happened.
    #[error(
        "the connection was lost during the commit ({cause}), so it may or may not have happened; look before you repeat it"
    )]
    #[non_exhaustive]
    CommitUnknown { cause: String },

    /// A file, reader or writer failed during `action`.
    #[error("can't {action}: {cause}")]
    #[non_exhaustive]
    Io { action: String, cause: Arc<std::io::Error> },

    /// Any other failure of the database, with its own `code` and `message`.
    #[error("database error: {message}")]
    #[non_exhaustive]
    Database { code: Option<String>, message: String },

    /// An error of your own, made with [`Error::other`].
    #[error(transparent)]
    Other(Arc<dyn std::error::Error + Send + Sync>),
}

impl Error {
    /// Wraps a message or an error of your own, to stop a transaction or a hook with.
    pub fn other(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Other(error.into().into())
    }

    /// The position, from 0, of the faulty record in a batch or a JSON document.
    pub fn index(&self) -> Option<usize> {
        self.clone().index_mut().and_then(|index| *index)
    }

    /// What is wrong with the record that was given, as pairs of field and message, for a form or
    /// an API. Empty when no field is to blame. For [`Error::Json`] the field is the key in the input.
    pub fn field_errors(&self) -> Vec<(&str, &str)> {
        match self {
            Self::Validation(faults) => {
                faults.errors().iter().map(|it| (it.field, it.message.as_str())).collect()
            }
            Self::Json { field: Some(field), cause, .. } => vec![(field, cause)],
            Self::Encode { field, cause, .. } => vec![(field, cause)],
            Self::MissingPrimaryKey { field, .. } => vec![(field, "is required")],
            Self::ForeignKey { field: Some(field), .. } => vec![(field, "doesn't exist")],
            Self::Unique { fields, .. } => fields.iter().map(|&field| (field, "is taken")).collect(),
            _ => Vec::new(),
        }
    }

    fn index_mut(&mut self) -> Option<&mut Option<usize>> {
        match self {
            Self::Validation(error) => Some(&mut error.index),
            Self::Unique { index, .. }
            | Self::ForeignKey { index, .. }
            | Self::Conflict { index, .. }
            | Self::MissingPrimaryKey { index, .. }
            | Self::Json { index, .. }
            | Self::Encode { index, .. } => Some(index),
            _ => None,
        }
    }

    pub(crate) fn at(self, position: usize) -> Self {
        self.reindexed(|_| Some(position))
    }

    pub(crate) fn reindexed(mut self, change: impl FnOnce(Option<usize>) -> Option<usize>) -> Self {
        if let Some(index) = self.index_mut() {
            *index = change(*index);
        }
        self
    }

    pub(crate) fn invalid(cause: impl Into<String>) -> Self {
        Self::InvalidInput { cause: cause.into() }
    }

    pub(crate) fn needs_a_file(what: &str) -> Self {
        Self::Unsupported { cause: format!("{what} on PostgreSQL; it belongs to a local file") }
    }

    pub(crate) fn io(action: impl Into<String>, cause: std::io::Error) -> Self {
        Self::Io { action: action.into(), cause: Arc::new(cause) }
    }

    pub(crate) fn database(message: impl Into<String>) -> Self {
        Self::Database { code: None, message: message.into() }
    }
}

struct At<'a>(&'a Option<usize>);

impl fmt::Display for At<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.map_or(Ok(()), |index| write!(f, "record {index}: "))
    }
}

struct Labelled<'a>(&'a str, &'a Option<String>);

impl fmt::Display for Labelled<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.1.as_ref().map_or(Ok(()), |text| write!(f, "{} `{text}`", self.0))
    }
}

struct Referrer<'a>(&'a Option<&'static str>, &'a Option<&'static str>);

impl fmt::Display for Referrer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.0, self.1) {
            (Some(model), Some(field)) => write!(f, "{model}.{field}"),
            _ => f.write_str("a foreign key"),
        }
    }
}

fn shared(fields: &[&str]) -> String {
    if fields.is_empty() { "value in a unique column that is no field".into() } else { fields.join(" and ") }
}

fn busy(holder: &str, timeout: Duration) -> String {
    if timeout.is_zero() {
        return format!("the database is busy, held by {holder}");
    }
    format!(
        "the database stayed busy for {timeout:?}, held by {holder}; inside a transaction use the \
         context it hands you, or raise `busy_timeout`"
    )
}
