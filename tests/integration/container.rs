//! Opening, closing and copying a database.

pub mod extensions;
mod locations;

use std::time::Duration;

use crate::support::models::*;
use crate::support::*;

async fn filled() -> Place {
    let db = open_sqlite(schema![Item]).await;
    Item::insert_all(&db, &mut items(2000)).await.unwrap();
    db.close().await.unwrap();
    db.place
}

#[tokio::test]
async fn missing_folders_are_created_and_close_leaves_one_file() -> Outcome {
    let place = Place::sqlite();
    let folder = place.folder.path().join("a/b c/?#%");
    let db = ModelContainer::open(folder.join("x.db"), schema![Item]).await?;
    add(&db, "a").await?;
    tokio::try_join!(Item::all(&db), Item::all(&db))?;
    db.close().await?;
    db.close().await?;
    assert_eq!(std::fs::read_dir(folder)?.count(), 1);
    fails!(Item::count(&db).await, Error::Closed { .. }, "closed");
    fails!(add(&db, "b").await, Error::Closed { .. });
    Ok(())
}

#[tokio::test]
async fn close_waits_for_an_open_transaction_and_then_says_where_it_began() -> Outcome {
    let db = Place::sqlite().with(schema![Item], |it| it.busy_timeout(Duration::from_millis(100))).await;
    let unit = db.context();
    add(&unit, "a").await?;
    fails!(db.close().await, Error::Busy { .. }, "unit of work", "container.rs");
    unit.save().await?;
    assert_eq!(names(&db).await, ["a"]);
    Ok(())
}

#[tokio::test]
async fn two_in_memory_stores_share_nothing_and_keep_their_rows_while_idle() -> Outcome {
    let (one, two) = (
        ModelContainer::in_memory(schema![Item]).await?,
        ModelContainer::open("sqlite::memory:", schema![Item]).await?,
    );
    add(&one, "a").await?;
    tokio::time::pause();
    tokio::time::sleep(Duration::from_secs(24 * 3600)).await;
    assert_eq!((Item::count(&one).await?, Item::count(&two).await?), (1, 0));
    Ok(())
}

#[tokio::test]
async fn a_url_names_a_file_and_its_mode() -> Outcome {
    let place = filled().await;
    let url = format!("sqlite://{}", place.path().display()).replace("test", "t%65st");
    assert_eq!(Item::count(&*ModelContainer::open(&url, schema![Item]).await?).await?, 2000);
    fails!(
        add(&*ModelContainer::open(format!("{url}?mode=ro"), schema![Item]).await?, "no").await,
        Error::ReadOnly { .. }
    );
    fails!(
        ModelContainer::open(format!("{url}?cache=shared"), schema![Item]).await,
        Error::InvalidInput { .. },
        "cache"
    );
    let unknown = fails!(
        ModelContainer::open("mysql://me:secret@localhost/db", schema![Item]).await,
        Error::Unsupported { .. },
        "mysql"
    );
    assert!(!format!("{unknown} {unknown:?}").contains("secret"));
    fails!(ModelContainer::open("", schema![Item]).await, Error::Io { .. });
    fails!(
        ModelContainer::open(place.configuration().readers(0), schema![Item]).await,
        Error::InvalidInput { .. },
        "readers"
    );
    Ok(())
}

#[tokio::test]
async fn a_read_only_container_reads_and_leaves_the_file_as_it_was() -> Outcome {
    let place = filled().await;
    let before = std::fs::read(place.path())?;
    let db = ModelContainer::open(place.configuration().read_only(true), schema![Item]).await?;
    assert_eq!(Item::count(&db).await?, 2000);
    fails!(add(&db, "no").await, Error::ReadOnly { .. }, "read_only");
    fails!(db.sql("DELETE FROM item").execute().await, Error::ReadOnly { .. });
    fails!(db.sql("PRAGMA user_version = 3").execute().await, Error::ReadOnly { .. });
    db.close().await?;
    assert_eq!((std::fs::read(place.path())? == before, place.files()), (true, vec!["test.db".to_owned()]));

    let nowhere = Place::sqlite();
    fails!(
        ModelContainer::open(nowhere.configuration().read_only(true), schema![Item]).await,
        Error::Io { .. },
        "test.db"
    );
    assert!(nowhere.files().is_empty());
    Ok(())
}

