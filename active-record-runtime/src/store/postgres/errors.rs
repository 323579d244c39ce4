//! Turns PostgreSQL's errors into ours. Their details quote values, and so are never passed on.

use sqlx::postgres::{PgDatabaseError, PgSeverity};

use crate::error::Error;
use crate::schema::Schema;
use crate::sql::script::{self, Token};
use crate::store::Options;

/// In the message of a computed value that its column can't hold. It goes on `field: cause`.
const UNSTORABLE: &str = "\"can't store ";

fn unstorable(message: &str, schema: &Schema) -> Option<Error> {
    let (label, cause) = message.split_once(UNSTORABLE)?.1.trim_end_matches('"').split_once(": ")?;
    let column =
        schema.tables().iter().flat_map(|table| table.columns).find(|column| column.label() == label)?;
    Some(column.unstorable(&crate::ValueError::new(cause.to_owned())))
}

pub(super) fn translate(error: &sqlx::Error, options: &Options, schema: &Schema) -> Error {
    let Some(error) = error.as_database_error().and_then(|error| error.try_downcast_ref::<PgDatabaseError>())
    else {
        return match error {
            sqlx::Error::Io(_) | sqlx::Error::Tls(_) | sqlx::Error::Protocol(_) => {
                Error::Connection { cause: error.to_string() }
            }
            other => Error::database(other.to_string()),
        };
    };
    let (code, message) = (error.code(), error.message());
    let table = schema.tables().iter().find(|table| Some(table.name) == error.table());
    let column = |name: &str| table?.columns.iter().find(|column| column.name == name);
    let known = match code {
        _ if matches!(error.severity(), PgSeverity::Fatal | PgSeverity::Panic) => {
            Some(Error::Connection { cause: message.into() })
        }
        "23505" => table.map(|table| {
            // The detail starts `Key (a, b)=(`.
            let listed = error
                .detail()
                .and_then(|detail| detail.split_once(")=(")?.0.split_once('('))
                .map_or("", |(_, names)| names);
            let names = script::tokens(listed).into_iter().filter_map(|token| match token {
                Token::Word(name) => column(name),
                Token::Quoted(name) => column(&name.get(1..name.len() - 1)?.replace("\"\"", "\"")),
                _ => None,
            });
            Error::Unique {
                model: table.model,
                fields: names.map(|column| column.field).collect(),
                index: None,
            }
        }),
        "23503" => Some(Error::ForeignKey { model: None, field: None, index: None }),
        "23502" => error
            .column()
            .and_then(column)
            .map(|column| column.unstorable(&crate::ValueError::new("it needs a value"))),
        // A lock's timeout, and a deadlock.
        "55P03" | "40P01" => {
            Some(Error::Busy { holder: "another process or container".into(), timeout: options.busy_timeout })
        }
        "25006" => Some(Error::ReadOnly { cause: message.into() }),
        "22003" if message == "bigint out of range" => {
            Some(Error::Arithmetic { field: "a sum".into(), cause: "overflow".into() })
        }
        "22003" if message.starts_with("value out of range") => {
            Some(Error::Arithmetic { field: "a float".into(), cause: message.into() })
        }
        "22P02" if message.contains(UNSTORABLE) => unstorable(message, schema),
        "22P02" => Some(
            match message
                .split_once("\"arithmetic on ")
                .and_then(|(_, rest)| rest.trim_end_matches('"').split_once(": "))
            {
                Some((field, cause)) => Error::Arithmetic { field: field.into(), cause: cause.into() },
                None => Error::Database {
                    code: Some(code.into()),
                    message: message.split(':').next().unwrap_or_default().into(),
                },
            },
        ),
        _ => None,
    };
    known.unwrap_or_else(|| Error::Database { code: Some(code.into()), message: message.into() })
}
