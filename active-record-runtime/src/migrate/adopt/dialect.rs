//! What statements must know of adopted tables: their spellings, the collations of their keys, and
//! what Core Data keeps in them.

use super::{quirks, survey};
use crate::context::ModelContext;
use crate::error::Result;
use crate::migrate::layout::{FoundTable, Layout, same};
use crate::migrate::rows;
use crate::schema::{Column, Schema, Table};
use crate::sql::{Backend, Collation, Dialect, Entity, Form, quote};
use crate::value::{ColumnKind, Misfit};

pub(in crate::migrate) async fn dialect(
    cx: &ModelContext,
    layout: &Layout,
    schema: &Schema,
) -> Result<Dialect> {
    let mut dialect = Dialect::new(layout.backend);
    let is_sqlite = layout.backend == Backend::Sqlite;
    for &table in schema.tables() {
        let Some(found) = layout.table(table.name).filter(|found| found.record.is_none()) else { continue };
        quirks::require_references_to_keys(cx, table, found).await?;
        if !is_sqlite {
            dialect.capacities.extend(quirks::capacities(cx, table, found).await?);
        }
        for column in table.columns.iter().filter(|column| !column.encrypted) {
            let Some(stored) = found.column(column.name) else { continue };
            if column.kind == ColumnKind::Text && found.collated {
                dialect.collated.push(column);
                if is_sqlite && column.is_key() {
                    let collation = key_collation(cx, &found.name, &stored.name).await?;
                    dialect.key_collations.extend(collation.map(|collation| (column, collation)));
                }
            }
            if is_sqlite && column.kind == ColumnKind::Bool && may_hold_words(cx, found, &stored.name).await?
            {
                dialect.worded.push(column);
            }
            let keeps_spelling = matches!(
                (column.kind, stored.declared.as_str()),
                (ColumnKind::Json, "json") | (ColumnKind::Decimal, "numeric")
            );
            if !is_sqlite && (keeps_spelling || column.single && stored.declared != "real") {
                dialect.forms.push((column, Form::new("", Misfit::Widen)));
            }
        }
        if is_sqlite && layout.has("Z_PRIMARYKEY") {
            dialect.entities.extend(entity(cx, table, found).await?.map(|entity| (table, entity)));
        }
    }
    if is_sqlite {
        dialect.forms = survey::forms(cx, layout, schema).await?;
        collate_references(cx, layout, schema, &mut dialect).await?;
    }
    for &table in schema.tables() {
        if let Some(found) = layout.table(table.name).filter(|found| found.record.is_none() && !found.is_view)
        {
            dialect.quirks.push((table, quirks::quirks(cx, table, found, &dialect).await?));
        }
    }
    Ok(dialect)
}

/// Allowing for words costs nothing but the use of an index, so only an indexed column is searched.
async fn may_hold_words(cx: &ModelContext, table: &FoundTable, column: &String) -> Result<bool> {
    if !table.indexes.iter().any(|index| index.columns.contains(column)) {
        return Ok(true);
    }
    // Text sorts above every number.
    let sql = format!("SELECT 1 FROM {} WHERE {} >= '' LIMIT 1", quote(&table.name), quote(column));
    Ok(!rows::<i64>(cx, &sql, &[]).await?.is_empty())
}

async fn key_collation(cx: &ModelContext, table: &str, column: &str) -> Result<Option<Collation>> {
    const SQL: &str = "SELECT upper(c.coll) FROM pragma_index_list(?1, 'main') AS i, pragma_index_xinfo(i.name, 'main') AS c \
        WHERE i.\"unique\" AND c.key AND c.name = ?2 ORDER BY i.origin = 'pk' DESC, i.origin = 'u' DESC LIMIT 1";
    Ok(match rows::<String>(cx, SQL, &[table, column]).await?.pop().as_deref() {
        Some("NOCASE") => Some(Collation::NoCase),
        Some("RTRIM") => Some(Collation::RTrim),
        _ => None,
    })
}

/// A foreign key goes by the collation of the parent's key, whatever its own column has.
async fn collate_references(
    cx: &ModelContext,
    layout: &Layout,
    schema: &Schema,
    dialect: &mut Dialect,
) -> Result<()> {
    dialect.key_collations.retain(|(column, _)| column.parent.is_none());
    for key in schema.foreign_keys() {
        let Some(collation) = key.column.lineage().find_map(|own| dialect.key_collation(own)) else {
            continue;
        };
        let Some(found) = layout.table(key.child.name) else { continue };
        let holds_data = key.column.is_key() && found.columns.len() > key.child.primary_key().count();
        if !holds_data || !has_twins(cx, key.child, key.column, collation).await? {
            dialect.key_collations.push((key.column, collation));
        }
    }
    Ok(())
}

/// Whether two rows would have one key under the collation, so that a write to one would hit both.
async fn has_twins(
    cx: &ModelContext,
    table: &Table,
    reference: &Column,
    collation: Collation,
) -> Result<bool> {
    let part =
        |column: &Column| quote(column.name) + if column == reference { collation.clause() } else { "" };
    let key = table.primary_key().map(part).collect::<Vec<_>>().join(", ");
    let sql = format!("SELECT 1 FROM {} GROUP BY {key} HAVING count(*) > 1 LIMIT 1", quote(table.name));
    Ok(!rows::<i64>(cx, &sql, &[]).await?.is_empty())
}

/// Core Data names a table after an entity, and keeps that one's subentities in it too.
async fn entity(cx: &ModelContext, table: &Table, found: &FoundTable) -> Result<Option<Entity>> {
    const FAMILY: &str = "WITH RECURSIVE family (number, name) AS (\
        SELECT Z_ENT, Z_NAME FROM Z_PRIMARYKEY WHERE upper(Z_NAME) = upper(substr(?1, 2)) AND coalesce(Z_SUPER, 0) = 0 \
        UNION SELECT Z_ENT, coalesce(Z_NAME, '') FROM Z_PRIMARYKEY, family WHERE Z_SUPER = number) SELECT * FROM family";
    if found.is_view || ["Z_PK", "Z_ENT", "Z_OPT"].iter().any(|name| found.column(name).is_none()) {
        return Ok(None);
    }
    let family: Vec<(i64, String)> = rows(cx, FAMILY, &[&found.name]).await?;
    let Some(&(root, _)) = family.first() else { return Ok(None) };
    let named = family.iter().find(|(_, name)| family.len() == 1 || same(name, table.model));
    Ok(Some(Entity { root, implied: named.map(|(number, _)| *number), family }))
}
