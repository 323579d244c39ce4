//! One model's table, columns and indexes.

use std::any::Any;
use std::fmt;

use super::{Relationship, RelationshipKind};
use crate::error::Error;
use crate::value::{ColumnKind, Epoch, FieldType, Misfit, Spelling, Value, ValueError};

/// How a model is stored. `Todo::schema()` returns it.
#[non_exhaustive]
pub struct Table {
    /// The struct's name.
    pub model: &'static str,
    /// The table's name.
    pub name: &'static str,
    /// The table's former name.
    pub original_name: Option<&'static str>,
    /// The stored fields, in declaration order.
    pub columns: &'static [Column],
    /// The indexes and unique constraints that the model declares.
    pub indexes: &'static [Index],
    /// The relationships that have no column in this table.
    pub relationships: &'static [Relationship],
    /// Whether the model has `sync`.
    pub synced: bool,
    /// For an implied link table, the names that it may have had, each with whether its two
    /// columns were then the other way round.
    pub(crate) former_links: Option<&'static [(String, bool)]>,
    /// The model's Rust side, which only the floors above can read.
    pub(crate) behaviour: &'static (dyn Any + Send + Sync),
}

/// One stored field.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Column {
    /// The struct's name.
    pub model: &'static str,
    /// The field's name.
    pub field: &'static str,
    /// The column's name.
    pub name: &'static str,
    /// The column's former name.
    pub original_name: Option<&'static str>,
    /// What it holds.
    pub kind: ColumnKind,
    /// Whether the field is an `Option`.
    pub nullable: bool,
    /// Who writes it.
    pub role: Role,
    /// Whether full-text search covers it.
    pub searched: bool,
    /// Whether it is stored encrypted.
    pub encrypted: bool,
    /// For an instant that is stored as a number, how it is counted.
    pub epoch: Option<Epoch>,
    /// How another program writes it as text, where the field declares that.
    pub spelling: Option<&'static str>,
    /// Whether a time that is too fine for the column is rounded down, and not refused.
    pub rounded: bool,
    pub(crate) position: usize,
    /// Whether serde leaves the field out of what it reads.
    pub(crate) skipped: bool,
    /// Whether the field is an `f32`.
    pub(crate) single: bool,
    pub(crate) ranks: &'static [(&'static str, i64)],
    /// For a version, the most that its Rust type holds.
    pub(crate) greatest: i64,
    pub(crate) default: Option<DefaultValue>,
    pub(crate) parent: Option<fn() -> &'static Table>,
}

type DefaultValue = fn() -> Result<Value, ValueError>;

/// What a column is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// The program's own data.
    Data,
    /// The primary key or a part of it, chosen by the program.
    Key,
    /// The primary key, assigned by the database.
    AssignedKey,
    /// When the record was first stored.
    CreatedAt,
    /// When the record was last written.
    UpdatedAt,
    /// When the record went to the trash.
    DeletedAt,
    /// The optimistic lock.
    Version,
}

/// An index or a unique constraint.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Index {
    /// The fields, by their names in Rust.
    pub fields: &'static [&'static str],
    /// Whether two live records may not agree in all of them.
    pub unique: bool,
}

impl Index {
    #[doc(hidden)]
    pub const fn new(fields: &'static [&'static str], unique: bool) -> Self {
        Self { fields, unique }
    }
}

impl Table {
    #[doc(hidden)]
    pub const fn new(
        (model, name, original_name): (&'static str, &'static str, Option<&'static str>),
        columns: &'static [Column],
        indexes: &'static [Index],
        relationships: &'static [Relationship],
        behaviour: &'static (dyn Any + Send + Sync),
    ) -> Self {
        let (synced, former_links) = (false, None);
        Self { model, name, original_name, columns, indexes, relationships, synced, former_links, behaviour }
    }

    #[doc(hidden)]
    pub const fn sync(self) -> Self {
        let mut rest = self.columns;
        while let [column, others @ ..] = rest {
            assert!(
                !matches!(column.role, Role::Key | Role::AssignedKey)
                    || matches!(column.kind, ColumnKind::Uuid | ColumnKind::Text),
                "`sync` needs a `Uuid` or `String` key: two devices would give the same number to different records"
            );
            rest = others;
        }
        Self { synced: true, ..self }
    }

    /// The columns of the primary key.
    pub fn primary_key(&self) -> impl Iterator<Item = &'static Column> + Clone + use<> {
        self.columns.iter().filter(|column| column.is_key())
    }

