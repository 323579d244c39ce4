//! What a file needs of the program that made it: collations, functions and virtual-table modules.

use active_record::{Error, ModelContext, Result};

use crate::catalog::{Catalog, Kind};
use crate::database::quote;

/// A table that can't be used in some way.
pub struct Need {
    pub table: String,
    /// Such as `the collation "unicase"`.
    pub what: String,
    pub is_collation: bool,
}

/// The collations that the file names and this command lacks.
pub async fn collations(cx: &ModelContext) -> Result<Vec<String>> {
    // SQLite lists a name once it has read it in the schema, whether or not it has the collation.
    let listed = cx.sql("SELECT 1 FROM sqlite_schema LIMIT 0; SELECT name FROM pragma_collation_list");
    let mut missing = Vec::new();
    for name in listed.all::<String>().await? {
        if need(cx, "", &format!("EXPLAIN SELECT '' < '' COLLATE {}", quote(&name))).await?.is_some() {
            missing.push(name);
        }
    }
    Ok(missing)
}

/// The tables that can't be written to.
pub async fn for_writing(cx: &ModelContext) -> Result<Vec<Need>> {
    let mut needs = Vec::new();
    for table in Catalog::read(cx).await?.tables.iter().filter(|table| table.kind == Kind::Table) {
        let insert = format!("EXPLAIN INSERT INTO {} DEFAULT VALUES", quote(&table.name));
        if let Some(need) = need(cx, &table.name, &insert).await? {
            needs.push(need);
        }
    }
    Ok(needs)
}

/// The tables that can't be checked in full.
pub async fn for_checking(cx: &ModelContext) -> Result<Vec<Need>> {
    const TABLES: &str = "SELECT name, rootpage = 0 FROM sqlite_schema WHERE type = 'table' ORDER BY name";
    let mut needs = Vec::new();
    for (table, is_virtual) in cx.sql(TABLES).all::<(String, bool)>().await? {
        let name = quote(&table);
        let probe = if is_virtual {
            // FTS5 looks for its tokenizer only once it has a search to run.
            format!("EXPLAIN SELECT 1 FROM {name}; SELECT 1 FROM {name} WHERE {name} MATCH 'x' LIMIT 1")
        } else {
            format!("EXPLAIN PRAGMA integrity_check({name}); EXPLAIN PRAGMA foreign_key_check({name})")
        };
        if let Some(need) = need(cx, &table, &probe).await? {
            needs.push(need);
        }
    }
    Ok(needs)
}

/// What `sql` fails for the lack of. Any other fault in it is left for the command itself to meet.
async fn need(cx: &ModelContext, table: &str, sql: &str) -> Result<Option<Need>> {
    let message = match cx.sql(sql).execute().await {
        Err(Error::Database { message, .. }) => message,
        other => return other.map(|_| None),
    };
    let own = message.split_once("; register it").map_or(&*message, |(own, _)| own);
    let (kind, name) = match own.split_once(": ") {
        Some(("no such collation sequence", name)) => ("collation", name),
        Some(("no such function" | "unknown function", name)) => ("function", name.trim_end_matches("()")),
        Some(("no such module", name)) => ("module", name),
        Some(("no such tokenizer" | "unknown tokenizer", name)) => ("tokenizer", name),
        _ => return Ok(None),
    };
    Ok(Some(Need {
        table: table.into(),
        what: format!("the {kind} {name:?}"),
        is_collation: kind == "collation",
    }))
}
