//! What a migration must know of PostgreSQL: how it describes its tables, and how they are altered.

use super::layout::{FoundColumn, FoundIndex, FoundTable};
use super::rows;
use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::schema::{Column, Role, Schema, Table};
use crate::sql::postgres::{self, MIGRATION_LOCK, class, for_each};
use crate::sql::{Backend, ddl, literal, quote};
use crate::value::ColumnKind;

const OWN_TABLES: &str = "pg_class WHERE relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema()) AND relkind IN ('r', 'p', 'v', 'm', 'f')";

pub(super) async fn table_names(cx: &ModelContext) -> Result<Vec<String>> {
    rows(cx, &format!("SELECT relname FROM {OWN_TABLES}"), &[]).await
}

/// Each table and column that this role may have stored encrypted values in.
pub(super) async fn byte_columns(cx: &ModelContext) -> Result<Vec<(String, String)>> {
    let sql = format!(
        "SELECT relname, attname FROM pg_attribute, {OWN_TABLES} AND relkind IN ('r', 'p') AND NOT relispartition \
         AND attrelid = pg_class.oid AND atttypid = 'bytea'::regtype AND NOT attisdropped AND attgenerated = '' \
         AND has_column_privilege(attrelid, attnum, 'SELECT')"
    );
    rows(cx, &sql, &[]).await
}

pub(super) fn table_exists() -> String {
    format!("SELECT count(*) > 0 FROM {OWN_TABLES} AND relname = ?")
}

pub(super) async fn describe(cx: &ModelContext, name: &str) -> Result<FoundTable> {
    // Of a column's foreign keys, the library's is deferrable and has the name that the server gave it.
    const COLUMNS: &str = "SELECT attname, format_type(atttypid, NULL), attnotnull, \
        EXISTS (SELECT 1 FROM pg_constraint WHERE conrelid = attrelid AND contype = 'p' AND attnum = ANY(conkey)), \
        (SELECT relname::text FROM pg_constraint JOIN pg_class ON pg_class.oid = confrelid WHERE conrelid = attrelid AND conkey = ARRAY[attnum] \
        ORDER BY condeferrable DESC, conname ~ '_fkey[0-9]*$' DESC, relname LIMIT 1) \
        FROM pg_attribute WHERE attrelid = ?::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum";
    const INDEXES: &str = "SELECT relname, indisunique, coalesce(attname, '') \
        FROM pg_index JOIN pg_class ON pg_class.oid = indexrelid CROSS JOIN unnest(indkey) WITH ORDINALITY AS part (number, place) \
        LEFT JOIN pg_attribute ON attrelid = indrelid AND attnum = number WHERE indrelid = ?::regclass ORDER BY relname, place";
    let quoted = quote(name);
    let is_view =
        rows::<bool>(cx, "SELECT relkind IN ('v', 'm') FROM pg_class WHERE oid = ?::regclass", &[&quoted])
            .await?
            == [true];
    let (columns, indexes) = (rows(cx, COLUMNS, &[&quoted]).await?, rows(cx, INDEXES, &[&quoted]).await?);
    Ok(FoundTable {
        name: name.into(),
        record: None,
        is_view,
        collated: true,
        columns: FoundColumn::all(columns),
        indexes: FoundIndex::all(indexes),
        clauses: Vec::new(),
    })
}

/// Whether a column of another program's table gives back what the field puts in.
pub(super) fn fits(column: &Column, declared: &str) -> bool {
    let others: &[&str] = match column.kind {
        _ if column.encrypted => &[],
        ColumnKind::Integer => &["integer", "smallint"],
        ColumnKind::Real => &["real"],
        ColumnKind::Text => &["character varying", "character"],
        ColumnKind::Instant | ColumnKind::DateTime => {
            &["timestamp with time zone", "timestamp without time zone"]
        }
        ColumnKind::Json => &["jsonb"],
        _ => &[],
    };
    declared == ddl::type_name(column, Backend::Postgres) || others.contains(&declared)
}

/// Refuses the models that only a SQLite file can hold.
pub(super) fn require_support(models: &Schema) -> Result<()> {
    let unsupported = |what: String| Err(Error::Unsupported { cause: format!("{what} on PostgreSQL") });
    for table in models.tables() {
        for column in table.columns {
            if column.kind == ColumnKind::External || column.epoch.is_some() {
                return unsupported(format!(
                    "`{}` of {}",
                    if column.epoch.is_some() { "time" } else { "external_storage" },
                    column.label()
                ));
            } else if table.name.len().max(column.name.len()) > 63 {
                return unsupported(format!("a name of more than 63 bytes, as {} has,", column.label()));
            }
        }
    }
    Ok(())
}

/// Marks the transaction as a migration. Deferred triggers must run at once in it, since a table
/// with one pending can't be altered.
pub(super) fn beginning() -> String {
    format!(
        "SELECT pg_advisory_xact_lock({}); SET CONSTRAINTS ALL IMMEDIATE",
        postgres::lock_key(MIGRATION_LOCK)
    )
}

pub(super) async fn is_migrating(cx: &ModelContext) -> Result<bool> {
    Ok(!rows::<i64>(cx, &format!("SELECT 1 FROM {}", postgres::lock_holders(MIGRATION_LOCK)), &[])
        .await?
        .is_empty())
}

/// For each trigger that the library didn't make, the SQL to turn it off and on again.
pub(super) async fn trigger_switches(cx: &ModelContext, table: &str) -> Result<Vec<(String, String)>> {
    switches(cx, table, "AND NOT starts_with(tgname, '_active_record_')").await
}

pub(super) async fn all_trigger_switches(cx: &ModelContext, table: &str) -> Result<Vec<(String, String)>> {
    switches(cx, table, "").await
}

