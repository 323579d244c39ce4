//! The entries of the library's own table.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::refusal;
use crate::context::ModelContext;
use crate::error::Result;
use crate::schema::{Column, META, Role, Schema, Table};
use crate::sql::{Backend, Command, Expr, Insert, OnConflict, Select, ddl};
use crate::value::{KeyValue, Value};

/// The version of everything that the library stores for itself.
const FORMAT: u32 = 1;

pub(super) const VERSION: &str = "schema:version";
/// The id of the encryption key.
pub(crate) const KEY: &str = "schema:key";
/// Starts the key of each `Derived`.
pub(super) const DERIVED: &str = "schema:derived:";
/// Starts the kind of an encrypted column.
pub(crate) const ENCRYPTED: &str = "encrypted ";

/// The key of a stamp that changes whenever a rename gives this name to an encrypted column.
pub(crate) fn moved(table: &Table, column: &Column) -> String {
    format!("moved:{}.{}", table.name, column.name).to_lowercase()
}

/// What the library has made of a table, as far as the database can't tell by itself.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct TableRecord {
    pub(super) link: bool,
    pub(super) assigns_keys: bool,
    /// Each column's kind.
    pub(crate) kinds: BTreeMap<String, String>,
    /// Each foreign key's delete rule.
    pub(super) rules: BTreeMap<String, String>,
    /// Each index's SQL.
    pub(super) indexes: BTreeMap<String, String>,
    /// The hints that the model had, which must not be applied again. Not every file has this.
    #[serde(default)]
    pub(super) hints: Option<Hints>,
    /// Where it links a model to itself, whether each link is stored both ways. Nor has every file this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) symmetric: Option<bool>,
    /// The many-to-manys whose links it holds. Nor has every file this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) sides: Option<super::sides::Sides>,
}

/// Each a column, or nothing for the table itself, and a former name.
pub(super) type Hints = BTreeSet<(Option<String>, String)>;

pub(super) fn hint(column: Option<&str>, old: &str) -> (Option<String>, String) {
    (column.map(str::to_lowercase), old.to_lowercase())
}

pub(super) fn hints_of(table: &Table) -> Hints {
    // A link table's own name is a hint only where its columns change places.
    let links =
        table.former_links.into_iter().flatten().filter(|(name, swapped)| *swapped || name != table.name);
    let own = table.original_name.into_iter().chain(links.map(|(name, _)| name.as_str()));
    let columns =
        table.columns.iter().filter_map(|column| Some(hint(Some(column.name), column.original_name?)));
    own.map(|old| hint(None, old)).chain(columns).collect()
}

pub(super) fn kind_of(column: &Column) -> String {
    match column.epoch {
        _ if column.encrypted => format!("{ENCRYPTED}{:?}", column.kind),
        Some(epoch) => format!("{:?} as {epoch:?}", column.kind),
        None => format!("{:?}", column.kind),
    }
}

impl TableRecord {
    pub(super) fn of(schema: &Schema, table: &'static Table, backend: Backend) -> Self {
        let keys = schema.foreign_keys().filter(|key| key.child == table);
        Self {
            link: table.former_links.is_some(),
            assigns_keys: table.with_role(Role::AssignedKey).is_some(),
            kinds: table.columns.iter().map(|column| (column.name.to_lowercase(), kind_of(column))).collect(),
            rules: keys.map(|key| (key.column.name.to_lowercase(), format!("{:?}", key.rule))).collect(),
            indexes: ddl::indexes(table, backend).into_iter().map(|index| (index.name, index.sql)).collect(),
            hints: Some(hints_of(table)),
            symmetric: super::symmetry::of(schema, table),
            sides: super::sides::of(schema, table),
        }
    }

    /// Whether it differs from `wanted` only in what needs no write of its own.
    pub(super) fn serves_as(&self, wanted: &Self) -> bool {
        let symmetric = self.symmetric.and(wanted.symmetric);
        let sides = self.sides.as_ref().and(wanted.sides.clone());
        *self == Self { hints: self.hints.clone(), symmetric, sides, ..wanted.clone() }
    }

