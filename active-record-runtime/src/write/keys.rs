//! Assigned keys: handing them out ahead of a batch, and keeping given ones from being handed out.

use crate::context::ModelContext;
use crate::error::Result;
use crate::schema::Table;
use crate::sql::postgres::sequence;
use crate::sql::{Backend, Statement, function, literal, quote};
use crate::store::{Access, Origin, Reader, Request, SPEND_KEYS};
use crate::value::{Value, ValueError};

async fn integers(cx: &ModelContext, statement: Statement) -> Result<Vec<i64>> {
    let request = Request::read(statement, Reader::new(|row| row.take::<Option<i64>>()));
    let request = Request { typed: true, ..request };
    let outcome = cx.seat(Access::Read, Origin::call("write", "a batch")).await?.run(request).await?;
    Ok(outcome.into_rows::<Option<i64>>().into_iter().flatten().collect())
}

/// The highest key that the table has ever had.
pub(crate) async fn last_assigned(cx: &ModelContext, table: &'static Table) -> Result<i64> {
    let mut highest = format!("SELECT max({}) FROM {}", quote(table.sole_key().name), quote(table.name));
    if let Some(entity) = cx.shared.dialect.entity(table) {
        highest = format!("{highest} UNION ALL {}", entity.last_key());
    }
    if cx.shared.dialect.needs_keys(table) {
        highest = format!("{highest} UNION ALL SELECT {}({})", function::LAST_KEY, literal(table.name));
    }
    let statement = match cx.backend() {
        Backend::Postgres => Statement::new(
            format!("{highest} UNION ALL SELECT pg_sequence_last_value({})", sequence(table)),
            Vec::new(),
        ),
        Backend::Sqlite if cx.shared.store.has_sequences() => {
            let spent = "SELECT seq FROM sqlite_sequence WHERE name = ? COLLATE NOCASE";
            Statement::new(format!("{highest} UNION ALL {spent}"), vec![Value::Text(table.name.into())])
        }
        Backend::Sqlite => Statement::new(highest, Vec::new()),
    };
    Ok(integers(cx, statement).await?.into_iter().fold(0, i64::max))
}

/// Makes sure that no key up to `key` is handed out. `cx` must hold the write lock alone.
pub(crate) async fn spend_through(cx: &ModelContext, table: &'static Table, key: i64) -> Result<()> {
    if cx.backend() == Backend::Sqlite {
        return integers(
            cx,
            Statement::new(SPEND_KEYS, vec![Value::Text(table.name.into()), Value::Integer(key)]),
        )
        .await
        .map(drop);
    }
    let sql = format!(
        "SELECT CASE WHEN $1::bigint > last THEN setval(own, $1::bigint) ELSE last END \
         FROM (SELECT own, coalesce(pg_sequence_last_value(own), 0) AS last FROM (SELECT {} AS own) AS named) AS known",
        sequence(table)
    );
    integers(cx, Statement::new(sql, vec![Value::Integer(key)]))
        .await?
        .into_iter()
        .for_each(|last| cx.shared.store.note_spent(table, last));
    Ok(())
}

/// `count` new keys, all above `given`, the highest that the batch brings. `RETURNING` won't do,
/// as it promises no order.
pub(super) async fn reserve(
    cx: &ModelContext,
    table: &'static Table,
    count: usize,
    given: Option<i64>,
) -> Result<Vec<i64>> {
    let exhausted = || table.sole_key().unstorable(&ValueError::new("the database has no key to assign"));
    if let Some(given) = given.filter(|&given| !cx.shared.store.is_spent(table, given)) {
        spend_through(cx, table, given).await?;
    }
    let keys: Vec<_> = match cx.backend() {
        _ if count == 0 => Vec::new(),
        Backend::Sqlite => {
            let last = last_assigned(cx, table).await?.max(given.unwrap_or(0));
            (1..=count as i64).map_while(|step| last.checked_add(step)).collect()
        }
        Backend::Postgres => {
            // As runs of consecutive keys, of which there is mostly one.
            let sql = format!(
                "SELECT unnest(ARRAY[min(key), max(key)]) FROM (SELECT nextval((SELECT {})) AS key, n FROM generate_series(1, $1::bigint) AS n) AS drawn \
                 GROUP BY key - n ORDER BY 1",
                sequence(table)
            );
            integers(cx, Statement::new(sql, vec![Value::Integer(count as i64)]))
                .await?
                .as_chunks()
                .0
                .iter()
                .flat_map(|&[first, last]| first..=last)
                .collect()
        }
    };
    if let Some(&last) = keys.last().filter(|_| cx.shared.dialect.needs_keys(table)) {
        let values = vec![Value::Text(table.name.into()), Value::Integer(last)];
        integers(cx, Statement::new(format!("SELECT {}(?, ?)", function::SPEND_KEY), values)).await?;
    }
    if keys.len() == count { Ok(keys) } else { Err(exhausted()) }
}
