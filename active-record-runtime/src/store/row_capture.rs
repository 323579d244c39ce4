//! Keeps the triggers that capture rows for undo in step with the file's tables. They cover every
//! table and column, since cascades, triggers and raw SQL reach those that no model has.

use std::sync::Arc;

use super::capture::Shape;
use super::gate::Turn;
use super::sqlite::triggers;
use super::{Link, Reader, Request, RowChange, Seat, lock};
use crate::error::Result;
use crate::sql::{Statement, literal, quote, script};
use crate::value::{CellError, Row};

const COLUMNS: &str = "SELECT own.name, columns.name, columns.pk > 0, \
    NOT own.wr AND EXISTS (SELECT 1 FROM pragma_index_list(own.name, 'main') WHERE origin = 'pk') \
    FROM pragma_table_list AS own CROSS JOIN pragma_table_info(own.name, 'main') AS columns \
    WHERE own.schema = 'main' AND own.type = 'table' AND own.name NOT GLOB 'sqlite_*' AND own.name NOT GLOB '_active_record*' \
    ORDER BY own.name, columns.cid";

const ROW_ID: &str = "_rowid_";

const TRIGGERS: &str =
    "SELECT name FROM sqlite_temp_schema WHERE type = 'trigger' AND name GLOB '_active_record_undo_*'";

impl Seat {
    /// How many changes of rows the open transaction has made.
    pub(crate) async fn captured_rows(self) -> Result<usize> {
        Ok(lock(&self.claim().await?.reporting.capture).rows.len())
    }
}

impl Link {
    pub(super) fn captures_rows(&self) -> bool {
        self.source.setup.get().is_some_and(|setup| setup.captured.is_some())
    }

    /// Makes the triggers anew if any program has changed the schema.
    pub(super) async fn follow_schema(&mut self, turn: &Turn) -> Result<()> {
        let version =
            self.rows("PRAGMA schema_version", |row| row.take::<i64>(), turn).await?.pop().unwrap_or(0);
        let outside = self.depth == 0;
        // Triggers made in a transaction may have been rolled back with it.
        if self
            .reporting
            .captured_for
            .is_some_and(|(known, lasting)| known == version && (lasting || !outside))
        {
            return Ok(());
        }
        self.stop_capturing(turn).await?;
        let replaced = self.replaced_by_triggers(turn).await?;
        for shape in self.shapes(turn).await? {
            let unique = match replaced.iter().any(|name| name.eq_ignore_ascii_case(&shape.name)) {
                true => Some(self.unique_indexes(&shape.name, turn).await?),
                false => None,
            };
            let sql = {
                let shapes = &mut lock(&self.reporting.capture).shapes;
                let number = shapes.iter().position(|known| **known == shape).unwrap_or(shapes.len());
                let mut sql = triggers::reporting_rows(number, &shape);
                if let Some(unique) = unique {
                    sql = format!("{sql};\n{}", triggers::reporting_displaced(number, &shape, &unique));
                }
                if number == shapes.len() {
                    shapes.push(Arc::new(shape));
                }
                sql
            };
            self.execute(sql, turn).await?;
        }
        self.reporting.captured_for = Some((version, outside));
        Ok(())
    }

    /// The tables that some trigger writes with `REPLACE INTO`.
    async fn replaced_by_triggers(&mut self, turn: &Turn) -> Result<Vec<String>> {
        const SQL: &str = "SELECT sql FROM sqlite_schema WHERE type = 'trigger' AND sql LIKE '%REPLACE%'";
        let mut names = Vec::new();
        for sql in self.rows(SQL, |row| row.take::<String>(), turn).await? {
            let tokens = script::tokens(&sql);
            let inserts = tokens.windows(3).filter(|it| it[0].is(&["REPLACE"]) && it[1].is(&["INTO"]));
            names.extend(inserts.filter_map(|it| it[2].unquoted()));
        }
        Ok(names)
    }

