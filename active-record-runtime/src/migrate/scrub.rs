//! Rewrites a SQLite file, so that no free page and no old log keeps what is now encrypted otherwise.
//! That can't happen in a transaction, so the one that makes it necessary leaves a request.

use super::{meta, rows, run};
use crate::context::ModelContext;
use crate::error::Result;
use crate::sql::Backend;

pub(super) const REQUEST: &str = "schema:scrub";

pub(super) async fn request(cx: &ModelContext) -> Result<()> {
    if cx.backend() == Backend::Sqlite { meta::put(cx, REQUEST, Some("1".into())).await } else { Ok(()) }
}

pub(super) async fn if_requested(cx: &ModelContext) -> Result<()> {
    if !meta::exists(cx).await? || meta::get(cx, REQUEST).await?.is_none() {
        return Ok(());
    }
    run(cx, "VACUUM").await?;
    match rows::<(bool, i64, i64)>(cx, "PRAGMA wal_checkpoint(TRUNCATE)", &[]).await?.pop() {
        // A reader still needs the old pages, so the request stands.
        Some((true, ..)) => Ok(()),
        _ => meta::put(cx, REQUEST, None).await,
    }
}

/// For when a failure must not hide another error, or keep the database from opening for good.
pub(super) async fn quietly(cx: &ModelContext) {
    if let Err(error) = if_requested(cx).await {
        tracing::warn!(target: "active_record", %error, "free pages may keep what has been encrypted since");
    }
}
