//! Refuses to store values that are sealed otherwise than the database's own, as they would be
//! after another container has changed the key. The check shares the write's lock, which such a
//! change needs for itself.

use super::{Link, WriterSetup};
use crate::error::{Error, Result};
use crate::schema::{Column, Table};
use crate::sql::{Statement, quote};
use crate::store::{Reader, Request, Source};

type Verdict = Box<dyn Fn(&[(String, String)]) -> Result<()> + Send + Sync>;

pub(crate) struct KeyCheck {
    /// Each table and its guarded columns, quoted as in the library's statements.
    sealed: Vec<(String, Vec<String>)>,
    /// Reads the entries that `verdict` judges.
    entries: Statement,
    verdict: Verdict,
}

impl KeyCheck {
    /// Whether the write may store a guarded value: to do so it must name the table and the column.
    fn guards(&self, sql: &str) -> bool {
        let names = |name: &String| sql.contains(name);
        self.sealed.iter().any(|(table, columns)| names(table) && columns.iter().any(names))
    }
}

impl WriterSetup {
    pub(crate) fn check_key(&mut self, columns: &[(&Table, &Column)], entries: Statement, verdict: Verdict) {
        let sealed = columns
            .chunk_by(|a, b| a.0 == b.0)
            .map(|own| (quote(own[0].0.name), own.iter().map(|(_, column)| quote(column.name)).collect()));
        self.key_checks.push(KeyCheck { sealed: sealed.collect(), entries, verdict });
    }
}

fn checks(source: &Source) -> &[KeyCheck] {
    source.setup.get().map_or(&[], |setup| &setup.key_checks)
}

impl Link {
    pub(in crate::store) fn seals(&self, request: &Request) -> bool {
        checks(&self.source).iter().any(|check| check.guards(&request.sql))
    }

    /// Nothing that is checked changes while the transaction has its lock, so once is enough.
    pub(in crate::store) async fn check_key(&mut self, sql: &str) -> Result<()> {
        let source = self.source.clone();
        for (at, check) in checks(&source).iter().enumerate() {
            if !self.keys_checked.contains(&at) && check.guards(sql) {
                self.judge(check).await?;
                self.keys_checked.push(at);
            }
        }
        Ok(())
    }

    async fn judge(&mut self, check: &KeyCheck) -> Result<()> {
        let reader = Reader::new(|row| Ok((row.take::<String>()?, row.take::<String>()?)));
        let mut request = Request::read(check.entries.clone(), reader);
        self.send(&mut request).await?;
        (check.verdict)(&request.reader.map(Reader::into_rows).unwrap_or_default())
    }

    /// A call that reads rows in order to write them, as `update` does, fails on them before it gets
    /// to its write. This gives the real cause, if that is the key.
    pub(super) async fn blame_key(&mut self, sql: &str, error: Error) -> Error {
        if !self.writes
            || self.lost.is_some()
            || !matches!(error, Error::Decode { .. } | Error::Database { .. })
        {
            return error;
        }
        let source = self.source.clone();
        for check in checks(&source) {
            if check.sealed.iter().any(|(table, _)| sql.contains(table))
                && let Err(stale @ Error::Encryption { .. }) = self.judge(check).await
            {
                return stale;
            }
        }
        error
    }
}
