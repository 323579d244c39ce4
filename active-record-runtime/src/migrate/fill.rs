//! Gives old rows a value for a new field. The default is evaluated for each row, so one that makes
//! a UUID gives each its own.

use super::Reporter;
use crate::context::ModelContext;
use crate::error::Result;
use crate::query::Plan;
use crate::schema::{Column, Role, Table};
use crate::sql::{Command, Expr, Select};
use crate::value::{KeyValue, Value};
use crate::write;

pub(super) async fn fill(
    cx: &ModelContext,
    table: &'static Table,
    column: &'static Column,
    step: &str,
    progress: Reporter<'_>,
) -> Result<()> {
    let missing = Expr::Column(column).null();
    let Some(default) = column.default else {
        let value = if column.role == Role::Version { Value::Integer(1) } else { write::now(cx, table)? };
        return cx
            .change(Command::Update(table, vec![(column, Expr::Value(value))], missing))
            .await
            .map(drop);
    };
    let (by_key, size) = (Plan::new(table), write::rows_per_statement(table.primary_key().count() + 1));
    let (mut rest, mut done) = (Expr::TRUE, 0);
    loop {
        let page = Select { order: by_key.full_order(), ..Select::keys(table, rest.and(missing.clone())) };
        let keys = cx.values::<KeyValue>(page.limited(size as u64)).await?;
        let Some(last) = keys.last() else { return Ok(()) };
        rest = by_key.after(last.parts());
        let mut values = Vec::new();
        for key in &keys {
            values.extend_from_slice(key.parts());
            values.push(column.admit(default().map_err(|cause| column.unstorable(&cause))?));
        }
        done += cx.change(Command::UpdateRows(table, vec![column], values)).await?;
        progress.report(step, done);
    }
}

/// Encrypts a column anew, under the present key and its present name. `former` is the table and
/// the column that its values were bound to.
pub(super) async fn reseal(
    cx: &ModelContext,
    table: &'static Table,
    column: &'static Column,
    former: (&str, &str),
) -> Result<()> {
    let (by_key, width, mut rest) = (Plan::new(table), table.primary_key().count(), Expr::TRUE);
    loop {
        let mut page = Select { order: by_key.full_order(), ..Select::keys(table, rest) };
        page.outputs.push(Expr::Stored(column));
        let mut rows =
            cx.values::<Vec<Value>>(page.limited(write::rows_per_statement(width + 1) as u64)).await?;
        let Some(last) = rows.last() else { return Ok(()) };
        rest = by_key.after(&last[..width]);
        for row in &mut rows {
            let opened =
                cx.shared.store.options().keys.open(former, column.kind, std::mem::take(&mut row[width]));
            row[width] = opened.map_err(|cause| crate::Error::Encryption {
                cause: format!("can't read {}: {cause}", column.label()),
            })?;
        }
        cx.change(Command::UpdateRows(table, vec![column], rows.concat())).await?;
    }
}
