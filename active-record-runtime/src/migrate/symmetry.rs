//! A many-to-many that is its own inverse stores each link in both directions, so one that becomes
//! so needs the other half of its links.

use super::change::Change;
use super::diff::{Diff, Licence};
use super::doubts::{Doubt, count};
use super::layout::FoundTable;
use super::pairing::Pairings;
use super::rows;
use crate::context::ModelContext;
use crate::error::Result;
use crate::schema::{Column, Relationship, Route, Schema, Table};
use crate::sql::quote;

/// Each many-to-many from a model to itself that has its links in `link`, and their two columns.
fn sides(
    schema: &Schema,
    link: &Table,
) -> impl Iterator<Item = (&'static Relationship, [&'static Column; 2])> {
    let all = schema.tables().iter().flat_map(|table| table.relationships);
    all.filter(|side| side.owner() == side.target()).filter_map(move |side| match side.route() {
        Ok(Route::Link { table, near, far }) if table == link => Some((side, [near, far])),
        _ => None,
    })
}

/// `None` for a table that doesn't link a model to itself.
pub(super) fn of(schema: &Schema, link: &Table) -> Option<bool> {
    sides(schema, link).map(|(side, _)| side.is_symmetric()).max()
}

/// The condition that the link `own` has no counterpart.
fn one_way(link: &Table, [near, far]: [&Column; 2]) -> String {
    let (table, near, far) = (quote(link.name), quote(near.name), quote(far.name));
    format!(
        "own.{near} IS NOT NULL AND own.{far} IS NOT NULL AND \
         NOT EXISTS (SELECT 1 FROM {table} AS back WHERE back.{near} = own.{far} AND back.{far} = own.{near})"
    )
}

pub(super) fn mirror(link: &Table) -> String {
    let (table, ends) = (quote(link.name), [&link.columns[0], &link.columns[1]]);
    let [near, far] = ends.map(|column| quote(column.name));
    format!(
        "INSERT INTO {table} ({near}, {far}) SELECT {far}, {near} FROM {table} AS own WHERE {}",
        one_way(link, ends)
    )
}

/// Not every file records whether its links are symmetric. There the links themselves tell.
pub(super) async fn infer(cx: &ModelContext, models: &Schema, found: &mut FoundTable) -> Result<()> {
    if !found.holds_links() || found.record.as_ref().is_some_and(|record| record.symmetric.is_some()) {
        return Ok(());
    }
    let fits = |link: &&&Table| {
        link.former_links.is_some()
            && link.name == found.name
            && link.columns.iter().all(|column| found.column(column.name).is_some())
    };
    let Some(link) = models.tables().iter().filter(fits).find(|link| of(models, link) == Some(true)) else {
        return Ok(());
    };
    let condition = one_way(link, [&link.columns[0], &link.columns[1]]);
    let sql = format!("SELECT 1 FROM {} AS own WHERE {condition} LIMIT 1", quote(link.name));
    if !rows::<i64>(cx, &sql, &[]).await?.is_empty()
        && let Some(record) = &mut found.record
    {
        record.symmetric = Some(false);
    }
    Ok(())
}

impl Diff {
    pub(super) fn make_symmetric(&mut self, schema: &Schema, pairings: &Pairings<'_>, licence: Licence<'_>) {
        for pairing in &pairings.all {
            let (link, Some(record)) = (pairing.table, &pairing.found.record) else { continue };
            let Some((side, ends)) = sides(schema, link).find(|(side, _)| side.is_symmetric()) else {
                continue;
            };
            let before = licence.previous.zip(licence.previous_model(&pairing.found.name));
            let was = record.symmetric.or(before.and_then(|(schema, table)| of(schema, table)));
            if link.former_links.is_some() {
                if !was.unwrap_or(!pairing.is_renamed()) {
                    self.changes.push(Change::Mirror(link));
                }
            } else if was == Some(false) {
                // A record of a `through` model has other fields, which only the program can fill.
                let doubt = Doubt::certain(
                    format!("{} is now its own `inverse`", side.label()),
                    format!("give each {} its counterpart, or remove it, in a custom stage", link.model),
                );
                let links = count(link.name, &one_way(link, ends));
                self.final_doubts.push(doubt.unless_none(links, "linking one way only"));
            }
        }
    }
}
