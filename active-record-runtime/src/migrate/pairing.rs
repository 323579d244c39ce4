//! Finds the stored table of each model, and the stored column of each field.

use super::change::Change;
use super::diff::Licence;
use super::doubts::Doubt;
use super::hints::{self, Claim, Standing};
use super::layout::{FoundColumn, FoundTable, Layout, same};
use super::meta::{self, Hints};
use crate::schema::{Column, Relationship, Schema, Table};

/// A model's table beside the one in the database.
pub(super) struct Pairing<'p> {
    pub(super) table: &'static Table,
    pub(super) found: &'p FoundTable,
    pub(super) columns: Vec<(&'static Column, Option<&'p FoundColumn>)>,
    /// The hints of its fields that name no column.
    pub(super) unmatched: Vec<String>,
}

/// A whole schema beside the database.
#[derive(Default)]
pub(super) struct Pairings<'p> {
    pub(super) all: Vec<Pairing<'p>>,
    /// The hints that can't be followed.
    pub(super) doubts: Vec<Doubt>,
    /// The hints of models that name no table.
    pub(super) unmatched: Vec<(&'static Table, String)>,
    /// The hints of relationships that name none of the version before.
    pub(super) unmatched_relationships: Vec<String>,
    /// In a stage, each relationship with the one that it was.
    pub(super) relationships: Vec<(&'static Relationship, &'static Relationship)>,
}

impl Licence<'_> {
    /// The model that had this table in the version before.
    pub(super) fn previous_model(&self, name: &str) -> Option<&'static Table> {
        self.previous?.tables().iter().copied().find(|table| same(table.name, name))
    }

    /// How a hint on a column of `found` stands, or with no `column` one on the table itself.
    pub(super) fn standing(&self, found: Option<&FoundTable>, column: Option<&str>, old: &str) -> Standing {
        let known = match (self.previous, found) {
            (Some(_), _) => {
                let model = found.and_then(|found| self.previous_model(&found.name));
                Some(model.map_or_else(Hints::new, meta::hints_of))
            }
            (None, found) => found.and_then(|found| found.record.as_ref()?.hints.clone()),
        };
        match known {
            Some(hints) if hints.contains(&meta::hint(column, old)) => Standing::Applied,
            Some(_) => Standing::New,
            None if self.at_version && found.is_some() => Standing::Applied,
            None => Standing::Unknown,
        }
    }
}

pub(super) fn column_claims(table: &Table, found: &FoundTable, licence: Licence<'_>) -> Vec<Claim> {
    let claim = |column: &Column| {
        let old = column.original_name.filter(|old| !same(old, column.name));
        let hint = old.map(|old| (old, licence.standing(Some(found), Some(column.name), old)));
        Claim { label: column.label(), name: column.name, hints: hint.into_iter().collect() }
    };
    table.columns.iter().map(claim).collect()
}

fn table_claim(table: &Table, layout: &Layout, schema: &Schema, licence: Licence<'_>) -> Claim {
    let own = layout.table(table.name);
    let hint = table.original_name.filter(|old| !same(old, table.name)).map(|old| {
        let spare = !schema.tables().iter().any(|other| same(other.name, old));
        match licence.standing(own, None, old) {
            // An older release of the program may have made the old table again. It stays as it is.
            Standing::Unknown if spare && own.is_some_and(|own| own.record.is_some()) => {
                (old, Standing::Applied)
            }
            standing => (old, standing),
        }
    });
    Claim { label: table.model.into(), name: table.name, hints: hint.into_iter().collect() }
}

impl<'p> Pairings<'p> {
    pub(super) fn new(layout: &'p Layout, schema: &Schema, licence: Licence<'_>) -> Self {
        let (mut pairings, in_stage) = (Self::default(), licence.previous.is_some());
        let models: Vec<_> =
            schema.tables().iter().copied().filter(|table| table.former_links.is_none()).collect();
        let claims: Vec<_> = models.iter().map(|table| table_claim(table, layout, schema, licence)).collect();
        let stored: Vec<_> = layout.tables.iter().map(|found| found.name.as_str()).collect();
        let resolution = hints::resolve(&claims, &stored, in_stage);
        pairings.doubts = resolution.doubts;
        pairings.unmatched = resolution.unmatched.into_iter().map(|(at, hint)| (models[at], hint)).collect();
        for (table, place) in models.into_iter().zip(resolution.places) {
            if let Some(found) = place.map(|place| &layout.tables[place]) {
                pairings.add(table, found, &column_claims(table, found, licence), in_stage);
            }
        }
        pairings.add_links(layout, schema, licence);
        pairings
    }