#[tokio::test]
async fn a_file_that_is_no_database_or_is_damaged_is_refused_untouched() -> Outcome {
    let whole = std::fs::read(filled().await.path())?;
    let mut scrambled = whole.clone();
    scrambled[8192..].fill(0xAB);
    for content in [b"x".to_vec(), b"name,count\n".repeat(500), whole[..whole.len() / 2].to_vec(), scrambled]
    {
        let place = Place::sqlite();
        std::fs::write(place.path(), &content)?;
        fails!(
            ModelContainer::open(place.path(), schema![Item, Todo]).await,
            Error::Corrupt { .. },
            "test.db"
        );
        assert!(std::fs::read(place.path())? == content);
        assert_eq!(place.files(), ["test.db"]);
    }
    fails!(
        ModelContainer::open(Place::sqlite().folder.path(), schema![Item]).await,
        Error::Io { .. },
        "directory"
    );
    Ok(())
}

#[tokio::test]
async fn damage_that_open_does_not_read_is_reported_by_the_query_that_does() -> Outcome {
    let place = filled().await;
    let mut bytes = std::fs::read(place.path())?;
    bytes[5 * 4096..].fill(0xAB);
    std::fs::write(place.path(), bytes)?;
    fails!(Item::all(&*place.open(schema![Item]).await).await, Error::Corrupt { .. });
    Ok(())
}

#[tokio::test]
async fn a_table_that_disagrees_with_its_model_is_refused_untouched() -> Outcome {
    #[model(table = "item")]
    struct Other {
        id: Id<Self>,
        name: i64,
        colour: String,
    }
    let place = filled().await;
    let before = std::fs::read(place.path())?;
    fails!(
        ModelContainer::open(place.path(), schema![Other, Todo]).await,
        Error::Migration { .. },
        "Other.name",
        "Other.colour",
        "count"
    );
    assert!(std::fs::read(place.path())? == before);
    fails!(
        ModelContainer::in_memory(schema![Other, Item]).await,
        Error::InvalidInput { .. },
        "Other and Item"
    );
    Ok(())
}

#[tokio::test]
async fn a_new_model_gets_its_table_and_one_outside_the_schema_is_named() -> Outcome {
    let place = filled().await;
    fails!(
        Todo::count(&*place.open(schema![Item]).await).await,
        Error::InvalidInput { .. },
        "Todo",
        "schema!"
    );
    let db = place.open(schema![Item, Todo]).await;
    assert_eq!((Item::count(&db).await?, Todo::count(&db).await?), (2000, 0));
    Ok(())
}

#[tokio::test(flavor = "multi_thread")]
async fn a_backup_is_consistent_while_writes_go_on() -> Outcome {
    let db = open_sqlite(schema![Item]).await;
    Item::insert_all(&db, &mut items(500)).await?;
    let writer = db.container.clone();
    let writing =
        tokio::spawn(async move { while Item::update_all(&writer, |item| item.count += 1).await.is_ok() {} });
    let copy = db.place.folder.path().join("copies/copy.db");
    db.backup(&copy).await?;
    fails!(db.backup(&copy).await, Error::Io { .. }, "exists");
    db.close().await?;
    writing.await?;
    assert_eq!(std::fs::read_dir(copy.parent().unwrap())?.count(), 1);
    let groups =
        Item::group_by(Item::COUNT).count(&*ModelContainer::open(copy, schema![Item]).await?).await?;
    assert!(matches!(groups[..], [(_, 500)]), "{groups:?}");
    Ok(())
}

#[tokio::test]
async fn in_memory_and_read_only_containers_back_up_too() -> Outcome {
    let (memory, place) = (ModelContainer::in_memory(schema![Item]).await?, Place::sqlite());
    add(&memory, "a").await?;
    memory.backup(place.path()).await?;
    let second = place.folder.path().join("second.db");
    ModelContainer::open(place.configuration().read_only(true), schema![Item]).await?.backup(&second).await?;
    assert_eq!(names(&*ModelContainer::open(second, schema![Item]).await?).await, ["a"]);
    Ok(())
}

#[tokio::test]
async fn each_statement_has_a_span_with_its_sql_and_duration_but_no_value() -> Outcome {
    let db = open(schema![Item]).await;
    Item::count(&db).await?;
    add(&db, "warm").await?;
    let statements = Statements::watch();
    add(&db, "a secret").await?;
    let error = fails!(add(&db, "a secret").await, Error::Unique { .. }, "Item", "name");
    assert_eq!(
        (statements.starting("INSERT INTO \"item\""), statements.field("duration").len()),
        (2, statements.all().len())
    );
    assert!(!format!("{:?} {error} {error:?}", statements.all()).contains("secret"));
    Ok(())
}
