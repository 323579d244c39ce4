//! Finds the rows that `ON CONFLICT REPLACE` removes by counting the table, where `OR ABORT` can't
//! be used because it would overrule the table's triggers as well.

use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::schema::Table;
use crate::sql::{Command, Expr, OnConflict};
use crate::value::{KeyValue, Value};

pub(super) struct Census {
    table: &'static Table,
    inserted: u64,
    /// The keys of those inserted rows that may be there already.
    upserted: Vec<KeyValue>,
}

impl Census {
    pub(super) fn of(command: &Command) -> Option<Self> {
        let mut census = Self { table: command.table(), inserted: 0, upserted: Vec::new() };
        match command {
            Command::Insert(insert) => {
                for row in insert.values.chunks(insert.table.columns.len()) {
                    let key: KeyValue =
                        insert.table.primary_key().map(|key| row[key.position].clone()).collect();
                    if !matches!(insert.on_conflict, OnConflict::Fail)
                        && !key.parts().iter().any(Value::is_null)
                    {
                        census.upserted.push(key);
                    }
                    census.inserted += 1;
                }
            }
            Command::Update(..) | Command::UpdateRows(..) => {}
            Command::Delete(..) => return None,
        }
        Some(census)
    }

    /// How many rows the table must have after the write.
    pub(super) async fn before(&self, cx: &ModelContext) -> Result<u64> {
        let known = cx.count_rows(self.table, Expr::keys(self.table, &self.upserted)).await?;
        Ok(cx.count_rows(self.table, Expr::TRUE).await? - known + self.inserted)
    }

    pub(super) async fn after(&self, cx: &ModelContext, expected: u64) -> Result<()> {
        if cx.count_rows(self.table, Expr::TRUE).await? < expected {
            return Err(Error::Unique { model: self.table.model, fields: Vec::new(), index: None });
        }
        Ok(())
    }
}
