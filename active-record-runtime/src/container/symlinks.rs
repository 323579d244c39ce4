//! Finds the file behind a path. SQLite keeps its log beside that file and not beside a symlink to
//! it, and so must everything else that belongs to the database.

use std::io;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use crate::error::Result;
use crate::schema::Schema;
use crate::store::{Options, Store, blocking};

/// As many as SQLite follows.
const MAX_LINKS: usize = 200;

/// The links are followed once, so all connections open one file even if a link is changed later.
pub(super) async fn open_store(mut options: Options, models: Schema) -> Result<Store> {
    let Some(given) = options.path.clone() else { return Store::open(options, Arc::new(models)).await };
    let real = resolve(&given).await?;
    // sqlx takes only Unicode.
    if real == given || real.to_str().is_none() {
        return Store::open(options, Arc::new(models)).await;
    }
    options.path = Some(real);
    let store = Store::open(options, Arc::new(models)).await?;
    store.vault().look_beside_link(&given);
    Ok(store)
}

/// The absolute path with no symlink in it. Unlike with `canonicalize`, the file needn't exist,
/// and a path without links keeps its spelling.
pub(super) async fn resolve(path: &Path) -> Result<PathBuf> {
    let given = path.to_owned();
    blocking(&format!("open {}", path.display()), move || follow(&given)).await
}

fn follow(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    for followed in 0..=MAX_LINKS {
        let Some(link) = path.ancestors().filter(|part| part.is_symlink()).last() else {
            return Ok(if followed == 0 { path } else { without_parents(&path) });
        };
        let mut target = link.with_file_name(std::fs::read_link(link)?);
        target.extend(path.components().skip(link.components().count()));
        path = target;
    }
    Err(io::Error::other("its symbolic links form a loop"))
}

/// With no link left in the path, each `..` just undoes the name before it.
fn without_parents(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for part in path.components() {
        match part {
            Component::ParentDir => _ = plain.pop(),
            _ => plain.push(part),
        }
    }
    plain
}
