//! The tables and columns that a schema has no model or field for: which stay, which go, and when
//! dropping one would take what a model or another program still has.

use super::change::Change;
use super::diff::{Diff, Licence};
use super::doubts::{Doubt, count};
use super::layout::{FoundColumn, FoundTable, Layout, same};
use super::links::{Stranded, joins_itself, links_of};
use super::meta::TableRecord;
use super::pairing::{Pairing, Pairings};
use crate::schema::{Relationship, Schema, Table};
use crate::sql::quote;

impl Diff {
    pub(super) fn drops(&self, table: &str) -> bool {
        self.changes.iter().any(|change| matches!(change, Change::DropTable(name) if same(name, table)))
    }

    pub(super) fn leftover_tables(
        &mut self,
        layout: &Layout,
        schema: &Schema,
        pairings: &Pairings<'_>,
        licence: Licence<'_>,
    ) {
        let leftovers: Vec<_> =
            layout.tables.iter().filter(|found| pairings.holding(&found.name).is_none()).collect();
        for found in &leftovers {
            self.leftover(found, schema, pairings, licence);
        }
        for (table, hint) in &pairings.unmatched {
            let created = pairings.of(table).is_none();
            let meant = leftovers.iter().filter(|found| {
                !found.holds_links() && (self.drops(&found.name) || created && resembles(table, found))
            });
            let meant = meant.map(|found| found.name.as_str()).collect();
            self.unmatched(hint, meant);
        }
        for hint in &pairings.unmatched_relationships {
            let meant = leftovers.iter().filter(|found| found.holds_links() && self.drops(&found.name));
            let meant = meant.map(|found| found.name.as_str()).collect();
            self.unmatched(hint, meant);
        }
        self.keep_links(pairings, licence);
        self.keep_parents(layout, pairings);
    }

    /// A table that no model names stays, unless the library made it, and a plan has dropped it
    /// or it holds a dropped field.
    fn leftover(
        &mut self,
        found: &FoundTable,
        schema: &Schema,
        pairings: &Pairings<'_>,
        licence: Licence<'_>,
    ) {
        let name = &found.name;
        let listed_before = found.record.is_some() && licence.previous_model(name).is_some();
        let known =
            |column: &FoundColumn| column.parent.as_ref().is_some_and(|own| pairings.holding(own).is_some());
        let lost_links = found.holds_links() && found.columns.iter().all(known);
        let usurper = pairings.all.iter().find(|pairing| same(pairing.table.name, name));
        if listed_before || lost_links && licence.drop_fields {
            self.changes.push(Change::DropTable(name.clone()));
            self.entries.insert(TableRecord::key(name), None);
            if let Some(doubt) = still_wanted(found, schema, pairings).filter(|_| !listed_before) {
                self.doubts.push(doubt.unless_none(count(name, "1 = 1"), "of links"));
            }
        } else if lost_links {
            let doubt = still_wanted(found, schema, pairings).unwrap_or_else(|| lost(name, ""));
            self.doubts.push(doubt.affecting(count(name, "1 = 1"), "of links"));
        } else if let Some(Pairing { table, found: old, .. }) = usurper {
            self.doubts.push(Doubt::certain(
                format!("{} was `{}`, but its new name belongs to another program's table `{name}`", table.model, old.name),
                "choose another with `#[model(table = \"…\")]`, or drop that table in the `will_migrate` of a custom stage",
            ));
        }
    }

    /// A hint that names nothing is harmless, unless it may be a misspelling of what is left behind.
    fn unmatched(&mut self, hint: &str, meant: Vec<&str>) {
        if meant.is_empty() {
            return self.warnings.push(hint.into());
        }
        let what = format!("{hint}, and `{}` would be left behind", meant.join("`, `"));
        self.doubts.push(Doubt::certain(what, "give the hint the stored name, or remove it"));
    }

    /// A relationship that goes on in another table needs code to carry its links there.
    fn keep_links(&mut self, pairings: &Pairings<'_>, licence: Licence<'_>) {
        for &(side, before) in &pairings.relationships {
            let Some((old, _)) = links_of(before) else { continue };
            let mapped = licence.maps.iter().any(|(source, _)| *source == old);
            let same_target =
                pairings.of(side.target()).is_some_and(|own| same(&own.found.name, before.target().name));
            if !self.drops(old.name) || !same_target || mapped {
                continue;
            }
            let doubt = stranded(side, old.name).unless_none(count(old.name, "1 = 1"), "of links");
            match links_of(side).map_or(side.target(), |(new, _)| new) {
                new if new.is_model() && licence.has_code => self.stranded.push(Stranded { doubt, old, new }),
                _ => self.doubts.push(doubt),
            }
        }
    }

