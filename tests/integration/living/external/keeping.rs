//! A collection spares what snapshots, copies and undo steps need, whoever has them.

use super::*;

async fn with_undo(steps: usize) -> Db {
    Place::sqlite().with(schema![Photo, Item], |it| it.undo(steps).durability(Durability::Normal)).await
}

#[tokio::test]
async fn a_snapshot_keeps_its_files_until_it_ends() -> Outcome {
    let db = open_sqlite(schema![Photo]).await;
    let reader = ModelContainer::open(db.place.configuration().read_only(true), schema![Photo]).await?;
    for viewer in [&db.container, &reader] {
        photo("a").save(&db).await?;
        let db = &db;
        let seen = viewer.snapshot(|cx| async move {
            Photo::delete_all(db).await?;
            assert_eq!(db.collect_garbage().await?, 0);
            db.place.open(schema![Photo]).await.close().await?;
            first_bytes(&cx).await
        });
        assert_eq!((seen.await?, db.collect_garbage().await?), (b"a".into(), 1));
    }
    Ok(())
}

#[tokio::test]
async fn a_copy_carries_the_files_that_were_there_as_it_began() -> Outcome {
    let (db, target) = (open_sqlite(schema![Photo, Item]).await, open_sqlite(schema![Photo, Item]).await);
    photo("a").save(&db).await?;
    let in_the_way = target.context();
    add(&in_the_way, "holds the write lock").await?;
    let mut copy = std::pin::pin!(db.copy_to(&target));
    let statements = Statements::watch();
    while statements.starting("BEGIN;") == 0 || statements.field("duration").is_empty() {
        drop_after(1, &mut copy).await;
        tokio::task::yield_now().await;
    }
    Photo::delete_all(&db).await?;
    assert_eq!(db.collect_garbage().await?, 0);
    in_the_way.rollback().await?;
    copy.await?;
    assert_eq!((db.collect_garbage().await?, first_bytes(&target).await?), (1, b"a".into()));
    Ok(())
}

#[tokio::test]
async fn another_container_spares_the_files_of_undo_and_redo_steps() -> Outcome {
    let db = with_undo(5).await;
    let mut edited = photo("a");
    edited.save(&db).await?;
    edited.update(&db, |photo| photo.image = vec![b'b'].into()).await?;
    db.place.open(schema![Photo]).await.close().await?;
    db.undo().await?;
    assert_eq!(first_bytes(&db).await?, b"a");
    db.undo().await?;
    let other = db.place.open(schema![Item]).await;
    assert_eq!(other.collect_garbage().await?, 0);
    db.redo().await.and(db.redo().await)?;
    assert_eq!(first_bytes(&db).await?, b"b");
    Ok(())
}

#[tokio::test]
async fn files_go_once_their_steps_are_pushed_out_cleared_or_closed() -> Outcome {
    let db = with_undo(1).await;
    let other = db.place.open(schema![Photo]).await;
    let delete_a_photo = async || {
        photo("a").save(&db).await.and(Photo::delete_all(&db).await).unwrap();
        assert_eq!(other.collect_garbage().await.unwrap(), 0);
    };
    delete_a_photo().await;
    add(&db, "pushes the step out").await?;
    assert_eq!(other.collect_garbage().await?, 1);
    delete_a_photo().await;
    db.clear_undo();
    assert_eq!(other.collect_garbage().await?, 1);
    delete_a_photo().await;
    other.close().await.and(db.close().await)?;
    assert!(files(&db.place).is_empty());
    assert_eq!(db.place.files(), ["test.db", "test.db-external"]);
    Ok(())
}

#[tokio::test]
async fn a_close_that_fails_leaves_the_undo_steps_their_files() -> Outcome {
    let impatient = |it: ModelConfiguration| it.undo(1).busy_timeout(Duration::from_millis(50));
    let db = Place::sqlite().with(schema![Photo], impatient).await;
    photo("a").save(&db).await.and(Photo::delete_all(&db).await)?;
    fails!(db.snapshot(|_| db.close()).await, Error::Busy { .. });
    assert_eq!(db.place.open(schema![Photo]).await.collect_garbage().await?, 0);
    db.undo().await?;
    assert_eq!(first_bytes(&db).await?, b"a");
    Ok(())
}

#[tokio::test(flavor = "multi_thread")]
async fn no_collection_comes_between_a_commit_and_its_step() -> Outcome {
    let db = with_undo(1).await;
    photo("a").save(&db).await?;
    let other = db.place.open(schema![Photo]).await;
    for _ in 0..50 {
        db.clear_undo();
        let (deleted, collected) = tokio::join!(Photo::delete_all(&db), other.collect_garbage());
        assert_eq!((deleted?, collected?), (1, 0));
        db.undo().await?;
    }
    Ok(())
}

#[tokio::test]
#[ignore = "a child process of the test below"]
async fn child_needs_a_deleted_photo() -> Outcome {
    let Some(argument) = child_argument() else { return Ok(()) };
    let (need, path) = argument.split_once(' ').unwrap();
    let db = ModelContainer::open(ModelConfiguration::new(path).undo(1), schema![Photo]).await?;
    let wait = async || {
        println!("> deleted");
        std::future::pending::<Result<(), Error>>().await
    };
    photo("a").save(&db).await?;
    if need == "undo" {
        Photo::delete_all(&db).await?;
        return Ok(wait().await?);
    }
    Ok(db.snapshot(|_| async { Photo::delete_all(&db.without_undo()).await.and(wait().await) }).await?)
}

#[tokio::test]
async fn another_process_keeps_its_files_for_only_as_long_as_it_lives() -> Outcome {
    let db = open_sqlite(schema![Photo]).await;
    for need in ["undo", "snapshot"] {
        let mut child =
            Child::spawn("child_needs_a_deleted_photo", format!("{need} {}", db.place.location()));
        assert_eq!((child.said().unwrap().as_str(), db.collect_garbage().await?), ("deleted", 0));
        child.kill();
        assert_eq!(db.collect_garbage().await?, 1);
    }
    db.close().await?;
    assert_eq!(db.place.files(), ["test.db", "test.db-external"]);
    Ok(())
}

#[tokio::test]
async fn a_backup_that_would_lack_a_file_fails_and_leaves_nothing() -> Outcome {
    let (db, copy) = (open_sqlite(schema![Photo]).await, Place::sqlite());
    photo("a").save(&db).await?;
    let (file, without_models) = (files(&db.place).remove(0), db.place.open(schema![]).await);
    std::fs::write(&file, "cut short")?;
    fails!(db.backup(copy.path()).await, Error::Io { .. }, "length", "check_integrity");
    std::fs::remove_file(&file)?;
    let name = file.file_name().unwrap().to_str().unwrap();
    fails!(without_models.backup(copy.path()).await, Error::Io { .. }, name);
    assert_eq!(copy.files(), [""; 0]);
    Ok(())
}
