//! The folder of external bytes, `<database>-external`.
//!
//! Bytes are first written and synced as `<name>.staged`. Only under the write lock do they get
//! their name, and only under it are unreferenced files removed. So no row commits without its file.
//! Streamed bytes can't be written again, so with their name they get a marker, `<name>.unsaved`,
//! which stands until a row commits with them.

mod collect;
mod pins;
mod relocate;

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::SystemTime;

pub(super) use collect::FolderLock;
use pins::Pins;
use uuid::Uuid;

use crate::error::{Error, Result};
use crate::value::ExternalBytes;

const SUFFIX: &str = "-external";

/// Held shared by snapshots and backups, and exclusively by a collection.
const LOCK: &str = "lock";

pub(crate) fn beside(database: &Path, suffix: &str) -> PathBuf {
    let mut path = database.as_os_str().to_owned();
    path.push(suffix);
    path.into()
}

pub(crate) fn sync_folder(folder: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}

pub(crate) async fn blocking<T: Send + 'static>(
    action: &str,
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work)
        .await
        .unwrap_or_else(|stopped| Err(stopped.into()))
        .map_err(|cause| Error::io(action, cause))
}

/// Its methods block.
pub(crate) struct Vault {
    pub(crate) folder: PathBuf,
    /// The folder beside the symlink that the database was opened by, where 0.1.0 kept its files.
    beside_link: OnceLock<PathBuf>,
    /// An in-memory database's folder goes with it.
    temporary: bool,
    /// Whether files have been published since a commit last asked.
    published: AtomicBool,
    /// Whether the folder's name is known to be on disk.
    named: AtomicBool,
    pub(crate) pins: Pins,
}

impl Vault {
    pub(super) fn of(database: Option<&Path>) -> Self {
        let temporary = || std::env::temp_dir().join(format!("active-record-{}", Uuid::new_v4().simple()));
        Self {
            folder: database.map_or_else(temporary, |path| beside(path, SUFFIX)),
            beside_link: OnceLock::new(),
            temporary: database.is_none(),
            published: AtomicBool::new(false),
            named: AtomicBool::new(false),
            pins: Pins::of(database),
        }
    }

    fn path(&self, bytes: &ExternalBytes) -> PathBuf {
        self.folder.join(bytes.name())
    }

    pub(crate) fn staged_path(&self, bytes: &ExternalBytes) -> PathBuf {
        self.path(bytes).with_extension("staged")
    }

    fn marker_path(&self, bytes: &ExternalBytes) -> PathBuf {
        self.path(bytes).with_extension("unsaved")
    }

    /// Where the file may be, in the order that it moves in, so that a search can't miss it.
    fn places(&self, bytes: &ExternalBytes) -> impl Iterator<Item = PathBuf> {
        let old = self.beside_link.get().map(|folder| folder.join(bytes.name()));
        let old = old.into_iter().flat_map(|path| [path.with_extension("staged"), path]);
        old.chain([self.staged_path(bytes), self.path(bytes)])
    }

    fn make_folder(&self) -> io::Result<()> {
        // Whoever made the folder may not have synced its name yet, or may have died first.
        if self.named.load(Ordering::Acquire) && self.folder.is_dir() {
            return Ok(());
        }
        self.named.store(false, Ordering::Release);
        fs::create_dir_all(&self.folder)?;
        // A reader may have no right to make it.
        self.create_lock_file()?;
        self.folder.parent().map_or(Ok(()), sync_folder)?;
        self.named.store(true, Ordering::Release);
        Ok(())
    }

    /// A new file, to be renamed once it is whole.
    pub(crate) fn begin_file(&self) -> io::Result<(PathBuf, File)> {
        self.make_folder()?;
        let path = self.folder.join(format!("{}.partial", Uuid::new_v4().simple()));
        File::create_new(&path).map(|file| (path, file))
    }

    /// Makes a file that is whole or absent.
    fn write_file(&self, path: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) -> io::Result<()> {
        let (partial, mut file) = self.begin_file()?;
        let written =
            fill(&mut file).and_then(|()| file.sync_all()).and_then(|()| fs::rename(&partial, path));
        written.inspect_err(|_| drop(fs::remove_file(partial)))
    }

    pub(crate) fn stage(&self, bytes: &ExternalBytes) -> io::Result<()> {
        match bytes.held() {
            Some(held) if !self.path(bytes).exists() && !self.staged_path(bytes).exists() => {
                self.write_file(&self.staged_path(bytes), |file| file.write_all(held))
            }
            _ => Ok(()),
        }
    }

    /// Stages a file from [`Self::begin_file`]. Its day starts now, however long ago its last byte came.
    pub(crate) fn stage_file(&self, partial: &Path, file: &File, bytes: &ExternalBytes) -> io::Result<()> {
        file.set_modified(SystemTime::now())?;
        file.sync_all()?;
        fs::rename(partial, self.staged_path(bytes))?;
        sync_folder(&self.folder)
    }

    /// Must be called under the write lock.
    pub(crate) fn publish(&self, all: &[ExternalBytes]) -> io::Result<()> {
        self.published.store(true, Ordering::SeqCst);
        for bytes in all.iter().filter(|bytes| !self.path(bytes).exists()) {
            self.stage(bytes)?;
            let Some(found) = self.places(bytes).find(|place| place.exists()) else {
                let cause = "they belong to another database, or were collected as unused";
                return Err(io::Error::new(ErrorKind::NotFound, cause));
            };
            if bytes.held().is_none() {
                self.make_folder()?;
                File::create(self.marker_path(bytes))?;
            }
            self.move_in(&found, &self.path(bytes))?;
        }
        sync_folder(&self.folder)
    }

    pub(super) fn take_published(&self) -> bool {
        self.published.swap(false, Ordering::SeqCst)
    }

    /// Notes that a row has committed with these bytes.
    pub(super) fn mark_saved(&self, bytes: &ExternalBytes) {
        // Most have no marker, and one that stays only keeps its file for the rest of the day.
        let _ = fs::remove_file(self.marker_path(bytes));
    }

    pub(crate) fn open(&self, bytes: &ExternalBytes) -> io::Result<File> {
        let file = File::open(self.path(bytes))
            .or_else(|cause| self.places(bytes).find_map(|place| File::open(place).ok()).ok_or(cause))?;
        if file.metadata()?.len() == bytes.len() {
            Ok(file)
        } else {
            Err(io::Error::new(ErrorKind::InvalidData, "the file has the wrong length"))
        }
    }
}

impl Drop for Vault {
    fn drop(&mut self) {
        if self.temporary {
            // Mostly it was never made.
            let _ = fs::remove_dir_all(&self.folder);
        }
    }
}
