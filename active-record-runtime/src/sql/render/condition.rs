//! Renders conditions, in forms that keep Rust's meaning and still let SQLite use an index.

use super::{Writer, function, limits};
use crate::error::Result;
use crate::sql::{Collation, Comparison, Expr, Select, TextTest, Words, derived};
use crate::value::Value;

/// Longer junctions are split in halves, since SQLite counts each term of a chain as one level.
const MAX_CHAIN: usize = 16;

/// From this depth on all junctions are, as their chains would add up.
const SHALLOW: usize = 12;

impl Writer<'_> {
    pub(super) fn condition(&mut self, condition: &Expr) -> Result<()> {
        let unpadded = self.unpadded(condition);
        let condition = unpadded.as_ref().unwrap_or(condition);
        self.descend(|w| match condition {
            Expr::Compare(comparison, pair) => {
                w.narrowed(|w| w.narrow(*comparison, pair), |w| w.comparison(*comparison, pair))
            }
            Expr::In(terms, rows) => w.list(terms, rows),
            Expr::InSelect(terms, select) => w.in_select(terms, select),
            Expr::InSql(term, query) => w.in_sql(term, query),
            Expr::Matches(words) if w.is_postgres() => {
                w.pg_search(words, " @@ ");
                Ok(())
            }
            Expr::Matches(words) => {
                // The index holds the keys as they are stored.
                let key: Vec<_> = words.table.primary_key().map(|column| w.cell(column)).collect();
                w.push("(").push(&key.join(", ")).push(") IN (").hits(words, false).push(")");
                Ok(())
            }
            Expr::Exists(select) => w.push("EXISTS ").subquery(select),
            Expr::Text(test, pair) => w.text_test(*test, pair),
            Expr::And(terms) => w.junction(true, terms),
            Expr::Or(terms) => w.junction(false, terms),
            Expr::Not(inner) => match &**inner {
                Expr::Compare(Comparison::Eq, pair) => w.equality(false, pair),
                inner => w.tested(inner, false),
            },
            value => w.expr(value),
        })
    }

    /// PostgreSQL compares a `char(n)` without its padding, so the values must be without theirs.
    fn unpadded(&self, condition: &Expr) -> Option<Expr> {
        if self.dialect.capacities.is_empty() {
            return None;
        }
        let pads = |term: &Expr| match term {
            Expr::Stored(column) => self.dialect.is_padded(column),
            _ => term.source().is_some_and(|column| self.dialect.is_padded(column)),
        };
        let trimmed = |value: &Value| Collation::RTrim.fold(value.clone());
        match condition {
            Expr::Compare(comparison, pair) if pair.iter().any(pads) => {
                let side = |side: &Expr| match side {
                    Expr::Value(value) => Expr::Value(trimmed(value)),
                    other => other.clone(),
                };
                Some(Expr::Compare(*comparison, Box::new(pair.each_ref().map(side))))
            }
            Expr::Not(inner) if matches!(**inner, Expr::Compare(..)) => Some(self.unpadded(inner)?.negated()),
            Expr::In(terms, rows) if terms.iter().any(pads) => {
                let cells = terms.iter().cycle().zip(rows.iter());
                let rows = cells.map(|(term, value)| if pads(term) { trimmed(value) } else { value.clone() });
                Some(Expr::In(terms.clone(), rows.collect()))
            }
            _ => None,
        }
    }

    fn in_select(&mut self, terms: &[Expr], select: &Select) -> Result<()> {
        if let Some(column) = self.indexable_uuid(terms) {
            return self.among_uuids(column, |w| w.at_level(w.level + 1, |w| w.select(select)));
        }
        self.push("(").separated(", ", terms.iter().zip(&select.outputs), |w, (term, output)| {
            w.matched(term, output)
        })?;
        self.push(") IN ").subquery(select)
    }

    /// The query gives keys, or references to them, as they are stored.
    fn in_sql(&mut self, term: &Expr, query: &str) -> Result<()> {
        self.expr(term)?;
        match term.source().filter(|column| !self.is_postgres() && !self.dialect.is_plain(column)) {
            Some(column) => {
                let key = self.dialect.own_form("\"#found\".key", column);
                self.collate(self.dialect.key_collation(column));
                self.push(&format!(" IN (WITH \"#found\" (key) AS ({query}) SELECT {key} FROM \"#found\")"))
            }
            None => self.push(" IN (").push(query).push(")"),
        };
        Ok(())
    }

    /// Writes `left`, with its parent's collation if either side is a reference.
    fn matched(&mut self, left: &Expr, right: &Expr) -> Result<()> {
        self.expr(left)?;
        let mut sources = [left, right].into_iter().filter_map(Expr::source);
        self.collate(sources.find_map(|column| self.dialect.reference_collation(column)));
        Ok(())
    }

    pub(super) fn hits(&mut self, words: &Words, ranked: bool) -> &mut Self {
        self.values.push(Value::Text(words.fts5()));
        if ranked {
            self.values.push(Value::Text(words.ranking()));
        }
        self.push(&derived::search_hits(words.table, ranked))
    }

    fn tested(&mut self, condition: &Expr, holds: bool) -> Result<()> {
        self.push("(").condition(condition)?;
        self.push(if holds { ") IS " } else { ") IS NOT " }).truth(true);
        Ok(())
    }

    fn equality(&mut self, equal: bool, [left, right]: &[Expr; 2]) -> Result<()> {
        match (left, right) {
            (Expr::Column(column), Expr::Value(Value::Null)) if self.dialect.form(column).is_some() => {
                self.alias().push(".").name(column.name);
            }
            _ => self.matched(left, right)?,
        }
        match (equal, right) {
            // Spelled out, because only then does it match the condition of a partial index.
            (_, Expr::Value(Value::Null)) => _ = self.push(if equal { " IS NULL" } else { " IS NOT NULL" }),
            (true, _) if left.nullable() && right.nullable() => {
                self.either(" IS ", " IS NOT DISTINCT FROM ").expr(right)?
            }
            (true, _) => self.push(" = ").expr(right)?,
            (false, _) => self.either(" IS NOT ", " IS DISTINCT FROM ").expr(right)?,
        }
        Ok(())
    }

    fn comparison(&mut self, comparison: Comparison, pair @ [left, right]: &[Expr; 2]) -> Result<()> {
        let operator = match comparison {
            Comparison::Eq => return self.equality(true, pair),
            Comparison::Lt => " < ",
            Comparison::Le => " <= ",
            Comparison::Gt => " > ",
            Comparison::Ge => " >= ",
        };
        let source = left.source().or_else(|| right.source());
        self.ordered(left, source)?;
        self.push(operator).ordered(right, source)
    }

    /// `LIKE` and `GLOB` have wildcards and stop at a NUL; `instr` does neither.
    fn text_test(&mut self, test: TextTest, pair @ [text, part]: &[Expr; 2]) -> Result<()> {
        match (test, part) {
            (TextTest::StartsWith, Expr::Value(Value::Text(prefix))) => {
                self.push("(").expr(text)?;
                self.push(" >= ").bind(Value::Text(prefix.clone()));
                if let Some(end) = past_prefix(prefix) {
                    self.push(" AND ").expr(text)?;
                    self.push(" < ").bind(Value::Text(end));
                }
                self.push(")")
            }
            _ if self.is_postgres() => return self.pg_text_test(test, pair),
            (TextTest::EndsWith, _) => return self.call(function::ENDS_WITH, pair),
            (TextTest::StartsWith | TextTest::Contains, _) => {
                self.call("instr", pair)?;
                self.push(if test == TextTest::Contains { " > 0" } else { " = 1" })
            }
            (TextTest::ContainsFolded, _) => {
                self.push("instr(").separated(", ", pair, |w, side| w.call(function::FOLD, [side]))?;
                self.push(") > 0")
            }
        };
        Ok(())
    }

    fn junction(&mut self, all: bool, terms: &[Expr]) -> Result<()> {
        let gathered = limits::gathered(all, terms);
        let terms = gathered.as_deref().unwrap_or(terms);
        let can_fail = |term: &Expr| term.any(&mut |part| matches!(part, Expr::Arithmetic(_)));
        if !terms.iter().skip(1).any(can_fail) {
            return self.chain(all, terms);
        }
        // The planner reorders terms, but `b != 0 && a / b > 1` relies on their order, and CASE
        // keeps it. The terms that can't fail stand outside as well, where an index can serve them.
        self.push("(");
        if all {
            let safe: Vec<_> = terms.iter().filter(|term| !can_fail(term)).cloned().collect();
            self.chain(true, &safe)?;
            self.push(" AND ");
        }
        self.push("CASE");
        for term in terms {
            self.push(" WHEN ").tested(term, !all)?;
            self.push(" THEN ").truth(!all);
        }
        self.push(" ELSE ").truth(all).push(" END)");
        Ok(())
    }

    fn chain(&mut self, all: bool, terms: &[Expr]) -> Result<()> {
        let operator = if all { " AND " } else { " OR " };
        match terms {
            [] => self.truth(all),
            [only] => return self.condition(only),
            _ if terms.len() <= if self.depth < SHALLOW { MAX_CHAIN } else { 2 } => {
                self.push("(").separated(operator, terms, Self::condition)?;
                self.push(")")
            }
            _ => {
                let halves = terms.chunks(terms.len().div_ceil(2));
                self.push("(").separated(operator, halves, |w, half| w.chain(all, half))?;
                self.push(")")
            }
        };
        Ok(())
    }
}

/// The least text above everything that starts with `prefix`.
fn past_prefix(prefix: &str) -> Option<String> {
    let mut end = prefix.to_owned();
    while let Some(last) = end.pop() {
        if let Some(next) = (last..=char::MAX).nth(1) {
            end.push(next);
            return Some(end);
        }
    }
    None
}
