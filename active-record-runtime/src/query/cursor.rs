//! A place in a sorted query, and its form as text.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};

use super::Plan;
use crate::error::{Error, Result};
use crate::sql::{Expr, Order};
use crate::value::{ColumnKind, Value, stable_hash};

/// A place in a sorted query. As text or JSON it is a URL-safe string.
///
/// It holds the sort values and the key of a row, encoded but not encrypted.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Cursor(String);

impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl FromStr for Cursor {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let cursor = Self(text.into());
        cursor.open().map(|_| cursor).ok_or_else(bad_cursor)
    }
}

/// A cursor's content: the mark of its sort, the records given so far, and the last sort values.
/// A search has its statistics after those.
type Content = (u32, u64, Vec<Option<String>>);

impl Cursor {
    fn open(&self) -> Option<Content> {
        serde_json::from_slice(&URL_SAFE_NO_PAD.decode(&self.0).ok()?).ok()
    }
}

pub(super) fn bad_cursor() -> Error {
    Error::invalid("the cursor doesn't come from a query with this model and sort; start again without one")
}

pub(super) struct Place {
    pub(super) given: u64,
    pub(super) last: Vec<Value>,
    pub(super) statistics: Option<Arc<[u8]>>,
}

/// What tells this node from others, the same in every run of a program.
fn describe(node: &Expr) -> String {
    let windowed = node.subquery().map(|select| (select.table.model, select.limit, select.offset));
    let directions: Vec<_> =
        node.subquery().iter().flat_map(|select| &select.order).map(|term| term.descending).collect();
    // A sort may count from the present time, which moves on between two pages.
    let lasting = |value: &&Value| !matches!(value, Value::Instant(_) | Value::DateTime(_) | Value::Date(_));
    let own = match node {
        Expr::Column(column) => column.label(),
        Expr::Value(value) => format!("{:?}", Some(value).filter(lasting).map(Value::to_bytes)),
        // The values may come from a set, in any order.
        Expr::In(_, values) => {
            let hashes =
                values.iter().filter(lasting).map(|value| stable_hash(&format!("{:?}", value.to_bytes())));
            format!("in {}", hashes.fold(0, u32::wrapping_add))
        }
        Expr::Compare(comparison, _) => format!("{comparison:?}"),
        Expr::Text(test, _) => format!("{test:?}"),
        Expr::Arithmetic(sum) => format!("{:?}", sum.operator),
        Expr::Aggregate(aggregate, _) => format!("{aggregate:?}"),
        Expr::And(terms) => format!("and {}", terms.len()),
        Expr::Or(terms) => format!("or {}", terms.len()),
        Expr::Not(_) => "not".into(),
        Expr::Length(_) => "length".into(),
        Expr::Coalesce(_) => "coalesce".into(),
        _ => String::new(),
    };
    format!(" {own} {windowed:?} {directions:?}")
}

impl Plan {
    pub(super) fn sort_kinds(&self) -> Vec<ColumnKind> {
        self.full_order().iter().map(|term| term.by.kind()).collect()
    }

    /// A hash of the sort. Without `exact` it goes by an expression's field alone, as the first
    /// release's cursors do, which must still be taken.
    fn sort_mark(&self, exact: bool) -> u32 {
        let mut text = String::new();
        for Order { by, descending } in self.full_order() {
            let (model, field) = by.source().map_or(("", ""), |column| (column.model, column.field));
            text += &format!("{model}.{field} {} {descending};", matches!(by, Expr::Column(_)));
            match (&by, &self.ranked) {
                _ if !exact => {}
                (Expr::Column(_), _) => {}
                (Expr::Rank, Some(words)) => text += &words.fts5().to_lowercase(),
                _ => {
                    by.any(&mut |node| {
                        text += &describe(node);
                        false
                    });
                }
            }
        }
        stable_hash(&text)
    }

    pub(super) fn cursor(&self, place: &Place) -> Cursor {
        let spell = |value: &Value| value.to_bytes().map(|bytes| URL_SAFE_NO_PAD.encode(bytes));
        let mut last: Vec<_> = place.last.iter().map(spell).collect();
        last.extend(place.statistics.iter().map(|bytes| Some(URL_SAFE_NO_PAD.encode(bytes))));
        Cursor(
            URL_SAFE_NO_PAD.encode(serde_json::json!([self.sort_mark(true), place.given, last]).to_string()),
        )
    }

    pub(super) fn place(&self, cursor: &Cursor) -> Option<Place> {
        let ((mark, given, mut last), kinds) = (cursor.open()?, self.sort_kinds());
        let mut statistics = None;
        if self.ranked.is_some() && last.len() > kinds.len() {
            statistics = Some(URL_SAFE_NO_PAD.decode(last.pop()??).ok()?.into());
        }
        if last.len() != kinds.len() || mark != self.sort_mark(true) && mark != self.sort_mark(false) {
            return None;
        }
        let read = |(text, kind): (&Option<String>, &ColumnKind)| {
            let Some(text) = text else { return Some(Value::Null) };
            Value::from_bytes(*kind, URL_SAFE_NO_PAD.decode(text).ok()?).ok()
        };
        Some(Place { given, last: last.iter().zip(&kinds).map(read).collect::<Option<_>>()?, statistics })
    }
}
