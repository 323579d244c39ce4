//! Tells every container of a database which external files this one's undo steps need.
//!
//! In the folder `<database>-pins`, such a container has a list, `<id>.names`, and a file that it
//! keeps locked, `<id>`. A list whose lock is free is a dead process's, and counts for nothing.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use uuid::Uuid;

use super::beside;
use crate::store::lock;

/// A longer list is gone through less often than at each commit, so that commits stay cheap.
const NAMES_PER_COMMIT: usize = 1000;

pub(crate) struct Pins {
    /// `None` in memory, where there is no other container to tell.
    folder: Option<PathBuf>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    list: Option<List>,
    names: HashSet<String>,
    /// Those of the commit under way, which are in no step yet.
    committing: Vec<String>,
    commits_since_retain: usize,
}

struct List {
    owner: PathBuf,
    _locked: File,
}

impl List {
    fn create(folder: &Path) -> io::Result<Self> {
        fs::create_dir_all(folder)?;
        let owner = folder.join(Uuid::new_v4().simple().to_string());
        let file = File::create_new(&owner)?;
        match file.lock() {
            // Where nothing can be locked, nothing is collected.
            Err(cause) if cause.kind() != ErrorKind::Unsupported => Err(cause),
            _ => Ok(Self { owner, _locked: file }),
        }
    }

    fn append(&self, names: &[&String]) -> io::Result<()> {
        let mut file = File::options().append(true).create(true).open(self.owner.with_extension("names"))?;
        file.write_all(lines(names.iter().copied()).as_bytes())
    }

    /// By way of a draft, since a collection may be reading the list.
    fn replace(&self, names: &HashSet<String>) -> io::Result<()> {
        let draft = self.owner.with_extension("draft");
        fs::write(&draft, lines(names))?;
        fs::rename(draft, self.owner.with_extension("names"))
    }
}

impl Drop for List {
    fn drop(&mut self) {
        remove_list(&self.owner);
    }
}

/// The line break comes first, so that what a failed write left can't spoil the next name.
fn lines<'n>(names: impl IntoIterator<Item = &'n String>) -> String {
    names.into_iter().flat_map(|name| ["\n", name]).collect()
}

fn remove_list(owner: &Path) {
    for extension in ["draft", "names", ""] {
        // What stays is unlocked, and the next collection tries again.
        let _ = fs::remove_file(owner.with_extension(extension));
    }
}

/// The list of a living owner. That of a dead one is removed.
fn read_list(owner: &Path) -> io::Result<String> {
    if File::open(owner)?.try_lock_shared().is_ok() {
        remove_list(owner);
        return Ok(String::new());
    }
    fs::read_to_string(owner.with_extension("names"))
}

impl Pins {
    pub(super) fn of(database: Option<&Path>) -> Self {
        Self { folder: database.map(|path| beside(path, "-pins")), state: Mutex::default() }
    }

    /// Pins the files of a commit that is about to happen. Must be called under the write lock.
    pub(in crate::store) fn add(&self, names: Vec<String>) -> io::Result<()> {
        let state = &mut *lock(&self.state);
        let new: Vec<_> = names.iter().filter(|name| !state.names.contains(*name)).collect();
        if let Some(folder) = self.folder.as_ref().filter(|_| !new.is_empty()) {
            match &state.list {
                Some(list) => list.append(&new)?,
                None => state.list.insert(List::create(folder)?).append(&new)?,
            }
        }
        state.names.extend(names.iter().cloned());
        state.committing = names;
        Ok(())
    }

    /// Called once a commit has its step, which may have pushed out others.
    pub(crate) fn committed(&self, needed: impl FnOnce() -> Vec<String>) {
        let mut state = lock(&self.state);
        state.committing.clear();
        state.commits_since_retain += 1;
        if state.commits_since_retain >= state.names.len().div_ceil(NAMES_PER_COMMIT) {
            state.retain(needed);
        }
    }

    /// Unpins the files that are not `needed`.
    pub(crate) fn retain(&self, needed: impl FnOnce() -> Vec<String>) {
        lock(&self.state).retain(needed);
    }

    /// Unpins everything, and says whether that left anything for a collection to remove.
    pub(crate) fn release(&self) -> bool {
        std::mem::take(&mut *lock(&self.state)).list.is_some()
    }

    /// What the living containers have pinned. Must be called under the write lock.
    pub(super) fn of_all_containers(&self) -> io::Result<HashSet<String>> {
        let mut names = lock(&self.state).names.clone();
        let Some(folder) = self.folder.as_ref().filter(|folder| folder.is_dir()) else { return Ok(names) };
        for entry in fs::read_dir(folder)? {
            let owner = entry?.path();
            if owner.extension().is_some() {
                continue;
            }
            match read_list(&owner) {
                Ok(list) => names.extend(list.lines().map(Into::into)),
                // Its container has just closed.
                Err(cause) if cause.kind() == ErrorKind::NotFound => {}
                Err(cause) => return Err(cause),
            }
        }
        // This succeeds only once the folder is empty.
        let _ = fs::remove_dir(folder);
        Ok(names)
    }
}

impl State {
    fn retain(&mut self, needed: impl FnOnce() -> Vec<String>) {
        self.commits_since_retain = 0;
        if self.names.is_empty() {
            return;
        }
        let kept: HashSet<_> = needed().into_iter().chain(self.committing.iter().cloned()).collect();
        // If the list can't be shortened, its files stay pinned until it can.
        if kept != self.names && self.list.as_ref().is_none_or(|list| list.replace(&kept).is_ok()) {
            self.names = kept;
        }
    }
}
