//! A many-to-many that stays must go on finding its links, whichever `inverse` or `through` it gets.

use std::collections::BTreeMap;

use super::change::Change;
use super::diff::{Diff, Licence};
use super::doubts::{Doubt, count};
use super::layout::{FoundTable, Layout, same};
use super::links::links_of;
use super::pairing::Pairings;
use crate::schema::{Column, Relationship, Schema, Table};
use crate::sql::quote;

/// For each `<table>.<field>` that has its links in one table, that table's column for the owner.
pub(super) type Sides = BTreeMap<String, String>;

/// A stored table, and its column for the owner.
type Place<'l> = (&'l FoundTable, &'l str);

fn all(schema: &Schema) -> impl Iterator<Item = &'static Relationship> {
    schema.tables().iter().flat_map(|table| table.relationships)
}

fn name(table: &str, field: &str) -> String {
    format!("{table}.{field}").to_lowercase()
}

/// `None` for a table that holds no links.
pub(super) fn of(schema: &Schema, link: &Table) -> Option<Sides> {
    let own = all(schema).filter_map(|side| {
        let (_, near) = links_of(side).filter(|(table, _)| *table == link)?;
        Some((name(side.owner().name, side.field), near.name.to_lowercase()))
    });
    Some(own.collect::<Sides>()).filter(|sides| !sides.is_empty())
}

fn recorded<'l>(layout: &'l Layout, side: &str) -> Option<Place<'l>> {
    layout.tables.iter().find_map(|found| Some((found, &**found.record.as_ref()?.sides.as_ref()?.get(side)?)))
}

/// The SQL of a [`Change::CopyLinks`].
pub(super) fn copy(from: (&Table, &Column), to: (&Table, &Column)) -> String {
    let ends = |(link, near): (&Table, &Column)| {
        format!("{}, {}", quote(near.name), quote(link.columns[near.position ^ 1].name))
    };
    format!(
        "INSERT INTO {} ({}) SELECT {} FROM {} WHERE true ON CONFLICT DO NOTHING",
        quote(to.0.name),
        ends(to),
        ends(from),
        quote(from.0.name)
    )
}

impl Diff {
    pub(super) fn keep_sides(
        &mut self,
        layout: &Layout,
        schema: &Schema,
        pairings: &Pairings<'_>,
        licence: Licence<'_>,
    ) {
        if licence.previous.is_some() {
            for &(side, before) in pairings.relationships.iter().filter(|_| !licence.has_code) {
                let place =
                    links_of(before).and_then(|(old, near)| Some((layout.table(old.name)?, near.name)));
                if let Some(place) = place {
                    self.require_place(side, place, pairings);
                }
            }
            return;
        }
        for side in all(schema) {
            let Some(owner) = pairings.of(side.owner()) else { continue };
            let (siblings, stored) =
                (side.owner().relationships, |field| recorded(layout, &name(&owner.found.name, field)));
            // Where hints pass a name on, the rules for hints decide.
            let passes_on = |own: &Relationship| {
                own.original_name == Some(side.field) || side.original_name == Some(own.field)
            };
            if siblings.iter().any(passes_on) {
                continue;
            }
            match (stored(side.field), side.original_name.and_then(|old| Some((old, stored(old)?)))) {
                (Some(_), Some((old, _))) => self.doubts.push(Doubt::certain(
                    format!(
                        "{} was `{old}` by its `original_name`, but `{}` is stored too",
                        side.label(),
                        side.field
                    ),
                    "make the change a new version of a `MigrationPlan`",
                )),
                (Some(place), None) | (None, Some((_, place))) => self.require_place(side, place, pairings),
                (None, None) => {}
            }
        }
    }

    fn require_place(
        &mut self,
        side: &'static Relationship,
        (old, column): Place<'_>,
        pairings: &Pairings<'_>,
    ) {
        // A table of links that goes has its own rules.
        let goes = self.drops(&old.name) || old.holds_links() && pairings.holding(&old.name).is_none();
        let Some((link, near)) = links_of(side).filter(|_| !goes) else { return };
        let stays = pairings.of(link).is_some_and(|pairing| {
            let same_end = pairing.stored(near).is_none_or(|stored| same(&stored.name, column));
            same(&pairing.found.name, &old.name) && (same_end || side.is_symmetric())
        });
        if stays {
            return;
        }
        // Two sides that stop being each other's inverse both start out with the links.
        let shared =
            pairings.holding(&old.name).and_then(|holder| Some((holder.table, holder.field(column)?)));
        let is_new = link.former_links.is_some() && pairings.of(link).is_none() && !side.is_symmetric();
        if let Some(from) = shared.filter(|_| is_new && old.holds_links() && pairings.joins(link, old)) {
            self.changes.push(Change::CopyLinks { from, to: (link, near) });
        } else {
            let doubt = Doubt::certain(
                format!("{} stays, but would no longer have its links in `{}`", side.label(), old.name),
                "keep its `inverse` and `through`, or carry the links over in a custom stage of a `MigrationPlan`",
            );
            self.doubts.push(doubt.unless_none(count(&old.name, "1 = 1"), "of links"));
        }
    }
}
