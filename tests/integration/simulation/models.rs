//! The simulation's schema. Every model has the fields `name`, `n`, `parent` and `extra`, so that
//! one step can act on any of them, and each keeps them in its own way.

use std::collections::BTreeMap;

use active_record::Field;

use super::state::{Row, Table};
use super::step::Trash;
use crate::support::*;

/// An assigned key, an optional self-reference that cascades, and a trash.
#[model(json, soft_delete, unique(parent, name))]
pub struct Folder {
    pub id: Id<Self>,
    pub name: String,
    pub n: i64,
    pub extra: String,
    pub parent: Option<BelongsTo<Folder>>,
    #[relationship(inverse = parent, delete_rule = cascade)]
    pub children: HasMany<Folder>,
    #[relationship(inverse = parent, delete_rule = cascade)]
    pub notes: HasMany<Note>,
    pub deleted_at: Option<OffsetDateTime>,
}

/// Search, encryption, a version, stamps, validation, a hook and bounded links.
#[model(json, soft_delete, timestamps)]
#[derive(Clone)]
pub struct Note {
    pub id: Id<Self>,
    #[attribute(search)]
    pub name: String,
    pub n: i64,
    #[attribute(encrypted)]
    pub extra: String,
    pub parent: Option<BelongsTo<Folder>>,
    #[relationship(maximum = 2)]
    pub tags: ManyToMany<Tag>,
    #[attribute(version)]
    pub version: i64,
    pub created_at: OffsetDateTime,
    pub updated_at: OffsetDateTime,
    pub deleted_at: Option<OffsetDateTime>,
}

pub const INVALID: i64 = 4;
pub const UNDELETABLE: i64 = 5;

impl Validatable for Note {
    fn validate(&self) -> Result<(), ValidationError> {
        let mut errors = ValidationError::new();
        if self.n == INVALID {
            errors.add(Note::N, "is invalid");
        }
        errors.into_result()
    }
}

impl Hooks for Note {
    fn will_delete(&self) -> Result<(), Error> {
        if self.n == UNDELETABLE { Err(Error::other("it is kept")) } else { Ok(()) }
    }
}

/// A text key, a unique field, a field that JSON leaves out, and a parent that nullifies.
#[model(json)]
#[derive(Clone)]
pub struct Tag {
    pub id: String,
    #[attribute(unique)]
    pub name: String,
    pub n: i64,
    #[serde(skip)]
    pub extra: String,
    pub parent: Option<BelongsTo<Folder>>,
    #[relationship(inverse = parent, delete_rule = no_action, maximum = 2)]
    pub receipts: HasMany<Receipt>,
    #[attribute(version)]
    pub version: i64,
}

/// A compound key and a parent that denies. Migrations take it through other shapes and back.
#[model(json, original_name = "chair")]
pub struct Seat {
    #[attribute(primary_key)]
    pub block: String,
    #[attribute(primary_key)]
    pub number: i64,
    #[attribute(search)]
    pub name: String,
    #[attribute(original_name = "amount")]
    pub n: i64,
    #[attribute(encrypted, original_name = "sealed")]
    pub extra: String,
    pub parent: BelongsTo<Tag>,
}

/// A parent with `no_action`. A trigger refuses an `n` above [`GREATEST_RECEIPT`].
#[model(json)]
#[derive(Clone)]
pub struct Receipt {
    pub id: i64,
    pub name: String,
    pub n: i64,
    pub extra: String,
    pub parent: Option<BelongsTo<Tag>>,
}

pub const GREATEST_RECEIPT: i64 = 100;

/// A required self-reference that cascades. Triggers keep the sum of `n` in [`Tally`].
#[model(json, unique(parent, name))]
pub struct Node {
    pub id: i64,
    pub name: String,
    pub n: i64,
    pub extra: String,
    pub parent: BelongsTo<Node>,
    #[relationship(inverse = parent, delete_rule = cascade)]
    pub children: HasMany<Node>,
}

#[model]
pub struct Tally {
    pub id: i64,
    pub total: i64,
}

/// External bytes, which only SQLite has. In a [`Row`] they go by their length.
#[model(json)]
pub struct Photo {
    pub id: Id<Self>,
    pub name: String,
    pub n: i64,
    #[attribute(external_storage)]
    pub extra: ExternalBytes,
    pub parent: Option<BelongsTo<Note>>,
}

