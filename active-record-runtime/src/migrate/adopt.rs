//! Tables that something else made. They are checked against their models and never rebuilt, as
//! they may have checks, defaults and collations that no model knows of.

mod dialect;
mod quirks;
mod survey;

pub(super) use dialect::dialect;

use super::change::Change;
use super::diff::{Diff, Pairing};
use super::doubts::Doubt;
use super::layout::{FoundColumn, Layout, same};
use crate::schema::{Column, Role, Schema};
use crate::sql::{Backend, ddl};
use crate::value::ColumnKind;

#[derive(Clone, Copy, PartialEq)]
enum Affinity {
    Integer,
    Text,
    Any,
    Real,
    Numeric,
}

/// SQLite's rules for what a declared type means, in its order.
fn affinity(column: &FoundColumn) -> Affinity {
    let declared = column.declared.to_uppercase();
    let has = |parts: &[&str]| parts.iter().any(|part| declared.contains(part));
    match () {
        () if has(&["INT"]) => Affinity::Integer,
        () if has(&["CHAR", "CLOB", "TEXT"]) => Affinity::Text,
        () if has(&["BLOB", "ANY"]) || declared.is_empty() => Affinity::Any,
        () if has(&["REAL", "FLOA", "DOUB"]) => Affinity::Real,
        () => Affinity::Numeric,
    }
}

/// Whether the column gives back what the field puts in.
fn fits(column: &Column, found: &FoundColumn, backend: Backend) -> bool {
    use {Affinity as A, ColumnKind as K};
    if backend == Backend::Postgres {
        // There a quoted name is exact.
        return super::postgres::fits(column, &found.declared)
            && (found.name == column.name || !same(&found.name, column.name));
    }
    match (column.kind, affinity(found)) {
        _ if column.encrypted => true,
        (_, A::Any) | (K::Blob | K::Decimal, _) => true,
        (K::Instant, numeric) if column.epoch.is_some() => numeric != A::Text,
        (K::Bool | K::Integer | K::Duration | K::Real, numeric) => numeric != A::Text,
        // Any numeric affinity would turn the text "007" into 7.
        (K::Text, other) => other == A::Text,
        (_, other) => matches!(other, A::Text | A::Numeric),
    }
}

/// What keeps a model from using the table as it is. `addable` leaves out what `extend` can mend.
fn doubts(pairing: &Pairing<'_>, addable: bool, backend: Backend) -> Vec<Doubt> {
    let (table, found, mut doubts) = (pairing.table, pairing.found, Vec::new());
    let mut doubt = |what: String, fix: &str| doubts.push(Doubt::certain(what, fix));
    for &(column, stored) in &pairing.columns {
        let place = format!("`{}.{}`", found.name, stored.map_or(column.name, |stored| &stored.name));
        match stored {
            None if addable && column.nullable && column.default.is_none() && !found.is_view => {}
            None => doubt(
                format!("{} has no column {place}", column.label()),
                "name the right one with `#[attribute(column = \"…\")]`",
            ),
            Some(stored) if !addable && !same(&stored.name, column.name) => {
                doubt(format!("{place} is not renamed yet"), "open it once with `migrate(true)`")
            }
            Some(stored) if !fits(column, stored, backend) => doubt(
                format!("{} is {:?}, but {place} is {}", column.label(), column.kind, stored.declared),
                "change the field's type; an instant that is stored as a number needs `#[attribute(time = …)]`",
            ),
            Some(stored)
                if column.role == Role::AssignedKey
                    && backend == Backend::Sqlite
                    && !found.is_view
                    && !same(&stored.declared, "INTEGER") =>
            {
                doubt(
                    format!("{place} is no INTEGER PRIMARY KEY, so the database assigns it no keys"),
                    "make the field an `i64`",
                );
            }
            Some(_) => {}
        }
    }
    let keys: Vec<_> =
        found.columns.iter().filter(|column| column.is_key).map(|column| column.name.as_str()).collect();
    if !keys.is_empty() && !pairing.key_agrees() {
        doubt(
            format!("the key of `{}` is ({})", found.name, keys.join(", ")),
            "mark those fields `#[attribute(primary_key)]`",
        );
    }
    for index in missing_indexes(pairing, backend).filter(|index| index.unique && !addable) {
        doubt(
            format!("nothing in the database keeps `{}`", index.name),
            &format!("remove `unique` from {}, or create the index", table.model),
        );
    }
    doubts
}

fn missing_indexes(pairing: &Pairing<'_>, backend: Backend) -> impl Iterator<Item = ddl::IndexPlan> {
    ddl::indexes(pairing.table, backend).into_iter().filter(|index| {
        let names: Vec<_> = index
            .columns
            .iter()
            .map(|column| pairing.stored(column).map_or("", |stored| &stored.name))
            .collect();
        let serves = |own: &super::layout::FoundIndex| match index.unique {
            true => {
                own.unique
                    && own.columns.len() == names.len()
                    && own.columns.iter().all(|name| names.contains(&name.as_str()))
            }
            false => own.columns.iter().take(names.len()).eq(&names),
        };
        // An INTEGER PRIMARY KEY is unique with no index.
        let is_key = pairing.found.columns.iter().filter(|own| own.is_key).map(|own| &own.name).eq(&names);
        !pairing.found.is_view && !is_key && !pairing.found.indexes.iter().any(serves)
    })
}

/// Makes the changes that only add to the table.
pub(super) fn extend(pairing: &Pairing<'_>, diff: &mut Diff) {
    diff.doubts.extend(doubts(pairing, true, diff.backend));
    diff.changes.extend(pairing.renames());
    let absent = pairing.columns.iter().filter(|(_, stored)| stored.is_none());
    diff.changes.extend(absent.map(|(column, _)| Change::AddColumn(pairing.table, column)));
    for index in missing_indexes(pairing, diff.backend) {
        let stored = |column: &Column| pairing.stored(column).map(|stored| stored.name.clone());
        diff.doubts.extend(
            Doubt::duplicates(pairing.table, &pairing.found.name, &index, stored).filter(|_| index.unique),
        );
        diff.changes.push(Change::CreateIndex(pairing.table, index));
    }
}

/// What keeps the models from using the database when nothing may be altered.
pub(super) fn check(layout: &Layout, schema: &Schema) -> Vec<Doubt> {
    let mut all = Vec::new();
    for &table in schema.tables() {
        let Some(found) = layout.table(table.name) else {
            let fix = "name the right one with `#[model(table = \"…\")]`, or let `open` migrate";
            all.push(Doubt::certain(format!("{} has no table `{}`", table.model, table.name), fix));
            continue;
        };
        let pairing = Pairing::new(table, found);
        let kind = |column: &Column| found.record.as_ref()?.kinds.get(&column.name.to_lowercase());
        let retyped = table.columns.iter().filter_map(|column| {
            Some((column, kind(column).filter(|kind| **kind != super::meta::kind_of(column))?))
        });
        all.extend(retyped.map(|(column, kind)| {
            Doubt::certain(format!("{} is stored as {kind}", column.label()), "change the field's type")
        }));
        all.extend(doubts(&pairing, false, layout.backend));
        let unindexed = table.columns.iter().find(|column| {
            column.searched
                && layout.backend == Backend::Sqlite
                && !layout.has(&format!("_active_record_search({})", table.name))
        });
        all.extend(unindexed.map(|column| {
            Doubt::certain(
                format!("{} has no search index", column.label()),
                "open it once with `migrate(true)`",
            )
        }));
    }
    all
}
