//! Renders writes to columns that have another program's spelling. A cell whose value stays equal
//! is left as it is, a reference is written as its parent's key is, and the rest get the spelling.

use super::{Writer, function};
use crate::error::Result;
use crate::schema::{Column, Table};
use crate::sql::{Comparison, Entity, Expr, Form, OnConflict, literal, quote};
use crate::value::{ColumnKind, Value};

impl Writer<'_> {
    /// What PostgreSQL needs after a value that is to be stored in `column`.
    pub(super) fn cast(&self, column: &Column) -> &'static str {
        if self.is_postgres() && column.kind == ColumnKind::Json && !column.encrypted { "::json" } else { "" }
    }

    /// SQL for what to store in `column`, given SQL for the `new` value and for the `old` cell.
    pub(super) fn stored(&self, column: &Column, new: &str, old: Option<&str>) -> String {
        let Some(form) = self.dialect.form(column) else { return format!("{new}{}", self.cast(column)) };
        if self.is_postgres() {
            return pg_stored(column, new, old);
        }
        let (reading, field) = (function::reading(column), literal(&column.label()));
        let (spelling, misfit) = (literal(&form.spelling), form.misfit as u8);
        let mut written =
            format!("{}({new}, {reading}, {spelling}, {misfit}, {field})", function::THEIR_FORM);
        if let Some(parent) = column.references().filter(|_| form.follows_parent) {
            written = format!("coalesce({}, {written})", self.parent_key(parent, &form, new));
        }
        match old {
            Some(old) => {
                format!("CASE WHEN {}({old}, {reading}, {new}) THEN {old} ELSE {written} END", function::SAME)
            }
            None => written,
        }
    }

    /// Lookups of the key `value` as `parent` stores it, the quickest first.
    fn parent_key(&self, parent: &Table, form: &Form, value: &str) -> String {
        let key = parent.sole_key();
        let cell = format!("\"#parent\".{}", quote(key.name));
        let equal = format!("{} = {value}", self.dialect.own_form(&cell, key));
        let lookup = |narrowing: &str| {
            format!(
                "(SELECT {cell} FROM {} AS \"#parent\" WHERE {narrowing} AND {equal})",
                quote(parent.name)
            )
        };
        if let Some(narrowing) = self.narrowing(key, &cell, Comparison::Eq, value) {
            return lookup(&narrowing);
        }
        let (reading, spelling) = (function::reading(key), literal(&form.spelling));
        let bound = |upper: u8| format!("{}({value}, {reading}, {spelling}, {upper})", function::BOUND);
        let usual = format!("{cell} BETWEEN {} AND {}", bound(0), bound(1));
        format!("{}, {}", lookup(&usual), lookup(&format!("{value} IS NOT NULL")))
    }

    /// Writes what an assignment stores.
    pub(super) fn assigned(&mut self, column: &Column, value: &Expr) -> Result<()> {
        // In SQLite, what an upsert proposes has been through `stored` already.
        let is_ready = matches!(value, Expr::Proposed(_));
        let is_computed = !is_ready && !matches!(value, Expr::Value(_));
        if let Some(capacity) = self.dialect.capacity(column).filter(|_| is_computed) {
            // Plain SQL can't raise an error, so a failure casts its message to a number.
            let refusal = literal(&format!("can't store {}: {}", column.label(), capacity.refusal()));
            let (fits, fails) = (capacity.test("v"), format!("({refusal} || left(v::text, 0))::integer = 0"));
            self.push(&format!("(SELECT CASE WHEN {fits} THEN v WHEN {fails} THEN v END FROM (SELECT "))
                .expr(value)?;
            self.push(" AS v OFFSET 0) AS \"#new\")");
            return Ok(());
        }
        if self.dialect.form(column).is_none() || is_ready && !self.is_postgres() {
            self.expr(value)?;
            self.push(if is_ready { "" } else { self.cast(column) });
            return Ok(());
        }
        let old = self.cell(column);
        let stored = self.stored(column, "\"#new\".value", Some(&old));
        self.push("(SELECT ").push(&stored).push(" FROM (SELECT ").expr(value)?;
        self.push(" AS value) AS \"#new\")");
        Ok(())
    }

    /// Whether an insert can store its values just as they are bound.
    pub(super) fn inserts_plainly(&self, table: &Table) -> bool {
        let is_plain = |column| self.dialect.form(column).is_none() && !self.is_collated_key_part(column);
        self.dialect.entity(table).is_none() && table.columns.iter().all(is_plain)
    }

    fn is_collated_key_part(&self, column: &Column) -> bool {
        column.is_key() && self.dialect.reference_collation(column).is_some()
    }

    /// The columns and rows of an insert. Each row is joined to the stored one with an equal key and
    /// takes over that key's spelling, so that the database sees the conflict. `between` goes
    /// between the two. With `takes_key`, a row that has no key is given the next.
    pub(super) fn spelled_rows(
        &mut self,
        table: &Table,
        values: Vec<Value>,
        on_conflict: &OnConflict,
        takes_key: bool,
        between: &str,
    ) -> Result<()> {
        let (dialect, entity) = (self.dialect, self.dialect.entity(table));
        let overwrites = matches!(on_conflict, OnConflict::Update(_));
        let needs_old = |column: &Column| {
            dialect.adopted_form(column).is_some() && (overwrites || column.is_key())
                || self.is_collated_key_part(column)
        };
        let joins = table.columns.iter().any(needs_old) || entity.is_some() && overwrites;
        let mut outputs = Vec::new();
        for column in table.columns {
            let (new, old) = (proposed(column), format!("\"#old\".{}", quote(column.name)));
            let stored = match self.is_collated_key_part(column) {
                true => format!("coalesce({old}, {new})"),
                false => self.stored(column, &new, needs_old(column).then_some(&old)),
            };
            outputs.push((column.name, stored));
        }
        if takes_key {
            outputs[table.sole_key().position].1 = next_key(table, entity);
        }
        if let Some(entity) = entity {
            super::core_data::complete_row(table, entity, joins, &mut outputs);
        }
        let mut keys = Vec::new();
        for row in values.chunks(table.columns.len()).filter(|_| joins) {
            let key = table.primary_key().map(|column| &row[column.position]);
            if !key.clone().any(Value::is_null) {
                keys.extend(key.cloned());
            }
        }

        let (names, outputs): (Vec<_>, Vec<_>) =
            outputs.into_iter().map(|(name, sql)| (quote(name), sql)).unzip();
        self.push(" (")
            .push(&names.join(", "))
            .push(") ")
            .push(between)
            .push("SELECT ")
            .push(&outputs.join(", "));
        self.push(" FROM (").rows(table.columns.len(), values).push(") AS \"#rows\"");
        if joins {
            self.join_old_rows(table, &names, &keys)?;
        }
        // Without it, SQLite would read `ON CONFLICT` as the condition of a join.
        self.push(" WHERE 1");
        Ok(())
    }

    /// The `LIMIT` makes SQLite look for the old rows once, and not once for each new one.
    fn join_old_rows(&mut self, table: &Table, names: &[String], keys: &[Value]) -> Result<()> {
        let terms: Vec<_> = table.primary_key().map(Expr::related_key).collect();
        // A subquery needs the collation of each of its columns, and another program's may be missing.
        let cells: Vec<_> = names.iter().map(|name| format!("{name} COLLATE BINARY AS {name}")).collect();
        self.push(" LEFT JOIN (SELECT ").push(&cells.join(", "));
        for (position, term) in terms.iter().enumerate() {
            self.push(", ").expr(term)?;
            self.push(" AS \"#key").number(position).push("\"");
        }
        self.push(" FROM ").name(table.name).push(" WHERE ").list(&terms, keys)?;
        self.push(" LIMIT -1 OFFSET 0) AS \"#old\" ON ");
        self.separated(" AND ", table.primary_key().enumerate(), |w, (position, column)| {
            w.push("\"#old\".\"#key").number(position).push("\" = ").push(&proposed(column));
            Ok(())
        })
    }
}