    /// SQLite would drop a table from under a foreign key that no model declares.
    fn keep_parents(&mut self, layout: &Layout, pairings: &Pairings<'_>) {
        for key in &layout.references {
            let goes = pairings.holding(&key.child).is_some_and(|child| {
                child.found.record.is_some() && (layout.declares(key) || child.field(&key.column).is_none())
            });
            if self.drops(&key.parent) && !self.drops(&key.child) && !goes {
                self.doubts.push(Doubt::certain(
                    format!(
                        "`{}` would be dropped, but `{}.{}` refers to it",
                        key.parent, key.child, key.column
                    ),
                    "keep its model, or remove that reference in the `will_migrate` of a custom stage",
                ));
            }
        }
    }

    pub(super) fn leftover_columns(
        &mut self,
        pairing: &Pairing<'_>,
        record: &TableRecord,
        licence: Licence<'_>,
    ) {
        let (model, table) = (pairing.table.model, &pairing.found.name);
        for spare in pairing.spare() {
            let name = &spare.name;
            // A stage starts from tables that match their models, so any other column is its own scratch.
            let own = record.kinds.contains_key(&name.to_lowercase()) || licence.previous.is_some();
            if own && licence.drop_fields {
                self.drop_column(pairing, spare);
                continue;
            }
            let fix = match own {
                true => format!(
                    "if it was renamed, write `#[attribute(original_name = \"{name}\")]` on the new field; to drop it, add a \
                     stage to a `MigrationPlan`, or in development set `allow_data_loss`"
                ),
                false => {
                    "it was added by hand, so no migration drops it: give it a field, or drop it yourself"
                        .into()
                }
            };
            let doubt = Doubt::certain(format!("{model} has no field for the column `{name}`"), fix);
            self.doubts
                .push(doubt.affecting(count(table, &format!("{} IS NOT NULL", quote(name))), "with a value"));
        }
        for hint in &pairing.unmatched {
            self.unmatched(hint, pairing.spare().map(|spare| spare.name.as_str()).collect());
        }
    }

    pub(super) fn drop_column(&mut self, pairing: &Pairing<'_>, spare: &FoundColumn) {
        let (table, name, parked) = (pairing.table, spare.name.clone(), pairing.replaced(spare));
        self.changes.push(Change::DropColumn { table, name, parked });
    }

    /// Another program's table may be renamed and added to, but loses nothing.
    pub(super) fn keep_adopted_columns(&mut self, pairing: &Pairing<'_>) {
        for spare in pairing.spare().filter(|spare| pairing.replaced(spare).is_some()) {
            self.doubts.push(Doubt::certain(
                format!(
                    "an `original_name` would replace the column `{}` of another program's table `{}`",
                    spare.name, pairing.found.name
                ),
                "name the column to use with `#[attribute(column = \"…\")]` instead",
            ));
        }
        self.warnings.extend(pairing.unmatched.iter().cloned());
    }
}

/// Whether the library made the table, and the model has a field for each of its columns.
fn resembles(table: &'static Table, found: &FoundTable) -> bool {
    found.record.is_some() && Pairing::new(table, found).spare().next().is_none()
}

fn lost(table: &str, to_keep: &str) -> Doubt {
    let fix = format!("{to_keep}to drop the links, add a stage to a `MigrationPlan`");
    Doubt::certain(format!("the many-to-many in `{table}` has no field any more"), fix)
}

/// Without a version before, nothing tells a new many-to-many between the same models from the other
/// side of the one that `found` held.
fn still_wanted(found: &FoundTable, schema: &Schema, pairings: &Pairings<'_>) -> Option<Doubt> {
    let name = &found.name;
    for side in schema.tables().iter().flat_map(|table| table.relationships) {
        let (Some((link, near)), Some(owner)) = (links_of(side), pairings.of(side.owner())) else { continue };
        if link.former_links.is_some()
            && pairings.of(link).is_none()
            && near.position == 0
            && pairings.joins(link, found)
        {
            let hint = |column: &str| format!("`#[attribute(original_name = \"{name}{column}\")]`");
            let hints = match joins_itself(link) {
                true => format!(
                    "{} if it is the other side, or {} if it was renamed",
                    hint(".target_id"),
                    hint(".source_id")
                ),
                false => hint(""),
            };
            return Some(lost(
                name,
                &format!("to keep them for {}, give that field {hints}; ", side.label()),
            ));
        }
        let mut fields = [side.field].into_iter().chain(side.original_name.filter(|_| link.is_model()));
        if fields.any(|field| same(name, &format!("{}_{field}", owner.found.name))) {
            return Some(stranded(side, name));
        }
    }
    None
}

fn stranded(side: &Relationship, table: &str) -> Doubt {
    Doubt::certain(
        format!("{} stays, but its links in `{table}` would be dropped", side.label()),
        "in a custom stage, carry them over with `map_links`, or move or delete them in `will_migrate`",
    )
}
