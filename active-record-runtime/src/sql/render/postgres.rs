//! Renders what PostgreSQL does in a way of its own: arrays for lists, checked arithmetic,
//! aggregates, text tests and search.

use super::Writer;
use crate::error::Result;
use crate::schema::{Column, Role, Table};
use crate::sql::postgres::{self, operand_type, type_name};
use crate::sql::{Aggregate, Arithmetic, Array, Expr, Operator, TextTest, Words, literal};
use crate::value::{ColumnKind, Number, Value};

/// Rounds `v` to the 28 digits that a `Decimal` has.
const DECIMAL_DIGITS: &str = "round(v, greatest(0, 28 - length(trunc(abs(v))::text)))";

fn kind_in(column: &Column) -> ColumnKind {
    if column.encrypted { ColumnKind::Blob } else { column.kind }
}

impl Writer<'_> {
    /// Each placeholder states its type, so that a statement means the same whatever it is first bound with.
    pub(super) fn pg_bind(&mut self, value: Value) -> &mut Self {
        let Some(kind) = value.kind() else { return self.push("NULL") };
        self.values.push(value);
        let number = self.values.len();
        self.push("$").number(number).push("::").push(operand_type(kind))
    }

    /// Binds rows that lie end to end as one array for each column.
    pub(super) fn pg_arrays(
        &mut self,
        kinds: &[ColumnKind],
        rows: impl IntoIterator<Item = Value>,
    ) -> &mut Self {
        let mut columns = vec![Vec::new(); kinds.len()];
        rows.into_iter().zip((0..kinds.len()).cycle()).for_each(|(value, at)| columns[at].push(value));
        for (at, (&kind, items)) in kinds.iter().zip(columns).enumerate() {
            self.arrays.push(Array { position: self.values.len(), kind, items });
            self.values.push(Value::Null);
            let number = self.values.len();
            self.push(if at == 0 { "$" } else { ", $" })
                .number(number)
                .push("::")
                .push(operand_type(kind))
                .push("[]");
        }
        self
    }

    pub(super) fn pg_list(&mut self, terms: &[Expr], rows: &[Value]) -> Result<()> {
        let kinds: Vec<_> = rows.iter().take(terms.len()).filter_map(Value::kind).collect();
        self.call("", terms)?;
        let (open, close) =
            if terms.len() == 1 { (" = ANY(", ")") } else { (" IN (SELECT * FROM unnest(", "))") };
        self.push(open).pg_arrays(&kinds, rows.iter().cloned()).push(close);
        Ok(())
    }

    /// `"#rows"`, with a `column1`, `column2`… for each of `columns`.
    pub(super) fn pg_rows(&mut self, columns: &[&Column], values: Vec<Value>) -> &mut Self {
        let names: Vec<_> = (1..=columns.len()).map(|at| format!("column{at}")).collect();
        let kinds: Vec<_> = columns.iter().map(|column| kind_in(column)).collect();
        self.push("unnest(")
            .pg_arrays(&kinds, values)
            .push(") AS \"#rows\" (")
            .push(&names.join(", "))
            .push(")")
    }

    pub(super) fn pg_inserted(&mut self, table: &Table, values: Vec<Value>) {
        let columns: Vec<_> = table.columns.iter().collect();
        if values.len() > columns.len() {
            let read = |(column, at): (&&Column, usize)| format!("column{at}{}", self.cast(column));
            let outputs: Vec<_> = columns.iter().zip(1..).map(read).collect();
            self.push("SELECT ").push(&outputs.join(", ")).push(" FROM ").pg_rows(&columns, values);
            return;
        }
        for (column, value) in columns.into_iter().zip(values) {
            self.push(if column.position == 0 { "VALUES (" } else { ", " });
            let cast = self.cast(column);
            if column.role == Role::AssignedKey && value.is_null() {
                self.push("DEFAULT")
            } else {
                self.bind(value).push(cast)
            };
        }
        self.push(")");
    }

    pub(super) fn pg_aggregate(&mut self, aggregate: Aggregate, of: &Expr) -> Result<()> {
        let extreme = if aggregate == Aggregate::Min { "min" } else { "max" };
        let (before, after) = match (aggregate, of.kind()) {
            (Aggregate::Count, _) => ("count(".into(), ")".into()),
            (Aggregate::Average, ColumnKind::Decimal) => {
                self.push("(SELECT ").push(DECIMAL_DIGITS).push(" FROM (VALUES (round(").call("sum", [of])?;
                self.push(", 40) / ").call("count", [of])?;
                self.push(")) AS mean (v))");
                return Ok(());
            }
            (Aggregate::Sum, kind) => ("sum(".into(), format!(")::{}", type_name(kind))),
            (Aggregate::Average, _) => ("avg(".into(), ")::double precision".into()),
            (Aggregate::Min, ColumnKind::Bool) => ("bool_and(".into(), ")".into()),
            (Aggregate::Max, ColumnKind::Bool) => ("bool_or(".into(), ")".into()),
            (_, ColumnKind::Uuid) => (format!("{extreme}(("), ")::text COLLATE \"C\")::uuid".into()),
            (_, ColumnKind::Blob) => {
                (format!("decode({extreme}(encode("), ", 'hex') COLLATE \"C\"), 'hex')".into())
            }
            _ => (format!("{extreme}("), ")".into()),
        };
        self.push(&before).expr(of)?;
        self.push(&after);
        Ok(())
    }

    /// Plain SQL can't raise an error, so a failure casts its message to a number. `OFFSET 0`
    /// keeps each operand from being copied to each of its uses.
    pub(super) fn pg_arithmetic(
        &mut self,
        Arithmetic { operator, number, operands }: &Arithmetic,
        field: &str,
    ) -> Result<()> {
        let real = matches!(number, Number::Single | Number::Double);
        let carrier = if real { "double precision" } else { "numeric" };
        let fail = |cause: &str, near: &str| {
            format!(
                "({} || left({near}::text, 0))::{carrier}",
                literal(&format!("arithmetic on {field}: {cause}"))
            )
        };
        let unless_zero = |zero: &str, result: &str| format!("CASE WHEN r = 0 THEN {zero} ELSE {result} END");
        let value = match (operator, number) {
            (Operator::Add, _) => "l + r".into(),
            (Operator::Sub, _) => "l - r".into(),
            (Operator::Mul, _) => "l * r".into(),
            (Operator::Div, _) if real => unless_zero("l * 'Infinity'", "l / r"),
            (Operator::Rem, _) if real => unless_zero("l * 'NaN'", "l - r * trunc(l / r)"),
            (Operator::Div, Number::Decimal) => {
                unless_zero(&fail("division by zero", "l"), "round(l, 40) / r")
            }
            (Operator::Div, _) => unless_zero(&fail("division by zero", "l"), "div(l, r)"),
            (Operator::Rem, _) => unless_zero(&fail("division by zero", "l"), "mod(l, r)"),
        };
        let checked = match number {
            Number::Integer(least, greatest) => format!(
                "(CASE WHEN v NOT BETWEEN {least} AND {greatest} THEN {} ELSE v END)::bigint",
                fail("overflow", "v")
            ),
            Number::Decimal => format!(
                "CASE WHEN abs(v) >= 2::numeric ^ 96 THEN {} ELSE {DECIMAL_DIGITS} END",
                fail("overflow", "v")
            ),
            _ => {
                let undefined = if self.storing { fail("the result is NaN", "v") } else { "NULL".into() };
                format!(
                    "CASE WHEN v = 'NaN' THEN {undefined} ELSE v{} END",
                    if *number == Number::Single { "::real::double precision" } else { "" }
                )
            }
        };
        self.push("(SELECT ").push(&checked).push(" FROM (SELECT ").push(&value).push(" AS v FROM (SELECT ");
        self.separated(", ", operands.iter().zip(["l", "r"]), |w, (operand, name)| {
            w.push("(").expr(operand)?;
            w.push(")::").push(carrier).push(" AS ").push(name);
            Ok(())
        })?;
        self.push(" OFFSET 0) AS operands OFFSET 0) AS result)");
        Ok(())
    }

    pub(super) fn pg_text_test(&mut self, test: TextTest, pair @ [text, part]: &[Expr; 2]) -> Result<()> {
        match test {
            TextTest::Contains => self.call("strpos", pair).map(|()| self.push(" > 0")).map(drop),
            TextTest::StartsWith => self.call("starts_with", pair),
            TextTest::EndsWith => {
                self.push("starts_with(").call("reverse", [text])?;
                self.push(", ").call("reverse", [part]).map(|()| self.push(")")).map(drop)
            }
            TextTest::ContainsFolded => {
                let (before, after) = postgres::folding();
                self.push("strpos(").separated(", ", pair, |w, side| {
                    w.push(before).expr(side).map(|()| w.push(after)).map(drop)
                })?;
                self.push(") > 0");
                Ok(())
            }
        }
    }

    /// The row's document, `between`, and the query for the words as prefixes.
    pub(super) fn pg_search(&mut self, words: &Words, between: &str) -> &mut Self {
        let (row, (before, after)) = (self.alias_text(), postgres::splitting());
        self.push(&postgres::search_document(words.table, Some(&row)))
            .push(between)
            .push("to_tsquery('simple', replace(nullif(")
            .push(&before);
        self.bind(Value::Text(words.words.join(" "))).push(&after).push(", ''), ' ', ':* & ') || ':*')")
    }
}
