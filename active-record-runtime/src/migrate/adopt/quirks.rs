//! Finds what an adopted table does to a write that the library's own tables never do.

use crate::context::ModelContext;
use crate::error::Result;
use crate::migrate::layout::{FoundTable, same};
use crate::migrate::{refusal, rows};
use crate::schema::{Column, Role, Table};
use crate::sql::{Backend, Dialect, Quirks, quote, script};
use crate::value::{Capacity, Fit};

/// `dialect` must have its forms.
pub(super) async fn quirks(
    cx: &ModelContext,
    table: &Table,
    found: &FoundTable,
    dialect: &Dialect,
) -> Result<Quirks> {
    let is_spelled = |key| dialect.adopted_form(key).is_some_and(|form| form.fit < Fit::Exact);
    let is_keyless = found.columns.iter().all(|column| !column.is_key);
    // A link that is there twice is still one link.
    let holds_data = table.columns.iter().any(|column| !column.is_key() || column.parent.is_none());
    let repeats_keys = holds_data && (is_keyless || table.primary_key().any(is_spelled));
    if dialect.backend == Backend::Postgres {
        // The two lowest bits stand for `FOR EACH ROW` and `BEFORE`.
        const TRIGGERS: &str = "SELECT 1 FROM pg_trigger WHERE tgtype & 3 = 3 \
            AND (tgrelid = ?1::regclass OR tgrelid IN (SELECT relid FROM pg_partition_tree(?1::regclass)))";
        let skips_rows = !rows::<i64>(cx, TRIGGERS, &[&quote(&found.name)]).await?.is_empty();
        return Ok(Quirks { skips_rows, repeats_keys, ..Quirks::default() });
    }
    const DEFINITIONS: &str = "SELECT type = 'table', sql FROM sqlite_schema \
        WHERE tbl_name = ? COLLATE NOCASE AND type IN ('table', 'trigger')";
    let mut quirks = Quirks { repeats_keys, ..Quirks::default() };
    for (is_table, sql) in rows::<(bool, String)>(cx, DEFINITIONS, &[&found.name]).await? {
        let tokens = script::tokens(&sql);
        if is_table {
            quirks.hides_conflicts = script::resolves_conflicts(&tokens, &["REPLACE", "IGNORE"]);
            quirks.needs_keys = table.with_role(Role::AssignedKey).is_some()
                && !tokens.iter().any(|token| token.is(&["AUTOINCREMENT"]));
        } else {
            let says = |words: &[&str]| {
                tokens
                    .windows(words.len())
                    .any(|run| run.iter().zip(words).all(|(token, word)| token.is(&[word])))
            };
            quirks.skips_rows |= tokens.windows(3).any(|it| it[0].is(&["RAISE"]) && it[2].is(&["IGNORE"]));
            quirks.has_trigger_policies |=
                says(&["REPLACE", "INTO"]) || says(&["UPDATE", "OR", "REPLACE"]) || says(&["OR", "IGNORE"]);
        }
    }
    // With no `OR ABORT`, the table's own `IGNORE` holds.
    quirks.skips_rows |= quirks.hides_conflicts && quirks.has_trigger_policies;
    Ok(quirks)
}

/// The columns of a PostgreSQL table that hold less than their fields do.
pub(super) async fn capacities(
    cx: &ModelContext,
    table: &'static Table,
    found: &FoundTable,
) -> Result<Vec<(&'static Column, Capacity)>> {
    const TYPES: &str = "SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute \
        WHERE attrelid = ?::regclass AND attnum > 0 AND NOT attisdropped";
    let types = rows::<(String, String)>(cx, TYPES, &[&quote(&found.name)]).await?;
    let capacity = |column: &'static Column| {
        let (_, declared) = types.iter().find(|(name, _)| name == column.name)?;
        Some((column, Capacity::of(declared)?))
    };
    Ok(table.columns.iter().filter_map(capacity).collect())
}

/// A relationship goes by its parent's key, so over a foreign key to another column it would find
/// the wrong parent.
pub(super) async fn require_references_to_keys(
    cx: &ModelContext,
    table: &'static Table,
    found: &FoundTable,
) -> Result<()> {
    const SQLITE: &str = "SELECT k.\"from\", k.\"table\", \
        coalesce(k.\"to\", (SELECT name FROM pragma_table_info(k.\"table\", 'main') WHERE pk = k.seq + 1), '') \
        FROM pragma_foreign_key_list(?, 'main') AS k";
    const POSTGRES: &str = "SELECT own.attname, relname, far.attname \
        FROM pg_constraint JOIN pg_class ON pg_class.oid = confrelid CROSS JOIN unnest(conkey, confkey) AS pair (child, parent) \
        JOIN pg_attribute AS own ON own.attrelid = conrelid AND own.attnum = child \
        JOIN pg_attribute AS far ON far.attrelid = confrelid AND far.attnum = parent WHERE conrelid = ?::regclass";
    if table.parents().next().is_none() {
        return Ok(());
    }
    let keys: Vec<(String, String, String)> = match cx.backend() {
        Backend::Sqlite => rows(cx, SQLITE, &[&found.name]).await?,
        Backend::Postgres => rows(cx, POSTGRES, &[&quote(&found.name)]).await?,
    };
    for (column, parent) in table.parents() {
        let key = parent.sole_key();
        let own = keys.iter().filter(|(from, to, _)| same(from, column.name) && same(to, parent.name));
        let targets: Vec<_> = own.map(|(.., target)| target).filter(|target| !target.is_empty()).collect();
        let is_key =
            |name: &&String| same(name, key.name) || key.original_name.is_some_and(|old| same(name, old));
        if let Some(target) = targets.first().filter(|_| !targets.iter().any(is_key)) {
            return Err(refusal(format!(
                "`{}.{}` refers to `{}.{target}`, but {} goes by the key {}; make it a plain field",
                found.name,
                column.name,
                parent.name,
                column.label(),
                key.label()
            )));
        }
    }
    Ok(())
}
