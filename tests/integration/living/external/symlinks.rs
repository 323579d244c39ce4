//! A database has the same files by every path that leads to it.

use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use super::*;

/// A place whose `test.db` is a symlink to that of `real`.
fn link_to(real: &Place) -> Place {
    let link = Place::sqlite();
    symlink(real.path(), link.path()).unwrap();
    link
}

fn folder(place: &Place) -> PathBuf {
    place.path().with_extension("db-external")
}

async fn bytes_at(path: impl AsRef<Path>) -> Vec<u8> {
    let db =
        ModelContainer::open(ModelConfiguration::new(path).read_only(true), schema![Photo]).await.unwrap();
    let bytes = first_bytes(&db).await.unwrap();
    db.close().await.map(|()| bytes).unwrap()
}

async fn save_at(path: impl AsRef<Path>, name: &str) {
    let db = ModelContainer::open(path, schema![Photo]).await.unwrap();
    photo(name).save(&db).await.and(db.close().await).unwrap();
}

/// As 0.1.0 left a database that was written through a link and by its own path.
async fn with_files_in_both_folders() -> (Place, Place) {
    let real = Place::sqlite();
    let link = link_to(&real);
    save_at(real.path(), "a").await;
    std::fs::rename(folder(&real), folder(&link)).unwrap();
    save_at(real.path(), "b").await;
    (real, link)
}

#[tokio::test]
async fn dangling_relative_chained_and_folder_links_all_find_the_same_files() -> Outcome {
    let place = Place::sqlite();
    let at = |name: &str| place.folder.path().join(name);
    std::fs::create_dir_all(at("links/deep"))?;
    symlink("../../data/real.db", at("links/deep/relative.db"))?;
    symlink("links/deep", at("shortcut"))?;
    symlink("shortcut/relative.db", at("chained.db"))?;
    symlink("data", at("folder"))?;
    let paths =
        ["chained.db", "links/deep/relative.db", "shortcut/relative.db", "folder/real.db", "data/real.db"];
    for (path, name) in paths.iter().zip(["a", "b", "c", "d", "e"]) {
        save_at(at(path), name).await;
    }
    for path in paths {
        assert_eq!(bytes_at(at(path)).await, b"abcde");
    }
    assert_eq!(place.files(), ["chained.db", "data", "folder", "links", "shortcut"]);

    symlink("loop.db", at("loop.db"))?;
    fails!(ModelContainer::open(at("loop.db"), schema![Photo]).await, Error::Io { .. }, "loop");
    Ok(())
}

#[tokio::test]
async fn a_container_stays_with_its_database_when_the_link_is_changed() -> Outcome {
    let (first, second) = (Place::sqlite(), Place::sqlite());
    save_at(first.path(), "a").await;
    save_at(second.path(), "b").await;
    let link = link_to(&first);
    let db = link.open(schema![Photo]).await;
    std::fs::remove_file(link.path())?;
    symlink(second.path(), link.path())?;
    assert_eq!(first_bytes(&db).await?, b"a");
    Ok(())
}

#[tokio::test]
async fn a_migration_through_a_link_raises_its_marker_beside_the_database() -> Outcome {
    let real = Place::sqlite();
    save_at(real.path(), "a").await;
    let (marker, seen) = (real.path().with_extension("db-migrating"), std::sync::mpsc::channel());
    let link = link_to(&real);
    let watching = link.configuration().on_migration_progress(move |_| seen.0.send(marker.exists()).unwrap());
    ModelContainer::open(watching, schema![Photo, Item]).await?;
    assert_eq!(seen.1.try_recv(), Ok(true));
    Ok(())
}

#[tokio::test]
async fn files_beside_the_link_are_read_backed_up_and_moved_to_the_database() -> Outcome {
    let ((real, link), copy) = (with_files_in_both_folders().await, Place::sqlite());
    let reader = ModelContainer::open(link.configuration().read_only(true), schema![]).await?;
    assert_eq!(reader.check_integrity().await?, [""; 0]);
    reader.backup(copy.path()).await.and(reader.close().await)?;
    assert_eq!((bytes_at(link.path()).await, bytes_at(copy.path()).await), (b"ab".into(), b"ab".into()));

    link.open(schema![Photo]).await.close().await?;
    assert_eq!((bytes_at(real.path()).await, link.files()), (b"ab".into(), vec!["test.db".into()]));
    Ok(())
}

#[tokio::test]
async fn another_database_keeps_its_files_beside_the_link() -> Outcome {
    let ((real, link), other) = (with_files_in_both_folders().await, Place::sqlite());
    for (target, name) in [(&other, "x"), (&real, "c")] {
        std::fs::remove_file(link.path())?;
        symlink(target.path(), link.path())?;
        save_at(link.path(), name).await;
    }
    assert_eq!(bytes_at(real.path()).await, b"abc");
    Ok(())
}

#[tokio::test]
async fn moving_aside_and_restoring_act_on_the_database_and_leave_the_link() -> Outcome {
    let ((real, link), backup) = (with_files_in_both_folders().await, Place::sqlite());
    let aside = ModelContainer::move_aside(link.path()).await?;
    assert!(link.path().is_symlink() && !real.path().exists() && !aside.is_symlink());
    assert_eq!(bytes_at(aside).await, b"ab");

    save_at(link.path(), "c").await;
    let (db, backup_link) = (link.open(schema![Photo]).await, link_to(&backup));
    db.backup(backup_link.path()).await?;
    fails!(db.backup(backup_link.path()).await, Error::Io { .. }, "exists");
    photo("d").save(&db).await?;
    fails!(ModelContainer::restore(backup_link.path(), link.path()).await, Error::Busy { .. });
    db.close().await?;

    let aside = ModelContainer::restore(backup_link.path(), link.path()).await?.unwrap();
    assert!(link.path().is_symlink() && backup_link.path().is_symlink());
    assert_eq!((bytes_at(real.path()).await, bytes_at(aside).await), (b"c".into(), b"cd".into()));
    Ok(())
}