    /// The column of the field with this name.
    pub fn column(&self, field: &str) -> Option<&'static Column> {
        self.columns.iter().find(|column| column.field == field)
    }

    pub(crate) fn with_role(&self, role: Role) -> Option<&'static Column> {
        self.columns.iter().find(|column| column.role == role)
    }

    /// The key column of a table that others refer to. The macro has checked that there is one.
    pub(crate) fn sole_key(&self) -> &'static Column {
        self.primary_key().next().unwrap_or(&self.columns[0])
    }

    /// The columns that refer to another record, each with that record's table.
    pub(crate) fn parents(&self) -> impl Iterator<Item = (&'static Column, &'static Self)> + use<> {
        self.columns.iter().filter_map(|column| Some((column, column.references()?)))
    }

    /// The declared unique constraints, and those that a `HasOne` elsewhere implies.
    pub(crate) fn unique_sets(&self) -> Vec<Vec<&'static Column>> {
        let one_to_one = self.parents().filter(|(column, parent)| {
            parent
                .relationships
                .iter()
                .any(|other| other.kind == RelationshipKind::HasOne && other.rests_on(column))
        });
        self.declared(true).chain(one_to_one.map(|(column, _)| vec![column])).collect()
    }

    pub(crate) fn declared(&self, unique: bool) -> impl Iterator<Item = Vec<&'static Column>> {
        let indexes = self.indexes.iter().filter(move |index| index.unique == unique);
        indexes.map(|index| index.fields.iter().filter_map(|field| self.column(field)).collect())
    }
}

impl PartialEq for Table {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Table")
            .field("model", &self.model)
            .field("name", &self.name)
            .field("columns", &self.columns)
            .field("indexes", &self.indexes)
            .field("relationships", &self.relationships)
            .finish_non_exhaustive()
    }
}

impl Column {
    #[doc(hidden)]
    pub const fn new<F: FieldType>(
        (model, field, position): (&'static str, &'static str, usize),
        (name, original_name): (&'static str, Option<&'static str>),
        nullable: bool,
        role: Role,
        default: Option<DefaultValue>,
        parent: Option<fn() -> &'static Table>,
    ) -> Self {
        let (kind, ranks) = (F::STORED_KIND, F::STORED_RANKS);
        Self {
            model,
            field,
            name,
            original_name,
            kind,
            nullable,
            role,
            position,
            skipped: false,
            single: F::STORED_SINGLE,
            ranks,
            searched: false,
            encrypted: false,
            epoch: None,
            spelling: None,
            rounded: false,
            greatest: i64::MAX,
            default,
            parent,
        }
    }

    #[doc(hidden)]
    pub const fn skipped_by_serde(self) -> Self {
        Self { skipped: true, ..self }
    }

    #[doc(hidden)]
    pub const fn up_to(self, greatest: i64) -> Self {
        Self { greatest, ..self }
    }

    #[doc(hidden)]
    pub const fn counted_in(self, epoch: Epoch) -> Self {
        assert!(matches!(self.kind, ColumnKind::Instant), "`time` is for instants, such as `OffsetDateTime`");
        Self { epoch: Some(epoch), ..self }
    }

