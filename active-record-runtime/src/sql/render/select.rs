//! Renders `SELECT`.

use super::{Writer, function, limits};
use crate::error::Result;
use crate::sql::{Expr, Order, Select};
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

    pub(super) fn filter(&mut self, filter: &Expr) -> Result<()> {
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
}
