//! The temporary triggers through which the writer tells what it changes, and the functions that
//! they call. Triggers see what SQLite's update hook misses, such as a `DELETE` with no `WHERE`.

use std::sync::{Arc, Mutex};

use super::ffi::{Answer, Arguments, Body, Function};
use super::functions::argument;
use crate::schema::{HISTORY, META, Schema, Table};
use crate::sql::function::{LAST_KEY, SPEND_KEY};
use crate::sql::quote;
use crate::store::capture::{Capture, RowChange, Shape};
use crate::store::{Options, lock};
use crate::value::{Cell, Cells, Value};

const EVENTS: [&str; 3] = ["INSERT", "UPDATE", "DELETE"];

/// A function takes at most 127 arguments in the oldest SQLite that sqlx allows.
const CELLS_PER_CALL: usize = 120;

fn trigger(purpose: &str, event: &str, table: &str, body: &str) -> String {
    let name = quote(&format!("_active_record_{purpose}_{event}_{table}"));
    format!(
        "CREATE TEMP TRIGGER IF NOT EXISTS {name} AFTER {event} ON main.{} BEGIN {body}; END",
        quote(table)
    )
}

fn tables(schema: &Schema) -> impl Iterator<Item = &'static Table> {
    schema.tables().iter().copied().chain([&META, &HISTORY])
}

fn number(schema: &Schema, table: &Table) -> usize {
    tables(schema).position(|own| own == table).unwrap_or(usize::MAX)
}

pub(in crate::store) fn reporting_touches(schema: &Schema, table: &Table) -> String {
    EVENTS
        .map(|event| {
            trigger("watch", event, table.name, &format!("SELECT ar_touched({})", number(schema, table)))
        })
        .join(";\n")
}

fn report_row(number: usize, table: &Shape, side: u8, row: &str) -> String {
    let cells: Vec<_> = table.columns.iter().map(|column| format!("{row}.{}", quote(column))).collect();
    let parts: Vec<_> =
        cells.chunks(CELLS_PER_CALL).map(|part| format!("ar_cells({})", part.join(", "))).collect();
    format!("SELECT ar_row({number}, {side}, {})", parts.join(", "))
}

/// A row that `REPLACE` removes fires no trigger, so those that an insert clashes with are noted
/// ahead of it. Each of `unique` lists an index's columns and their collations.
pub(in crate::store) fn reporting_displaced(
    number: usize,
    table: &Shape,
    unique: &[Vec<(String, String)>],
) -> String {
    let equal = |column: &str| format!("\"#old\".{0} = NEW.{0}", quote(column));
    let mut clashes =
        vec![table.key.iter().map(|&at| equal(&table.columns[at])).collect::<Vec<_>>().join(" AND ")];
    for index in unique {
        let terms =
            index.iter().map(|(column, collation)| format!("{} COLLATE {}", equal(column), quote(collation)));
        clashes.push(terms.collect::<Vec<_>>().join(" AND "));
    }
    format!(
        "CREATE TEMP TRIGGER {} BEFORE INSERT ON main.{name} BEGIN SELECT ar_inserting({number}); \
         {} FROM main.{name} AS \"#old\" WHERE {}; END",
        quote(&format!("_active_record_undo_REPLACE_{}", table.name)),
        report_row(number, table, 3, "\"#old\""),
        clashes.join(" OR "),
        name = quote(&table.name)
    )
}

/// `number` is the table's place among the capture's shapes.
pub(in crate::store) fn reporting_rows(number: usize, table: &Shape) -> String {
    let report = |side, row| report_row(number, table, side, row);
    let bodies = [report(0, "NEW"), format!("{}; {}", report(1, "OLD"), report(2, "NEW")), report(1, "OLD")];
    EVENTS
        .iter()
        .zip(bodies)
        .map(|(event, body)| trigger("undo", event, &table.name, &body))
        .collect::<Vec<_>>()
        .join(";\n")
}

/// The lasting triggers that write history are plain SQL, so that any program can run them. This
/// one adds what only the library knows.
pub(crate) fn stamping_history() -> String {
    let stamp = format!(
        "UPDATE {} SET txn = ar_stamp(0), at = ar_stamp(1), author = ar_stamp(2) WHERE id = NEW.id",
        HISTORY.name
    );
    trigger("stamp", "INSERT", HISTORY.name, &stamp)
}

