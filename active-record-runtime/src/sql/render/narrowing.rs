//! Lets an index serve a column that has another program's spelling. Comparing its converted values
//! gives the right rows, and a second condition on the stored values tells the index where they lie.

use std::borrow::Cow;

use super::{Writer, function};
use crate::error::Result;
use crate::schema::Column;
use crate::sql::{Comparison, Expr, Form, literal};
use crate::value::time_text::{self, Fraction};
use crate::value::{ColumnKind, Fit, UUID_SPELLINGS, Value};

/// A query for each spelling of the UUID `value`, for each row of the tables in `from`.
fn uuid_spellings(column: &Column, value: &str, from: &str) -> String {
    let (names, reading) =
        (UUID_SPELLINGS.map(|name| format!("('{name}')")).join(", "), function::reading(column));
    format!(
        "SELECT {}({value}, {reading}, \"#names\".column1, 0) FROM {from}(VALUES {names}) AS \"#names\"",
        function::BOUND
    )
}

/// Stands for the value in a narrowing that is written around an expression. No name holds it.
const HOLE: &str = "\0";

impl<'d> Writer<'d> {
    fn indexable(&self, column: &Column) -> Option<Cow<'d, Form>> {
        self.dialect.form(column).filter(|form| form.fit > Fit::Loose)
    }

    /// A condition on `cell` that holds wherever its converted value compares so with `value`.
    pub(super) fn narrowing(
        &self,
        column: &Column,
        cell: &str,
        comparison: Comparison,
        value: &str,
    ) -> Option<String> {
        let form = self.indexable(column)?;
        let bound = |upper: u8| {
            let (reading, spelling) = (function::reading(column), literal(&form.spelling));
            format!("{}({value}, {reading}, {spelling}, {upper})", function::BOUND)
        };
        let is_uuid = column.kind == ColumnKind::Uuid;
        Some(match comparison {
            Comparison::Eq if is_uuid => format!("{cell} IN ({})", uuid_spellings(column, value, "")),
            _ if is_uuid && form.fit < Fit::Exact => return None,
            Comparison::Eq => format!("{cell} BETWEEN {} AND {}", bound(0), bound(1)),
            Comparison::Gt | Comparison::Ge => format!("{cell} >= {}", bound(0)),
            Comparison::Lt | Comparison::Le => format!("{cell} <= {}", bound(1)),
        })
    }

    /// Writes `condition`, in parentheses with whatever `narrow` writes before it.
    pub(super) fn narrowed(
        &mut self,
        narrow: impl FnOnce(&mut Self) -> Result<()>,
        condition: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let start = self.sql.len();
        narrow(self)?;
        if self.sql.len() == start {
            return condition(self);
        }
        self.sql.insert(start, '(');
        condition(self)?;
        self.push(")");
        Ok(())
    }

    /// Writes the narrowing of a comparison and an `AND`, if it has one.
    pub(super) fn narrow(&mut self, comparison: Comparison, pair: &[Expr; 2]) -> Result<()> {
        let (column, value) = match pair {
            [Expr::Column(column), value @ (Expr::Value(_) | Expr::Outer(_))] => (*column, value),
            [value @ Expr::Via(_), Expr::Column(column)] if comparison == Comparison::Eq => (*column, value),
            _ => return Ok(()),
        };
        // Two missing values are equal, and no bound says so.
        if column.nullable && value.nullable() || self.indexable(column).is_none() {
            return Ok(());
        }
        let cell = self.cell(column);
        let Some(narrowing) = self.narrowing(column, &cell, comparison, HOLE) else { return Ok(()) };
        for (position, part) in narrowing.split(HOLE).enumerate() {
            if position > 0 {
                self.expr(value)?;
            }
            self.push(part);
        }
        self.push(" AND ");
        Ok(())
    }

    /// The same for a list, by its first term only: an index would try every pairing of two lists.
    pub(super) fn narrow_list(&mut self, terms: &[Expr], rows: &[Value]) -> Result<()> {
        let Some(first @ Expr::Column(column)) = terms.first() else { return Ok(()) };
        if self.indexable(column).is_none() {
            return Ok(());
        }
        let values = rows.iter().step_by(terms.len());
        if column.kind == ColumnKind::Uuid {
            let values: Vec<_> = values.cloned().collect();
            self.among_uuids(column, |w| w.list_query(1, &values))?;
            self.push(" AND ");
            return Ok(());
        }
        let order = |value: &&Value| time_text::format(value, Fraction::Fixed);
        let ends =
            [(Comparison::Ge, values.clone().min_by_key(order)), (Comparison::Le, values.max_by_key(order))];
        for (comparison, end) in ends {
            if let Some(end) = end {
                self.narrow(comparison, &[first.clone(), Expr::Value(end.clone())])?;
            }
        }
        Ok(())
    }

    /// The column, if `terms` is one whose UUIDs an index can find.
    pub(super) fn indexable_uuid(&self, terms: &[Expr]) -> Option<&'static Column> {
        match *terms {
            [Expr::Column(column)] if column.kind == ColumnKind::Uuid => {
                self.indexable(column).map(|_| column)
            }
            _ => None,
        }
    }

    /// Whether the column holds any spelling of a UUID from `query`.
    pub(super) fn among_uuids(
        &mut self,
        column: &Column,
        query: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let cell = self.cell(column);
        query(self.push(&cell).push(" IN (WITH \"#wanted\" (id) AS ("))?;
        self.push(") ").push(&uuid_spellings(column, "\"#wanted\".id", "\"#wanted\", ")).push(")");
        Ok(())
    }

    /// The column, if `term` is one that has a form and yet sorts as it is stored.
    pub(super) fn sorted_as_stored(&self, term: &Expr) -> Option<&'static Column> {
        let Expr::Column(column) = *term else { return None };
        self.indexable(column).filter(|form| form.fit == Fit::Exact).map(|_| column)
    }
}
