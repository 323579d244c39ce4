//! Looking after a database: recovering from damage.

use std::path::{Path, PathBuf};

use super::{ModelConfiguration, ModelContainer, symlinks};
use crate::error::{Error, Result};
use crate::migrate;
use crate::schema::Schema;
use crate::store::{Store, beside, blocking};

impl ModelContainer {
    pub(super) fn require_file(&self, what: &str) -> Result<()> {
        self.shared.store.options().url.as_ref().map_or(Ok(()), |_| Err(Error::needs_a_file(what)))
    }

    /// Moves a database and all its files aside, so that the next `open` starts anew. Nothing is
    /// deleted. Returns its new path. No program may have it open. Given a symlink, it moves the
    /// database that the link leads to, and leaves the link.
    ///
    /// # Errors
    /// [`Error::Busy`] when it is seen to be in use, and [`Error::Io`] when it can't be moved.
    pub async fn move_aside(path: impl AsRef<Path>) -> Result<PathBuf> {
        let given = file_at(path.as_ref(), "`move_aside`")?;
        let path = symlinks::resolve(&given).await?;
        require_unused(&path).await?;
        let aside = beside(&path, &format!(".{}.aside", migrate::file_stamp()));
        blocking(&format!("move {} aside", given.display()), move || {
            std::fs::metadata(&path)?;
            Store::move_external_files(&given, &path)?;
            Store::move_database(&path, &aside)?;
            Ok(aside)
        })
        .await
    }

    /// Makes `path` a copy of `backup`, once that has passed its integrity check. A database that
    /// is there already is [moved aside](Self::move_aside), and its new path is returned.
    ///
    /// # Errors
    /// [`Error::Corrupt`] for a damaged or empty backup, [`Error::InvalidInput`] when the two are
    /// one file, and as `move_aside`.
    pub async fn restore(backup: impl AsRef<Path>, path: impl AsRef<Path>) -> Result<Option<PathBuf>> {
        let (backup, path) = (backup.as_ref().to_owned(), file_at(path.as_ref(), "`restore`")?);
        require_backup(&file_at(&backup, "`restore`")?, &path).await?;
        let source = Self::open(ModelConfiguration::new(&backup).read_only(true), Schema::default()).await?;
        let restored = async {
            if let Some(cause) = source.check_integrity().await?.into_iter().next() {
                return Err(Error::Corrupt { path: backup, cause });
            }
            let in_the_way = tokio::fs::try_exists(&path).await.unwrap_or(true);
            let aside = if in_the_way { Some(Self::move_aside(&path).await?) } else { None };
            source.clone().copy_file(path).await.map(|()| aside)
        }
        .await;
        source.close().await.and(restored)
    }
}

/// The file that a location names.
fn file_at(location: &Path, call: &str) -> Result<PathBuf> {
    let options = ModelConfiguration::new(location).options()?;
    if options.url.is_some() {
        return Err(Error::needs_a_file(call));
    }
    options.path.ok_or_else(|| Error::invalid(format!("{call} needs a file, not a database in memory")))
}

/// Refuses what would open as a database and still can't replace `path`.
async fn require_backup(backup: &Path, path: &Path) -> Result<()> {
    // Opening it gives the better error.
    let Ok(real) = tokio::fs::canonicalize(backup).await else { return Ok(()) };
    if tokio::fs::canonicalize(path).await.is_ok_and(|target| target == real) {
        let path = path.display();
        return Err(Error::invalid(format!(
            "`restore` was given {path} as its own backup; name another file"
        )));
    }
    // SQLite takes an empty file for a new database.
    if tokio::fs::metadata(real).await.is_ok_and(|file| file.is_file() && file.len() == 0) {
        return Err(Error::Corrupt { path: backup.into(), cause: "the backup is an empty file".into() });
    }
    Ok(())
}

/// A sound database that another connection has open can't be locked exclusively.
async fn require_unused(path: &Path) -> Result<()> {
    let impatient = ModelConfiguration::new(path).migrate(false).busy_timeout(std::time::Duration::ZERO);
    let Ok(db) = ModelContainer::open(impatient, Schema::default()).await else { return Ok(()) };
    let locked = async {
        db.sql("PRAGMA locking_mode = EXCLUSIVE")
            .execute()
            .await
            .and(db.transaction(|_| async { Ok(()) }).await)
    }
    .await;
    match db.close().await.and(locked) {
        Err(Error::Busy { timeout, .. }) => {
            Err(Error::Busy { holder: "a container or process that has it open".into(), timeout })
        }
        _ => Ok(()),
    }
}
