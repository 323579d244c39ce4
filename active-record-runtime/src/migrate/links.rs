//! Finds the stored links of each many-to-many. Their table is named after one of the two sides,
//! so its name changes when that side is renamed, added or removed.

use super::diff::Licence;
use super::doubts::{self, Doubt};
use super::hints::{self, Claim, Standing};
use super::layout::{FoundTable, Layout, same};
use super::pairing::{Pairings, column_claims};
use super::rows;
use crate::context::ModelContext;
use crate::error::Result;
use crate::schema::{Column, Relationship, RelationshipKind, Route, Schema, Table};

/// A table that may hold the links, and whether its two columns are the other way round.
type Source = (&'static str, bool);

/// Links whose table a stage drops, though their field stays. Its code may yet store them in `new`.
pub(super) struct Stranded {
    pub(super) doubt: Doubt,
    pub(super) old: &'static Table,
    pub(super) new: &'static Table,
}

async fn size(cx: &ModelContext, table: &Table) -> Result<u64> {
    Ok(rows(cx, &doubts::count(table.name, "1 = 1"), &[]).await?.pop().unwrap_or(0))
}

/// The number of each one's links, before the tables change.
pub(super) async fn count_stranded(cx: &ModelContext, all: &[Stranded]) -> Result<Vec<u64>> {
    let mut counts = Vec::new();
    for stranded in all {
        counts.push(size(cx, stranded.old).await?);
    }
    Ok(counts)
}

/// Refuses unless the stage has left as many links in the new tables as there were `before`.
pub(super) async fn require_carried(cx: &ModelContext, all: &[Stranded], before: Vec<u64>) -> Result<()> {
    let mut lost = Vec::new();
    for (stranded, links) in all.iter().zip(before) {
        if size(cx, stranded.new).await? < links {
            lost.push(Doubt::certain(stranded.doubt.what.clone(), &stranded.doubt.fix));
        }
    }
    doubts::settle(None, &lost).await
}

/// The table of a many-to-many's links, and its column for this side's owner.
pub(super) fn links_of(side: &'static Relationship) -> Option<(&'static Table, &'static Column)> {
    match side.route() {
        Ok(Route::Link { table, near, .. }) => Some((table, near)),
        _ => None,
    }
}

pub(super) fn joins_itself(link: &Table) -> bool {
    link.columns[0].references() == link.columns[1].references()
}

/// Whether a hint that may be new turns the links round while their table keeps its name.
fn changes_sides(link: &Table, found: &FoundTable, licence: Licence<'_>) -> bool {
    let formers = link.former_links.unwrap_or_default();
    let both_ways = |name: &str| [false, true].iter().all(|way| formers.contains(&(name.into(), *way)));
    let mutual = formers.iter().any(|(name, _)| name != link.name && both_ways(name));
    same(&found.name, link.name)
        && both_ways(link.name)
        && match licence.standing(Some(found), None, link.name) {
            Standing::New => true,
            Standing::Unknown => mutual,
            Standing::Applied => false,
        }
}

impl<'p> Pairings<'p> {
    /// The models must be paired by now.
    pub(super) fn add_links(&mut self, layout: &'p Layout, schema: &Schema, licence: Licence<'_>) {
        self.pair_relationships(layout, licence);
        let links: Vec<_> =
            schema.tables().iter().copied().filter(|table| table.former_links.is_some()).collect();
        let free: Vec<_> = layout.tables.iter().filter(|found| self.holding(&found.name).is_none()).collect();
        let (mut claims, mut all_sources) = (Vec::new(), Vec::new());
        for &link in &links {
            let (sources, known) = self.sources(link, &links, layout);
            let standing = |old| match licence.previous {
                Some(_) if known => Standing::New,
                Some(_) => Standing::Applied,
                None => licence.standing(layout.table(link.name), None, old),
            };
            let others = sources.iter().filter(|(old, _)| !same(old, link.name));
            let hints = others.map(|&(old, _)| (old, standing(old))).collect();
            claims.push(Claim { label: format!("the many-to-many `{}`", link.name), name: link.name, hints });
            all_sources.push(sources);
        }
        let stored: Vec<_> = free.iter().map(|found| found.name.as_str()).collect();
        let resolution = hints::resolve(&claims, &stored, licence.previous.is_some());
        self.doubts.extend(resolution.doubts);
        for ((link, sources), place) in links.into_iter().zip(all_sources).zip(resolution.places) {
            let Some(found) = place.map(|place| free[place]) else { continue };
            let swapped =
                sources.iter().find(|(name, _)| same(name, &found.name)).is_some_and(|source| source.1);
            if licence.previous.is_none() && changes_sides(link, found, licence) {
                self.doubts.push(Doubt::certain(
                    format!("by their `original_name`s, the two sides of `{}` change places", link.name),
                    "make the change a new version of a `MigrationPlan`; if it was made already, remove the hints",
                ));
            }
            match self.ends(link, found, swapped) {
                Some(claims) => self.add(link, found, &claims, true),
                None => self.add(link, found, &column_claims(link, found, licence), false),
            }
        }
    }

    fn pair_relationships(&mut self, layout: &Layout, licence: Licence<'_>) {
        for pairing in &self.all {
            let Some(before) = licence.previous_model(&pairing.found.name) else { continue };
            let stored: Vec<_> = before.relationships.iter().map(|old| old.field).collect();
            let names_table = |hint: &str| {
                let table = layout.table(hint.split('.').next().unwrap_or(hint));
                !stored.contains(&hint) && table.is_some_and(FoundTable::holds_links)
            };
            let claim = |side: &&Relationship| {
                let kept =
                    |old: &Relationship| (old.field, old.original_name) == (side.field, side.original_name);
                let standing =
                    if before.relationships.iter().any(kept) { Standing::Applied } else { Standing::New };
                let hint = side.original_name.filter(|old| !same(old, side.field) && !names_table(old));
                Claim {
                    label: side.label(),
                    name: side.field,
                    hints: hint.map(|old| (old, standing)).into_iter().collect(),
                }
            };
            let sides: Vec<_> = (pairing.table.relationships.iter())
                .filter(|side| side.kind == RelationshipKind::ManyToMany || side.original_name.is_some())
                .collect();
            let resolution = hints::resolve(&sides.iter().map(claim).collect::<Vec<_>>(), &stored, true);
            self.doubts.extend(resolution.doubts);
            self.unmatched_relationships.extend(resolution.unmatched.into_iter().map(|(_, hint)| hint));
            for (side, place) in sides.into_iter().zip(resolution.places) {
                self.relationships.extend(place.map(|place| (side, &before.relationships[place])));
            }
        }
    }

    /// Where the links may be, and whether that is known from the version before.
    fn sources(&self, link: &'static Table, all: &[&'static Table], layout: &Layout) -> (Vec<Source>, bool) {
        let Some(source) = self.source_before(link, layout) else {
            let names =
                link.former_links.into_iter().flatten().map(|(name, swapped)| (name.as_str(), *swapped));
            let fits = |found: &FoundTable| {
                self.joins(link, found)
                    || found.record.is_none() && found.columns.iter().all(|own| own.is_key)
            };
            let mut sources: Vec<_> =
                names.filter(|(name, _)| layout.table(name).is_some_and(fits)).collect();
            sources.dedup();
            return (sources, false);
        };
        // When two sides stop being each other's inverse, the links stay with the one that named them.
        let keeps_it = |other: &&'static Table| {
            *other != link
                && same(other.name, source.0)
                && self.source_before(other, layout).is_some_and(|own| own.0 == source.0)
        };
        (if all.iter().any(keeps_it) { Vec::new() } else { vec![source] }, true)
    }

    /// The table that a side of `link` had in the version before. A renamed side has the first say.
    fn source_before(&self, link: &'static Table, layout: &Layout) -> Option<Source> {
        let sources = self.relationships.iter().filter_map(|&(side, before)| {
            let ((table, near), (old_table, old_near)) = (links_of(side)?, links_of(before)?);
            let found =
                layout.table(old_table.name).filter(|_| table == link && old_table.former_links.is_some())?;
            let source = (old_table.name, near.position != old_near.position);
            self.joins(link, found).then_some(((side.field == before.field, near.position), source))
        });
        sources.min().map(|(_, source)| source)
    }

    /// The stored name of the table that a link's column refers to.
    fn stored_parent(&self, column: &Column) -> Option<&'p str> {
        Some(&self.of(column.references()?)?.found.name)
    }

    /// Whether `found` links the same two tables as `link`.
    pub(super) fn joins(&self, link: &Table, found: &FoundTable) -> bool {
        let [first, second] = &found.columns[..] else { return false };
        let stored = [first, second].map(|column| column.parent.as_ref().map(|parent| parent.to_lowercase()));
        let [near, far] = [0, 1].map(|at| self.stored_parent(&link.columns[at]).map(str::to_lowercase));
        !stored.contains(&None) && (stored == [near.clone(), far.clone()] || stored == [far, near])
    }

    /// The columns of the library's own link table go by what they refer to, whatever their names.
    fn ends(&self, link: &'static Table, found: &FoundTable, swapped: bool) -> Option<Vec<Claim>> {
        if !found.holds_links() || !self.joins(link, found) {
            return None;
        }
        let claim = |column: &'static Column| {
            let old = match joins_itself(link) {
                true => link.columns[column.position ^ usize::from(swapped)].name,
                false => {
                    let parent = self.stored_parent(column)?;
                    let end = found
                        .columns
                        .iter()
                        .find(|own| own.parent.as_ref().is_some_and(|own| same(own, parent)))?;
                    [Some(column.name), column.original_name]
                        .into_iter()
                        .flatten()
                        .find(|name| same(name, &end.name))?
                }
            };
            let hints = if old == column.name { Vec::new() } else { vec![(old, Standing::New)] };
            Some(Claim { label: column.label(), name: column.name, hints })
        };
        link.columns.iter().map(claim).collect()
    }
}
