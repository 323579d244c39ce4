//! Checking, moving aside and restoring.

use super::*;

#[tokio::test]
async fn the_integrity_check_finds_dangling_keys_and_damaged_pages() -> Outcome {
    let db = library_with(Place::sqlite(), |it| it).await;
    assert_eq!(db.check_integrity().await?, [""; 0]);
    db.sql("PRAGMA foreign_keys = OFF").execute().await.and(db.sql("DELETE FROM artist").execute().await)?;
    assert_eq!(db.check_integrity().await?, ["2 rows of `album` refer to no row of `artist`"]);

    let db = open_sqlite(schema![Item]).await;
    Item::insert_all(&db, &mut items(2000)).await.and(db.close().await)?;
    let mut bytes = std::fs::read(db.place.path())?;
    bytes[8 * 4096..9 * 4096].fill(0);
    std::fs::write(db.place.path(), bytes)?;
    assert!(!db.place.open(schema![Item]).await.check_integrity().await?.is_empty());
    Ok(())
}

#[tokio::test]
async fn a_corrupt_store_is_only_ever_moved_and_only_when_asked() -> Outcome {
    let (place, junk) = (Place::sqlite(), vec![0xAB; 9000]);
    std::fs::write(place.path(), &junk)?;
    fails!(place.try_open(schema![Item]).await, Error::Corrupt { .. });
    let aside = ModelContainer::move_aside(place.path()).await?;
    assert!(std::fs::read(aside)? == junk && Item::count(&*place.open(schema![Item]).await).await? == 0);
    fails!(ModelContainer::move_aside(Place::sqlite().path()).await, Error::Io { .. });
    Ok(())
}

#[tokio::test]
async fn restore_checks_the_backup_and_keeps_what_it_replaces() -> Outcome {
    let (db, backup, damaged) = (open_sqlite(schema![Item]).await, Place::sqlite(), Place::sqlite());
    add(&db, "old").await.and(db.backup(backup.path()).await).and(add(&db, "new").await)?;
    fails!(ModelContainer::restore(backup.path(), db.place.path()).await, Error::Busy { .. });
    db.close().await?;
    std::fs::write(damaged.path(), &std::fs::read(backup.path())?[..4096])?;
    fails!(ModelContainer::restore(damaged.path(), db.place.path()).await, Error::Corrupt { .. });

    let aside = ModelContainer::restore(backup.path(), db.place.path()).await?.unwrap();
    assert_eq!(names(&*db.place.open(schema![Item]).await).await, ["old"]);
    assert_eq!(names(&*ModelContainer::open(aside, schema![Item]).await?).await, ["new", "old"]);
    Ok(())
}

#[tokio::test]
async fn restore_refuses_an_empty_file_and_the_database_itself() -> Outcome {
    let (db, empty) = (open_sqlite(schema![Item]).await, Place::sqlite());
    add(&db, "kept").await.and(db.close().await)?;
    std::fs::write(empty.path(), "")?;
    fails!(ModelContainer::restore(empty.path(), db.place.path()).await, Error::Corrupt { .. }, "empty");
    let itself = db.place.folder.path().join(".").join("test.db");
    fails!(ModelContainer::restore(itself, db.place.path()).await, Error::InvalidInput { .. }, "own backup");
    assert_eq!(db.place.files(), ["test.db"]);
    Ok(())
}

#[tokio::test]
async fn a_backup_is_not_named_as_a_log_nor_put_beside_one() -> Outcome {
    let db = open_sqlite(schema![Item]).await;
    add(&db, "kept").await?;
    let folder = db.place.folder.path();
    std::fs::copy(folder.join("test.db-wal"), folder.join("copy.db-wal"))?;
    for name in ["test.db-journal", "copy.db"] {
        fails!(db.backup(folder.join(name)).await, Error::InvalidInput { .. }, "another name");
    }

    db.backup(folder.join("backup.db")).await?;
    add(&db, "later").await?;
    std::fs::copy(folder.join("test.db-wal"), folder.join("copy.db-wal"))?;
    ModelContainer::restore(folder.join("backup.db"), folder.join("copy.db")).await?;
    assert_eq!(names(&*ModelContainer::open(folder.join("copy.db"), schema![Item]).await?).await, ["kept"]);
    Ok(())
}
