//! Removes the files that nothing needs, and lets readers keep that from happening.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::Duration;

use super::{LOCK, Vault};
use crate::value::ExternalBytes;

/// How long streamed bytes wait for the save that will use them.
const UNSAVED_FOR: Duration = Duration::from_secs(24 * 3600);

/// A lock on the folder, which the system lets go of if its process dies.
pub(crate) struct FolderLock(File);

impl Drop for FolderLock {
    fn drop(&mut self) {
        // Closing isn't enough while a child that is being spawned shares the handle.
        let _ = self.0.unlock();
    }
}

fn has_expired(path: &Path) -> bool {
    let written = fs::metadata(path).and_then(|file| file.modified());
    written.is_ok_and(|at| at.elapsed().is_ok_and(|age| age > UNSAVED_FOR))
}

impl Vault {
    pub(super) fn create_lock_file(&self) -> io::Result<File> {
        File::options().read(true).append(true).create(true).open(self.folder.join(LOCK))
    }

    /// Keeps collections away for as long as the result lives.
    pub(crate) fn hold(&self) -> io::Result<Option<FolderLock>> {
        if !self.folder.is_dir() {
            return Ok(None);
        }
        let opened = File::open(self.folder.join(LOCK)).or_else(|_| self.create_lock_file());
        match opened.and_then(|file| file.lock_shared().map(|()| FolderLock(file))) {
            Ok(lock) => Ok(Some(lock)),
            Err(cause) => match cause.kind() {
                // Where nothing can be written or locked, nothing is collected.
                ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem | ErrorKind::Unsupported => {
                    Ok(None)
                }
                _ => Err(cause),
            },
        }
    }

    /// Whether there is a file that is not one of these, and so might be collected.
    pub(crate) fn has_others(&self, referenced: &[ExternalBytes]) -> io::Result<bool> {
        let referenced: HashSet<_> = referenced.iter().map(ExternalBytes::name).collect();
        for entry in fs::read_dir(&self.folder)? {
            let file_name = entry?.file_name().to_string_lossy().into_owned();
            let name = file_name.split('.').next().unwrap_or_default();
            if ExternalBytes::parse(name).is_ok() && !referenced.contains(name) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Removes the files that are neither `referenced` by a row, pinned nor waiting to be saved,
    /// and counts them. Must be called under the write lock.
    pub(crate) fn collect(&self, referenced: &[ExternalBytes]) -> io::Result<u64> {
        let file = self.create_lock_file()?;
        if file.try_lock().is_err() {
            return Ok(0);
        }
        let _lock = FolderLock(file);
        let referenced: HashSet<_> = referenced.iter().map(ExternalBytes::name).collect();
        let pinned = self.pins.of_all_containers()?;
        let mut removed = 0;
        for entry in fs::read_dir(&self.folder)?.collect::<io::Result<Vec<_>>>()? {
            let (path, file_name) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
            let (name, state) = file_name.split_once('.').unwrap_or((&file_name, ""));
            let needed = referenced.contains(name) || pinned.contains(name);
            let is_garbage = match (state, ExternalBytes::parse(name)) {
                ("staged" | "partial", _) => !needed && has_expired(&path),
                ("", Ok(bytes)) => !needed && (!self.marker_path(&bytes).exists() || has_expired(&path)),
                ("unsaved", Ok(bytes)) => {
                    // Left by a process that died after its commit, or before the file had its name.
                    if referenced.contains(name) || has_expired(&path) {
                        self.mark_saved(&bytes);
                    }
                    false
                }
                _ => false,
            };
            if is_garbage {
                fs::remove_file(&path)?;
                removed += 1;
            }
        }
        Ok(removed)
    }
}
