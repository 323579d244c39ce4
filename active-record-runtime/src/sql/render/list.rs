//! Renders `IN` lists. A long list is bound as one JSON array, so it has no size limit and its
//! statement is prepared once whatever its length.

use std::fmt::Write as _;

use super::{Writer, function};
use crate::error::Result;
use crate::sql::Expr;
use crate::value::time_text::{self, Fraction};
use crate::value::{ColumnKind, Value};

const MAX_PLACEHOLDERS: usize = 8;

impl Writer<'_> {
    pub(super) fn list(&mut self, terms: &[Expr], rows: &[Value]) -> Result<()> {
        if rows.len() < terms.len() {
            self.truth(false);
            return Ok(());
        }
        if self.is_postgres() {
            return self.pg_list(terms, rows);
        }
        if let Some(column) = self.indexable_uuid(terms) {
            return self.among_uuids(column, |w| w.list_query(1, rows));
        }
        self.narrowed(
            |w| w.narrow_list(terms, rows),
            |w| {
                w.call("", terms)?;
                w.push(" IN (");
                if terms.len() == 1 && rows.len() <= MAX_PLACEHOLDERS {
                    for (position, value) in rows.iter().enumerate() {
                        w.push(if position == 0 { "" } else { ", " }).bind(value.clone());
                    }
                } else {
                    w.list_query(terms.len(), rows)?;
                }
                w.push(")");
                Ok(())
            },
        )
    }

    /// A query that gives the rows.
    pub(super) fn list_query(&mut self, width: usize, rows: &[Value]) -> Result<()> {
        self.push("SELECT ").separated(
            ", ",
            rows.iter().take(width).enumerate(),
            |w, (position, sample)| {
                w.push(match sample.kind() {
                    Some(ColumnKind::Real) => function::FROM_BITS,
                    Some(ColumnKind::Blob | ColumnKind::Uuid) => "unhex",
                    _ => "",
                });
                if width == 1 {
                    w.push("(value)")
                } else {
                    w.push("(value ->> ").number(position).push(")")
                };
                Ok(())
            },
        )?;
        self.push(" FROM json_each(").bind(Value::Text(array(rows, width))).push(")");
        Ok(())
    }
}

fn array(rows: &[Value], width: usize) -> String {
    let (open, close) = if width == 1 { ("", ",") } else { ("[", "],") };
    let mut json = String::from("[");
    for row in rows.chunks(width) {
        json.push_str(open);
        for value in row {
            item(&mut json, value);
            json.push(',');
        }
        json.pop();
        json.push_str(close);
    }
    json.pop();
    json + "]"
}

/// Writes a value so that the list's select gives its stored form.
fn item(json: &mut String, value: &Value) {
    let hex = |json: &mut String, bytes: &[u8]| {
        json.push('"');
        bytes.iter().try_for_each(|byte| write!(json, "{byte:02x}")).and_then(|()| write!(json, "\""))
    };
    // Writing to a `String` can't fail.
    let _ = match value {
        Value::Bool(bool) => write!(json, "{}", u8::from(*bool)),
        Value::Integer(integer) => write!(json, "{integer}"),
        Value::Real(real) => write!(json, "{}", real.to_bits().cast_signed()),
        Value::Duration(length) => write!(json, "{}", length.whole_nanoseconds()),
        Value::Blob(bytes) => hex(json, bytes),
        Value::Uuid(uuid) => hex(json, uuid.as_bytes()),
        Value::Text(text) | Value::Decimal(text) | Value::Json(text) => {
            write!(json, "{}", serde_json::Value::from(text.as_str()))
        }
        Value::External(bytes) => write!(json, "\"{}\"", bytes.name()),
        other => write!(json, "{}", serde_json::Value::from(time_text::format(other, Fraction::Fixed))),
    };
}