    pub(crate) fn key(table: &str) -> String {
        format!("schema:table:{}", table.to_lowercase())
    }
}

/// The entries about the schema. Empty when the table doesn't exist.
#[derive(Debug, Clone, Default)]
pub(super) struct Entries(pub(super) BTreeMap<String, String>);

impl Entries {
    pub(super) async fn read(cx: &ModelContext) -> Result<Self> {
        // The format first: a later one may have changed anything else.
        let format = get(cx, "format").await?.unwrap_or_default();
        if format.parse().ok().is_none_or(|format: u32| format > FORMAT) {
            return Err(refusal(format!(
                "it has the storage format `{format}`, and this version of active-record reads up to {FORMAT}; upgrade the library"
            )));
        }
        let about_schema = Expr::Text(
            crate::sql::TextTest::StartsWith,
            Box::new([Expr::Column(META.sole_key()), text("schema:")]),
        );
        let entries = cx.select(Select::rows(&META, about_schema), |row| {
            Ok((row.take::<String>()?, row.take::<String>()?))
        });
        Ok(Self(entries.await?.into_iter().collect()))
    }

    pub(super) fn parsed<T: serde::de::DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        let parsed = self.0.get(key).map(|text| serde_json::from_str(text)).transpose();
        parsed.map_err(|_| {
            refusal(format!("the entry `{key}` of `{}` is damaged; restore a backup", META.name))
        })
    }
}

fn text(text: &str) -> Expr {
    Expr::Value(Value::Text(text.into()))
}

fn entry(key: &str) -> Expr {
    Expr::key(&META, &KeyValue::One(Value::Text(key.into())))
}

pub(super) fn creation(backend: Backend) -> String {
    let table = ddl::create_table(&Schema::default(), &META, META.name, backend).replacen(
        "TABLE",
        "TABLE IF NOT EXISTS",
        1,
    );
    format!("{table};\nINSERT INTO {} VALUES ('format', '{FORMAT}') ON CONFLICT DO NOTHING", META.name)
}

/// An adopted database doesn't have the table until something needs it.
pub(crate) async fn exists(cx: &ModelContext) -> Result<bool> {
    let sql = match cx.backend() {
        Backend::Sqlite => "SELECT count(*) > 0 FROM sqlite_schema WHERE name = ?".into(),
        Backend::Postgres => super::postgres::table_exists(),
    };
    cx.sql(sql).bind(META.name).scalar().await
}

pub(crate) async fn ensure(cx: &ModelContext) -> Result<()> {
    if exists(cx).await? { Ok(()) } else { cx.sql(creation(cx.backend())).execute().await.map(drop) }
}

pub(crate) async fn get(cx: &ModelContext, key: &str) -> Result<Option<String>> {
    let select = Select::new(&META, vec![Expr::Column(&META.columns[1])], entry(key)).limited(1);
    Ok(cx.select(select, |row| row.take::<String>()).await?.pop())
}

/// Sets the entry, or removes it.
pub(crate) async fn put(cx: &ModelContext, key: &str, value: Option<String>) -> Result<()> {
    let on_conflict = OnConflict::Update(vec![(&META.columns[1], Expr::Proposed(&META.columns[1]))]);
    let command = match value {
        Some(value) => Command::Insert(Insert {
            table: &META,
            values: vec![Value::Text(key.into()), Value::Text(value)],
            on_conflict,
            returning: Vec::new(),
        }),
        None => Command::Delete(&META, entry(key)),
    };
    cx.change(command).await.map(drop)
}

/// Copies the entries that belong to the program and not to the database's shape.
pub(crate) async fn copy_user_entries(source: &ModelContext, target: &ModelContext) -> Result<()> {
    if !exists(source).await? {
        return Ok(());
    }
    ensure(target).await?;
    let entries = source
        .select(Select::rows(&META, Expr::TRUE), |row| Ok((row.take::<String>()?, row.take::<String>()?)))
        .await?;
    for (key, value) in
        entries.into_iter().filter(|(key, _)| key.starts_with("preference:") || key.starts_with("once:"))
    {
        put(target, &key, Some(value)).await?;
    }
    Ok(())
}