    pub(super) fn add(
        &mut self,
        table: &'static Table,
        found: &'p FoundTable,
        claims: &[Claim],
        in_stage: bool,
    ) {
        let (pairing, doubts) = Pairing::resolve(table, found, claims, in_stage);
        self.all.push(pairing);
        self.doubts.extend(doubts);
    }

    pub(super) fn of(&self, table: &Table) -> Option<&Pairing<'p>> {
        self.all.iter().find(|pairing| pairing.table == table)
    }

    /// The pairing of the table that is stored under this name.
    pub(super) fn holding(&self, name: &str) -> Option<&Pairing<'p>> {
        self.all.iter().find(|pairing| same(&pairing.found.name, name))
    }
}

impl<'p> Pairing<'p> {
    pub(super) fn new(table: &'static Table, found: &'p FoundTable) -> Self {
        Self::resolve(table, found, &column_claims(table, found, Licence::default()), false).0
    }

    fn resolve(
        table: &'static Table,
        found: &'p FoundTable,
        claims: &[Claim],
        in_stage: bool,
    ) -> (Self, Vec<Doubt>) {
        let stored: Vec<_> = found.columns.iter().map(|column| column.name.as_str()).collect();
        let resolution = hints::resolve(claims, &stored, in_stage);
        let places = resolution.places.into_iter().map(|place| place.map(|place| &found.columns[place]));
        let unmatched = resolution.unmatched.into_iter().map(|(_, hint)| hint).collect();
        (
            Self { table, found, columns: table.columns.iter().zip(places).collect(), unmatched },
            resolution.doubts,
        )
    }

    pub(super) fn stored(&self, column: &Column) -> Option<&'p FoundColumn> {
        self.columns.iter().find(|(own, _)| *own == column).and_then(|(_, found)| *found)
    }

    /// The field that has the column stored under this name.
    pub(super) fn field(&self, stored: &str) -> Option<&'static Column> {
        let own = self.columns.iter().find(|(_, found)| found.is_some_and(|found| same(&found.name, stored)));
        own.map(|(column, _)| *column)
    }

    /// The columns that no field has.
    pub(super) fn spare(&self) -> impl Iterator<Item = &'p FoundColumn> {
        self.found.columns.iter().filter(|found| !self.columns.iter().any(|(_, own)| *own == Some(*found)))
    }

    /// Where a spare column waits to be dropped, if another one takes its name.
    pub(super) fn replaced(&self, spare: &FoundColumn) -> Option<String> {
        let position = self.table.columns.iter().position(|column| same(column.name, &spare.name))?;
        Some(format!("_active_record_replaced_{position}"))
    }

    pub(super) fn key_agrees(&self) -> bool {
        self.spare().all(|found| !found.is_key)
            && self.columns.iter().all(|(column, found)| column.is_key() == found.is_some_and(|f| f.is_key))
    }

    pub(super) fn is_renamed(&self) -> bool {
        !same(&self.found.name, self.table.name)
    }

    /// Each column that gets another name: the old one and the new.
    pub(super) fn renamed_columns(&self) -> Vec<(&'p str, &'static str)> {
        let names =
            self.columns.iter().filter_map(|(column, found)| Some(((*found)?.name.as_str(), column.name)));
        names.filter(|(old, new)| !same(old, new)).collect()
    }

    pub(super) fn renames(&self) -> impl Iterator<Item = Change> {
        let mut changes = Vec::new();
        if self.is_renamed() {
            changes.push(Change::RenameTable(self.found.name.clone(), self.table));
        }
        for spare in self.spare() {
            if let Some(parked) = self.replaced(spare) {
                changes.push(Change::RenameColumn(self.table, spare.name.clone(), parked));
            }
        }
        for (old, new) in hints::in_order(self.renamed_columns()) {
            changes.push(Change::RenameColumn(self.table, old.into(), new.into()));
        }
        changes.into_iter()
    }
}
