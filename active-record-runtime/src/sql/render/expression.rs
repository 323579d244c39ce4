//! Renders expressions that give a value.

use super::{Writer, function, quote};
use crate::error::Result;
use crate::schema::Column;
use crate::sql::{Aggregate, Arithmetic, Collation, Expr, Select};
use crate::value::{ColumnKind, Number, Value};

impl Expr {
    /// A key as its references and its own index compare it, which for text is as it is stored.
    pub(crate) fn related_key(key: &'static Column) -> Self {
        if key.kind == ColumnKind::Text { Self::Stored(key) } else { Self::Column(key) }
    }
}

impl Writer<'_> {
    pub(super) fn expr(&mut self, expr: &Expr) -> Result<()> {
        self.descend(|w| {
            match expr {
                // Always qualified: SQLite reads a bare quoted name that it doesn't know as a string.
                Expr::Column(column) => w.column(column),
                Expr::Stored(column) => {
                    let collation = w.dialect.key_collation(column);
                    w.column(column).collate(collation)
                }
                Expr::Rank => match w.ranked.clone().filter(|_| w.is_postgres()) {
                    Some(words) => w.push("-ts_rank(").pg_search(&words, ", ").push(", 1)::double precision"),
                    None => w.push("\"#hits\".rank"),
                },
                Expr::Via(column) => w.link_alias().push(".").name(column.name),
                Expr::Proposed(column) => w.push("excluded.").name(column.name),
                Expr::Outer(inner) => return w.at_level(w.level.saturating_sub(1), |w| w.expr(inner)),
                Expr::Value(value) => w.bind(value.clone()),
                Expr::Invalid(error) => return Err((**error).clone()),
                Expr::Length(text) => return w.call("octet_length", [&**text]),
                Expr::Coalesce(pair) => return w.call("coalesce", pair.iter()),
                Expr::Arithmetic(sum) => return w.arithmetic(sum),
                Expr::Count => w.push("count(*)"),
                Expr::Aggregate(aggregate, of) => return w.aggregate(*aggregate, of),
                Expr::Scalar(select) => return w.subquery(select),
                condition => {
                    w.push("(").condition(condition)?;
                    w.push(")")
                }
            };
            Ok(())
        })
    }

    fn column(&mut self, column: &Column) -> &mut Self {
        if self.dialect.is_plain(column) && column.kind != ColumnKind::Json {
            return self.alias().push(".").name(column.name);
        }
        let row = self.alias_text();
        self.push(&self.dialect.column_of(&row, column))
    }

    pub(super) fn alias_text(&mut self) -> String {
        let start = self.sql.len();
        self.alias().sql.split_off(start)
    }

    /// SQL for a column as it is stored.
    pub(super) fn cell(&mut self, column: &Column) -> String {
        format!("{}.{}", self.alias_text(), quote(column.name))
    }

    pub(super) fn collate(&mut self, collation: Option<Collation>) -> &mut Self {
        self.push(collation.map_or("", Collation::clause))
    }

    pub(super) fn alias(&mut self) -> &mut Self {
        match self.level {
            0 => self.name(self.root),
            level => self.push("\"#").number(level).push("\""),
        }
    }

    pub(super) fn link_alias(&mut self) -> &mut Self {
        let level = self.level;
        self.push("\"#link").number(level).push("\"")
    }

    pub(super) fn subquery(&mut self, select: &Select) -> Result<()> {
        self.push("(");
        self.at_level(self.level + 1, |w| w.select(select))?;
        self.push(")");
        Ok(())
    }

    pub(super) fn call<'e>(
        &mut self,
        name: &str,
        arguments: impl IntoIterator<Item = &'e Expr>,
    ) -> Result<()> {
        self.push(name).push("(").separated(", ", arguments, Self::expr)?;
        self.push(")");
        Ok(())
    }

    /// Writes `expr`, which has the type of `source`, so that SQL orders it as Rust orders that type.
    pub(super) fn ordered(&mut self, expr: &Expr, source: Option<&Column>) -> Result<()> {
        match source {
            Some(column) if !column.ranks.is_empty() => {
                self.push("CASE ").expr(expr)?;
                for (name, rank) in column.ranks {
                    self.push(" WHEN ").bind(Value::Text((*name).into())).push(" THEN ").number(rank);
                }
                self.push(" END");
            }
            Some(column) if column.kind == ColumnKind::Decimal && !self.is_postgres() => {
                self.expr(expr)?;
                self.push(" COLLATE ").push(function::DECIMAL_ORDER);
            }
            _ => self.expr(expr)?,
        }
        Ok(())
    }

    fn aggregate(&mut self, aggregate: Aggregate, of: &Expr) -> Result<()> {
        let source = of.source();
        if self.is_postgres()
            && (aggregate == Aggregate::Count || source.is_none_or(|column| column.ranks.is_empty()))
        {
            return self.pg_aggregate(aggregate, of);
        }
        let decimal = source.is_some_and(|column| column.kind == ColumnKind::Decimal);
        let name = match aggregate {
            Aggregate::Count => return self.call("count", [of]),
            Aggregate::Sum => return self.call(if decimal { function::DECIMAL_SUM } else { "sum" }, [of]),
            Aggregate::Average => {
                return self.call(if decimal { function::DECIMAL_AVERAGE } else { "avg" }, [of]);
            }
            Aggregate::Min => "min(",
            Aggregate::Max => "max(",
        };
        let ranks = source.map_or(&[][..], |column| column.ranks);
        self.push(if ranks.is_empty() { "" } else { "CASE " }).push(name).ordered(of, source)?;
        self.push(")");
        for (name, rank) in ranks {
            self.push(" WHEN ").number(rank).push(" THEN ").bind(Value::Text((*name).into()));
        }
        self.push(if ranks.is_empty() { "" } else { " END" });
        Ok(())
    }

    /// SQLite's own operators turn an overflow into a float and a division by zero into NULL.
    fn arithmetic(&mut self, sum @ Arithmetic { operator, number, operands }: &Arithmetic) -> Result<()> {
        let field = operands.iter().find_map(Expr::source).map_or_else(|| "a count".into(), Column::label);
        if self.is_postgres() {
            return self.pg_arithmetic(sum, &field);
        }
        let flag = |on: bool| i64::from(on);
        let (name, settings) = match *number {
            Number::Integer(least, greatest) => (function::INTEGER, vec![least, greatest]),
            Number::Single => (function::REAL, vec![1, flag(self.storing)]),
            Number::Double => (function::REAL, vec![0, flag(self.storing)]),
            Number::Decimal => (function::DECIMAL, vec![]),
        };
        self.push(name).push("(").number(*operator as u8).push(", ").separated(", ", operands, Self::expr)?;
        for setting in settings {
            self.push(", ").bind(Value::Integer(setting));
        }
        self.push(", ").bind(Value::Text(field)).push(")");
        Ok(())
    }
}
