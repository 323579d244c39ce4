//! Keeps a statement within what the databases take, and names the way out where it can't be.

use super::Writer;
use crate::error::{Error, Result};
use crate::sql::{Comparison, Expr, Order, Select};
use crate::value::Value;

/// Up to this many terms, a junction is rendered as it was written.
const MAX_UNGATHERED: usize = 64;

impl Writer<'_> {
    pub(super) fn check_values(&self) -> Result<()> {
        let (count, most) = (self.values.len(), if self.is_postgres() { 65_535 } else { 32_766 });
        if count <= most {
            return Ok(());
        }
        Err(Error::invalid(format!(
            "the query holds {count} values, and the database takes {most}; use `is_in`, which takes \
             any number, or split the query"
        )))
    }

    pub(super) fn check_width(&self, select: &Select) -> Result<()> {
        let (outputs, sorts) = (select.outputs.len(), distinct_terms(&select.order));
        // PostgreSQL counts each sort term that is no output as one.
        let is_output = |term: &Order| select.outputs.iter().any(|output| is_same_column(output, &term.by));
        let (count, most) = match self.is_postgres() {
            true => (outputs + sorts.iter().filter(|term| !is_output(term)).count(), 1664),
            false => (outputs.max(sorts.len()), 2000),
        };
        if count <= most {
            return Ok(());
        }
        Err(Error::invalid(format!(
            "the query has {count} columns or sort terms, and the database takes {most}; sort by fewer, \
             or `pluck` fewer"
        )))
    }
}

fn is_same_column(one: &Expr, other: &Expr) -> bool {
    matches!((one, other), (Expr::Column(one), Expr::Column(other)) if one == other)
}

/// Sorting by a column again changes nothing.
pub(super) fn distinct_terms(order: &[Order]) -> Vec<&Order> {
    let mut terms: Vec<&Order> = Vec::with_capacity(order.len());
    for term in order {
        if !terms.iter().any(|earlier| is_same_column(&earlier.by, &term.by)) {
            terms.push(term);
        }
    }
    terms
}

/// A long `a == 1 || a == 2 || …` or `a != 1 && a != 2 && …` with one list for each column, as a
/// list may have any length. `None` for a short one.
pub(super) fn gathered(all: bool, terms: &[Expr]) -> Option<Vec<Expr>> {
    if terms.len() <= MAX_UNGATHERED {
        return None;
    }
    let (mut lists, mut others) = (Vec::<(&Expr, Vec<Value>)>::new(), Vec::new());
    for term in terms {
        let test = match (all, term) {
            (true, Expr::Not(test)) => Some(&**test),
            (true, _) => None,
            (false, test) => Some(test),
        };
        let Some((column, value)) = test.and_then(equality) else {
            others.push(term.clone());
            continue;
        };
        match lists.iter_mut().find(|(own, _)| is_same_column(own, column)) {
            Some((_, values)) => values.push(value.clone()),
            None => lists.push((column, vec![value.clone()])),
        }
    }
    let lists = lists.into_iter().map(|(column, values)| column.clone().among(values));
    Some(lists.map(|list| if all { list.negated() } else { list }).chain(others).collect())
}

fn equality(test: &Expr) -> Option<(&Expr, &Value)> {
    let Expr::Compare(Comparison::Eq, pair) = test else { return None };
    match &**pair {
        [own @ Expr::Column(column), Expr::Value(value)] if value.kind() == Some(column.kind) => {
            Some((own, value))
        }
        _ => None,
    }
}
