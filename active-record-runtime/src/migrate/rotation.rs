//! A change of the encryption key. It reaches every sealed value, whether or not a model has it.

use super::driver::{Driver, require_progress};
use super::layout::Layout;
use super::{Reporter, meta, postgres, rows, rows_with, run, scrub, sqlite};
use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::sql::{Backend, quote};
use crate::value::{ColumnKind, Value};

pub(super) const STEP: &str = "encrypt what is left under a previous key anew";

const ASIDE: &str = "_active_record_resealed";
const PAGE: usize = 256;

impl Driver<'_> {
    /// Whether the database is under one of the previous keys.
    pub(super) fn rotates(&self, layout: &Layout) -> bool {
        let Some(previous) = self.keys.get(1..).filter(|previous| !previous.is_empty()) else { return false };
        match layout.entries.0.get(meta::KEY) {
            Some(id) => *id != self.keys[0] && previous.contains(id),
            // A container that may not migrate seals values and records no key.
            None => !layout.tables.is_empty() && self.encrypted_column().is_some(),
        }
    }

    /// Makes every move in the caller's one transaction. Each seals under the new key, so one that
    /// committed before another failed would lock out the program that has only the old key.
    pub(super) async fn rotate(&self, cx: &ModelContext, mut layout: Layout) -> Result<()> {
        let mut last_automatic = None;
        while let Some(next) = self.next_move(&layout)? {
            require_progress(&mut last_automatic, next)?;
            Box::pin(self.make(cx, layout, next)).await?;
            layout = Layout::read(cx, &self.plan.all_models()).await?;
        }
        Reporter(self.settings, self.plan.newest().number).report(STEP, 0);
        let columns = match cx.backend() {
            Backend::Sqlite => sqlite::stored_columns(cx).await?,
            Backend::Postgres => {
                run(cx, &postgres::beginning()).await?;
                postgres::byte_columns(cx).await?
            }
        };
        for (table, column) in columns {
            self.reseal(cx, &table, &column).await?;
        }
        meta::put(cx, meta::KEY, self.keys.first().cloned()).await?;
        scrub::request(cx).await
    }

    /// With no model the table's key is unknown, so its values are matched by their key id and nonce.
    async fn reseal(&self, cx: &ModelContext, table: &str, column: &str) -> Result<()> {
        let bytes = |id: &String| match cx.backend() {
            Backend::Sqlite => format!("x'{id}'"),
            Backend::Postgres => format!("decode('{id}', 'hex')"),
        };
        let previous: Vec<_> = self.keys.iter().skip(1).map(bytes).collect();
        let (name, own) = (quote(table), format!("own.{}", quote(column)));
        let stale = format!("FROM {name} AS own WHERE substr({own}, 1, 8) IN ({})", previous.join(", "));
        if rows::<i64>(cx, &format!("SELECT 1 {stale} LIMIT 1"), &[]).await?.is_empty() {
            return Ok(());
        }
        let copy = format!(
            "CREATE TABLE {ASIDE} AS SELECT substr({own}, 1, 32) AS head, {own} AS sealed, {own} AS resealed {stale}; \
             CREATE INDEX {ASIDE}_head ON {ASIDE} (head)"
        );
        run(cx, &copy).await?;
        reseal_aside(cx, (table, column)).await?;

        let switches = match cx.backend() {
            Backend::Sqlite => sqlite::trigger_switches(cx, table).await?,
            Backend::Postgres => postgres::all_trigger_switches(cx, table).await?,
        };
        let twin = format!("FROM {ASIDE} WHERE head = substr({own}, 1, 32) AND sealed = {own}");
        let update = format!(
            "UPDATE {name} AS own SET {} = (SELECT resealed {twin} LIMIT 1) WHERE EXISTS (SELECT 1 {twin})",
            quote(column)
        );
        let (off, on): (Vec<_>, Vec<_>) = switches.into_iter().unzip();
        for sql in off.into_iter().chain([update, format!("DROP TABLE {ASIDE}")]).chain(on) {
            run(cx, &sql).await?;
        }
        Ok(())
    }
}

/// What doesn't open in this `place` is a copy or damaged, and stays as it is.
async fn reseal_aside(cx: &ModelContext, place: (&str, &str)) -> Result<()> {
    let (keys, mut last) = (&cx.shared.store.options().keys, Vec::new());
    let heads = format!("SELECT head FROM {ASIDE} WHERE head > ? ORDER BY head LIMIT {PAGE}");
    let page = format!("SELECT head, sealed FROM {ASIDE} WHERE head IN ({heads}) ORDER BY head");
    let update = format!("UPDATE {ASIDE} SET resealed = ? WHERE head = ? AND sealed = ?");
    loop {
        let values = rows_with::<(Vec<u8>, Vec<u8>)>(cx, &page, vec![Value::Blob(last)]).await?;
        let Some((head, _)) = values.last() else { return Ok(()) };
        last = head.clone();
        for (head, sealed) in values {
            let Ok(plain) = keys.open(place, ColumnKind::Blob, Value::Blob(sealed.clone())) else { continue };
            let resealed =
                keys.seal(place, &plain).map_err(|cause| Error::Encryption { cause: cause.to_string() })?;
            rows_with::<i64>(cx, &update, vec![resealed, Value::Blob(head), Value::Blob(sealed)]).await?;
        }
    }
}
