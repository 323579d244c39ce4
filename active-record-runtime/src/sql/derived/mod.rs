//! What the database keeps in step with a table by itself: its history and its search index. The
//! triggers are plain SQL, so the writes of any program count.

mod postgres;

use serde::{Deserialize, Serialize};

use super::{Backend, ddl, literal, quote};
use crate::schema::{Column, HISTORY, LEDGER, Table};
use crate::value::ColumnKind;

/// Objects that can be dropped and made again from their table.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Derived {
    pub(crate) table: String,
    pub(crate) purpose: String,
    pub(crate) create: Vec<String>,
    pub(crate) drop: Vec<String>,
}

impl Derived {
    pub(crate) fn all(table: &Table, history: bool, backend: Backend) -> Vec<Self> {
        let searched = table.columns.iter().any(|column| column.searched);
        let [for_history, for_search] = match backend {
            Backend::Sqlite => [Self::history, Self::search],
            Backend::Postgres => [Self::pg_history, Self::pg_search],
        };
        [(history && *table != LEDGER).then(|| for_history(table)), searched.then(|| for_search(table))]
            .into_iter()
            .flatten()
            .collect()
    }

    pub(crate) fn new(table: &Table, purpose: &str) -> Self {
        Self { table: table.name.into(), purpose: purpose.into(), create: Vec::new(), drop: Vec::new() }
    }

    fn trigger(&mut self, event: &str, when: &str, body: &[String]) {
        let name = quote(&format!("_active_record_{}_{}_{}", self.purpose, event.to_lowercase(), self.table));
        self.create.push(format!(
            "CREATE TRIGGER {name} AFTER {event} ON {}{when} BEGIN {}; END",
            quote(&self.table),
            body.join("; ")
        ));
        self.drop.insert(0, format!("DROP TRIGGER IF EXISTS {name}"));
    }

    fn history(table: &Table) -> Self {
        let key = |row: &str| {
            let part = |column: &Column| match column.kind {
                ColumnKind::Blob | ColumnKind::Uuid => {
                    format!("iif(typeof({0}) = 'blob', hex({0}), {0})", of(row, column))
                }
                _ => of(row, column),
            };
            format!("json_array({})", table.primary_key().map(part).collect::<Vec<_>>().join(", "))
        };
        let log = |operation: &str, row: &str, columns: &str, when: &str| {
            format!(
                "INSERT INTO {} (table_name, operation, key, columns, at) SELECT {}, '{operation}', {}, {columns}, \
                 strftime('%Y-%m-%dT%H:%M:%f000000Z', 'now'){when}",
                HISTORY.name,
                literal(table.name),
                key(row)
            )
        };
        let name_if_changed = |column: &Column| {
            format!(
                "iif({}, {}, '')",
                differs([column]),
                literal(&format!("{},", serde_json::json!(column.name)))
            )
        };
        let names = balanced(&table.columns.iter().map(name_if_changed).collect::<Vec<_>>(), " || ");
        let rekeyed = differs(table.primary_key());
        let update = [
            log(
                "update",
                "NEW",
                &format!("'[' || rtrim({names}, ',') || ']'"),
                &format!(" WHERE NOT {rekeyed}"),
            ),
            log("delete", "OLD", "NULL", &format!(" WHERE {rekeyed}")),
            log("insert", "NEW", "NULL", &format!(" WHERE {rekeyed}")),
        ];
        let mut derived = Self::new(table, "history");
        derived.trigger("INSERT", "", &[log("insert", "NEW", "NULL", "")]);
        derived.trigger("UPDATE", &format!(" WHEN {}", differs(table.columns)), &update);
        derived.trigger("DELETE", "", &[log("delete", "OLD", "NULL", "")]);
        derived
    }

