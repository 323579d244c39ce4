//! Collations and functions: registering them, and files that need some that nobody has registered.

use std::cmp::Ordering;

use crate::support::models::*;
use crate::support::*;

#[model]
#[derive(Debug)]
struct Deck {
    id: Id<Self>,
    name: String,
}

/// Backwards, so that no built-in order can stand in for it.
fn backwards(left: &str, right: &str) -> Ordering {
    assert!(left != "boom" && right != "boom", "the collation under test panics");
    right.to_lowercase().cmp(&left.to_lowercase())
}

fn extended(configuration: ModelConfiguration) -> ModelConfiguration {
    configuration.collation("backwards", backwards).function("twice", |number: i64| number * 2)
}

/// A file of a program that has a collation, a function, a module and a tokenizer of its own.
pub async fn foreign() -> Place {
    let db = Place::sqlite().with(schema![], extended).await;
    let script = "CREATE TABLE deck (id INTEGER PRIMARY KEY, name TEXT NOT NULL COLLATE backwards UNIQUE);
        CREATE TABLE tag (name TEXT PRIMARY KEY COLLATE backwards) WITHOUT ROWID;
        CREATE TABLE card (id INTEGER PRIMARY KEY, tag TEXT REFERENCES tag);
        CREATE TABLE score (id INTEGER PRIMARY KEY, n INTEGER CHECK (twice(n) > 0), m INTEGER AS (twice(n)) NOT NULL);
        CREATE INDEX doubled ON score (twice(n));
        CREATE TABLE plain (id INTEGER PRIMARY KEY, rank INTEGER COLLATE backwards, parent INTEGER REFERENCES plain);
        CREATE VIRTUAL TABLE places USING rtree(id, low, high);
        CREATE VIRTUAL TABLE words USING fts5(text, tokenize = ascii);
        INSERT INTO deck (name) VALUES ('a'), ('C'), ('b'); INSERT INTO tag VALUES ('x'), ('y');
        INSERT INTO words VALUES ('some words');
        INSERT INTO card VALUES (1, 'X'); INSERT INTO score (n) VALUES (1), (2); INSERT INTO plain VALUES (1, 1, 1)";
    db.sql(script).execute().await.unwrap();
    db.close().await.unwrap();
    rewrite(&db.place, "USING rtree", "USING atlas");
    rewrite(&db.place, "tokenize = ascii", "tokenize = runes");
    db.place
}

fn rewrite(place: &Place, old: &str, new: &str) {
    let mut bytes = std::fs::read(place.path()).unwrap();
    while let Some(at) = bytes.windows(old.len()).position(|found| found == old.as_bytes()) {
        bytes[at..at + old.len()].copy_from_slice(new.as_bytes());
    }
    std::fs::write(place.path(), bytes).unwrap();
}

#[tokio::test]
async fn without_them_a_file_opens_and_only_what_needs_them_fails_naming_the_fix() -> Outcome {
    let place = foreign().await;
    let db = place.open(schema![Item]).await;
    add(&db, "a").await?;
    assert_eq!(db.check_integrity().await?, [""; 0]);
    for sql in ["INSERT INTO deck (name) VALUES ('d')", "SELECT name FROM tag", "SELECT name FROM tag"] {
        fails!(db.sql(sql).execute().await, Error::Database { .. }, "ModelConfiguration::collation");
    }
    let insert = db.sql("INSERT INTO score (n) VALUES (3)").execute().await;
    fails!(insert, Error::Database { .. }, "twice", "ModelConfiguration::function");

    let db = place.with(schema![Deck], |it| it.migrate(false)).await;
    assert_eq!(Deck::sort(Deck::NAME).pluck(&db, Deck::NAME).await?, ["C", "a", "b"]);
    fails!(Deck::new("d").insert(&db).await, Error::Database { .. }, "backwards", "::collation");
    Ok(())
}

#[tokio::test]
async fn without_them_a_backup_and_a_restore_keep_every_index_in_its_order() -> Outcome {
    let (place, backup, restored) = (foreign().await, Place::sqlite(), Place::sqlite());
    let db = place.open(schema![]).await;
    db.sql("INSERT INTO plain (id) VALUES (2)").execute().await?;
    db.backup(backup.path()).await?;
    ModelContainer::restore(backup.path(), restored.path()).await?;
    assert_eq!([backup.files(), restored.files()], [["test.db"]; 2]);

    let db = restored.with(schema![], extended).await;
    assert_eq!(db.check_integrity().await?, [""; 0]);
    assert_eq!(db.sql("SELECT name FROM deck ORDER BY name").all::<String>().await?, ["C", "b", "a"]);
    assert_eq!(db.sql("SELECT count(*) FROM plain").scalar::<u8>().await?, 2);
    Ok(())
}

