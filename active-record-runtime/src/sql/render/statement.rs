//! Renders `SELECT`, `INSERT`, `UPDATE` and `DELETE`.

use super::{Writer, function, limits};
use crate::error::Result;
use crate::schema::{Column, Role, Table};
use crate::sql::{Comparison, Expr, Insert, OnConflict, Order, Select, literal};
use crate::value::Value;

impl Writer<'_> {
    pub(super) fn select(&mut self, select: &Select) -> Result<()> {
        let outer = std::mem::replace(&mut self.ranked, select.ranked.clone());
        self.named_select(select, false)?;
        self.ranked = outer;
        self.either("", if select.locks { " FOR NO KEY UPDATE" } else { "" });
        Ok(())
    }

    /// With a `LIMIT` and an `OFFSET`, SQLite neither flattens the subquery nor pushes the call
    /// into it, so the function sees exactly the query's rows, in order.
    pub(super) fn taken(&mut self, select: &Select) -> Result<()> {
        self.push("SELECT 1 FROM (").named_select(select, true)?;
        self.push(") WHERE ").push(function::TAKE_ROW).push("(").output_names(select).push(")");
        Ok(())
    }

    fn output_names(&mut self, select: &Select) -> &mut Self {
        for position in 0..select.outputs.len() {
            self.push(if position == 0 { "c" } else { ", c" }).number(position);
        }
        self
    }

    fn named_select(&mut self, select: &Select, named: bool) -> Result<()> {
        self.check_width(select)?;
        let windowed = select.limit.is_some() || select.offset > 0;
        let count = |count: u64| Value::Integer(count.try_into().unwrap_or(i64::MAX));
        if let Some(per) = select.per.as_ref().filter(|_| windowed) {
            self.push("SELECT ").output_names(select).push(" FROM (").outputs(select, true)?;
            self.push(", row_number() OVER (PARTITION BY ").expr(per)?;
            self.order(&select.order)?;
            self.push(") AS place").source(select)?;
            let last = select.limit.unwrap_or(u64::MAX).saturating_add(select.offset);
            self.push(") AS placed WHERE place > ")
                .bind(count(select.offset))
                .push(" AND place <= ")
                .bind(count(last));
            self.push(" ORDER BY place").either(" LIMIT -1 OFFSET 0", "");
            return Ok(());
        }
        self.outputs(select, named)?;
        self.source(select)?;
        if let Some(key) = select.outputs.first().filter(|_| select.grouped) {
            self.push(" GROUP BY 1 ORDER BY ");
            // PostgreSQL can't tell that two copies of an expression with placeholders are the same.
            match (self.is_postgres(), key.source().is_some_and(|column| !column.ranks.is_empty())) {
                (false, _) => self.ordered(key, key.source())?,
                (true, true) => self
                    .push("min(")
                    .ordered(key, key.source())
                    .map(|()| self.sql.push_str(") NULLS FIRST"))?,
                (true, false) => self.sql.push_str("1 NULLS FIRST"),
            }
        }
        self.order(&select.order)?;
        match (select.limit, select.offset) {
            (None, 0) if !named => self,
            (None, 0) => self.push(" LIMIT -1 OFFSET 0"),
            (Some(1), 0) if !named => self.push(" LIMIT 1"),
            (limit, offset) if self.is_postgres() => self
                .push(" LIMIT ")
                .bind(limit.map_or(Value::Null, count))
                .push(" OFFSET ")
                .bind(count(offset)),
            // SQLite prepares a statement anew for each value of a bare `LIMIT ?`.
            (limit, offset) => {
                self.push(" LIMIT ? + 0 OFFSET ?")
                    .values
                    .extend([count(limit.unwrap_or(u64::MAX)), count(offset)]);
                self
            }
        };
        Ok(())
    }

    fn outputs(&mut self, select: &Select, named: bool) -> Result<()> {
        self.push(if select.outputs.is_empty() { "SELECT 1" } else { "SELECT " });
        self.push(if select.distinct { "DISTINCT " } else { "" });
        self.separated(", ", select.outputs.iter().enumerate(), |w, (position, output)| {
            w.expr(output)?;
            // A link's columns keep their names even where they are converted.
            match output {
                _ if named => w.push(" AS c").number(position),
                Expr::Column(column) if w.level > 0 => w.push(" AS ").name(column.name),
                _ => w,
            };
            Ok(())
        })
    }

    fn source(&mut self, select: &Select) -> Result<()> {
        self.push(" FROM ").name(select.table.name);
        if self.level > 0 {
            self.push(" AS ").alias();
        }
        if let Some(via) = &select.via {
            self.push(" JOIN ").subquery(&via.links)?;
            self.push(" AS ").link_alias().push(" ON ");
            self.condition(&Expr::Via(via.far).equals(Expr::Column(select.table.sole_key())))?;
        }
        let Some(words) = select.ranked.as_ref().filter(|_| !self.is_postgres()) else {
            return self.filter(&select.filter);
        };
        self.push(" JOIN (").hits(words, true).push(") AS \"#hits\" ON ");
        self.separated(" AND ", select.table.primary_key().zip(0..), |w, (column, at)| {
            w.push("\"#hits\".k").number(at).push(" = ").alias().push(".").name(column.name);
            w.push(if w.dialect.collated.contains(&column) { " COLLATE BINARY" } else { "" });
            Ok(())
        })?;
        // The join has done this term's work, and with both SQLite would search once for each row.
        let joined = |term: &&Expr| matches!(term, Expr::Matches(own) if own.words == words.words);
        match &select.filter {
            Expr::And(terms) => {
                self.filter(&Expr::And(terms.iter().filter(|term| !joined(term)).cloned().collect()))
            }
            other => self.filter(other),
        }
    }

    fn filter(&mut self, filter: &Expr) -> Result<()> {
        if filter.is_true() { Ok(()) } else { self.push(" WHERE ").condition(filter) }
    }

    fn order(&mut self, order: &[Order]) -> Result<()> {
        self.push(if order.is_empty() { "" } else { " ORDER BY " }).separated(
            ", ",
            limits::distinct_terms(order),
            |w, term| {
                match w.sorted_as_stored(&term.by) {
                    Some(column) => _ = w.alias().push(".").name(column.name),
                    None => w.ordered(&term.by, term.by.source())?,
                }
                w.push(if term.descending { " DESC" } else { "" });
                if term.by.nullable() {
                    w.either("", if term.descending { " NULLS LAST" } else { " NULLS FIRST" });
                }
                Ok(())
            },
        )
    }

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
