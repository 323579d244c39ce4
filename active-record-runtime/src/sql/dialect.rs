//! What a statement's text depends on besides its tree.

use std::borrow::Cow;

use super::{function, quote};
use crate::schema::{Column, Table};
use crate::value::{Capacity, Fit, Misfit, Spelling, Value};

/// How a column's values differ from the library's own form.
#[derive(Debug, Clone)]
pub(crate) struct Form {
    /// The name of the [`Spelling`] that new values get.
    pub(crate) spelling: Cow<'static, str>,
    pub(crate) misfit: Misfit,
    pub(crate) fit: Fit,
    /// Whether stored values must be converted to be compared.
    pub(crate) converted: bool,
    /// Whether a reference is written as its parent's key is stored.
    pub(crate) follows_parent: bool,
}

impl Form {
    pub(crate) fn new(spelling: impl Into<Cow<'static, str>>, misfit: Misfit) -> Self {
        Self { spelling: spelling.into(), misfit, fit: Fit::Loose, converted: true, follows_parent: false }
    }
}

/// The collations by which SQLite finds different texts equal.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Collation {
    NoCase,
    RTrim,
}

impl Collation {
    pub(crate) fn clause(self) -> &'static str {
        match self {
            Self::NoCase => " COLLATE NOCASE",
            Self::RTrim => " COLLATE RTRIM",
        }
    }

    /// The one text that stands for all that equal `value`.
    pub(crate) fn fold(self, value: Value) -> Value {
        match (self, value) {
            (Self::NoCase, Value::Text(text)) => Value::Text(text.to_ascii_lowercase()),
            (Self::RTrim, Value::Text(text)) => Value::Text(text.trim_end_matches(' ').into()),
            (_, other) => other,
        }
    }
}

/// What Core Data expects of the rows in one of its tables.
#[derive(Debug, Clone)]
pub(crate) struct Entity {
    /// The row of `Z_PRIMARYKEY` that counts the table's keys.
    pub(crate) root: i64,
    /// The number and name of each entity that the table stores.
    pub(crate) family: Vec<(i64, String)>,
    /// The entity of a new row that doesn't say, if the model leaves no doubt.
    pub(crate) implied: Option<i64>,
}

impl Entity {
    /// A query for the highest key that Core Data has given out.
    pub(crate) fn last_key(&self) -> String {
        format!("SELECT Z_MAX FROM Z_PRIMARYKEY WHERE Z_ENT = {}", self.root)
    }

    /// Tells Core Data of the keys that were given out here.
    pub(crate) fn count_keys(&self, table: &Table) -> String {
        let highest = format!("(SELECT max(Z_PK) FROM {})", quote(table.name));
        let root = self.root;
        format!(
            "UPDATE Z_PRIMARYKEY SET Z_MAX = {highest} WHERE Z_ENT = {root} AND coalesce(Z_MAX, 0) < {highest}"
        )
    }
}

/// What an adopted table does to a write that the library's own never do.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Quirks {
    /// It declares `ON CONFLICT REPLACE` or `IGNORE`.
    pub(crate) hides_conflicts: bool,
    /// A statement in one of its triggers says `OR REPLACE` or `OR IGNORE`, which SQLite lets both
    /// `OR ABORT` and an upsert overrule.
    pub(crate) has_trigger_policies: bool,
    /// It may skip a row, mostly by a trigger.
    pub(crate) skips_rows: bool,
    /// Two of its rows may have keys that read as one.
    pub(crate) repeats_keys: bool,
    /// SQLite would assign it no key, or that of a deleted row.
    pub(crate) needs_keys: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Backend {
    #[default]
    Sqlite,
    Postgres,
}