#[tokio::test]
async fn without_them_damage_is_still_found() -> Outcome {
    let place = foreign().await;
    let db = place.open(schema![]).await;
    db.sql("PRAGMA foreign_keys = OFF").execute().await?;
    db.sql("UPDATE plain SET parent = 9").execute().await?;
    assert_eq!(db.check_integrity().await?, ["1 rows of `plain` refer to no row of `plain`"]);
    let page = db.sql("SELECT rootpage FROM sqlite_schema WHERE name = 'tag'").scalar::<usize>().await?;
    db.close().await?;

    let mut bytes = std::fs::read(place.path())?;
    bytes[(page - 1) * 4096..page * 4096].fill(0);
    std::fs::write(place.path(), bytes)?;
    fails!(place.try_open(schema![Item]).await, Error::Corrupt { .. });
    fails!(ModelContainer::restore(place.path(), Place::sqlite().path()).await, Error::Corrupt { .. });
    Ok(())
}

#[tokio::test]
async fn a_registered_collation_keeps_its_index_and_a_panic_in_it_stores_nothing() -> Outcome {
    let db = foreign().await.with(schema![Deck], |it| extended(it).migrate(false)).await;
    Deck::new("d").insert(&db).await?;
    fails!(Deck::new("D").insert(&db).await, Error::Unique { .. });
    fails!(Deck::new("boom").insert(&db).await, Error::Database { .. }, "`backwards` panicked");
    let compared = db.sql("SELECT 'boom' < 'a' COLLATE backwards").execute().await;
    fails!(compared, Error::Database { .. }, "panicked");

    let unit = db.context();
    Deck::new("e").insert(&unit).await?;
    fails!(Deck::new("boom").insert(&unit).await, Error::Database { .. }, "panicked");
    fails!(unit.save().await, Error::RolledBack { .. });

    let mut queued = ["f", "g", "boom", "h"].map(Deck::new);
    let results = futures_util::future::join_all(queued.iter_mut().map(|deck| deck.insert(&db))).await;
    assert_eq!(results.iter().map(Result::is_ok).collect::<Vec<_>>(), [true, true, false, true]);
    assert_eq!((Deck::count(&db).await?, db.check_integrity().await?), (7, vec![]));
    Ok(())
}

#[tokio::test]
async fn a_function_takes_and_gives_column_types_and_its_failure_changes_nothing() -> Outcome {
    let configuration = ModelConfiguration::in_memory()
        .function("answer", || 42)
        .function("joined", |left: String, right: Option<String>| left + &right.unwrap_or_default())
        .function("from_hex", |digits: String| i64::from_str_radix(&digits, 16))
        .function("checked", |name: String| if name == "item 2" { panic!("under test") } else { 7 });
    let db = ModelContainer::open(configuration, schema![Item]).await?;
    let row = db.sql("SELECT answer(), joined('a', NULL), joined(NULL, 'b'), from_hex('ff')");
    assert_eq!(row.all::<(u8, String, Option<String>, u8)>().await?, [(42, "a".into(), None, 255)]);
    fails!(db.sql("SELECT from_hex('x')").execute().await, Error::Database { .. }, "`from_hex`", "digit");
    fails!(db.sql("SELECT from_hex(x'00')").execute().await, Error::Database { .. }, "argument 1");

    let unit = db.context();
    Item::insert_all(&unit, &mut items(4)).await?;
    fails!(
        unit.sql("UPDATE item SET count = checked(name)").execute().await,
        Error::Database { .. },
        "panicked"
    );
    unit.save().await?;
    assert_eq!(Item::pluck(&db, Item::COUNT).await?, [0; 4]);
    Ok(())
}

#[tokio::test]
async fn a_built_in_name_and_a_server_are_refused() {
    let memory = ModelConfiguration::in_memory;
    for taken in
        [memory().collation("NoCase", backwards), memory().function("MAX", || 1), memory().function("", || 1)]
    {
        fails!(ModelContainer::open(taken, schema![]).await, Error::InvalidInput { .. }, "can't register");
    }
    if let Some(server) = postgres() {
        let opened = ModelContainer::open(extended(server.into()), schema![]).await;
        fails!(opened, Error::Unsupported { .. }, "`collation`", "PostgreSQL");
    }
}