    /// The columns of each, with their collations.
    async fn unique_indexes(&mut self, table: &str, turn: &Turn) -> Result<Vec<Vec<(String, String)>>> {
        let sql = format!(
            "SELECT i.name, c.name, c.coll FROM pragma_index_list({}, 'main') AS i, pragma_index_xinfo(i.name, 'main') AS c \
             WHERE i.\"unique\" AND c.key AND c.name IS NOT NULL ORDER BY i.name",
            literal(table)
        );
        let read =
            |row: &mut Row<'_>| Ok((row.take::<String>()?, (row.take::<String>()?, row.take::<String>()?)));
        let parts = self.rows(&sql, read, turn).await?;
        Ok(parts
            .chunk_by(|a, b| a.0 == b.0)
            .map(|index| index.iter().map(|part| part.1.clone()).collect())
            .collect())
    }

    async fn stop_capturing(&mut self, turn: &Turn) -> Result<()> {
        self.reporting.captured_for = None;
        for name in self.rows(TRIGGERS, |row| row.take::<String>(), turn).await? {
            self.execute(format!("DROP TRIGGER temp.{}", quote(&name)), turn).await?;
        }
        Ok(())
    }

    async fn shapes(&mut self, turn: &Turn) -> Result<Vec<Shape>> {
        let read = |row: &mut Row<'_>| {
            Ok((row.take::<String>()?, row.take::<String>()?, row.take::<bool>()?, row.take::<bool>()?))
        };
        let (columns, mut shapes) = (self.rows(COLUMNS, read, turn).await?, Vec::new());
        let models = self.source.setup.get().and_then(|setup| setup.captured.as_ref());
        for columns in columns.chunk_by(|a, b| a.0 == b.0) {
            let name = columns[0].0.clone();
            let model = models
                .and_then(|it| it.tables().iter().copied().find(|it| it.name.eq_ignore_ascii_case(&name)));
            let key = (0..columns.len()).filter(|&at| columns[at].2).collect();
            let mut shape = Shape {
                name,
                columns: columns.iter().map(|it| it.1.clone()).collect(),
                key,
                model,
                has_spare_row_id: false,
            };
            if shape.key.is_empty() {
                shape.columns.insert(0, ROW_ID.into());
                shape.key.push(0);
            } else if columns[0].3 && shape.position(ROW_ID).is_none() {
                shape.columns.insert(0, ROW_ID.into());
                shape.key = shape.key.iter().map(|at| at + 1).collect();
                shape.has_spare_row_id = true;
            }
            shapes.push(shape);
        }
        Ok(shapes)
    }

    /// Sends raw SQL that writes, and so may change the schema in the middle of a transaction.
    pub(super) async fn send_raw_captured(&mut self, request: &mut Request, turn: &Turn) -> Result<u64> {
        let tokens = script::tokens(&request.sql);
        // SQLite won't drop a column that a trigger names.
        let drops_column = ["ALTER", "DROP"].iter().all(|word| tokens.iter().any(|token| token.is(&[word])));
        let writes_rows = tokens.iter().any(|token| token.is(&["INSERT", "UPDATE", "DELETE", "REPLACE"]));
        if drops_column {
            self.stop_capturing(turn).await?;
        }
        let changes = self.send(request).await?;
        if drops_column && writes_rows {
            let inexact = Some("it wrote rows and dropped a column in one call");
            lock(&self.reporting.capture).rows.push(RowChange { inexact, ..RowChange::default() });
        }
        self.follow_schema(turn).await.map(|()| changes)
    }

    async fn rows<T: Send + 'static>(
        &mut self,
        sql: &str,
        read: fn(&mut Row<'_>) -> Result<T, CellError>,
        turn: &Turn,
    ) -> Result<Vec<T>> {
        let mut request = Request::read(Statement::new(sql, Vec::new()), Reader::new(read));
        self.send_patiently(&mut request, turn).await?;
        Ok(request.reader.map(Reader::into_rows).unwrap_or_default())
    }
}
