//! The parts of a diff that lie beyond tables and indexes: history, search, encryption, and
//! PostgreSQL's foreign keys.

use super::change::Change;
use super::diff::{Diff, Licence, Pairing};
use super::hints::PARKED;
use super::layout::{FoundTable, Layout, same};
use super::meta;
use crate::relation::bounds;
use crate::schema::{HISTORY, LEDGER, Schema, Table};
use crate::sql::Backend;
use crate::sql::derived::Derived;

/// The history of a table whose name another one takes goes under this one, which no model has.
const REPLACED: &str = "_active_record_replaced";

fn drop_own_keys(found: &FoundTable) -> Option<Change> {
    let keys: Vec<_> = found.own_keys().map(|(column, parent)| (column.into(), parent.into())).collect();
    (!keys.is_empty()).then(|| Change::DropForeignKeys(found.name.clone(), keys))
}

fn entry_key(derived: &Derived) -> String {
    format!("{}{}:{}", meta::DERIVED, derived.purpose, derived.table.to_lowercase())
}

impl Diff {
    /// Values are bound to their key, table and column, so a change of any means sealing them anew.
    pub(super) fn reseal(
        &mut self,
        layout: &Layout,
        schema: &Schema,
        pairings: &[Pairing<'_>],
        licence: Licence<'_>,
    ) {
        let Some(key) = licence.key.filter(|_| {
            schema.tables().iter().flat_map(|table| table.columns).any(|column| column.encrypted)
        }) else {
            return;
        };
        let rotating = layout.entries.0.get(meta::KEY).is_some_and(|recorded| recorded != key);
        self.entries.insert(meta::KEY.into(), Some(key.into()));
        for pairing in pairings.iter().filter(|pairing| !self.mapped.contains(&pairing.table)) {
            for (column, stored) in
                pairing.columns.iter().filter_map(|(column, stored)| Some((*column, (*stored)?)))
            {
                if column.encrypted
                    && (rotating
                        || !same(&stored.name, column.name)
                        || !same(&pairing.found.name, pairing.table.name))
                {
                    self.changes.push(Change::Reseal(
                        pairing.table,
                        column,
                        pairing.found.name.clone(),
                        stored.name.clone(),
                    ));
                }
            }
        }
    }

    /// On PostgreSQL, a table's foreign keys are made anew when it or a table that it refers to is
    /// created, reshaped or dropped.
    pub(super) fn refit_foreign_keys(&mut self, layout: &Layout, schema: &Schema, pairings: &[Pairing<'_>]) {
        if self.backend == Backend::Sqlite {
            return;
        }
        let mut changes = Vec::new();
        for &table in schema.tables() {
            let found = pairings.iter().find(|pairing| pairing.table == table).map(|pairing| pairing.found);
            let refers_to = |name: &str| {
                found
                    .iter()
                    .flat_map(|found| &found.columns)
                    .any(|column| column.parent.as_deref() == Some(name))
            };
            let affected = self.changes.iter().any(|change| match change {
                Change::CreateTable(own) | Change::Reshape { table: own, .. } if *own == table => true,
                Change::AddColumn(own, column) => *own == table && column.references().is_some(),
                Change::Empty(_, name) | Change::DropTable(name) => refers_to(name),
                _ => false,
            });
            if affected && found.is_none_or(|found| found.record.is_some()) {
                changes.extend(found.and_then(drop_own_keys));
                changes.extend(table.parents().next().map(|_| Change::AddForeignKeys(table)));
            }
        }
        changes
            .extend(layout.tables.iter().filter(|found| self.drops(&found.name)).filter_map(drop_own_keys));
        self.changes.extend(changes);
    }

    /// Must come last, as what is derived from a table is made anew whenever that table changes.
    pub(super) fn derive(
        &mut self,
        layout: &Layout,
        schema: &Schema,
        pairings: &[Pairing<'_>],
        licence: Licence<'_>,
    ) {
        let history = licence.history || layout.has(HISTORY.name) || schema.tables().contains(&&LEDGER);
        self.changes.extend((history && !layout.has(HISTORY.name)).then_some(Change::CreateTable(&HISTORY)));
        let is_view =
            |table: &Table| pairings.iter().any(|pairing| pairing.table == table && pairing.found.is_view);
        let altered =
            |table: &Table| self.changes.iter().any(|change| change.alters().is_some_and(|own| own == table));
        let wanted = schema.tables().iter().filter(|table| !is_view(table)).flat_map(|table| {
            Derived::all(table, history, layout.backend)
                .into_iter()
                .chain(bounds::pg_triggers(schema, table).filter(|_| layout.backend == Backend::Postgres))
                .map(|derived| (derived, altered(table)))
        });
        let wanted: Vec<_> = wanted.collect();
        let recorded = layout.entries.0.iter().filter(|(key, _)| key.starts_with(meta::DERIVED));
        let recorded: Vec<Derived> =
            recorded.filter_map(|(_, json)| serde_json::from_str(json).ok()).collect();

        let mut changes = Vec::new();
        for old in recorded.iter().filter(|old| !wanted.contains(&((*old).clone(), false))) {
            if self.drops(&old.table)
                || pairings.iter().any(|pairing| same(&pairing.found.name, &old.table))
                || !layout.has(&old.table)
            {
                self.entries.insert(entry_key(old), None);
                changes.push(Change::DropDerived(old.clone()));
            }
        }
        for (new, _) in wanted.into_iter().filter(|(new, altered)| *altered || !recorded.contains(new)) {
            self.entries.insert(entry_key(&new), serde_json::to_string(&new).ok());
            changes.push(Change::CreateDerived(new));
        }
        for change in self.changes.iter().filter(|_| layout.has(HISTORY.name)) {
            match change {
                Change::DropTable(name) if schema.tables().iter().any(|table| same(table.name, name)) => {
                    changes.push(Change::RenameInHistory(None, name.clone(), REPLACED.into()))
                }
                Change::ParkTable(old) => {
                    changes.push(Change::RenameInHistory(None, old.clone(), PARKED.into()))
                }
                Change::RenameTable(old, table) => {
                    changes.push(Change::RenameInHistory(None, old.clone(), table.name.into()))
                }
                _ => {}
            }
        }
        // These go by their table's new name.
        for change in self.changes.iter().filter(|_| layout.has(HISTORY.name)) {
            if let Change::RenameColumn(table, old, new) = change {
                changes.push(Change::RenameInHistory(Some(table), old.clone(), new.clone()));
            }
        }
        self.changes.extend(changes);
    }
}
