//! The runtime of `active-record`. Depend on that crate, which re-exports this one with its macros.
//!
//! The modules are floors, listed here from the bottom. Each imports only those before it, except
//! that the typed API (`model` to `json`) is one floor.

mod error;
mod value;

mod schema;

mod sql;

mod store;

mod context;

mod json;
mod model;
mod query;
mod relation;
mod write;

mod history;
mod migrate;
mod observe;

mod external;
mod preferences;
#[cfg(feature = "replica")]
#[doc(hidden)]
pub mod replica;

mod container;

pub use container::{Durability, ModelConfiguration, ModelContainer};
pub use context::{Bind, FromRow, ModelContext, RawSql};
pub use error::{Error, FieldError, FieldName, Result, ValidationError};
pub use history::{Change, ChangeKind, History, HistoryToken, HistoryTransaction, UndoStep};
pub use json::{Export, Import, Progress, Upsertable};
pub use migrate::{MigrationPlan, MigrationProgress, MigrationStage, MigrationStep};
pub use model::{Hooks, IntoKey, Key, Model, SoftDeletable, Timestampable, Validatable};
pub use observe::{Autosave, Tracked, Watch};
pub use preferences::{Preference, Preferences};
pub use query::{
    BulkUpdate, Cursor, EncryptedField, Expr, Field, Grouped, Operand, Page, Pluck, Predicate, Query,
    Queryable, Searchable, Sort, Term, TextOperand,
};
pub use relation::{
    BelongsTo, Collection, HasMany, HasOne, Lift, Linkable, ManyToMany, Prefetch, Related, Relation, ToMany,
    ToOne, Traverse,
};
pub use schema::Schema;
pub use store::SqlFunction;
pub use value::{
    ColumnKind, ColumnType, ExternalBytes, FieldType, Id, Json, KeyType, Numeric, Textual, Value, ValueError,
};

// The crates and traits that the API speaks of, so that a program needs no other dependency.
pub use futures_util::{Stream, StreamExt, TryStreamExt};
pub use {serde, serde_json, time, uuid};

/// Descriptions of how models are stored, as `Todo::schema()` returns them.
pub mod metadata {
    pub use crate::schema::{Column, DeleteRule, Index, Relationship, RelationshipKind, Role, Table};
    pub use crate::value::Epoch;
}

/// What generated code calls. It is no part of the API, and changes in any release.
#[doc(hidden)]
pub mod __generated {
    pub use serde;

    pub use crate::json::{Fault, JsonField, JsonModel, Lenient, wire};
    pub use crate::model::{Behaviour, HasSoftDelete, HasTimestamps, HookSet, Record, from_named_row, probe};
    pub use crate::query::{HasSearch, closure};
    pub use crate::relation::{Inverse, Slot};
    pub use crate::value::{CellError, Number, Row};
}
