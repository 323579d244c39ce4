//! Bytes in files beside the database.

mod keeping;
#[cfg(unix)]
mod symlinks;
mod uploads;

use tokio::io::AsyncReadExt;

use super::*;

#[model]
#[derive(Debug, Clone, PartialEq)]
struct Photo {
    id: Id<Self>,
    #[attribute(unique)]
    name: String,
    #[attribute(external_storage)]
    image: ExternalBytes,
}

fn photo(name: &str) -> Photo {
    Photo::new(name, name.repeat(100_000).into_bytes().into())
}

fn files(place: &Place) -> Vec<std::path::PathBuf> {
    let entries = std::fs::read_dir(place.path().with_extension("db-external")).unwrap();
    entries.map(|entry| entry.unwrap().path()).filter(|path| !path.ends_with("lock")).collect()
}

async fn first_bytes(cx: &ModelContext) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    for photo in Photo::all(cx).await? {
        bytes.push(photo.image.load(cx).await?[0]);
    }
    Ok(bytes)
}

#[tokio::test]
async fn bytes_go_to_a_file_and_are_loaded_or_streamed_on_demand() -> Outcome {
    let db = open_sqlite(schema![Photo]).await;
    let mut saved = [
        photo("a"),
        Photo::new("streamed", ExternalBytes::from_reader(&db, tokio::io::repeat(b's').take(3 << 20)).await?),
    ];
    Photo::insert_all(&db, &mut saved).await?;
    let fetched = Photo::all(&db).await?;
    assert_eq!((&fetched[..], fetched[0].image.load(&db).await?), (&saved[..], vec![b'a'; 100_000]));
    assert_eq!(
        tokio::io::copy(&mut fetched[1].image.open(&db).await?, &mut tokio::io::sink()).await?,
        fetched[1].image.len()
    );
    db.close().await?;
    assert!(files(&db.place).len() == 2 && std::fs::metadata(db.place.path())?.len() < 100_000);

    let memory = ModelContainer::in_memory(schema![Photo]).await?;
    photo("m").save(&memory).await?;
    assert_eq!(first_bytes(&memory).await?, b"m");
    fails!(
        Photo::new("foreign", fetched[0].image.clone()).save(&memory).await,
        Error::Io { .. },
        "another database"
    );
    Ok(())
}

#[tokio::test]
async fn files_that_nothing_refers_to_are_collected() -> Outcome {
    let db = open_sqlite(schema![Photo, Item]).await;
    let (mut kept, mut gone) = (photo("a"), photo("b"));
    kept.save(&db).await.and(gone.save(&db).await).and(gone.destroy(&db).await)?;
    fails!(photo("a").save(&db).await, Error::Unique { .. });
    kept.update(&db, |kept| kept.image = vec![b'z'].into()).await?;
    let waiting = ExternalBytes::from_reader(&db, &b"w"[..]).await?;
    assert_eq!(
        db.place.open(schema![Item]).await.collect_garbage().await?,
        3,
        "also by a container that lacks the model"
    );

    Photo::insert_all(&db, &mut [gone, Photo::new("late", waiting)]).await?;
    assert_eq!(first_bytes(&db).await?, b"zbw");
    Photo::delete_all(&db).await.and(db.close().await)?;
    assert!(files(&db.place).is_empty());
    Ok(())
}

#[tokio::test]
async fn undo_and_backup_cover_the_files_and_the_check_misses_none() -> Outcome {
    let db = Place::sqlite().with(schema![Photo], |it| it.undo(5)).await;
    photo("a").save(&db).await.and(Photo::delete_all(&db).await)?;
    assert_eq!(db.collect_garbage().await?, 0);
    db.undo().await?;
    let copy = Place::sqlite();
    db.backup(copy.path()).await?;
    std::fs::write(&files(&db.place)[0], "cut short")?;
    fails!(first_bytes(&db).await, Error::Io { .. }, "length");
    assert!(db.check_integrity().await?[0].contains("external file"));
    assert_eq!(first_bytes(&*copy.open(schema![Photo]).await).await?, b"a");
    Ok(())
}

#[tokio::test]
async fn a_stored_name_can_not_be_a_path() -> Outcome {
    let db = open_sqlite(schema![Photo]).await;
    db.sql("INSERT INTO photo VALUES (1, 'a', '../test.db-4096')").execute().await?;
    fails!(Photo::all(&db).await, Error::Decode { .. }, "photo.image");
    Ok(())
}

#[tokio::test]
#[ignore = "a child process of the test below"]
async fn child_replaces_photos() -> Outcome {
    let Some(path) = child_argument() else { return Ok(()) };
    let db = ModelContainer::open(path, schema![Photo]).await?;
    for round in 0..10_000 {
        Photo { id: Id::new(round % 3), ..photo(&(round % 3).to_string()) }.save(&db).await?;
        db.collect_garbage().await?;
        println!("> saved");
    }
    Ok(())
}

#[tokio::test]
async fn a_killed_writer_leaves_no_row_without_its_file() -> Outcome {
    let place = Place::sqlite();
    for micros in samples(0..20_000_u64, 12) {
        let mut child = Child::spawn("child_replaces_photos", place.path());
        child.said();
        std::thread::sleep(Duration::from_micros(micros));
        child.kill();
        let db = place.open(schema![Photo]).await;
        assert!(!first_bytes(&db).await?.is_empty() && db.check_integrity().await?.is_empty());
        db.close().await?;
    }
    Ok(())
}

#[tokio::test]
async fn a_file_that_any_cell_names_is_not_collected() -> Outcome {
    for keep in [
        "CREATE TABLE kept AS SELECT image FROM photo",
        "CREATE TABLE kept AS SELECT CAST(image AS BLOB) AS image FROM photo",
        "CREATE TABLE kept AS SELECT json_array('é-1', image) || CAST(x'ff' AS TEXT) AS image FROM photo",
        "CREATE VIRTUAL TABLE kept USING fts5(image); INSERT INTO kept SELECT image FROM photo",
        "CREATE TABLE kept (image PRIMARY KEY) WITHOUT ROWID; INSERT INTO kept SELECT image FROM photo",
    ] {
        let db = open_sqlite(schema![Photo]).await;
        photo("a").save(&db).await?;
        db.sql(keep).execute().await?;
        photo("b").save(&db).await.and(Photo::delete_all(&db).await)?;
        assert_eq!(db.collect_garbage().await?, 1, "{keep}");
        db.sql("DROP TABLE kept").execute().await?;
        assert_eq!(db.collect_garbage().await?, 1, "{keep}");
    }
    Ok(())
}
