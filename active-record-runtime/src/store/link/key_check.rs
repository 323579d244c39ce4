//! Refuses to store values that are sealed otherwise than the database's own, as they would be
//! after another container has changed the key. The check shares the write's lock, which such a
//! change needs for itself.

use super::{Link, WriterSetup};
use crate::error::{Error, Result};
use crate::schema::Table;
use crate::sql::{Statement, quote};
use crate::store::{Reader, Request};

type Verdict = Box<dyn Fn(&[(String, String)]) -> Result<()> + Send + Sync>;

pub(crate) struct KeyCheck {
    /// Each table and its encrypted columns, quoted as in the library's statements.
    sealed: Vec<(String, Vec<String>)>,
    /// Reads the entries that `verdict` judges.
    entries: Statement,
    verdict: Verdict,
}

impl WriterSetup {
    pub(crate) fn check_key(&mut self, tables: &[&'static Table], entries: Statement, verdict: Verdict) {
        let sealed = tables.iter().map(|table| {
            let columns = table.columns.iter().filter(|column| column.encrypted);
            (quote(table.name), columns.map(|column| quote(column.name)).collect())
        });
        self.key_check = Some(KeyCheck { sealed: sealed.collect(), entries, verdict });
    }
}

impl Link {
    fn key_check(&self) -> Option<&KeyCheck> {
        self.source.setup.get()?.key_check.as_ref()
    }

    /// Whether the write may store an encrypted value: to do so it must name the table and the column.
    pub(in crate::store) fn seals(&self, request: &Request) -> bool {
        let names = |name: &String| request.sql.contains(name);
        self.key_check().is_some_and(|check| {
            check.sealed.iter().any(|(table, columns)| names(table) && columns.iter().any(names))
        })
    }

    pub(in crate::store) async fn check_key(&mut self) -> Result<()> {
        let source = self.source.clone();
        let Some(check) = source.setup.get().and_then(|setup| setup.key_check.as_ref()) else {
            return Ok(());
        };
        let reader = Reader::new(|row| Ok((row.take::<String>()?, row.take::<String>()?)));
        let mut request = Request::read(check.entries.clone(), reader);
        self.send(&mut request).await?;
        (check.verdict)(&request.reader.map(Reader::into_rows).unwrap_or_default())
    }

    /// A call that reads rows in order to write them, as `update` does, fails on them before it gets
    /// to its write. This gives the real cause, if that is the key.
    pub(super) async fn blame_key(&mut self, sql: &str, error: Error) -> Error {
        let suspect = self.writes
            && self.lost.is_none()
            && matches!(error, Error::Decode { .. } | Error::Database { .. })
            && self
                .key_check()
                .is_some_and(|check| check.sealed.iter().any(|(table, _)| sql.contains(table)));
        if suspect && let Err(stale @ Error::Encryption { .. }) = self.check_key().await {
            return stale;
        }
        error
    }
}
