//! Moves and copies external files between folders.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::{LOCK, SUFFIX, Vault, beside, sync_folder};
use crate::store::Store;
use crate::value::ExternalBytes;

/// The files of a folder, without its lock.
fn files_in(folder: &Path) -> io::Result<Vec<(String, PathBuf)>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if let Some(name) = entry.file_name().to_str().filter(|name| *name != LOCK) {
            files.push((name.into(), entry.path()));
        }
    }
    Ok(files)
}

fn remove_if_empty(folder: &Path) -> io::Result<()> {
    if files_in(folder)?.is_empty() {
        // An empty folder that stays does no harm.
        let _ = fs::remove_file(folder.join(LOCK));
        let _ = fs::remove_dir(folder);
    }
    Ok(())
}

impl Vault {
    /// The folder of another database, if it has one that isn't this one by another name.
    fn other_folder(&self, database: &Path) -> Option<PathBuf> {
        let folder = fs::canonicalize(beside(database, SUFFIX)).ok().filter(|folder| folder.is_dir())?;
        (fs::canonicalize(&self.folder).ok().as_ref() != Some(&folder)).then_some(folder)
    }

    pub(crate) fn look_beside_link(&self, link: &Path) {
        if let Some(folder) = self.other_folder(link) {
            self.beside_link.get_or_init(|| folder);
        }
    }

    pub(crate) fn has_files_beside_link(&self) -> bool {
        self.beside_link.get().is_some()
    }

    /// Moves these files from beside the link, so that every path to the database finds them. The
    /// others stay: the link may once have led to another database.
    pub(crate) fn gather(&self, referenced: &[ExternalBytes]) -> io::Result<()> {
        let Some(folder) = self.beside_link.get() else { return Ok(()) };
        self.make_folder()?;
        for bytes in referenced.iter().filter(|bytes| !self.path(bytes).exists()) {
            if let Some(found) = self.places(bytes).find(|place| place.exists()) {
                self.move_in(&found, &self.path(bytes))?;
            }
        }
        sync_folder(&self.folder)?;
        remove_if_empty(folder)
    }

    /// Gives a file its `path` in this folder, also from another file system.
    pub(super) fn move_in(&self, from: &Path, path: &Path) -> io::Result<()> {
        match fs::rename(from, path) {
            Ok(()) => Ok(()),
            // Someone else was quicker.
            Err(cause) if cause.kind() == ErrorKind::NotFound && path.exists() => Ok(()),
            Err(_) if !from.starts_with(&self.folder) => {
                self.write_copy(path, File::open(from)?)?;
                sync_folder(&self.folder)?;
                // It may be where nothing can be removed.
                let _ = fs::remove_file(from);
                Ok(())
            }
            Err(cause) => Err(cause),
        }
    }

    fn write_copy(&self, path: &Path, mut original: File) -> io::Result<()> {
        self.write_file(path, |file| {
            file.set_permissions(original.metadata()?.permissions())?;
            io::copy(&mut original, file).map(drop)
        })
    }

    /// Stages a copy of a file that `source` has, unless it is here already.
    pub(crate) fn copy_in(&self, source: &Self, bytes: &ExternalBytes) -> io::Result<()> {
        if self.open(bytes).is_ok() {
            return Ok(());
        }
        self.write_copy(&self.staged_path(bytes), source.open(bytes)?)?;
        // What has its name is damaged, or it would have opened.
        match fs::remove_file(self.path(bytes)) {
            Err(cause) if cause.kind() != ErrorKind::NotFound => Err(cause),
            _ => sync_folder(&self.folder),
        }
    }

    pub(in crate::store) fn copy_beside(&self, database: &Path) -> io::Result<()> {
        let target = Self::of(Some(database));
        for folder in self.beside_link.get().into_iter().chain([&self.folder]).filter(|it| it.is_dir()) {
            target.make_folder()?;
            for (name, path) in files_in(folder)? {
                let Ok(bytes) = ExternalBytes::parse(&name) else { continue };
                // It may have been gathered since it was listed.
                let original = File::open(path).or_else(|_| self.open(&bytes))?;
                target.write_copy(&target.path(&bytes), original)?;
            }
            sync_folder(&target.folder)?;
        }
        Ok(())
    }
}

/// These block, and no program may have the databases open.
impl Store {
    /// Adds the external files beside `from` to those beside `to`.
    pub(crate) fn move_external_files(from: &Path, to: &Path) -> io::Result<()> {
        let target = Vault::of(Some(to));
        let Some(folder) = target.other_folder(from) else { return Ok(()) };
        // The folder may itself be a symlink, which would lead elsewhere from another place.
        let movable = from.parent() == to.parent() || !beside(from, SUFFIX).is_symlink();
        if movable && !target.folder.exists() && fs::rename(beside(from, SUFFIX), &target.folder).is_ok() {
            return to.parent().map_or(Ok(()), sync_folder);
        }
        target.make_folder()?;
        for (name, path) in files_in(&folder)? {
            target.move_in(&path, &target.folder.join(name))?;
        }
        sync_folder(&target.folder)?;
        remove_if_empty(&folder)
    }

    /// Renames a database and all its files.
    pub(crate) fn move_database(from: &Path, to: &Path) -> io::Result<()> {
        for suffix in ["-wal", "-shm", "-journal"] {
            // SQLite would play the log of a database that was removed from there into this one.
            if beside(to, suffix).exists() {
                let aside = format!("{suffix}.{}.aside", uuid::Uuid::new_v4().simple());
                fs::rename(beside(to, suffix), beside(to, &aside))?;
            }
            if beside(from, suffix).exists() {
                fs::rename(beside(from, suffix), beside(to, suffix))?;
            }
        }
        Self::move_external_files(from, to)?;
        // The database goes last: if this is cut short, no new one can meet an old log, and no
        // copy has its name without being whole.
        fs::rename(from, to)?;
        to.parent().map_or(Ok(()), sync_folder)
    }
}