async fn switches(cx: &ModelContext, table: &str, which: &str) -> Result<Vec<(String, String)>> {
    let sql = &format!(
        "SELECT tgname, tgrelid::bigint FROM pg_trigger WHERE tgrelid = ?::regclass AND NOT tgisinternal AND tgenabled = 'O' {which}"
    );
    // By the table's number, as it may be renamed in between.
    let switch = |how: &str, name: &str, table: i64| {
        for_each(&format!(
            "SELECT format('ALTER TABLE %s {how} TRIGGER %I', {table}::regclass, {})",
            literal(name)
        ))
    };
    let triggers = rows::<(String, i64)>(cx, sql, &[&quote(table)]).await?;
    Ok(triggers
        .into_iter()
        .map(|(name, table)| (switch("DISABLE", &name, table), switch("ENABLE", &name, table)))
        .collect())
}

fn drop_constraints(table: &str, which: &str) -> String {
    for_each(&format!(
        "SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname) FROM pg_constraint WHERE conrelid = {} AND {which}",
        class(table)
    ))
}

/// Drops the library's own `keys`, each a column and its parent, and none that was made by hand.
pub(super) fn drop_foreign_keys(table: &str, keys: &[(String, String)]) -> String {
    let is_key = |(column, parent): &(String, String)| {
        format!("conkey = ARRAY[{}] AND confrelid = {}", column_number(table, column), class(parent))
    };
    let any = keys.iter().map(is_key).collect::<Vec<_>>().join(" OR ");
    drop_constraints(table, &format!("contype = 'f' AND condeferrable AND ({any})"))
}

fn column_number(table: &str, column: &str) -> String {
    format!(
        "(SELECT attnum FROM pg_attribute WHERE attrelid = {} AND attname = {})",
        class(table),
        literal(column)
    )
}

/// A statement that fails with `message`, an expression, if the query `FROM source` has a row.
fn refuse(message: &str, source: &str) -> String {
    for_each(&format!(
        "SELECT format('DO %L', format('BEGIN RAISE USING MESSAGE = %L; END', {message})) FROM {source}"
    ))
}

/// The server would drop with a column each index and constraint that it shares with others.
pub(super) fn refuse_if_shared(table: &str, column: &str) -> String {
    let shared = format!(
        "pg_depend AS own JOIN pg_depend AS other USING (classid, objid, refclassid, refobjid) \
         WHERE refobjid = {} AND own.refobjsubid = {} AND other.refobjsubid NOT IN (0, own.refobjsubid) AND own.deptype = 'a' \
         AND classid IN ('pg_class'::regclass, 'pg_constraint'::regclass) \
         AND NOT (classid = 'pg_constraint'::regclass AND objid IN (SELECT oid FROM pg_constraint WHERE contype = 'p'))",
        class(table),
        column_number(table, column)
    );
    let fix = " uses it with other columns; drop that in the `will_migrate` of a custom stage";
    refuse(&format!("pg_describe_object(classid, objid, 0) || {}", literal(fix)), &shared)
}

pub(super) fn add_foreign_keys(schema: &Schema, table: &'static Table) -> Vec<String> {
    let keys = schema.foreign_keys().filter(|key| key.child == table);
    keys.map(|key| {
        format!(
            "ALTER TABLE {} ADD FOREIGN KEY ({}){}",
            quote(table.name),
            quote(key.column.name),
            ddl::reference(key, Backend::Postgres)
        )
    })
    .collect()
}

/// The models' own keys are off by now. Any other would cascade from the rows that go.
pub(super) fn empty(table: &str) -> Vec<String> {
    let message = "conrelid::regclass || ' refers to it by a foreign key that the library did not make'";
    let referrers = format!("pg_constraint WHERE confrelid = {}", class(table));
    vec![refuse(message, &referrers), format!("DELETE FROM {}", quote(table))]
}

/// `retyped` is only for a table that has been emptied.
pub(super) fn reshape(
    table: &Table,
    assigned_before: bool,
    rekeyed: bool,
    retyped: &[&Column],
) -> Vec<String> {
    let alter = |action: String| format!("ALTER TABLE {} {action}", quote(table.name));
    let column = |column: &Column, action: &str| alter(format!("ALTER {} {action}", quote(column.name)));
    let assigned = table.with_role(Role::AssignedKey);
    let mut steps: Vec<_> =
        rekeyed.then(|| drop_constraints(table.name, "contype = 'p'")).into_iter().collect();
    let keeps_sequence = assigned_before && assigned.is_some_and(|key| !retyped.contains(&key));
    if !keeps_sequence {
        let identities = format!(
            "FROM pg_attribute WHERE attrelid = {} AND attidentity <> '' AND NOT attisdropped",
            class(table.name)
        );
        steps.push(for_each(&format!(
            "SELECT format('ALTER TABLE %s ALTER %I DROP IDENTITY', attrelid::regclass, attname) {identities}"
        )));
    }
    steps.extend(
        retyped
            .iter()
            .map(|own| column(own, &format!("TYPE {} USING NULL", ddl::column_type(own, Backend::Postgres)))),
    );
    steps.extend(
        table
            .columns
            .iter()
            .map(|own| column(own, if own.nullable { "DROP NOT NULL" } else { "SET NOT NULL" })),
    );
    steps.extend(rekeyed.then(|| alter(format!("ADD PRIMARY KEY ({})", ddl::names(table.primary_key())))));
    if let Some(key) = assigned.filter(|_| !keeps_sequence) {
        steps.push(column(key, "ADD GENERATED BY DEFAULT AS IDENTITY"));
        steps.push(format!(
            "SELECT setval({}, max({1})) FROM {2} HAVING max({1}) > 0",
            postgres::sequence(table),
            quote(key.name),
            quote(table.name)
        ));
    }
    steps
}
