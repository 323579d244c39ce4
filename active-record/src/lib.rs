//! Async persistence in the style of SwiftData: annotate a struct, await its finders.
//!
//! ```
//! use active_record::prelude::*;
//!
//! #[model(timestamps)]
//! #[derive(Debug)]
//! pub struct Todo {
//!     pub id: Id<Self>,
//!     pub title: String,
//!     #[attribute(default)]
//!     pub completed: bool,
//!     pub created_at: OffsetDateTime,
//!     pub updated_at: OffsetDateTime,
//! }
//!
//! # #[tokio::main] async fn main() -> active_record::Result<()> {
//! let db = ModelContainer::in_memory(schema![Todo]).await?;
//!
//! let mut todo = Todo::new("Write the report");
//! todo.save(&db).await?;
//! todo.update(&db, |t| t.completed = true).await?;
//!
//! let done = Todo::filter(predicate!(|t: Todo| t.completed)).all(&db).await?;
//! assert_eq!(done[0].title, "Write the report");
//! # Ok(()) }
//! ```
//!
//! Start with [`model`] and [`ModelContainer`]. [`Model`] has the writes, [`Query`] the finders,
//! and [`ModelContext`] the transactions. The manual is in the repository's `docs` folder.

/// Makes a struct a model: a table, with a typed constant for each field and a `new`.
///
/// | On the struct: `#[model(…)]` | Meaning |
/// |---|---|
/// | `timestamps` | keeps `created_at` and `updated_at`; see [`Timestampable`] |
/// | `soft_delete` | keeps `deleted_at`; see [`SoftDeletable`] |
/// | `json` | derives serde's two traits; see [`Upsertable`] |
/// | `sync` | shares the records between devices, with the `sync` feature; needs a `Uuid` or `String` key |
/// | `table = "…"`, `original_name = "…"` | the table's name, by default the struct's in snake case; its former name |
/// | `unique(a, b)`, `index(a, b)` | a compound constraint or index; repeatable |
/// | `no_new`, `crate = path` | leaves `new` to you; names a renamed dependency |
///
/// | On a field: `#[attribute(…)]` | Meaning |
/// |---|---|
/// | `primary_key` | the key, or a part of it; by default the field named `id` |
/// | `unique`, `index` | a constraint or an index on this field |
/// | `column = "…"`, `original_name = "…"` | the column's name; its former name |
/// | `default`, `default = expr` | the value in `new`, where JSON lacks one, and in old rows after a migration |
/// | `json` | stores any serde type as JSON text |
/// | `time = unix`, `unix_millis` or `core_data` | stores an instant as a number, as another program does |
/// | `spelling = "…"` | how another program writes the time or UUID: `"YYYY-MM-DD hh:mm:ss[.ffffff]"`, `"simple"` |
/// | `round` | rounds a time down to what `time` or `spelling` holds, where it would be refused |
/// | `search` | covers the text by full-text search; see [`Searchable`] |
/// | `external_storage` | keeps an [`ExternalBytes`] in a file |
/// | `encrypted` | seals the value; needs the `encryption` feature |
/// | `version` | an optimistic lock: a stale write is [`Error::Conflict`] |
///
/// | On a field: `#[relationship(…)]` | Meaning |
/// |---|---|
/// | `inverse = field` | the other model's field that points back |
/// | `delete_rule = …` | `cascade`, `nullify`, `deny` or `no_action` |
/// | `through = Model`, `through = Model(own, other)` | the model that holds a [`ManyToMany`]'s links, and its two fields |
/// | `minimum = n`, `maximum = n` | bounds that each commit checks |
///
/// A field marked `#[transient]` is not stored, and has its default after a load.
///
/// A table that Django made:
///
/// ```
/// use active_record::prelude::*;
///
/// #[model(table = "shop_order")]
/// struct Order {
///     #[attribute(spelling = "simple")]
///     id: Uuid,
///     #[attribute(spelling = "YYYY-MM-DD hh:mm:ss[.ffffff]", round)]
///     placed: OffsetDateTime,
/// }
/// ```
pub use active_record_macros::model;

/// Makes a newtype or a unit enum storable.
///
/// A newtype is stored as what it wraps. An enum is stored by the names of its variants, which
/// `#[column_type(rename = "…")]` on a variant changes; or, with `#[column_type(integer)]` on the
/// enum, by its discriminants. Either way it sorts as `#[derive(PartialOrd)]` would sort it.
///
/// ```
/// use active_record::prelude::*;
///
/// #[derive(ColumnType, Clone, PartialEq, PartialOrd)]
/// struct Cents(i64);
///
/// #[derive(ColumnType, Clone, PartialEq, PartialOrd)]
/// enum Status {
///     Open,
///     #[column_type(rename = "Closed")]
///     Done,
/// }
/// ```
pub use active_record_macros::ColumnType;
pub use active_record_runtime::*;

#[cfg(any(feature = "sync", feature = "sync-server"))]
pub mod sync;

/// Everything that a program with models usually names.
pub mod prelude {
    pub use crate::time::OffsetDateTime;
    pub use crate::uuid::Uuid;
    pub use crate::{
        BelongsTo, ChangeKind, ColumnType, Cursor, Durability, Error, ExternalBytes, HasMany, HasOne,
        HistoryToken, Hooks, Id, ManyToMany, MigrationPlan, MigrationStage, Model, ModelConfiguration,
        ModelContainer, ModelContext, Page, Predicate, Preference, Query, Queryable, Searchable,
        SoftDeletable, StreamExt, Timestampable, TryStreamExt, Upsertable, Validatable, ValidationError,
        model, predicate, schema,
    };
}

/// The [`Schema`] of these models and of those that they are related to.
#[macro_export]
macro_rules! schema {
    ($($model:ty),* $(,)?) => {
        $crate::Schema::new(&[$(<$model as $crate::Model>::schema()),*])
    };
}

/// A [`Predicate`] written as a closure. It means what the closure would mean in Rust, except that
/// an ordering comparison with a missing value is false.
///
/// The parts that don't mention the record are ordinary Rust, evaluated once, and may use local
/// variables. Whatever else can't be translated to SQL is a compile error.
///
/// ```
/// use active_record::prelude::*;
///
/// #[model]
/// struct Todo {
///     id: Id<Self>,
///     title: String,
///     priority: i64,
///     note: Option<String>,
/// }
///
/// let (least, word) = (2, "report");
/// let urgent = predicate!(|t: Todo| t.priority >= least && (t.title.contains(word) || t.note.is_some()));
/// let query = Todo::filter(urgent);
/// ```
#[macro_export]
macro_rules! predicate {
    ($($closure:tt)*) => {
        $crate::__private::translate_predicate!($crate $($closure)*)
    };
}

#[doc(hidden)]
pub mod __private {
    pub use active_record_macros::{Model, translate_predicate};
    pub use active_record_runtime::__generated::*;
}
