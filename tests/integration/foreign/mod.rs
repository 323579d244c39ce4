//! Another program's database stays as that program expects it.

mod affinity;
mod collations;
mod conflicts;
mod core_data;
mod identity;
mod indexes;
mod keys;
mod postgres;
mod untouched;
mod values;

use active_record::Schema;
use time::macros::datetime;

use crate::support::*;

/// A database that `sql` made, opened as it is.
async fn adopted(sql: &str, schema: Schema) -> Db {
    let place = Place::sqlite();
    place.execute(sql).await;
    place.with(schema, |it| it.migrate(false).durability(Durability::Normal)).await
}

/// The rows of `table` in the order of their making, with each of `columns` as an SQL literal.
async fn cells(db: &Db, table: &str, columns: &str) -> Vec<String> {
    let quoted: Vec<_> = columns.split(", ").map(|column| format!("quote({column})")).collect();
    db.sql(format!("SELECT {} FROM {table} ORDER BY rowid", quoted.join(" || ' ' || "))).all().await.unwrap()
}

fn uuid(number: u128) -> Uuid {
    Uuid::from_u128(0xaaaa_aaaa_0000_4000_8000_0000_0000_0000 + number)
}
