//! What SQLite itself finds wrong with a file: its pages, indexes and foreign keys.

use crate::context::ModelContext;
use crate::error::Result;
use crate::sql::Statement;
use crate::store::sqlite::Missing;
use crate::store::{Access, Origin, Reader, Request};

const BROKEN: &str = "SELECT * FROM pragma_integrity_check{} WHERE integrity_check <> 'ok'";
const ORPHANS: &str = "SELECT format('%d rows of `%s` refer to no row of `%s`', count(*), \"table\", parent) \
    FROM pragma_foreign_key_check{} GROUP BY \"table\", parent";

pub(super) async fn find(cx: &ModelContext) -> Result<Vec<String>> {
    let mut problems = match of_all_tables(cx, BROKEN).await? {
        Some(problems) => problems,
        // The checks of single tables pass over the free pages, and over the tables that they skip.
        None => [of_pages(cx).await?, of_each_table(cx, BROKEN).await?].concat(),
    };
    problems.extend(match of_all_tables(cx, ORPHANS).await? {
        Some(problems) => problems,
        None => of_each_table(cx, ORPHANS).await?,
    });
    Ok(problems)
}

/// `None` when a table needs a collation, a function or a module that is missing.
async fn of_all_tables(cx: &ModelContext, check: &str) -> Result<Option<Vec<String>>> {
    match cx.sql(check.replace("{}", "")).all().await {
        Err(error) if Missing::of(&error).is_some() => Ok(None),
        problems => problems.map(Some),
    }
}

async fn of_each_table(cx: &ModelContext, check: &str) -> Result<Vec<String>> {
    let mut problems = Vec::new();
    for table in cx.sql("SELECT name FROM sqlite_schema WHERE type = 'table'").all::<String>().await? {
        match cx.sql(check.replace("{}", "(?)")).bind(&table).all().await {
            Err(error) if Missing::of(&error).is_some() => {
                tracing::warn!(target: "active_record", table, %error, "a table was checked only in part");
            }
            found => problems.extend::<Vec<String>>(found?),
        }
    }
    Ok(problems)
}

/// Not as raw SQL: the connection runs only the library's own quick check without what is missing.
async fn of_pages(cx: &ModelContext) -> Result<Vec<String>> {
    let reader = Reader::new(|row| row.take::<String>());
    let request = Request::read(Statement::once("PRAGMA quick_check", Vec::new()), reader);
    let seat = cx.seat(Access::Read, Origin::call("check", "the container")).await?;
    let mut problems = seat.run(request).await?.into_rows::<String>();
    problems.retain(|verdict| verdict != "ok");
    Ok(problems)
}
