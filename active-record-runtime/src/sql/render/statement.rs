//! Renders `INSERT`, `UPDATE` and `DELETE`.

use super::{Writer, function};
use crate::error::Result;
use crate::schema::{Column, Role, Table};
use crate::sql::{Comparison, Expr, Insert, OnConflict, literal};
use crate::value::Value;

impl Writer<'_> {
    fn names<'c>(&mut self, columns: impl IntoIterator<Item = &'c Column>) -> &mut Self {
        for (position, column) in columns.into_iter().enumerate() {
            self.push(if position == 0 { "" } else { ", " }).name(column.name);
        }
        self
    }

    /// `OR ABORT` overrules the statements in a table's triggers too, so it is kept for where it is needed.
    fn verb(&mut self, verb: &str, table: &Table) -> &mut Self {
        let overrules = self
            .dialect
            .quirks(table)
            .is_some_and(|quirks| quirks.hides_conflicts && !quirks.has_trigger_policies);
        self.push(verb).push(if overrules { "OR ABORT " } else { "" })
    }

    pub(super) fn insert(
        &mut self,
        Insert { table, values, mut on_conflict, returning }: Insert,
    ) -> Result<()> {
        if self.dialect.quirks(table).is_some_and(|quirks| quirks.has_trigger_policies)
            && matches!(&on_conflict, OnConflict::Update(set) if !set.is_empty())
        {
            self.overwrite(table, values.clone(), &on_conflict, &returning)?;
            on_conflict = OnConflict::Skip;
        }
        self.verb("INSERT ", table).push("INTO ").name(table.name);
        let takes_key = self.dialect.needs_keys(table)
            && values.get(table.sole_key().position).is_some_and(Value::is_null);
        if self.is_postgres() {
            self.push(" (").names(table.columns).push(") ").pg_inserted(table, values);
        } else if self.inserts_plainly(table) && !takes_key {
            self.push(" (").names(table.columns).push(") ").rows(table.columns.len(), values);
        } else {
            self.spelled_rows(table, values, &on_conflict, takes_key, "")?;
        }
        if !matches!(on_conflict, OnConflict::Fail) {
            self.push(" ON CONFLICT (").names(table.primary_key()).push(") DO ");
        }
        match &on_conflict {
            OnConflict::Fail => {}
            OnConflict::Update(set) if !set.is_empty() => {
                self.push("UPDATE").assignments(table, set, true)?
            }
            _ => self.sql.push_str("NOTHING"),
        }
        self.returning(table, &returning)
    }

    /// The updating half of an upsert as a statement of its own, whose triggers keep their policies.
    fn overwrite(
        &mut self,
        table: &Table,
        values: Vec<Value>,
        on_conflict: &OnConflict,
        returning: &[&'static Column],
    ) -> Result<()> {
        let OnConflict::Update(set) = on_conflict else { return Ok(()) };
        self.push("WITH excluded").spelled_rows(table, values, on_conflict, false, "AS (")?;
        self.push(") UPDATE ").name(table.name).assignments(table, set, true)?;
        self.push(" FROM excluded WHERE ").separated(" AND ", table.primary_key(), |w, key| {
            w.alias().push(".").name(key.name).push(" = ").expr(&Expr::Proposed(key))
        })?;
        self.returning(table, returning)?;
        self.push("; ");
        Ok(())
    }

    pub(super) fn update(&mut self, table: &Table, set: &[(&Column, Expr)], filter: &Expr) -> Result<()> {
        self.verb("UPDATE ", table).name(table.name).assignments(table, set, false)?;
        // With a `FROM`, SQLite works out all new values first, so no subquery sees a row that is changed already.
        if set.iter().any(|(_, value)| value.any(&mut |part| part.subquery().is_some())) {
            self.either(" FROM (SELECT 1)", "");
        }
        self.filter(filter)
    }

    pub(super) fn update_rows(
        &mut self,
        table: &Table,
        columns: &[&'static Column],
        mut values: Vec<Value>,
    ) -> Result<()> {
        let keys = table.primary_key().count();
        if values.len() == keys + columns.len() {
            let set: Vec<_> = columns.iter().copied().zip(values.drain(keys..).map(Expr::Value)).collect();
            return self.update(table, &set, &Expr::key(table, &values.into_iter().collect()));
        }
        self.verb("UPDATE ", table).name(table.name).set(table, columns, false, &|w, position| {
            let (new, old) = (format!("\"#rows\".column{}", keys + position + 1), w.cell(columns[position]));
            w.push(&w.stored(columns[position], &new, Some(&old)));
            Ok(())
        })?;
        if self.is_postgres() {
            self.push(" FROM ")
                .pg_rows(&table.primary_key().chain(columns.iter().copied()).collect::<Vec<_>>(), values)
                .push(" WHERE ");
        } else {
            self.push(" FROM (").rows(keys + columns.len(), values).push(") AS \"#rows\" WHERE ");
        }
        self.separated(" AND ", table.primary_key().zip(1..), |w, (column, at)| {
            let (key, cell) = (format!("\"#rows\".column{at}"), w.cell(column));
            if let Some(narrowing) = w.narrowing(column, &cell, Comparison::Eq, &key) {
                w.push(&narrowing).push(" AND ");
            }
            let key = if w.dialect.is_padded(column) { format!("rtrim({key})") } else { key };
            w.push(&key).push(" = ").expr(&Expr::Column(column))
        })
    }

    pub(super) fn rows(&mut self, width: usize, values: Vec<Value>) -> &mut Self {
        let row = format!("({}?),", "?,".repeat(width - 1));
        self.push("VALUES ").push(&row.repeat(values.len() / width)).sql.pop();
        if self.values.is_empty() {
            self.values = values;
        } else {
            self.values.extend(values);
        }
        self
    }

    pub(super) fn delete(&mut self, table: &Table, filter: &Expr) -> Result<()> {
        self.push("DELETE FROM ").name(table.name);
        if !self.dialect.needs_keys(table) {
            return self.filter(filter);
        }
        self.push(" WHERE (").condition(filter)?;
        self.push(") AND typeof(").spent_key(table).push(") <> ''");
        Ok(())
    }

    /// The row's key, which from then on is not assigned again.
    fn spent_key(&mut self, table: &Table) -> &mut Self {
        let key = self.cell(table.sole_key());
        self.push(&format!("{}({}, {key})", function::SPEND_KEY, literal(table.name)))
    }

    fn assignments(&mut self, table: &Table, set: &[(&Column, Expr)], upserts: bool) -> Result<()> {
        let columns: Vec<_> = set.iter().map(|(column, _)| *column).collect();
        self.storing = true;
        self.set(table, &columns, upserts, &|w, position| w.assigned(set[position].0, &set[position].1))?;
        self.storing = false;
        Ok(())
    }

    /// `value` writes what goes into the column at a position.
    fn set(
        &mut self,
        table: &Table,
        columns: &[&Column],
        upserts: bool,
        value: &dyn Fn(&mut Self, usize) -> Result<()>,
    ) -> Result<()> {
        if let Some(entity) = self.dialect.entity(table) {
            return self.set_entity((table, entity), columns, upserts, value);
        }
        self.push(" SET ").separated(", ", columns.iter().enumerate(), |w, (position, column)| {
            value(w.name(column.name).push(" = "), position)
        })
    }

    fn returning(&mut self, table: &Table, columns: &[&'static Column]) -> Result<()> {
        self.push(if columns.is_empty() { "" } else { " RETURNING " });
        self.separated(", ", columns, |w, column| {
            if column.role != Role::AssignedKey || !w.dialect.needs_keys(table) {
                return w.expr(&Expr::Column(column));
            }
            w.spent_key(table);
            Ok(())
        })
    }
}
