//! The models to be written: a name, a key and typed fields for each table that can have them.

use active_record::{ModelContext, Result};

use super::names::{self, Scope};
use super::types::{Survey, Type};
use crate::catalog::{Catalog, Column, Kind, Table};
use crate::core_data::{self, Store};

/// The longest compound key that a model may have.
const MAX_KEY_PARTS: usize = 6;

pub struct Draft<'c> {
    pub models: Vec<Model<'c>>,
    /// What was left out, and why.
    pub omissions: Vec<String>,
    pub is_core_data: bool,
}

pub struct Model<'c> {
    pub table: &'c Table,
    pub name: String,
    pub fields: Vec<Field<'c>>,
    pub collections: Vec<Collection>,
    pub scope: Scope,
}

pub struct Field<'c> {
    pub column: &'c Column,
    pub name: String,
    pub stored: Type,
    pub spelling: Option<String>,
    pub is_key: bool,
    /// The position of the model that it belongs to.
    pub parent: Option<usize>,
}

/// The side of a relationship that has no column.
pub struct Collection {
    pub name: String,
    pub rust: String,
    /// What goes in `#[relationship(…)]`.
    pub options: Vec<String>,
}

impl<'c> Draft<'c> {
    pub async fn new(
        cx: &ModelContext,
        catalog: &'c Catalog,
        store: Option<&Store>,
        decimal: bool,
    ) -> Result<Self> {
        let mut draft = Self { models: Vec::new(), omissions: Vec::new(), is_core_data: store.is_some() };
        let mut structs = Scope::default();
        for table in &catalog.tables {
            if table.kind != Kind::Table {
                draft.omit(table, None, "it is a view or a virtual table, so its key is unknown");
                continue;
            }
            let mut fields = draft.fields(cx, table, decimal).await?;
            let Some(key) = key(cx, table, &fields).await? else {
                draft.omit(table, None, "it has no primary key or unique index that a model can use");
                continue;
            };
            let mut scope = Scope::default();
            for field in &mut fields {
                field.is_key = key.contains(&field.column.name);
                field.name = scope.claim(&field.name);
            }
            let mut model = Model { table, name: String::new(), fields, collections: Vec::new(), scope };
            if let Some(key) = model.fields.iter_mut().find(|field| field.is_key && table.has_rowid_key) {
                model.scope.rename(&mut key.name, "id");
            }
            let name = store.and_then(|store| store.model_name(&table.name));
            model.name =
                structs.claim(&names::of_struct(&name.unwrap_or_else(|| names::singular(&table.name))));
            draft.models.push(model);
        }
        Ok(draft)
    }

    async fn fields(&mut self, cx: &ModelContext, table: &'c Table, decimal: bool) -> Result<Vec<Field<'c>>> {
        let mut fields = Vec::new();
        for column in &table.columns {
            if column.generated || column.name.is_empty() {
                self.omit(
                    table,
                    Some(column),
                    if column.generated { "it is generated" } else { "it has no name" },
                );
                continue;
            }
            let survey = Survey { cx, table, column };
            let Some(stored) = survey.choose(self.is_core_data, decimal).await? else {
                self.omit(table, Some(column), "no one type can read all its values");
                continue;
            };
            let name =
                if self.is_core_data { core_data::field_name(&column.name) } else { column.name.clone() };
            let spelling = survey.spelling(stored).await?;
            fields.push(Field {
                column,
                name: names::of_field(&name),
                stored,
                spelling,
                is_key: false,
                parent: None,
            });
        }
        Ok(fields)
    }

    fn omit(&mut self, table: &Table, column: Option<&Column>, reason: &str) {
        let column = column.map(|column| format!("the column {:?} of ", column.name)).unwrap_or_default();
        self.omissions.push(format!("{column}{:?} is left out: {reason}", table.name));
    }
}

/// The primary key's columns, or where there is none those of a unique index.
async fn key<'t>(cx: &ModelContext, table: &'t Table, fields: &[Field<'_>]) -> Result<Option<&'t [String]>> {
    let candidates: Vec<_> = match &table.primary_key[..] {
        [] => table.plain_indexes().filter(|index| index.unique).map(|index| &index.columns[..]).collect(),
        declared => vec![declared],
    };
    for columns in candidates.into_iter().filter(|columns| columns.len() <= MAX_KEY_PARTS) {
        let mut usable = 0;
        for Field { column, stored, .. } in fields.iter().filter(|field| columns.contains(&field.column.name))
        {
            // SQLite lets even a primary key be NULL.
            usable += usize::from(stored.can_be_key() && !Survey { cx, table, column }.any("IS NULL").await?);
        }
        if usable == columns.len() {
            return Ok(Some(columns));
        }
    }
    Ok(None)
}

impl<'c> Model<'c> {
    /// The key's field, unless the key is compound.
    pub fn sole_key(&self) -> Option<&Field<'c>> {
        let mut parts = self.fields.iter().filter(|field| field.is_key);
        parts.next().filter(|_| parts.next().is_none())
    }
}

impl Field<'_> {
    pub fn is_optional(&self) -> bool {
        self.column.nullable && !self.is_key
    }
}