/// The one handle for each length.
pub type Files = BTreeMap<String, ExternalBytes>;

pub fn file_of_length(length: &str) -> Vec<u8> {
    let length: usize = length.parse().unwrap();
    vec![length as u8; length]
}

pub fn triggers(sqlite: bool) -> String {
    let tally = "INSERT INTO tally VALUES (1, 0)";
    if sqlite {
        let refuse = format!("WHEN new.n > {GREATEST_RECEIPT} BEGIN SELECT RAISE(FAIL, 'too great'); END");
        return format!(
            "{tally};
            CREATE TRIGGER added AFTER INSERT ON node BEGIN UPDATE tally SET total = total + new.n; END;
            CREATE TRIGGER changed AFTER UPDATE ON node BEGIN UPDATE tally SET total = total + new.n - old.n; END;
            CREATE TRIGGER removed AFTER DELETE ON node BEGIN UPDATE tally SET total = total - old.n; END;
            CREATE TRIGGER too_great AFTER INSERT ON receipt {refuse};
            CREATE TRIGGER grown_too_great BEFORE UPDATE ON receipt {refuse}"
        );
    }
    format!(
        "{tally};
        CREATE FUNCTION keep_total() RETURNS trigger LANGUAGE plpgsql AS
            'BEGIN UPDATE tally SET total = total + coalesce(new.n, 0) - coalesce(old.n, 0); RETURN NULL; END';
        CREATE TRIGGER changed AFTER INSERT OR UPDATE OR DELETE ON node FOR EACH ROW EXECUTE FUNCTION keep_total();
        CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''too great''; END';
        CREATE TRIGGER too_great AFTER INSERT OR UPDATE ON receipt
            FOR EACH ROW WHEN (new.n > {GREATEST_RECEIPT}) EXECUTE FUNCTION refuse()"
    )
}

/// A model as the steps see it: keys are numbers, and 0 is one that the database is to assign.
pub trait Simulated: Upsertable {
    const TABLE: Table;
    const FIELDS: (Field<Self, String>, Field<Self, i64>);

    fn key_from(number: i64) -> Self::Key;
    fn from_row(key: i64, row: &Row, files: &Files) -> Self;
    /// A row in the trash has `Some(0)`, since a record doesn't say which delete took it.
    fn to_row(&self) -> (i64, Row);
    /// Sets the four common fields.
    fn assign(&mut self, row: &Row, files: &Files);

    fn seeing(_: Trash) -> Query<Self> {
        Self::query()
    }

    async fn bring_back(&mut self, _: &ModelContext) -> Result<(), Error> {
        unreachable!("only a model with a trash is restored")
    }

    fn children(&mut self) -> &mut HasMany<Self> {
        unreachable!("only a model that refers to itself is nested")
    }
}

/// How a field's type stands for a part of a [`Row`].
trait Spelled<Plain> {
    fn spell(plain: &Plain, files: &Files) -> Self;
    fn plain(&self) -> Plain;
}

impl Spelled<String> for String {
    fn spell(plain: &String, _: &Files) -> Self {
        plain.clone()
    }

    fn plain(&self) -> String {
        self.clone()
    }
}

impl Spelled<String> for ExternalBytes {
    fn spell(length: &String, files: &Files) -> Self {
        files.get(length).cloned().unwrap_or_else(|| Vec::new().into())
    }

    fn plain(&self) -> String {
        self.len().to_string()
    }
}

impl<M: Simulated<Key: active_record::KeyType + Numbered>> Spelled<Option<i64>> for BelongsTo<M> {
    fn spell(key: &Option<i64>, _: &Files) -> Self {
        key.map(|key| Self::new(M::key_from(key))).unwrap_or_default()
    }

    fn plain(&self) -> Option<i64> {
        self.key().map(|key| key.number())
    }
}

impl<T: Spelled<Option<i64>>> Spelled<Option<i64>> for Option<T> {
    fn spell(key: &Option<i64>, files: &Files) -> Self {
        key.map(|_| T::spell(key, files))
    }

    fn plain(&self) -> Option<i64> {
        self.as_ref()?.plain()
    }
}

