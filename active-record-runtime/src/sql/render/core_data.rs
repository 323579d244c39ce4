//! Renders the columns that Core Data keeps in each row: its entity, and a count of its changes.

use super::{Writer, function};
use crate::error::Result;
use crate::schema::{Column, Role, Table};
use crate::sql::{Entity, literal, quote};

const KEY: &str = "Z_PK";
const ENTITY: &str = "Z_ENT";
const REVISION: &str = "Z_OPT";

fn is(column: &Column, name: &str) -> bool {
    column.name.eq_ignore_ascii_case(name)
}

/// What goes before and after an entity's number, to refuse one that the table doesn't store.
fn entity_check(table: &Table, entity: &Entity) -> (&'static str, String) {
    let field = table.columns.iter().find(|column| is(column, ENTITY)).unwrap_or(table.sole_key());
    let choices: Vec<_> = entity.family.iter().map(|(number, name)| format!("{number} for {name}")).collect();
    let cause = format!(
        "Core Data needs each row's entity; set a field with `column = \"{ENTITY}\"` to {}",
        choices.join(" or ")
    );
    let known: String =
        entity.family.iter().map(|(number, _)| format!(" WHEN {number} THEN {number}")).collect();
    (
        "CASE ",
        format!("{known} ELSE {}({}, {}) END", function::REFUSE, literal(&field.label()), literal(&cause)),
    )
}

/// Fills in what an insert's `outputs`, each a column's name and its SQL, leave open.
pub(super) fn complete_row(table: &Table, entity: &Entity, has_old: bool, outputs: &mut Vec<(&str, String)>) {
    let mut complete = |name: &'static str, sql: &dyn Fn(&str) -> String| match outputs
        .iter_mut()
        .find(|(own, _)| own.eq_ignore_ascii_case(name))
    {
        Some((_, given)) => *given = sql(given),
        None => outputs.push((name, sql("NULL"))),
    };
    // SQLite alone would give out the key of a deleted last row again. A batch brings its keys.
    let highest =
        format!("SELECT max({KEY}) AS last FROM {} UNION ALL {}", quote(table.name), entity.last_key());
    complete(KEY, &|given| format!("coalesce({given}, (SELECT max(last) + 1 FROM ({highest})))"));
    let old = if has_old { format!("\"#old\".{ENTITY}") } else { "NULL".into() };
    let implied = entity.implied.map_or("NULL".into(), |number| number.to_string());
    let (before, after) = entity_check(table, entity);
    complete(ENTITY, &|given| format!("{before}coalesce(nullif({given}, 0), {old}, {implied}){after}"));
    complete(REVISION, &|given| format!("coalesce(nullif({given}, 0), 1)"));
}

impl Writer<'_> {
    /// Writes ` SET …` for a table of Core Data's. `value` writes what goes into the column at a position.
    pub(super) fn set_entity(
        &mut self,
        (table, entity): (&Table, &Entity),
        columns: &[&Column],
        upserts: bool,
        value: &dyn Fn(&mut Self, usize) -> Result<()>,
    ) -> Result<()> {
        // A saved record brings the count that it was loaded with, which may be behind.
        let is_stale = |column: &Column| upserts && is(column, REVISION) && column.role != Role::Version;
        let set: Vec<_> = columns.iter().enumerate().filter(|(_, column)| !is_stale(column)).collect();
        self.push(" SET ").separated(", ", &set, |w, &(position, column)| {
            let (before, after) =
                if is(column, ENTITY) { entity_check(table, entity) } else { Default::default() };
            value(w.name(column.name).push(" = ").push(before), position)?;
            w.push(&after);
            Ok(())
        })?;
        if set.iter().any(|(_, column)| is(column, REVISION)) {
            return Ok(());
        }
        let count = format!("{}.{REVISION}", quote(table.name));
        self.push(if set.is_empty() { "" } else { ", " }).push(REVISION).push(" = CASE WHEN 0 THEN NULL");
        for (position, column) in set {
            let old = self.cell(column);
            value(self.push(" WHEN ").push(&old).push(" IS NOT "), position)?;
            self.push(" THEN coalesce(").push(&count).push(", 0) + 1");
        }
        self.push(" ELSE ").push(&count).push(" END");
        Ok(())
    }
}
