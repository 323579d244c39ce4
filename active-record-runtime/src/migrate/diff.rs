//! Compares a layout with a schema. It does no I/O, so a dry run and a migration share it.

use std::collections::BTreeMap;

use super::adopt;
use super::change::Change;
use super::doubts::Doubt;
use super::hints;
use super::layout::{Layout, same};
use super::links::Stranded;
use super::meta::{Entries, TableRecord};
pub(super) use super::pairing::Pairing;
use super::pairing::Pairings;
use crate::schema::{META, Schema, Table};
use crate::sql::Backend;

/// What a migration may do beyond what is always safe.
#[derive(Default, Clone, Copy)]
pub(super) struct Licence<'l> {
    pub(super) drop_fields: bool,
    /// The version before, whose tables go unless the new one lists them.
    pub(super) previous: Option<&'l Schema>,
    /// The old and the new table of each `map`.
    pub(super) maps: &'l [(&'static Table, &'static Table)],
    /// The same for the stages before this one.
    pub(super) earlier_maps: &'l [(&'static Table, &'static Table)],
    /// Whether the stage has code of its own.
    pub(super) has_code: bool,
    /// Whether the database is at the schema's version already.
    pub(super) at_version: bool,
    pub(super) as_if_filled: bool,
    pub(super) history: bool,
    /// The id of the key to encrypt with.
    pub(super) key: Option<&'l str>,
}

#[derive(Default)]
pub(super) struct Diff {
    pub(super) backend: Backend,
    pub(super) changes: Vec<Change>,
    pub(super) doubts: Vec<Doubt>,
    /// Those to settle once the tables have changed and a stage's code has run.
    pub(super) final_doubts: Vec<Doubt>,
    /// The entries that change, with `None` for those that go.
    pub(super) entries: BTreeMap<String, Option<String>>,
    pub(super) kept: Vec<Kept>,
    pub(super) stranded: Vec<Stranded>,
    /// The tables whose rows a `map` replaces.
    pub(super) mapped: Vec<&'static Table>,
    /// The hints that name nothing, where nothing is lost by that.
    pub(super) warnings: Vec<String>,
}

/// A table that is there already, and the names that it and each of its columns have so far.
pub(super) struct Kept {
    pub(super) table: &'static Table,
    pub(super) old_name: String,
    pub(super) old_columns: Vec<Option<String>>,
}

impl Diff {
    pub(super) fn between(layout: &Layout, schema: &Schema, licence: Licence<'_>) -> Self {
        let pairings = Pairings::new(layout, schema, licence);
        let mut diff = Self { backend: layout.backend, doubts: pairings.doubts.clone(), ..Self::default() };
        diff.leftover_tables(layout, schema, &pairings, licence);
        for &table in schema.tables() {
            match pairings.of(table) {
                Some(pairing) => diff.keep(pairing, schema, &pairings, licence),
                None => diff.create(table, Change::CreateTable(table)),
            }
        }
        diff.keep_sides(layout, schema, &pairings, licence);
        diff.order_table_renames();
        diff.make_symmetric(schema, &pairings, licence);
        diff.reseal(layout, schema, &pairings.all, licence);
        diff.derive(layout, schema, &pairings.all, licence);
        diff.record(schema, &pairings, licence);
        diff.entries.retain(|key, value| layout.entries.0.get(key) != value.as_ref());
        diff.changes
            .extend((!layout.has(META.name) && !diff.entries.is_empty()).then_some(Change::Bookkeeping));
        diff.refit_foreign_keys(layout, schema, &pairings.all);
        diff.changes.sort_by_key(|change| change.phase(layout.backend));
        diff
    }

    fn keep(&mut self, pairing: &Pairing<'_>, schema: &Schema, all: &Pairings<'_>, licence: Licence<'_>) {
        let (table, found) = (pairing.table, pairing.found);
        let old_columns =
            pairing.columns.iter().map(|(_, stored)| stored.map(|own| own.name.clone())).collect();
        self.kept.push(Kept { table, old_name: found.name.clone(), old_columns });
        let mapped = licence.maps.iter().any(|(old, new)| *new == table && same(old.name, &found.name));
        match &found.record {
            Some(_) if mapped => self.replace(pairing),
            Some(record) => self.alter(pairing, (record, &TableRecord::of(schema, table, self.backend)), &all.all, licence),
            None if mapped => self.doubts.push(Doubt::certain(
                format!("`map` would make `{}` anew, and it is another program's table", found.name),
                "change its rows in `will_migrate` or `did_migrate`, or map them to a model with a table of its own",
            )),
            None => {
                self.keep_adopted_columns(pairing);
                adopt::extend(pairing, self);
            }
        }
    }

    /// Whether a `map` from `source` writes the rows of the very table that it reads.
    pub(super) fn replaces(&self, source: &Table, target: &Table) -> bool {
        self.kept.iter().any(|kept| kept.table == target && same(&kept.old_name, source.name))
    }

    fn order_table_renames(&mut self) {
        self.changes.retain(|change| !matches!(change, Change::RenameTable(..)));
        let names = self.kept.iter().map(|kept| (kept.old_name.as_str(), kept.table.name));
        for (old, new) in hints::in_order(names.filter(|(old, new)| !same(old, new)).collect()) {
            self.changes.push(match self.kept.iter().find(|kept| kept.table.name == new) {
                Some(kept) => Change::RenameTable(old.into(), kept.table),
                None => Change::ParkTable(old.into()),
            });
        }
    }

    /// Hints are recorded only along with some change, so that adding or removing one needs no write.
    fn record(&mut self, schema: &Schema, pairings: &Pairings<'_>, licence: Licence<'_>) {
        let idle = self.changes.is_empty() && licence.previous.is_none();
        for pairing in pairings.all.iter().filter(|pairing| pairing.is_renamed()) {
            self.entries.insert(TableRecord::key(&pairing.found.name), None);
        }
        for &table in schema.tables() {
            let wanted = TableRecord::of(schema, table, self.backend);
            match pairings.of(table).map(|pairing| &pairing.found.record) {
                Some(None) => {}
                Some(Some(old)) if idle && old.serves_as(&wanted) => {}
                _ => {
                    _ = self.entries.insert(TableRecord::key(table.name), serde_json::to_string(&wanted).ok())
                }
            }
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.changes.is_empty() && self.doubts.is_empty() && self.entries.is_empty()
    }

    pub(super) fn applied_to(&self, entries: &Entries) -> Entries {
        let kept = entries
            .0
            .iter()
            .filter(|(key, _)| !self.entries.contains_key(*key))
            .map(|(key, value)| (key.clone(), value.clone()));
        Entries(
            kept.chain(self.entries.iter().filter_map(|(key, value)| Some((key.clone(), value.clone()?))))
                .collect(),
        )
    }
}
