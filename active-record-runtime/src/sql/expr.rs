//! Expressions. A condition that is NULL counts as false, and `Not` turns it into true, so logic
//! has two values as it does in Rust.

use std::sync::Arc;

use super::{Select, Words};
use crate::error::Error;
use crate::schema::{Column, Role, Table};
use crate::value::{ColumnKind, KeyValue, Number, Value};

#[derive(Debug, Clone)]
pub(crate) enum Expr {
    /// A column of the innermost table.
    Column(&'static Column),
    /// A column as it is stored: an encrypted one as its bytes, and a key with its collation.
    Stored(&'static Column),
    /// The row matches a search.
    Matches(Words),
    /// How well the row matches its select's search. Lower is better.
    Rank,
    /// A column of the innermost select's link table.
    Via(&'static Column),
    /// A column of the row that an upsert tried to insert.
    Proposed(&'static Column),
    /// An expression of the enclosing select.
    Outer(Box<Expr>),
    Value(Value),
    /// A mistake made while building a query, reported when it runs.
    Invalid(Box<Error>),
    Compare(Comparison, Box<[Expr; 2]>),
    /// Whether the expressions equal one of the rows, which lie end to end and hold no NULL.
    In(Vec<Expr>, Arc<[Value]>),
    InSelect(Vec<Expr>, Box<Select>),
    /// Whether the value is among the rows of a query that the library wrote as text.
    InSql(Box<Expr>, Arc<str>),
    Text(TextTest, Box<[Expr; 2]>),
    /// The length of text in UTF-8 bytes.
    Length(Box<Expr>),
    Arithmetic(Box<Arithmetic>),
    Coalesce(Box<[Expr; 2]>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Not(Box<Expr>),
    Count,
    Aggregate(Aggregate, Box<Expr>),
    Scalar(Box<Select>),
    Exists(Box<Select>),
}

/// How two values are compared. `Eq` holds between two NULLs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Comparison {
    Eq,
    Lt,
    Le,
    Gt,
    Ge,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum TextTest {
    Contains,
    StartsWith,
    EndsWith,
    ContainsFolded,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Aggregate {
    /// How many values are not NULL.
    Count,
    Sum,
    Average,
    Min,
    Max,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Operator {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
}

impl Operator {
    pub(crate) const ALL: [Self; 5] = [Self::Add, Self::Sub, Self::Mul, Self::Div, Self::Rem];
}

#[derive(Debug, Clone)]
pub(crate) struct Arithmetic {
    pub(crate) operator: Operator,
    pub(crate) number: Number,
    pub(crate) operands: [Expr; 2],
}

/// A sort term. NULL is the least value, as `None` is.
#[derive(Debug, Clone)]
pub(crate) struct Order {
    pub(crate) by: Expr,
    pub(crate) descending: bool,
}

impl Expr {
    pub(crate) const TRUE: Self = Self::And(Vec::new());
    pub(crate) const FALSE: Self = Self::Or(Vec::new());

    pub(crate) fn integer(integer: i64) -> Self {
        Self::Value(Value::Integer(integer))
    }

    pub(crate) fn compare(self, comparison: Comparison, other: Self) -> Self {
        Self::Compare(comparison, Box::new([self, other]))
    }

    pub(crate) fn equals(self, other: Self) -> Self {
        self.compare(Comparison::Eq, other)
    }

    pub(crate) fn null(self) -> Self {
        self.equals(Self::Value(Value::Null))
    }

    pub(crate) fn outer(self) -> Self {
        Self::Outer(Box::new(self))
    }

    pub(crate) fn aggregate(self, aggregate: Aggregate) -> Self {
        Self::Aggregate(aggregate, Box::new(self))
    }

    pub(crate) fn among(self, values: impl Into<Arc<[Value]>>) -> Self {
        Self::In(vec![self], values.into())
    }

    // Junctions stay flat, so that folding thousands of terms builds no deep tree.
    pub(crate) fn and(self, other: Self) -> Self {
        let terms = |expr| if let Self::And(terms) = expr { terms } else { vec![expr] };
        let mut all = terms(self);
        all.extend(terms(other));
        Self::And(all)
    }

    pub(crate) fn or(self, other: Self) -> Self {
        let terms = |expr| if let Self::Or(terms) = expr { terms } else { vec![expr] };
        let mut any = terms(self);
        any.extend(terms(other));
        Self::Or(any)
    }

    pub(crate) fn negated(self) -> Self {
        match self {
            Self::Not(condition) => *condition,
            condition => Self::Not(Box::new(condition)),
        }
    }

    pub(crate) fn is_true(&self) -> bool {
        matches!(self, Self::And(terms) if terms.is_empty())
    }

    /// The row with this key.
    pub(crate) fn key(table: &Table, key: &KeyValue) -> Self {
        let parts = table.primary_key().zip(key.parts());
        Self::And(
            parts.map(|(column, part)| Self::Column(column).equals(Self::Value(part.clone()))).collect(),
        )
    }

    /// The rows with one of these keys.
    pub(crate) fn keys<'k>(table: &Table, keys: impl IntoIterator<Item = &'k KeyValue>) -> Self {
        let parts = keys.into_iter().flat_map(KeyValue::parts).cloned();
        Self::In(table.primary_key().map(Self::Column).collect(), parts.collect())
    }

    /// The rows that are not in the trash.
    pub(crate) fn live(table: &Table) -> Self {
        table.with_role(Role::DeletedAt).map_or(Self::TRUE, |column| Self::Column(column).null())
    }

    /// The column whose type this expression has.
    pub(crate) fn source(&self) -> Option<&'static Column> {
        match self {
            Self::Column(column) | Self::Via(column) | Self::Proposed(column) => Some(column),
            Self::Aggregate(Aggregate::Count, _) => None,
            Self::Outer(inner) | Self::Aggregate(_, inner) => inner.source(),
            Self::Arithmetic(sum) => sum.operands.iter().find_map(Self::source),
            Self::Coalesce(pair) => pair[0].source(),
            Self::Scalar(select) => select.outputs.first()?.source(),
            _ => None,
        }
    }

    pub(crate) fn kind(&self) -> ColumnKind {
        match self {
            Self::Aggregate(Aggregate::Average, of) if of.kind() != ColumnKind::Decimal => ColumnKind::Real,
            Self::Stored(_) => ColumnKind::Blob,
            Self::Rank => ColumnKind::Real,
            Self::Outer(inner) => inner.kind(),
            Self::Coalesce(pair) => pair[0].kind(),
            Self::Scalar(select) => select.outputs.first().map_or(ColumnKind::Integer, Self::kind),
            Self::Arithmetic(sum) if matches!(sum.number, Number::Single | Number::Double) => {
                ColumnKind::Real
            }
            other => other.source().map_or(ColumnKind::Integer, |column| column.kind),
        }
    }

    pub(crate) fn nullable(&self) -> bool {
        match self {
            Self::Column(column) | Self::Via(column) | Self::Proposed(column) => column.nullable,
            Self::Value(value) => value.is_null(),
            Self::Rank => false,
            Self::Outer(inner) | Self::Length(inner) => inner.nullable(),
            _ => true,
        }
    }

    /// Whether this expression or any within it, subqueries included, passes `test`.
    pub(crate) fn any(&self, test: &mut dyn FnMut(&Self) -> bool) -> bool {
        test(self)
            || match self {
                Self::Outer(inner) | Self::Length(inner) | Self::Not(inner) | Self::Aggregate(_, inner) => {
                    inner.any(test)
                }
                Self::Compare(_, pair) | Self::Text(_, pair) | Self::Coalesce(pair) => {
                    pair.iter().any(|e| e.any(test))
                }
                Self::Arithmetic(sum) => sum.operands.iter().any(|e| e.any(test)),
                Self::In(terms, _) | Self::And(terms) | Self::Or(terms) => terms.iter().any(|e| e.any(test)),
                Self::InSelect(terms, select) => {
                    terms.iter().chain(select.expressions()).any(|e| e.any(test))
                }
                Self::Scalar(select) | Self::Exists(select) => select.expressions().any(|e| e.any(test)),
                _ => false,
            }
    }

    /// The subquery that this very node runs.
    pub(crate) fn subquery(&self) -> Option<&Select> {
        match self {
            Self::InSelect(_, select) | Self::Scalar(select) | Self::Exists(select) => Some(select),
            _ => None,
        }
    }
}
