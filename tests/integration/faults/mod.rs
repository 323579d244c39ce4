//! What the machine can do to a database: kill its writer, cut its power, fill its disk, cut it short, lock it.

mod full_disk;
mod input;
mod kills;
mod locks;
#[cfg(target_os = "linux")]
mod permissions;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod power_cut;
mod truncation;

use crate::support::models::*;
use crate::support::*;

/// Runs a `child_*` test to its end. What it does to its process, the other tests must not feel.
fn passes_alone(test: &str, place: &Place) -> bool {
    let mut child = Child::spawn(test, place.folder.path());
    child.said().as_deref() == Some("done") && child.succeeds()
}

/// The names of the items in a database that must be sound.
async fn sound_names(db: &ModelContainer) -> Vec<String> {
    assert_eq!(db.check_integrity().await.unwrap(), [""; 0]);
    names(db).await
}

#[model]
struct Attachment {
    id: Id<Self>,
    #[attribute(external_storage)]
    bytes: ExternalBytes,
}
