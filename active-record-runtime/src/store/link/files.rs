//! What a commit means for external files: those that it stores stop waiting to be saved, and
//! those that its undo step needs are pinned.
//!
//! Temporary triggers list the stored names in a temporary table, so that SQLite itself takes a
//! name off the list when its statement, savepoint or transaction is rolled back.

use std::sync::Arc;

use super::{Link, WriterSetup};
use crate::error::{Error, Result};
use crate::schema::Table;
use crate::sql::{Statement, quote};
use crate::store::gate::Turn;
use crate::store::vault::Vault;
use crate::store::{Reader, Request, RowChange, blocking, lock};
use crate::value::{ColumnKind, ExternalBytes, Value};

const STORED: &str = "_active_record_stored_files";

pub(crate) struct FileTracking {
    vault: Arc<Vault>,
    /// For each column of external bytes, the SQL that makes its triggers.
    triggers: Vec<String>,
    has_undo: bool,
}

impl FileTracking {
    pub(super) fn mark_saved(&self, names: &[String]) {
        for bytes in names.iter().flat_map(|name| ExternalBytes::parse(name)) {
            self.vault.mark_saved(&bytes);
        }
    }
}

impl WriterSetup {
    pub(crate) fn track_files(&mut self, vault: Arc<Vault>, tables: &[&'static Table], has_undo: bool) {
        let mut triggers = Vec::new();
        for table in tables {
            for column in table.columns.iter().filter(|column| column.kind == ColumnKind::External) {
                let (number, table, column) = (triggers.len(), quote(table.name), quote(column.name));
                let trigger = |name: &str, event: &str, condition: &str| {
                    format!(
                        "CREATE TEMP TRIGGER IF NOT EXISTS {STORED}_{name}_{number} AFTER {event} ON main.{table} \
                         WHEN typeof(NEW.{column}) = 'text' {condition} \
                         BEGIN INSERT INTO {STORED} VALUES (NEW.{column}); END"
                    )
                };
                let changed = format!("AND NEW.{column} IS NOT OLD.{column}");
                triggers.push(format!(
                    "CREATE TEMP TABLE IF NOT EXISTS {STORED} (name TEXT); {}; {}",
                    trigger("insert", "INSERT", ""),
                    trigger("update", &format!("UPDATE OF {column}"), &changed)
                ));
            }
        }
        self.files = Some(FileTracking { vault, triggers, has_undo });
    }
}

impl Link {
    pub(super) async fn track_files(&mut self, turn: &Turn) {
        let source = self.source.clone();
        let Some(files) = source.setup.get().and_then(|setup| setup.files.as_ref()) else { return };
        for sql in &files.triggers {
            // A view takes no such trigger. Its files then wait out their day, which loses nothing.
            let _ = self.send_patiently(&mut Request::plain(Statement::once(sql, Vec::new())), turn).await;
        }
    }

    fn files(&self) -> Option<&FileTracking> {
        self.source.setup.get()?.files.as_ref()
    }

    pub(super) fn pins_files(&self) -> bool {
        self.files().is_some_and(|files| files.has_undo)
    }

    /// Gives the bytes that raw SQL binds their files, since it may store their names.
    pub(super) async fn publish_bound(&mut self, values: &[Value]) -> Result<()> {
        let mut bound: Vec<_> = values.iter().filter_map(Value::as_external).cloned().collect();
        let Some(vault) = self.files().filter(|_| !bound.is_empty()).map(|files| files.vault.clone()) else {
            return Ok(());
        };
        let publish = move || {
            // It may only be looking for the row of a file that is lost.
            bound.retain(|bytes| bytes.held().is_some() || vault.open(bytes).is_ok());
            if bound.is_empty() { Ok(()) } else { vault.publish(&bound) }
        };
        blocking("store the external bytes of raw SQL", publish).await
    }

    /// Called just before `COMMIT`, after which another process may collect. Gives the names that
    /// the transaction has stored.
    pub(super) async fn prepare_files(&mut self, files: &FileTracking) -> Result<Vec<String>> {
        if files.has_undo {
            let capture = lock(&self.reporting.capture);
            let names =
                capture.rows.iter().flat_map(RowChange::files_before).map(|bytes| bytes.name()).collect();
            files.vault.pins.add(names).map_err(|cause| Error::io("keep external files for undo", cause))?;
        }
        if !files.vault.take_published() {
            return Ok(Vec::new());
        }
        let take = Statement::new(format!("DELETE FROM temp.{STORED} RETURNING name"), Vec::new());
        let mut request = Request::read(take, Reader::new(|row| row.take::<String>()));
        match self.send(&mut request).await {
            Ok(_) => Ok(request.reader.map(Reader::into_rows).unwrap_or_default()),
            Err(error) if self.lost.is_some() => Err(error),
            // Setting `temp_store` drops the table. The files then wait out their day.
            Err(_) => Ok(Vec::new()),
        }
    }
}