/// Past the highest integer it picks one at random, as SQLite does.
fn next_key(table: &Table, entity: Option<&Entity>) -> String {
    let counted = entity.map_or("0".into(), |entity| format!("coalesce(({}), 0)", entity.last_key()));
    let stored = format!("(SELECT max({}) FROM {})", quote(table.sole_key().name), quote(table.name));
    let last =
        format!("max(coalesce({stored}, 0), {counted}, {}({}))", function::LAST_KEY, literal(table.name));
    format!("coalesce({}, nullif({last}, {}) + 1, random() & {1})", proposed(table.sole_key()), i64::MAX)
}

fn proposed(column: &Column) -> String {
    format!("\"#rows\".column{}", column.position + 1)
}

/// Only `json` and `numeric` have several spellings of one value, and an `f32` several doubles.
fn pg_stored(column: &Column, new: &str, old: Option<&str>) -> String {
    if column.single {
        return old
            .map_or(new.into(), |old| format!("CASE WHEN {old}::real = {new} THEN {old} ELSE {new} END"));
    }
    let is_json = column.kind == ColumnKind::Json;
    let new = format!("{new}::{}", if is_json { "json" } else { "numeric" });
    let Some(old) = old else { return new };
    // `jsonb` can't hold a NUL, so each is made into other text.
    let compared = |value: &str| match is_json {
        true => format!("replace({value}::text, 'u0000', 'u0001 NUL')::jsonb"),
        false => value.into(),
    };
    format!("CASE WHEN {} = {} THEN {old} ELSE {new} END", compared(old), compared(&new))
}