    #[doc(hidden)]
    pub const fn spelled(self, name: &'static str) -> Self {
        let fix = match self.kind {
            ColumnKind::Uuid => {
                "a UUID's `spelling` is \"hyphenated\", \"simple\", \"braced\" or \"urn\", any of these in capitals, or \"bytes\""
            }
            ColumnKind::Instant | ColumnKind::DateTime | ColumnKind::Date => {
                "write `spelling` as a pattern, such as \"YYYY-MM-DD\", \"YYYY-MM-DD hh:mm:ss[.ffffff]\" or \"YYYY-MM-DDThh:mm:ss.fffZ\""
            }
            ColumnKind::Time => "write `spelling` as a pattern, such as \"hh:mm\" or \"hh:mm:ss[.ffffff]\"",
            _ => "`spelling` is for UUIDs, dates and times",
        };
        assert!(Spelling::suits(name, self.kind), "{}", fix);
        Self { spelling: Some(name), ..self }
    }

    #[doc(hidden)]
    pub const fn round(self) -> Self {
        assert!(
            matches!(self.kind, ColumnKind::Instant | ColumnKind::DateTime | ColumnKind::Time),
            "`round` is for times, such as `OffsetDateTime`"
        );
        Self { rounded: true, ..self }
    }

    /// The `spelling` that all of `texts` have, for the command that writes models.
    #[doc(hidden)]
    pub fn spelling_of(kind: ColumnKind, texts: &[String]) -> Option<String> {
        Spelling::commonest(kind, texts).filter(|(_, count)| *count == texts.len()).map(|(name, _)| name)
    }

    #[doc(hidden)]
    pub const fn search(self) -> Self {
        assert!(matches!(self.kind, ColumnKind::Text), "`search` is for text fields");
        Self { searched: true, ..self }
    }

    #[doc(hidden)]
    pub const fn encrypt(self) -> Self {
        if !cfg!(feature = "encryption") {
            panic!("`encrypted` needs active-record's `encryption` feature");
        }
        assert!(!matches!(self.kind, ColumnKind::External), "external bytes can't be `encrypted`");
        assert!(self.parent.is_none(), "a foreign key can't be `encrypted`");
        Self { encrypted: true, ..self }
    }

    #[doc(hidden)]
    pub const fn external(self) -> Self {
        assert!(
            matches!(self.kind, ColumnKind::External),
            "`external_storage` needs an `ExternalBytes`, which loads on demand"
        );
        self
    }

    pub(crate) fn label(&self) -> String {
        format!("{}.{}", self.model, self.field)
    }

    /// Whether it is the primary key or a part of it.
    pub fn is_key(&self) -> bool {
        matches!(self.role, Role::Key | Role::AssignedKey)
    }

    /// For a `BelongsTo` field, the table that it refers to.
    pub fn references(&self) -> Option<&'static Table> {
        self.parent.map(|table| table())
    }

    /// This column, the key that it refers to, the key that that one refers to, and so on.
    pub(crate) fn lineage(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |column| column.references().map(Table::sole_key))
    }

    /// The name of the spelling that `time` or `spelling` gives it.
    pub(crate) fn declared_spelling(&self) -> Option<&'static str> {
        self.epoch.map(Epoch::name).or(self.spelling)
    }

    pub(crate) fn misfit(&self) -> Misfit {
        if self.rounded { Misfit::Round } else { Misfit::Refuse }
    }

    /// The stored form of an encoded field: JSON's `null` is a value where the column needs one.
    pub(crate) fn admit(&self, value: Value) -> Value {
        match value {
            Value::Null if self.kind == ColumnKind::Json && !self.nullable => Value::Json("null".into()),
            value => value,
        }
    }

    pub(crate) fn unstorable(&self, cause: &ValueError) -> Error {
        Error::Encode { model: self.model, field: self.field, index: None, cause: cause.to_string() }
    }

    pub(crate) fn missing_parent(&self) -> Error {
        Error::ForeignKey { model: Some(self.model), field: Some(self.field), index: None }
    }

    pub(crate) fn stale(&self) -> Error {
        Error::Conflict { model: self.model, field: self.field, index: None }
    }
}

impl PartialEq for Column {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}
