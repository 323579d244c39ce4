//! Looking after a database: collecting its files and recovering from damage.

use std::path::{Path, PathBuf};

use super::{ModelConfiguration, ModelContainer};
use crate::error::{Error, Result};
use crate::schema::Schema;
use crate::store::{beside, blocking};
use crate::{external, migrate};

impl ModelContainer {
    pub(super) fn require_file(&self, what: &str) -> Result<()> {
        self.shared.store.options().url.as_ref().map_or(Ok(()), |_| Err(Error::needs_a_file(what)))
    }

    /// Removes the external files that no row and no undo step refers to, and counts them.
    /// [`close`](Self::close) does this too.
    pub async fn collect_garbage(&self) -> Result<u64> {
        self.require_file("`collect_garbage`")?;
        external::collect(self, || self.journal.iter().flat_map(|journal| journal.external_names()).collect())
            .await
    }

    /// Moves a database and all its files aside, so that the next `open` starts anew. Nothing is
    /// deleted. Returns its new path. No program may have it open.
    ///
    /// # Errors
    /// [`Error::Busy`] when it is seen to be in use, and [`Error::Io`] when it can't be moved.
    pub async fn move_aside(path: impl AsRef<Path>) -> Result<PathBuf> {
        let path = path.as_ref().to_owned();
        if ModelConfiguration::new(&path).options()?.url.is_some() {
            return Err(Error::needs_a_file("`move_aside`"));
        }
        require_unused(&path).await?;
        let aside = beside(&path, &format!(".{}.aside", migrate::file_stamp()));
        blocking(&format!("move {} aside", path.display()), move || {
            std::fs::metadata(&path)?;
            // The database goes last: if this is cut short, no new one can meet an old log.
            for suffix in ["-wal", "-shm", "-journal", "-external", ""]
                .into_iter()
                .filter(|suffix| beside(&path, suffix).exists())
            {
                std::fs::rename(beside(&path, suffix), beside(&aside, suffix))?;
            }
            Ok(aside)
        })
        .await
    }

    /// Makes `path` a copy of `backup`, once that has passed its integrity check. A database that
    /// is there already is [moved aside](Self::move_aside), and its new path is returned.
    ///
    /// # Errors
    /// [`Error::Corrupt`] for a damaged backup, and as `move_aside`.
    pub async fn restore(backup: impl AsRef<Path>, path: impl AsRef<Path>) -> Result<Option<PathBuf>> {
        let (backup, path) = (backup.as_ref().to_owned(), path.as_ref().to_owned());
        if ModelConfiguration::new(&path).options()?.url.is_some() {
            return Err(Error::needs_a_file("`restore`"));
        }
        let source = Self::open(ModelConfiguration::new(&backup).read_only(true), Schema::default()).await?;
        let restored = async {
            if let Some(cause) = source.check_integrity().await?.into_iter().next() {
                return Err(Error::Corrupt { path: backup, cause });
            }
            let in_the_way = tokio::fs::try_exists(&path).await.unwrap_or(true);
            let aside = if in_the_way { Some(Self::move_aside(&path).await?) } else { None };
            source.backup(&path).await.map(|()| aside)
        }
        .await;
        source.close().await.and(restored)
    }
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