/// All but `backend` is empty unless there are adopted tables.
#[derive(Debug, Clone, Default)]
pub(crate) struct Dialect {
    pub(crate) backend: Backend,
    pub(crate) forms: Vec<(&'static Column, Form)>,
    /// Text whose column may have a collation, and must be compared without it.
    pub(crate) collated: Vec<&'static Column>,
    /// Keys that have a collation, and the references to them, which it governs too.
    pub(crate) key_collations: Vec<(&'static Column, Collation)>,
    pub(crate) entities: Vec<(&'static Table, Entity)>,
    /// One for each adopted table that is no view.
    pub(crate) quirks: Vec<(&'static Table, Quirks)>,
    pub(crate) capacities: Vec<(&'static Column, Capacity)>,
    /// Bools whose column may hold words, such as `t` and `f`.
    pub(crate) worded: Vec<&'static Column>,
}

impl Dialect {
    pub(crate) fn new(backend: Backend) -> Self {
        Self { backend, ..Self::default() }
    }

    pub(crate) fn adopted_form(&self, column: &Column) -> Option<&Form> {
        self.forms.iter().find(|(own, _)| *own == column).map(|(_, form)| form)
    }

    pub(crate) fn form(&self, column: &Column) -> Option<Cow<'_, Form>> {
        if let Some(form) = self.adopted_form(column) {
            return Some(Cow::Borrowed(form));
        }
        let counted = Form::new(column.epoch?.name(), column.misfit());
        Some(Cow::Owned(Form { fit: Fit::Exact, ..counted }))
    }

    /// The finest step of time that the column keeps, in nanoseconds, where its form sets one.
    pub(crate) fn step(&self, column: &Column) -> Option<u32> {
        match self.capacity(column) {
            Some(capacity) => capacity.step(),
            None => Spelling::named(&self.form(column)?.spelling).step(),
        }
    }

    /// The least step, from a microsecond up, by which two times in the column can differ.
    pub(crate) fn least_step(&self, column: &Column) -> u32 {
        let is_fixed = self.capacity(column).is_some()
            || self.form(column).is_some_and(|form| form.misfit != Misfit::Widen);
        self.step(column).filter(|_| is_fixed).unwrap_or(1).max(1_000)
    }

    pub(crate) fn key_collation(&self, column: &Column) -> Option<Collation> {
        self.key_collations.iter().find(|(own, _)| *own == column).map(|(_, collation)| *collation)
    }

    /// The collation by which a reference matches its parent's key.
    pub(crate) fn reference_collation(&self, column: &Column) -> Option<Collation> {
        self.key_collation(column).filter(|_| column.parent.is_some())
    }

    pub(crate) fn entity(&self, table: &Table) -> Option<&Entity> {
        self.entities.iter().find(|(own, _)| *own == table).map(|(_, entity)| entity)
    }

    pub(crate) fn quirks(&self, table: &Table) -> Option<Quirks> {
        self.quirks.iter().find(|(own, _)| *own == table).map(|(_, quirks)| *quirks)
    }

    pub(crate) fn needs_keys(&self, table: &Table) -> bool {
        self.quirks(table).is_some_and(|quirks| quirks.needs_keys)
    }

    pub(crate) fn capacity(&self, column: &Column) -> Option<&Capacity> {
        self.capacities.iter().find(|(own, _)| *own == column).map(|(_, capacity)| capacity)
    }

    /// Whether PostgreSQL pads the column's text with spaces, which it leaves out when it compares.
    /// A reference to such a key is matched so too.
    pub(crate) fn is_padded(&self, column: &Column) -> bool {
        !self.capacities.is_empty()
            && column.lineage().any(|own| self.capacity(own).is_some_and(Capacity::pads))
    }

    /// Whether the column's name alone gives the library's own form.
    pub(crate) fn is_plain(&self, column: &Column) -> bool {
        self.form(column).is_none()
            && !self.collated.contains(&column)
            && !self.worded.contains(&column)
            && !self.is_padded(column)
            && self.key_collation(column).is_none()
    }

    /// SQL for a column of `row`, in the library's own form.
    pub(crate) fn column_of(&self, row: &str, column: &Column) -> String {
        if self.backend == Backend::Postgres {
            if column.single && self.adopted_form(column).is_some() {
                return format!("{row}.{}::real::double precision", quote(column.name));
            }
            let collation = if self.collated.contains(&column) { " COLLATE \"C\"" } else { "" };
            let operand = super::postgres::operand(Some(row), column);
            if self.is_padded(column) && !self.capacity(column).is_some_and(Capacity::pads) {
                return format!("rtrim({operand}){collation}");
            }
            return operand + collation;
        }
        self.own_form(&format!("{row}.{}", quote(column.name)), column)
    }

    /// SQL for `cell`, which is stored as `column` stores it, in the library's own form.
    pub(crate) fn own_form(&self, cell: &str, column: &Column) -> String {
        match self.reference_collation(column) {
            Some(collation) => format!("{cell}{}", collation.clause()),
            None if self.collated.contains(&column) => format!("{cell} COLLATE BINARY"),
            None if self.worded.contains(&column) => {
                let word = format!("{}({cell}, {})", function::OWN_FORM, function::reading(column));
                format!("CASE WHEN {cell} >= '' THEN {word} ELSE {cell} END")
            }
            None if self.form(column).is_some_and(|form| form.converted) => {
                format!("{}({cell}, {})", function::OWN_FORM, function::reading(column))
            }
            None => cell.into(),
        }
    }
}
