//! What SQLite itself finds wrong with a file: its pages, indexes and foreign keys.

use crate::context::ModelContext;
use crate::error::Result;

pub(super) async fn find(cx: &ModelContext) -> Result<Vec<String>> {
    let broken = "SELECT * FROM pragma_integrity_check WHERE integrity_check <> 'ok'";
    let mut problems = cx.sql(broken).all::<String>().await?;
    let orphans = "SELECT format('%d rows of `%s` refer to no row of `%s`', count(*), \"table\", parent) \
        FROM pragma_foreign_key_check GROUP BY \"table\", parent";
    problems.extend(cx.sql(orphans).all::<String>().await?);
    Ok(problems)
}
