//! Copies a live database to a new file.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::sql::Statement;
use crate::store::sqlite::{Missing, copy_pages, make_folder_for};
use crate::store::vault::{blocking, sync_folder};
use crate::store::{Request, Store};
use crate::value::Value;

/// The copy under a name of its own, removed unless it has been moved into place.
struct Partial(PathBuf);

impl Drop for Partial {
    fn drop(&mut self) {
        // After a successful move there is nothing to remove.
        let _ = std::fs::remove_file(&self.0);
    }
}

impl Store {
    pub(crate) async fn back_up(self: Arc<Self>, path: PathBuf) -> Result<()> {
        if self.options().url.is_some() {
            return Err(Error::needs_a_file("`backup`"));
        }
        // In a task of its own: SQLite would go on writing the file after a dropped future had cleaned up.
        let copied = tokio::spawn(async move { copy(&self, &path).await });
        copied.await.unwrap_or_else(|stopped| Err(Error::io("finish the backup", stopped.into())))
    }
}

async fn copy(store: &Store, path: &Path) -> Result<()> {
    let action = format!("write the backup {}", path.display());
    let failed = |cause| Error::io(&action, cause);
    let target = std::path::absolute(path).map_err(failed)?;
    if tokio::fs::try_exists(&target).await.map_err(failed)? {
        return Err(failed(ErrorKind::AlreadyExists.into()));
    }
    let name = target.to_str().ok_or_else(|| Error::invalid("the backup's path must be valid Unicode"))?;
    make_folder_for(&target).await?;
    let name = format!("{name}.{}.partial", uuid::Uuid::new_v4().simple());
    let partial = Partial(name.clone().into());
    let vault = store.vault.clone();
    let held = blocking(&action, move || vault.hold()).await?;
    let vacuum = Request::plain(Statement::once("VACUUM INTO ?", vec![Value::Text(name)]));
    if let Err(error) = store.run_aside(vacuum).await {
        // VACUUM makes each table and index anew, which takes their collations and functions.
        let Some(source) = store.options().path.clone().filter(|_| Missing::of(&error).is_some()) else {
            return Err(error);
        };
        let (target, timeout) = (partial.0.clone(), store.options().busy_timeout);
        blocking(&action, move || {
            std::fs::File::create(&target)?;
            copy_pages(&source, &target, timeout)
        })
        .await?;
    }

    let vault = store.vault.clone();
    blocking(&action, move || {
        std::fs::OpenOptions::new().write(true).open(&partial.0)?.sync_all()?;
        // The files first: a backup that has its name is whole.
        vault.copy_beside(&target)?;
        drop(held);
        std::fs::rename(&partial.0, &target)?;
        target.parent().map_or(Ok(()), sync_folder)
    })
    .await
}