pub(super) fn functions(
    options: &Options,
    schema: &Arc<Schema>,
    capture: &Arc<Mutex<Capture>>,
) -> Vec<Function> {
    let function = |name, body: fn(&Options, &Schema, &mut Capture, &Arguments<'_>) -> Answer| {
        let (options, schema, capture) = (options.clone(), schema.clone(), capture.clone());
        Function {
            name,
            pure: false,
            body: Body::Scalar(Box::new(move |call| body(&options, &schema, &mut lock(&capture), call))),
        }
    };
    vec![
        function("ar_touched", touched),
        function("ar_cells", cells),
        function("ar_row", row),
        function("ar_inserting", inserting),
        function("ar_stamp", stamp),
        function(SPEND_KEY, spend_key),
        function(LAST_KEY, last_key),
    ]
}

fn table(schema: &Schema, call: &Arguments<'_>) -> Result<&'static Table, String> {
    tables(schema).nth(argument::<usize>(call, 0)?).ok_or_else(|| "no such table".into())
}

fn touched(_: &Options, schema: &Schema, capture: &mut Capture, call: &Arguments<'_>) -> Answer {
    let table = table(schema, call)?;
    if !capture.touched.contains(&table) {
        capture.touched.push(table);
    }
    Ok(Value::Null)
}

fn cells(_: &Options, _: &Schema, capture: &mut Capture, call: &Arguments<'_>) -> Answer {
    let (cells, has_broken_text) = &mut capture.cells;
    for position in 0..call.width() {
        let cell = call.cell(position).ok_or("can't keep a row for undo: out of memory")?;
        let value = cell.into_plain();
        *has_broken_text |= matches!((cell, &value), (Cell::Text(_), Value::Blob(_)));
        cells.push(value);
    }
    Ok(Value::Null)
}

/// Forgets the rows that an earlier insert clashed with, which was ignored or failed.
fn inserting(_: &Options, _: &Schema, capture: &mut Capture, call: &Arguments<'_>) -> Answer {
    let table = capture.shapes.get(argument::<usize>(call, 0)?).ok_or("can't keep a row for undo")?;
    capture.displaced.retain(|old| !Arc::ptr_eq(&old.table, table));
    Ok(Value::Null)
}

/// Takes the cells as a row. Side 0 is an inserted row, 1 a row as it was, and 2 that same row as an update left it.
/// Side 3 is a row that an insert is about to clash with.
fn row(_: &Options, _: &Schema, capture: &mut Capture, call: &Arguments<'_>) -> Answer {
    let (row, has_broken_text) = std::mem::take(&mut capture.cells);
    let table =
        capture.shapes.get(argument::<usize>(call, 0)?).filter(|table| table.columns.len() == row.len());
    let table = table.ok_or("can't keep a row for undo")?.clone();
    let inexact = has_broken_text.then_some("it changed a row with text that is not Unicode");
    match (argument::<u8>(call, 1)?, capture.rows.last_mut()) {
        (2, Some(update)) => (update.after, update.inexact) = (Some(row), update.inexact.or(inexact)),
        (3, _) => capture.displaced.push(RowChange { table, before: Some(row), after: None, inexact }),
        (1, _) => {
            capture
                .displaced
                .retain(|old| !Arc::ptr_eq(&old.table, &table) || old.before.as_ref() != Some(&row));
            capture.rows.push(RowChange { table, before: Some(row), after: None, inexact });
        }
        _ => {
            capture.rows.extend(capture.displaced.extract_if(.., |old| Arc::ptr_eq(&old.table, &table)));
            capture.rows.push(RowChange { table, before: None, after: Some(row), inexact });
        }
    }
    Ok(Value::Null)
}

fn spend_key(_: &Options, _: &Schema, capture: &mut Capture, call: &Arguments<'_>) -> Answer {
    let key = call.cell(1).unwrap_or(Cell::Null);
    if let Cell::Integer(key) = key {
        let highest = capture.spent_keys.entry(argument::<String>(call, 0)?).or_default();
        *highest = key.max(*highest);
    }
    Ok(key.into_plain())
}

fn last_key(_: &Options, _: &Schema, capture: &mut Capture, call: &Arguments<'_>) -> Answer {
    Ok(Value::Integer(capture.spent_keys.get(&argument::<String>(call, 0)?).copied().unwrap_or(0)))
}

fn stamp(options: &Options, _: &Schema, capture: &mut Capture, call: &Arguments<'_>) -> Answer {
    let (number, at) = *capture
        .stamp
        .get_or_insert_with(|| (uuid::Uuid::new_v4().as_u64_pair().1.cast_signed(), (options.clock)()));
    match argument::<u8>(call, 0)? {
        0 => Ok(Value::Integer(number)),
        1 => {
            Value::Instant(at).checked().map_err(|cause| format!("the clock's time can't be stored: {cause}"))
        }
        _ => {
            Ok(capture.attribution.author.as_deref().map_or(Value::Null, |author| Value::Text(author.into())))
        }
    }
}