/// A key that stands for a number, and sorts as it does.
pub trait Numbered {
    fn of(number: i64) -> Self;
    fn number(&self) -> i64;
}

impl<M> Numbered for Id<M> {
    fn of(number: i64) -> Self {
        if number == 0 { Self::default() } else { Self::new(number) }
    }

    fn number(&self) -> i64 {
        if self.is_assigned() { self.get() } else { 0 }
    }
}

impl Numbered for i64 {
    fn of(number: i64) -> Self {
        number
    }

    fn number(&self) -> i64 {
        *self
    }
}

impl Numbered for String {
    fn of(number: i64) -> Self {
        format!("{number:07}")
    }

    fn number(&self) -> i64 {
        self.parse().unwrap()
    }
}

impl Numbered for (String, i64) {
    fn of(number: i64) -> Self {
        (String::of(number / 3), number % 3)
    }

    fn number(&self) -> i64 {
        self.0.number() * 3 + self.1
    }
}

macro_rules! simulated {
    ($model:ident, $key:pat => { $($field:ident: $value:expr),* } $(, version: $version:ident)?
        $(, trash: $deleted_at:ident)? $(, nests: $children:ident)?) => {
        impl Simulated for $model {
            const TABLE: Table = Table::$model;
            const FIELDS: (Field<Self, String>, Field<Self, i64>) = (Self::NAME, Self::N);

            fn key_from(number: i64) -> Self::Key {
                Numbered::of(number)
            }

            fn from_row(key: i64, row: &Row, files: &Files) -> Self {
                let $key = Self::key_from(key);
                Self {
                    name: row.name.clone(),
                    n: row.n,
                    extra: Spelled::spell(&row.extra, files),
                    parent: Spelled::spell(&row.parent, files),
                    $($field: $value,)*
                    $($version: row.version,)?
                    $($deleted_at: None,)?
                    $($children: HasMany::default(),)?
                }
            }

            fn to_row(&self) -> (i64, Row) {
                let row = Row {
                    name: self.name.clone(),
                    n: self.n,
                    extra: self.extra.plain(),
                    parent: self.parent.plain(),
                    version: 0 $(+ self.$version)?,
                    trashed: None $(.or(self.$deleted_at.map(|_| 0)))?,
                };
                (self.primary_key().number(), row)
            }

            fn assign(&mut self, row: &Row, files: &Files) {
                if self.extra.plain() != row.extra {
                    self.extra = Spelled::spell(&row.extra, files);
                }
                (self.name, self.n, self.parent) = (row.name.clone(), row.n, Spelled::spell(&row.parent, files));
            }

            $(fn seeing(trash: Trash) -> Query<Self> {
                let _ = stringify!($deleted_at);
                match trash {
                    Trash::Hidden => Self::query(),
                    Trash::Included => Self::with_trashed(),
                    Trash::Only => Self::only_trashed(),
                }
            }

            async fn bring_back(&mut self, cx: &ModelContext) -> Result<(), Error> {
                self.restore(cx).await
            })?

            $(fn children(&mut self) -> &mut HasMany<Self> {
                &mut self.$children
            })?
        }
    };
}

const UNSET: OffsetDateTime = OffsetDateTime::UNIX_EPOCH;

simulated!(Folder, id => { id: id, notes: HasMany::default() }, trash: deleted_at, nests: children);
simulated!(
    Note, id => { id: id, tags: ManyToMany::default(), created_at: UNSET, updated_at: UNSET },
    version: version, trash: deleted_at
);
simulated!(Tag, id => { id: id, receipts: HasMany::default() }, version: version);
simulated!(Seat, (block, number) => { block: block, number: number });
simulated!(Receipt, id => { id: id });
simulated!(Node, id => { id: id }, nests: children);
simulated!(Photo, id => { id: id });

/// Evaluates `$work` with `$model` standing for the table's model.
macro_rules! with_model {
    ($table:expr, $model:ident => $work:expr) => {
        with_model!($table, $model => $work; Folder Note Tag Seat Receipt Node Photo)
    };
    ($table:expr, $model:ident => $work:expr; $($name:ident)*) => {
        match $table {
            $(Table::$name => {
                type $model = super::models::$name;
                $work
            })*
        }
    };
}
pub(super) use with_model;