    /// A contentless FTS5 table, which holds the index and no second copy of the text.
    fn search(table: &Table) -> Self {
        let (mut derived, index, numbers) =
            (Self::new(table, "search"), search_index(table), search_numbers(table));
        let searched: Vec<_> = table.columns.iter().filter(|column| column.searched).collect();
        let list = |columns: &[&Column], row: &str| {
            columns.iter().map(|column| of(row, column)).collect::<Vec<_>>().join(", ")
        };
        let numbered = |prefix: &str, count: usize| {
            (0..count).map(|at| format!("{prefix}{at}")).collect::<Vec<_>>().join(", ")
        };
        let (fields, key, own) =
            (numbered("c", searched.len()), table.primary_key().collect::<Vec<_>>(), quote(table.name));
        let (key_fields, document) = (numbered("k", key.len()), |row: &str| search_document(table, row));

        derived.create.push(format!("CREATE VIRTUAL TABLE {index} USING fts5({fields}, content = '', tokenize = 'unicode61 remove_diacritics 2')"));
        derived.drop.push(format!("DROP TABLE IF EXISTS {index}"));
        let mut add = vec![format!(
            "INSERT INTO {index} (rowid, {fields}) VALUES ({}, {})",
            document("NEW"),
            list(&searched, "NEW")
        )];
        let mut remove = vec![format!(
            "INSERT INTO {index} ({index}, rowid, {fields}) VALUES ('delete', {}, {})",
            document("OLD"),
            list(&searched, "OLD")
        )];
        if !has_integer_key(table) {
            derived.create.push(format!(
                "CREATE TABLE {numbers} (document INTEGER PRIMARY KEY, {key_fields}, UNIQUE ({key_fields}))"
            ));
            derived
                .create
                .push(format!("INSERT INTO {numbers} ({key_fields}) SELECT {} FROM {own}", list(&key, &own)));
            derived.drop.push(format!("DROP TABLE IF EXISTS {numbers}"));
            add.insert(0, format!("INSERT INTO {numbers} ({key_fields}) VALUES ({})", list(&key, "NEW")));
            remove.push(format!("DELETE FROM {numbers} WHERE document = {}", document("OLD")));
        }
        derived.create.push(format!(
            "INSERT INTO {index} (rowid, {fields}) SELECT {}, {} FROM {own}",
            document(&own),
            list(&searched, &own)
        ));
        derived.trigger("INSERT", "", &add);
        derived.trigger(
            "UPDATE",
            &format!(" WHEN {}", differs(searched.iter().chain(&key).copied())),
            &[remove.clone(), add].concat(),
        );
        derived.trigger("DELETE", "", &remove);
        derived
    }
}

fn of(row: &str, column: &Column) -> String {
    format!("{row}.{}", quote(column.name))
}

fn differs<'c>(columns: impl IntoIterator<Item = &'c Column>) -> String {
    let differs = |column| format!("{} IS NOT {} COLLATE BINARY", of("OLD", column), of("NEW", column));
    balanced(&columns.into_iter().map(differs).collect::<Vec<_>>(), " OR ")
}

/// Joined as a balanced tree, which stays shallow however wide the table is.
fn balanced(terms: &[String], operator: &str) -> String {
    match terms.split_at(terms.len() / 2) {
        (left, right) if terms.len() > 16 => {
            format!("({}{operator}{})", balanced(left, operator), balanced(right, operator))
        }
        _ => format!("({})", terms.join(operator)),
    }
}

fn has_integer_key(table: &Table) -> bool {
    table.primary_key().count() == 1 && ddl::type_name(table.sole_key(), Backend::Sqlite) == "INTEGER"
}

pub(super) fn search_index(table: &Table) -> String {
    quote(&format!("_active_record_search({})", table.name))
}

/// FTS5 knows a row by an integer. A table's hidden row ids won't do, as `VACUUM` may change them.
fn search_numbers(table: &Table) -> String {
    quote(&format!("_active_record_search_keys({})", table.name))
}

/// The number of `row` in the search index.
pub(super) fn search_document(table: &Table, row: &str) -> String {
    if has_integer_key(table) {
        return of(row, table.sole_key());
    }
    let parts: Vec<_> =
        table.primary_key().zip(0..).map(|(column, at)| format!("k{at} = +{}", of(row, column))).collect();
    format!("(SELECT document FROM {} WHERE {})", search_numbers(table), parts.join(" AND "))
}

/// A query for the keys of the rows that match the placeholder, as `k0`, `k1`…. If it is `ranked`,
/// a second placeholder takes the function that gives their `rank`.
pub(super) fn search_hits(table: &Table, ranked: bool) -> String {
    let (index, (rank, arguments)) =
        (search_index(table), if ranked { (", rank", "?, ?") } else { ("", "?") });
    if has_integer_key(table) {
        return format!("SELECT rowid AS k0{rank} FROM {index}({arguments})");
    }
    let key: Vec<_> = (0..table.primary_key().count()).map(|at| format!("k{at}")).collect();
    format!(
        "SELECT {}{rank} FROM {index}({arguments}) AS hit CROSS JOIN {} ON document = hit.rowid",
        key.join(", "),
        search_numbers(table)
    )
}
