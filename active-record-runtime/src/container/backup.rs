//! A backup is made in a folder of its own, checked for its external files, and only then named.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::{ModelContainer, symlinks};
use crate::error::{Error, Result};
use crate::external;
use crate::store::{Options, Store, beside, blocking, require_path};

/// The folder, which goes with whatever is left in it.
struct Draft(PathBuf);

impl Drop for Draft {
    fn drop(&mut self) {
        // It may never have been made.
        let _ = std::fs::remove_dir_all(&self.0);
    }
}

impl ModelContainer {
    /// Writes a consistent copy of the database and its external files, while other calls go on.
    ///
    /// # Errors
    /// [`Error::Io`] when `path` exists or can't be written, or when a record's external file is
    /// missing or cut short. No part of a copy is left there.
    pub fn backup(&self, path: impl AsRef<Path>) -> impl Future<Output = Result<()>> + Send {
        let (db, path) = (self.clone(), path.as_ref().to_owned());
        async move {
            db.require_file("`backup`")?;
            require_path(&path.to_string_lossy())?;
            require_own_name(&symlinks::resolve(&path).await?.to_string_lossy()).await?;
            db.copy_file(path).await
        }
    }

    /// A log that was left at `path` is moved aside.
    pub(super) async fn copy_file(self, path: PathBuf) -> Result<()> {
        // In a task of its own, so that nothing still writes to the draft when it is removed.
        let written = tokio::spawn(async move { self.write_backup(&path).await });
        written.await.unwrap_or_else(|stopped| Err(Error::io("finish the backup", stopped.into())))
    }

    async fn write_backup(&self, path: &Path) -> Result<()> {
        let action = format!("write the backup {}", path.display());
        let target = symlinks::resolve(path).await?;
        if tokio::fs::try_exists(&target).await.map_err(|cause| Error::io(&action, cause))? {
            return Err(Error::io(action, ErrorKind::AlreadyExists.into()));
        }
        let draft = Draft(beside(&target, &format!(".{}.partial", uuid::Uuid::new_v4().simple())));
        let copy = draft.0.join("copy");
        self.shared.store.clone().back_up(copy.clone()).await?;
        self.complete_files(copy.clone()).await?;
        blocking(&action, move || Store::move_database(&copy, &target)).await
    }

    /// Makes sure that the copy has the file of each of its rows.
    async fn complete_files(&self, copy: PathBuf) -> Result<()> {
        let options = self.shared.store.options().clone();
        let copy =
            self.connect_to(Options { path: Some(copy), read_only: true, create: false, ..options }).await?;
        let completed = async {
            let snapshot = copy.consistent("a backup").await?;
            let found = external::referenced(&snapshot).await;
            external::copy_in(&copy, self, snapshot.finish(found).await?).await
        }
        .await;
        completed.and(copy.shared.store.close().await)
    }
}

/// SQLite goes by names alone. It would remove a backup that is named as another database's log, and
/// would play a log that is named as the backup's into it.
async fn require_own_name(name: &str) -> Result<()> {
    for suffix in ["-wal", "-shm", "-journal", "-migrating", "-pins", "-external"] {
        let other = name.strip_suffix(suffix).map_or_else(|| format!("{name}{suffix}"), String::from);
        if tokio::fs::metadata(&other).await.is_ok_and(|found| found.is_file() && found.len() > 0) {
            let cause = format!(
                "SQLite would take {name} and {other} for one database; give the backup another name"
            );
            return Err(Error::invalid(cause));
        }
    }
    Ok(())
}
