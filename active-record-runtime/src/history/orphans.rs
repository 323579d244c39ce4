//! Checks the foreign keys that an undo could have broken, since SQLite doesn't during one.

use std::collections::HashSet;

use super::replay::{conflict, run};
use crate::context::ModelContext;
use crate::error::Result;
use crate::sql::{Statement, quote};
use crate::store::{Reader, Request, RowChange};
use crate::value::{KeyValue, Value};

const VALUES_PER_STATEMENT: usize = 1000;

/// A line for each column of each foreign key in the file, with whether its parent names a collation.
const FOREIGN_KEYS: &str = "SELECT child.name, key.id, parent.name, key.\"from\", \
        coalesce(key.\"to\", (SELECT name FROM pragma_table_info(parent.name) WHERE pk = key.seq + 1), '_rowid_'), \
        parent.sql LIKE '%COLLATE%' \
    FROM sqlite_schema AS child CROSS JOIN pragma_foreign_key_list(child.name) AS key \
    JOIN sqlite_schema AS parent ON parent.type = 'table' AND parent.name = key.\"table\" COLLATE NOCASE \
    WHERE child.type = 'table' AND child.rootpage > 0 ORDER BY child.name, key.id, key.seq";

struct ForeignKey<'k> {
    child: &'k str,
    from: Vec<&'k str>,
    parent: &'k str,
    to: Vec<&'k str>,
    collated: bool,
}

/// Fails if reversing `changes` has left a row without its parent: one that someone else has hung
/// on a row that the step made, or one of the step's whose parent is gone.
pub(super) async fn refuse(cx: &ModelContext, changes: &[RowChange]) -> Result<()> {
    let lines = cx.sql(FOREIGN_KEYS).all::<(String, i64, String, String, String, bool)>().await?;
    for lines in lines.chunk_by(|a, b| (&a.0, a.1) == (&b.0, b.1)) {
        let (from, to) = lines.iter().map(|line| (line.3.as_str(), line.4.as_str())).unzip();
        let key = ForeignKey { child: &lines[0].0, from, parent: &lines[0].2, to, collated: lines[0].5 };
        if key.has_orphan(cx, changes).await? {
            let model = cx.schema().tables().iter().find(|table| table.name.eq_ignore_ascii_case(key.child));
            return Err(conflict(model.copied(), key.from[0]));
        }
    }
    Ok(())
}

impl ForeignKey<'_> {
    /// The references that came back, and the keys that went. `None` where values can't tell.
    fn suspects(&self, changes: &[RowChange]) -> Option<Vec<KeyValue>> {
        let mut suspects = HashSet::new();
        for RowChange { table, before, after, .. } in changes {
            let sides = [
                (self.child, &self.from, before, after, false),
                (self.parent, &self.to, after, before, self.collated),
            ];
            for (name, columns, row, other, collated) in sides {
                let Some(row) = row.as_ref().filter(|_| table.name == name) else { continue };
                // A generated column has no position.
                let positions: Vec<_> =
                    columns.iter().map(|column| table.position(column)).collect::<Option<_>>()?;
                if other.as_ref().is_some_and(|other| positions.iter().all(|&at| row[at] == other[at])) {
                    continue;
                }
                // Under a collation, a child may spell the key in another way.
                if collated {
                    return None;
                }
                suspects.insert(positions.iter().map(|&at| row[at].clone()).collect::<KeyValue>());
            }
        }
        Some(suspects.into_iter().collect())
    }

    async fn has_orphan(&self, cx: &ModelContext, changes: &[RowChange]) -> Result<bool> {
        let Some(suspects) = self.suspects(changes) else {
            return self.finds_orphan(cx, String::new(), Vec::new()).await;
        };
        let columns: Vec<_> = self.from.iter().map(|column| format!("child.{}", quote(column))).collect();
        let row = format!("({})", vec!["?"; columns.len()].join(", "));
        for chunk in suspects.chunks(VALUES_PER_STATEMENT.div_ceil(columns.len())) {
            let among = format!(
                " AND ({}) IN (VALUES {})",
                columns.join(", "),
                vec![row.as_str(); chunk.len()].join(", ")
            );
            let values = chunk.iter().flat_map(KeyValue::parts).cloned().collect();
            if self.finds_orphan(cx, among, values).await? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    async fn finds_orphan(&self, cx: &ModelContext, among: String, values: Vec<Value>) -> Result<bool> {
        let (mut present, mut joined) = (Vec::new(), Vec::new());
        for (from, to) in self.from.iter().zip(&self.to) {
            present.push(format!("child.{} IS NOT NULL", quote(from)));
            joined.push(format!("parent.{} = child.{}", quote(to), quote(from)));
        }
        let sql = format!(
            "SELECT 1 FROM main.{} AS child WHERE {}{among} AND NOT EXISTS (SELECT 1 FROM main.{} AS parent WHERE {}) LIMIT 1",
            quote(self.child),
            present.join(" AND "),
            quote(self.parent),
            joined.join(" AND ")
        );
        let found = run(cx, Request::read(Statement::once(sql, values), Reader::new(|_| Ok(())))).await?;
        Ok(!found.into_rows::<()>().is_empty())
    }
}
