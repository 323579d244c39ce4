//! The columns that the library writes: the assigned key, the three stamps and the version.

use super::Mode;
use crate::context::ModelContext;
use crate::error::Result;
use crate::model::UNSTAMPED;
use crate::schema::{Column, Role, Table};
use crate::sql::{Arithmetic, Assignments, Backend, Expr, Operator};
use crate::value::{Number, Value, ValueError};

pub(super) fn managed(table: &Table) -> Vec<&'static Column> {
    table.columns.iter().filter(|column| !matches!(column.role, Role::Data | Role::Key)).collect()
}

/// The clock's time, as finely as all the table's stamps can keep it. `Null` if it has none.
pub(crate) fn now(cx: &ModelContext, table: &Table) -> Result<Value> {
    let stamps = || {
        table
            .columns
            .iter()
            .filter(|column| matches!(column.role, Role::CreatedAt | Role::UpdatedAt | Role::DeletedAt))
    };
    let Some(column) = stamps().next() else { return Ok(Value::Null) };
    let (now, step) = (
        cx.now(),
        stamps()
            .filter_map(|column| cx.shared.dialect.step(column))
            .max()
            .unwrap_or(if cx.backend() == Backend::Postgres { 1000 } else { 1 }),
    );
    let rounded = now.replace_nanosecond(now.nanosecond() / step * step).unwrap_or(now);
    Value::Instant(rounded).checked().map_err(|cause| column.unstorable(&cause))
}

/// A managed column's value in a new row. Stamps that the record brings are kept, so that an
/// import restores what was exported.
pub(super) fn for_new_row(column: &Column, given: Value, now: &Value) -> Value {
    match (column.role, given) {
        (Role::CreatedAt | Role::UpdatedAt, Value::Instant(at)) if at == UNSTAMPED => now.clone(),
        (Role::Version, Value::Integer(0)) => Value::Integer(1),
        (_, given) => given,
    }
}

/// A managed column's value when a record is written over the `stored` one, or finds none.
pub(super) fn resolve(
    column: &Column,
    given: Value,
    stored: Option<&Value>,
    now: &Value,
    mode: Mode,
) -> Result<Value> {
    let unversioned = given == Value::Integer(0);
    Ok(match (column.role, stored) {
        (Role::Version, None) if mode == Mode::Save && !unversioned => return Err(column.stale()),
        (_, None) => for_new_row(column, given, now),
        (Role::Version, Some(stored)) if *stored == given || unversioned && mode.upserts() => {
            next_version(column, stored)?
        }
        (Role::Version, _) => return Err(column.stale()),
        (Role::UpdatedAt, _) => now.clone(),
        (Role::DeletedAt, _) if mode.upserts() => given,
        (_, Some(stored)) => stored.clone(),
    })
}

pub(crate) fn next_version(column: &Column, stored: &Value) -> Result<Value> {
    match *stored {
        Value::Integer(version) if version < column.greatest => Ok(Value::Integer(version + 1)),
        _ => {
            Err(column.unstorable(&ValueError::new("the version can't grow further; make the field an i64")))
        }
    }
}

/// Adds the stamp and the version bump to an update that is made in SQL.
pub(crate) fn touching(table: &Table, mut set: Assignments, now: &Value) -> Assignments {
    for column in table.columns {
        match column.role {
            Role::UpdatedAt if set.iter().all(|(own, _)| *own != column) => {
                set.push((column, Expr::Value(now.clone())))
            }
            Role::Version => {
                let (number, operands) =
                    (Number::Integer(i64::MIN, column.greatest), [Expr::Column(column), Expr::integer(1)]);
                set.push((
                    column,
                    Expr::Arithmetic(Box::new(Arithmetic { operator: Operator::Add, number, operands })),
                ));
            }
            _ => {}
        }
    }
    set
}
