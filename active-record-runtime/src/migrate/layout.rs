//! What a database holds, as far as a migration cares.

use super::clauses::Clause;
use super::diff::{Diff, Kept};
use super::meta::{self, Entries, TableRecord};
use super::{postgres, sqlite, symmetry};
use crate::context::ModelContext;
use crate::error::Result;
use crate::schema::{Column, HISTORY, META, Schema, Table};
use crate::sql::{Backend, ddl};

#[derive(Debug, Clone, Default)]
pub(crate) struct Layout {
    pub(super) backend: Backend,
    /// The tables that the library made, and others that a model names.
    pub(super) tables: Vec<FoundTable>,
    pub(super) entries: Entries,
    pub(super) version: Option<u32>,
    /// The name of every table and view.
    pub(super) names: Vec<String>,
    /// On SQLite, which doesn't guard them during a migration, the foreign keys of every table.
    pub(super) references: Vec<Reference>,
}

#[derive(Debug, Clone)]
pub(super) struct Reference {
    pub(super) child: String,
    pub(super) column: String,
    pub(super) parent: String,
}

#[derive(Debug, Clone)]
pub(super) struct FoundTable {
    pub(super) name: String,
    /// `None` for a table that something else made.
    pub(super) record: Option<TableRecord>,
    pub(super) is_view: bool,
    /// Whether any column names a collation.
    pub(super) collated: bool,
    pub(super) columns: Vec<FoundColumn>,
    pub(super) indexes: Vec<FoundIndex>,
    /// On SQLite, the constraints and options of its `CREATE TABLE`.
    pub(super) clauses: Vec<Clause>,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct FoundColumn {
    pub(super) name: String,
    pub(super) declared: String,
    pub(super) required: bool,
    pub(super) is_key: bool,
    pub(super) parent: Option<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct FoundIndex {
    pub(super) name: String,
    pub(super) unique: bool,
    pub(super) columns: Vec<String>,
}

pub(super) fn same(a: &str, b: &str) -> bool {
    a.eq_ignore_ascii_case(b)
}

impl Layout {
    /// `cx` must be in a transaction, so that another process's migration can't show half done.
    pub(crate) async fn read(cx: &ModelContext, models: &Schema) -> Result<Self> {
        let (backend, local) = (cx.backend(), cx.backend() == Backend::Sqlite);
        let names = if local { sqlite::table_names(cx).await? } else { postgres::table_names(cx).await? };
        let mut layout = Self { backend, names, ..Self::default() };
        if layout.has(META.name) {
            layout.entries = Entries::read(cx).await?;
        }
        if local {
            layout.references = sqlite::references(cx).await?;
        }
        layout.version = layout.entries.parsed(meta::VERSION)?;
        for name in &layout.names {
            let record = layout.entries.parsed(&TableRecord::key(name))?;
            let named = models
                .tables()
                .iter()
                .flat_map(|table| [Some(table.name), table.original_name])
                .flatten()
                .any(|own| same(own, name));
            if record.is_some() || named {
                let found = if local {
                    sqlite::describe(cx, name).await?
                } else {
                    postgres::describe(cx, name).await?
                };
                let mut found = FoundTable { record, ..found };
                symmetry::infer(cx, models, &mut found).await?;
                layout.tables.push(found);
            }
        }
        Ok(layout)
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.names.iter().any(|own| same(own, name))
    }

    /// The table, name and kind of each column that the library made.
    fn kinds(&self) -> impl Iterator<Item = (&str, &str, &str)> {
        self.tables.iter().flat_map(|table| {
            let kinds = table.record.iter().flat_map(|record| &record.kinds);
            kinds.map(|(column, kind)| (table.name.as_str(), column.as_str(), kind.as_str()))
        })
    }

    /// The key's id, and each encrypted column.
    pub(super) fn encryption(&self) -> Vec<String> {
        let sealed = self
            .kinds()
            .filter(|(.., kind)| kind.starts_with(meta::ENCRYPTED))
            .map(|(table, column, _)| format!("{table}.{column}"));
        self.entries.0.get(meta::KEY).cloned().into_iter().chain(sealed).collect()
    }

    /// Each table and column that names external files, whether or not a model has it.
    pub(super) fn external_columns(&self) -> Vec<(&str, &str)> {
        self.kinds()
            .filter(|(.., kind)| *kind == "External")
            .map(|(table, column, _)| (table, column))
            .collect()
    }

    pub(super) fn table(&self, name: &str) -> Option<&FoundTable> {
        self.tables.iter().find(|table| same(&table.name, name))
    }

    /// Whether a model's field made this foreign key.
    pub(super) fn declares(&self, key: &Reference) -> bool {
        let mut own = self.table(&key.child).into_iter().flat_map(FoundTable::own_keys);
        own.any(|(column, parent)| same(column, &key.column) && same(parent, &key.parent))
    }

    /// Whether it was given a hint that `schema` lacks and that the names don't show, as in a swap.
    pub(super) fn is_past(&self, schema: &Schema) -> bool {
        schema.tables().iter().any(|table| {
            let Some(found) = self.table(table.name) else { return false };
            let mut recorded = found.record.iter().flat_map(|record| record.hints.iter().flatten());
            recorded.any(|hint| {
                let hidden =
                    if hint.0.is_some() { found.column(&hint.1).is_some() } else { self.has(&hint.1) };
                hidden && !meta::hints_of(table).contains(hint)
            })
        })
    }

    /// What a dry run expects to find once `diff` has led to `schema`.
    pub(super) fn after(&self, schema: &Schema, diff: &Diff) -> Self {
        let is_kept = |name: &str| diff.kept.iter().any(|kept| same(&kept.old_name, name));
        let stays = |name: &str| !is_kept(name) && !diff.drops(name);
        let mut tables: Vec<_> = self.tables.iter().filter(|found| stays(&found.name)).cloned().collect();
        for &table in schema.tables() {
            let made = FoundTable::of(schema, table, self.backend);
            let kept = diff.kept.iter().find(|kept| kept.table == table);
            tables.push(match kept.and_then(|kept| Some((kept, self.table(&kept.old_name)?))) {
                Some((kept, found)) => found.after(kept, made),
                None => made,
            });
        }
        let mut references = self.references.clone();
        references.retain(|key| !self.declares(key) && !diff.drops(&key.child));
        for name in references.iter_mut().flat_map(|key| [&mut key.child, &mut key.parent]) {
            if let Some(kept) = diff.kept.iter().find(|kept| same(&kept.old_name, name)) {
                *name = kept.table.name.into();
            }
        }
        let entries = diff.applied_to(&self.entries);
        let history = entries
            .0
            .keys()
            .any(|key| key.starts_with(&format!("{}history:", meta::DERIVED)))
            .then(|| HISTORY.name.into());
        let names =
            tables.iter().map(|table| table.name.clone()).chain([META.name.into()]).chain(history).collect();
        Self { backend: self.backend, tables, entries, version: self.version, names, references }
    }

    /// Each table on one line, in a form that doesn't depend on how it came about.
    pub(crate) fn summary(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for table in &self.tables {
            let columns = table.columns.iter().map(|column| format!("{}: {column:?}", table.name));
            lines.extend(
                columns.chain(table.indexes.iter().map(|index| format!("{}: {index:?}", table.name))),
            );
        }
        lines.extend(self.names.iter().map(|name| format!("the table {name}")));
        lines.extend(self.entries.0.iter().map(|(key, value)| format!("{key}: {value}")));
        lines.sort();
        lines
    }
}

impl FoundTable {
    /// The table as the library makes it.
    fn of(schema: &Schema, table: &'static Table, backend: Backend) -> Self {
        let column = |column: &Column| FoundColumn {
            name: column.name.into(),
            declared: ddl::type_name(column, backend).into(),
            required: !column.nullable,
            is_key: column.is_key(),
            parent: column.references().map(|parent| parent.name.into()),
        };
        let index = |index: ddl::IndexPlan| FoundIndex {
            name: index.name,
            unique: index.unique,
            columns: index.columns.iter().map(|c| c.name.into()).collect(),
        };
        Self {
            name: table.name.into(),
            record: Some(TableRecord::of(schema, table, backend)),
            is_view: false,
            collated: false,
            columns: table.columns.iter().map(column).collect(),
            indexes: ddl::indexes(table, backend).into_iter().map(index).collect(),
            clauses: Vec::new(),
        }
    }

    /// What a migration leaves of it, where it would have `made` a new one.
    fn after(&self, kept: &Kept, made: Self) -> Self {
        let new_name = |old: &str| {
            let at =
                kept.old_columns.iter().position(|own| own.as_ref().is_some_and(|own| same(own, old)))?;
            Some(kept.table.columns[at].name)
        };
        if self.record.is_some() {
            return Self { clauses: self.clauses_renamed(new_name), ..made };
        }
        let mut adopted = Self { name: made.name, ..self.clone() };
        let indexed = adopted.indexes.iter_mut().flat_map(|index| &mut index.columns);
        for name in adopted.columns.iter_mut().map(|column| &mut column.name).chain(indexed) {
            if let Some(new) = new_name(name) {
                *name = new.into();
            }
        }
        let added = made.columns.into_iter().zip(&kept.old_columns).filter(|(_, old)| old.is_none());
        adopted.columns.extend(added.map(|(column, _)| column));
        adopted.indexes.extend(made.indexes);
        adopted
    }

    /// Its clauses, less those of the columns that have no new name.
    pub(super) fn clauses_renamed(&self, new_name: impl Fn(&str) -> Option<&'static str>) -> Vec<Clause> {
        let renamed = |clause: &Clause| match &clause.column {
            Some(old) => Some(Clause { column: Some(new_name(old)?.into()), ..clause.clone() }),
            None => Some(clause.clone()),
        };
        self.clauses.iter().filter_map(renamed).collect()
    }

    pub(super) fn holds_links(&self) -> bool {
        self.record.as_ref().is_some_and(|record| record.link)
    }

    /// Each column that the library made a foreign key, and the table that it refers to.
    pub(super) fn own_keys(&self) -> impl Iterator<Item = (&str, &str)> {
        let own = |name: &str| {
            self.record.as_ref().is_some_and(|record| record.rules.contains_key(&name.to_lowercase()))
        };
        let columns = self.columns.iter().filter(move |column| own(&column.name));
        columns.filter_map(|column| Some((column.name.as_str(), column.parent.as_deref()?)))
    }

    pub(super) fn column(&self, name: &str) -> Option<&FoundColumn> {
        self.columns.iter().find(|column| same(&column.name, name))
    }
}

impl FoundColumn {
    pub(super) fn all(rows: Vec<(String, String, bool, bool, Option<String>)>) -> Vec<Self> {
        rows.into_iter()
            .map(|(name, declared, required, is_key, parent)| Self {
                name,
                declared,
                required,
                is_key,
                parent,
            })
            .collect()
    }
}

impl FoundIndex {
    /// From a row for each column of each index, in order: the index, whether it is unique, the column.
    pub(super) fn all(rows: Vec<(String, bool, String)>) -> Vec<Self> {
        let index = |parts: &[(String, bool, String)]| Self {
            name: parts[0].0.clone(),
            unique: parts[0].1,
            columns: parts.iter().map(|part| part.2.clone()).collect(),
        };
        rows.chunk_by(|a, b| a.0 == b.0).map(index).collect()
    }
}
