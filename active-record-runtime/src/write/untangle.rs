//! Writes rows that take over each other's unique values. A database checks each row as it comes,
//! so their order matters to it, though it doesn't to the outcome.

use time::{Date, Duration, Time};
use uuid::Uuid;

use super::deferral::DeferredParents;
use super::rows::Rows;
use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::schema::Column;
use crate::sql::{Command, Expr};
use crate::value::{ColumnKind, Value};

impl Rows<'_> {
    /// `waiting` are the records of the statements that failed as [`Error::Unique`].
    pub(super) async fn untangle(&self, cx: &ModelContext, waiting: Vec<usize>) -> Result<()> {
        let deferred = DeferredParents::of_tables(cx, vec![self.table]).await?;
        // One pass each way does for values that move along a list, up or down.
        let mut refused = self.send_each(cx, waiting).await?;
        refused = self.send_each(cx, refused.iter().rev().map(|(index, _)| *index).collect()).await?;
        if let Some((_, first)) = refused.last() {
            // What is left waits in a circle, or is a true duplicate.
            let waiting: Vec<_> = refused.iter().rev().map(|(index, _)| *index).collect();
            if self.set_aside(cx, &waiting).await.is_err() {
                return Err(first.clone());
            }
            for index in waiting {
                if let Some((_, error)) = self.send_each(cx, vec![index]).await?.pop() {
                    return Err(error);
                }
            }
        }
        match deferred {
            Some(deferred) => deferred.check(cx).await,
            None => Ok(()),
        }
    }

    /// Sends each record by itself, and gives those that are refused as duplicates.
    async fn send_each(&self, cx: &ModelContext, indexes: Vec<usize>) -> Result<Vec<(usize, Error)>> {
        let mut refused = Vec::new();
        for index in indexes {
            match cx.send(self.prepare(cx, &[index])?).await {
                Err(error @ Error::Unique { .. }) => refused.push((index, error.at(index))),
                sent => _ = sent?,
            }
        }
        Ok(refused)
    }

    /// Makes the rows let go of the unique values that they are about to change.
    async fn set_aside(&self, cx: &ModelContext, indexes: &[usize]) -> Result<()> {
        let unique = self.table.unique_sets().concat();
        for (number, &index) in (0..).zip(indexes) {
            let key = self.key(index)?;
            for &column in self.overwritten.iter().filter(|column| unique.contains(column)) {
                let Some(interim) = interim_value(column, number).filter(|_| !key.parts()[0].is_null())
                else {
                    continue;
                };
                let changes =
                    Expr::Column(column).equals(Expr::Value((self.value)(index, column)?)).negated();
                let row = Expr::key(self.table, &key).and(changes);
                cx.change(Command::Update(self.table, vec![(column, Expr::Value(interim))], row)).await?;
            }
        }
        Ok(())
    }
}

/// A value that no row is likely to have, and that differs for each `number`.
fn interim_value(column: &Column, number: i64) -> Option<Value> {
    let (least, first_day) = (i64::from(i32::MIN) + number, Date::from_ordinal_date(1, 1).ok()?);
    let day = first_day.checked_add(Duration::days(number))?;
    Some(match column.kind {
        // Elsewhere, `ON UPDATE CASCADE` would hand a NULL to other rows for good.
        _ if column.nullable && column.references().is_some() => Value::Null,
        ColumnKind::Integer => Value::Integer(least),
        ColumnKind::Real => Value::Real(least as f64),
        ColumnKind::Decimal => Value::Decimal(least.to_string()),
        ColumnKind::Json => Value::Json(format!("\"{}\"", Uuid::new_v4())),
        ColumnKind::Duration => Value::Duration(Duration::seconds(least)),
        ColumnKind::Text => Value::Text(Uuid::new_v4().to_string()),
        ColumnKind::Blob => Value::Blob(Uuid::new_v4().into_bytes().into()),
        ColumnKind::Uuid => Value::Uuid(Uuid::new_v4()),
        ColumnKind::Instant => Value::Instant(day.midnight().assume_utc()),
        ColumnKind::DateTime => Value::DateTime(day.midnight()),
        ColumnKind::Date => Value::Date(day),
        ColumnKind::Time => Value::Time(Time::MIDNIGHT + Duration::microseconds(number + 1)),
        ColumnKind::Bool | ColumnKind::External => column.nullable.then_some(Value::Null)?,
    })
}
