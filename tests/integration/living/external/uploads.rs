//! Streamed bytes wait a day for the save that stores them.

use super::*;

async fn upload(db: &ModelContainer) -> ExternalBytes {
    ExternalBytes::from_reader(db, &b"upload"[..]).await.unwrap()
}

/// Collects in every way, and then saves and loads the bytes.
async fn is_still_there(db: Db, image: ExternalBytes) -> Outcome {
    assert_eq!(db.collect_garbage().await?, 0);
    db.close().await?;
    let other = db.place.open(schema![Photo]).await;
    assert_eq!(other.collect_garbage().await?, 0);
    let mut retried = Photo::new("retried", image);
    retried.insert(&other).await?;
    assert_eq!(Photo::get(&other, retried.id).await?.image.load(&other).await?, b"upload");
    retried.destroy(&other).await?;
    assert_eq!(
        db.place.open(schema![Photo]).await.collect_garbage().await?,
        1,
        "once saved, it waits no more"
    );
    Ok(())
}

async fn with_a_photo() -> (Db, ExternalBytes) {
    let db = open_sqlite(schema![Photo]).await;
    photo("taken").save(&db).await.unwrap();
    let image = upload(&db).await;
    (db, image)
}

#[tokio::test]
async fn an_upload_outlasts_a_failed_insert() -> Outcome {
    let (db, image) = with_a_photo().await;
    fails!(Photo::new("taken", image.clone()).insert(&db).await, Error::Unique { .. });
    let mut batch = [Photo::new("free", image.clone()), Photo::new("taken", image.clone())];
    fails!(Photo::insert_all(&db, &mut batch).await, Error::Unique { .. });
    is_still_there(db, image).await
}

#[tokio::test]
async fn an_upload_outlasts_a_rolled_back_savepoint_transaction_and_unit() -> Outcome {
    let (db, image) = with_a_photo().await;
    let refused = |cx: ModelContext| {
        let mut photo = Photo::new("new", image.clone());
        async move { photo.insert(&cx).await.and(Photo::get(&cx, 99).await) }
    };
    fails!(db.transaction(refused).await, Error::NotFound { .. });
    db.transaction(|cx| async move {
        fails!(cx.transaction(refused).await, Error::NotFound { .. });
        photo("committed").insert(&cx).await
    })
    .await?;
    let unit = db.context();
    Photo::new("new", image.clone()).insert(&unit).await?;
    unit.rollback().await?;
    Photo::new("new", image.clone()).insert(&unit).await?;
    drop(unit);
    is_still_there(db, image).await
}

#[tokio::test]
async fn an_upload_outlasts_a_write_that_matches_no_row() -> Outcome {
    let (db, image) = with_a_photo().await;
    assert_eq!(
        Photo::filter(Photo::NAME.eq("nobody")).set(Photo::IMAGE, image.clone()).execute(&db).await?,
        0
    );
    is_still_there(db, image).await
}

#[tokio::test]
async fn an_upload_outlasts_a_refused_tracked_edit() -> Outcome {
    let (db, image) = with_a_photo().await;
    let mut edited = photo("edited");
    edited.insert(&db).await?;
    let unit = db.context();
    let tracked = unit.track(edited);
    tracked.edit(|photo| (photo.name, photo.image) = ("taken".into(), image.clone()));
    fails!(unit.save().await, Error::Unique { .. });
    unit.rollback().await?;
    is_still_there(db, image).await
}

#[tokio::test]
async fn an_upload_outlasts_a_save_that_is_dropped_at_any_point() -> Outcome {
    let db = open_sqlite(schema![Photo]).await;
    for polls in 1..25 {
        let image = upload(&db).await;
        drop_after(polls, Photo::new(format!("dropped {polls}"), image.clone()).insert(&db)).await;
        Photo::new(format!("next {polls}"), vec![1].into()).insert(&db).await?;
        assert_eq!(db.collect_garbage().await?, 0);
        assert_eq!(image.load(&db).await?, b"upload");
    }
    Ok(())
}

#[tokio::test]
async fn after_its_day_an_upload_goes_unless_a_row_names_it() -> Outcome {
    let (db, failed) = with_a_photo().await;
    fails!(Photo::new("taken", failed).insert(&db).await, Error::Unique { .. });
    let (_unused, raw) = (upload(&db).await, upload(&db).await);
    // By its name alone, as another program would store it.
    let name: String = db.sql("SELECT ?").bind(raw).scalar().await?;
    db.sql("INSERT INTO photo (name, image) VALUES ('raw', ?)").bind(name.as_str()).execute().await?;
    for file in files(&db.place) {
        let long_ago = std::time::SystemTime::now() - Duration::from_secs(25 * 3600);
        std::fs::File::options().write(true).open(file)?.set_modified(long_ago)?;
    }
    assert_eq!((db.collect_garbage().await?, files(&db.place).len()), (2, 2));

    let copy = Place::sqlite();
    db.backup(copy.path()).await?;
    assert_eq!(first_bytes(&*copy.open(schema![Photo]).await).await?, b"tu");
    Ok(())
}

#[tokio::test]
async fn raw_sql_stores_the_bytes_that_it_binds() -> Outcome {
    let db = open_sqlite(schema![Photo]).await;
    let insert = db.sql("INSERT INTO photo (name, image) VALUES ('held', ?), ('streamed', ?)");
    insert.bind(ExternalBytes::from(vec![b'h'])).bind(upload(&db).await).execute().await?;
    assert_eq!(first_bytes(&db).await?, b"hu");
    Photo::delete_all(&db).await?;
    assert_eq!(db.collect_garbage().await?, 2);
    Ok(())
}
