//! Turns SQLite's result codes into errors that speak of models and fields.

use libsqlite3_sys as sqlite;

use super::functions::{ARITHMETIC, UNSTORABLE};
use crate::error::Error;
use crate::schema::{Column, Schema, Table};
use crate::sql::script::{self, Token};
use crate::store::Options;

pub(super) fn translate(error: sqlx::Error, options: &Options, schema: &Schema) -> Error {
    let path = || options.path.clone().unwrap_or_else(|| ":memory:".into());
    let error = match error {
        sqlx::Error::Database(error) => error,
        sqlx::Error::Io(cause) => return Error::io(format!("use {}", path().display()), cause),
        other => return Error::database(other.to_string()),
    };
    let (code, message) =
        (error.code().and_then(|code| code.parse::<i32>().ok()).unwrap_or(0), error.message());
    let io = |action: &str, kind| {
        Error::io(format!("{action} {}", path().display()), std::io::Error::new(kind, message))
    };
    let known = match (code, code & 0xff) {
        (sqlite::SQLITE_CONSTRAINT_UNIQUE | sqlite::SQLITE_CONSTRAINT_PRIMARYKEY, _) => {
            named_columns(message, schema).map(|(table, columns)| {
                let fields = columns.iter().map(|column| column.field).collect();
                Error::Unique { model: table.model, fields, index: None }
            })
        }
        (sqlite::SQLITE_CONSTRAINT_NOTNULL, _) => {
            named_columns(message, schema).and_then(|(table, columns)| {
                let (field, cause) = (columns.first()?.field, "it needs a value".into());
                Some(Error::Encode { model: table.model, field, index: None, cause })
            })
        }
        (sqlite::SQLITE_CONSTRAINT_FOREIGNKEY, _) => {
            Some(Error::ForeignKey { model: None, field: None, index: None })
        }
        (_, sqlite::SQLITE_BUSY) => {
            Some(Error::Busy { holder: "another process or container".into(), timeout: options.busy_timeout })
        }
        (_, sqlite::SQLITE_READONLY) => {
            Some(Error::ReadOnly { cause: format!("{}: {message}", path().display()) })
        }
        (_, sqlite::SQLITE_CORRUPT | sqlite::SQLITE_NOTADB) => {
            Some(Error::Corrupt { path: path(), cause: message.into() })
        }
        (_, sqlite::SQLITE_FULL) => Some(io("write to", std::io::ErrorKind::StorageFull)),
        (_, sqlite::SQLITE_CANTOPEN) => Some(io("open", std::io::ErrorKind::Other)),
        (_, sqlite::SQLITE_IOERR) => Some(io("use", std::io::ErrorKind::Other)),
        _ if message.starts_with(UNSTORABLE) => {
            message[UNSTORABLE.len()..].split_once(": ").and_then(|(label, cause)| {
                let column = schema
                    .tables()
                    .iter()
                    .flat_map(|table| table.columns)
                    .find(|column| column.label() == label)?;
                Some(Error::Encode {
                    model: column.model,
                    field: column.field,
                    index: None,
                    cause: cause.into(),
                })
            })
        }
        _ if message.starts_with("Expression tree is too large") => Some(Error::invalid(
            "the query is nested deeper than SQLite takes; `pluck` the keys of an inner part, and use `is_in`",
        )),
        _ if message == "integer overflow" => {
            Some(Error::Arithmetic { field: "a sum".into(), cause: "overflow".into() })
        }
        _ => {
            let arithmetic = message.strip_prefix(ARITHMETIC).and_then(|rest| rest.split_once(": "));
            arithmetic.map(|(field, cause)| Error::Arithmetic { field: field.into(), cause: cause.into() })
        }
    };
    known.unwrap_or_else(|| Error::Database { code: Some(code.to_string()), message: message.into() })
}

/// Reads `… constraint failed: table.a, table.b`.
fn named_columns(message: &str, schema: &Schema) -> Option<(&'static Table, Vec<&'static Column>)> {
    let listed = message.split_once(": ")?.1.to_ascii_lowercase();
    schema.tables().iter().find_map(|&table| {
        let prefix = format!("{}.", table.name.to_ascii_lowercase());
        let separator = format!(", {prefix}");
        let names = listed.strip_prefix(&prefix)?.split(&separator);
        // Another program's table may have columns that the model lacks.
        let columns = names
            .filter_map(|name| table.columns.iter().find(|column| column.name.eq_ignore_ascii_case(name)));
        Some((table, columns.collect()))
    })
}

/// The name in `UNIQUE constraint failed: index 'name'`.
pub(in crate::store) fn violated_index(error: &Error) -> Option<String> {
    let Error::Database { message, .. } = error else { return None };
    Some(message.strip_prefix("UNIQUE constraint failed: index '")?.strip_suffix('\'')?.replace("''", "'"))
}

/// The error for a duplicate in the index that `sql` made on `table`, if that is a model's.
pub(in crate::store) fn duplicate_in(schema: &Schema, table: &str, sql: &str) -> Option<Error> {
    let table = schema.tables().iter().rfind(|own| own.name.eq_ignore_ascii_case(table))?;
    let tokens = script::tokens(sql).into_iter().skip_while(|token| !matches!(token, Token::Symbol('(')));
    let terms: Vec<_> = tokens.take_while(|token| !token.is(&["WHERE"])).collect();
    let named = |column: &&Column| terms.iter().any(|token| token.names(column.name));
    let fields = table.columns.iter().filter(named).map(|column| column.field).collect();
    Some(Error::Unique { model: table.model, fields, index: None })
}
