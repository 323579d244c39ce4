//! Raw SQL: bound, atomic, and in the caller's transaction.

mod scripts;
mod settings;

use proptest::prelude::*;

use crate::support::models::*;
use crate::support::*;

#[tokio::test]
async fn rows_read_as_models_tuples_and_single_values() -> Outcome {
    let db = open(schema![Todo]).await;
    let stored = todos(&db, [4, 6]).await;
    let found = db
        .sql("SELECT 0 AS spare, * FROM todo WHERE created_at = ? AND uid > ?")
        .bind(stored[0].created_at)
        .bind(1);
    assert_eq!(found.all::<Todo>().await?, stored[1..]);
    assert_eq!(
        db.sql("SELECT uid, note FROM todo ORDER BY uid").all::<(u8, Option<String>)>().await?,
        [(1, None), (2, None)]
    );
    assert_eq!(
        db.sql("SELECT title FROM todo WHERE title = $1 OR note = $1")
            .bind(&stored[0].title)
            .all::<String>()
            .await?,
        ["todo 1"]
    );
    assert_eq!(db.sql("SELECT sum(priority) FROM todo").scalar::<i64>().await?, 10);
    assert_eq!(db.sql("SELECT uid FROM todo WHERE uid = 9").scalar::<Option<i64>>().await?, None);
    fails!(db.sql("SELECT uid FROM todo WHERE uid = 9").scalar::<i64>().await, Error::NotFound { .. });
    fails!(db.sql("SELECT uid FROM todo").all::<Todo>().await, Error::Decode { .. }, "`title`");
    fails!(db.sql("SELECT title FROM todo").all::<i64>().await, Error::Decode { .. }, "title");
    Ok(())
}

#[tokio::test]
async fn any_bound_text_stays_text() -> Outcome {
    let db = open_sqlite(schema![Item]).await;
    for text in samples(
        prop_oneof![any::<String>(), "['\";?$%_\\\\\0 -]{0,8}", Just("'); DROP TABLE item; --".to_owned())],
        150,
    ) {
        assert_eq!(db.sql("SELECT ?").bind(&text).scalar::<String>().await?, text);
        let item = add(&db, &text).await?;
        let found = Item::filter(
            Item::NAME.is_in([&text; 9]) & Item::NAME.contains(&text) & Item::NAME.contains_folded(&text),
        );
        assert_eq!((found.all(&db).await?, found.delete_all(&db).await?), (vec![item], 1));
    }
    Ok(())
}

#[tokio::test]
async fn raw_writes_are_atomic_and_join_the_transaction() -> Outcome {
    const INSERT: &str = "INSERT INTO item (name, count) VALUES";
    let db = open(schema![Item]).await;
    fails!(
        db.sql(format!("{INSERT} (?, 0); {INSERT} (?, 0)")).bind("a").bind("a").execute().await,
        Error::Unique { model: "Item", .. }
    );
    fails!(db.sql(format!("{INSERT} ('b', 300) RETURNING count")).all::<u8>().await, Error::Decode { .. });
    let unit = db.context();
    assert_eq!(unit.sql(format!("{INSERT} ('c;--', 0), ('?', 0) /* ? */")).execute().await?, 2);
    assert_eq!((unit.sql("SELECT count(*) FROM item").scalar::<u64>().await?, unit.has_changes()), (2, true));
    unit.rollback().await?;
    assert!(names(&db).await.is_empty());
    Ok(())
}

#[tokio::test]
async fn sql_that_would_go_wrong_in_silence_is_refused() {
    let db = open(schema![Item]).await;
    fails!(
        db.sql("DELETE FROM item WHERE name = ? OR name = ?").bind("a").execute().await,
        Error::InvalidInput { .. },
        "takes 2",
        "1 were"
    );
    fails!(db.sql("SELECT 1").bind(1).execute().await, Error::InvalidInput { .. });
    fails!(db.sql("SELECT ?").bind(f64::NAN).execute().await, Error::InvalidInput { .. }, "value 1");
    for sql in ["SELECT $0", "SELECT 1\0", "COMMIT", "/**/ begin", "DELETE FROM item; END", "SAVEPOINT x"] {
        fails!(db.sql(sql).execute().await, Error::InvalidInput { .. });
    }
    if db.place.is_sqlite() {
        fails!(db.sql("SELECT :name").execute().await, Error::InvalidInput { .. });
    }
    fails!(db.sql("SELEKT").execute().await, Error::Database { .. }, "syntax");
}

#[tokio::test]
async fn select_star_follows_a_changed_table_and_vacuum_runs() -> Outcome {
    let db = open_sqlite(schema![Item]).await;
    add(&db, "a").await?;
    assert_eq!(db.sql("SELECT * FROM item").all::<Item>().await?.len(), 1);
    db.sql("ALTER TABLE item ADD COLUMN extra INTEGER DEFAULT 7").execute().await?;
    assert_eq!(db.sql("SELECT * FROM item").all::<(i64, String, i64, i64)>().await?[0].3, 7);
    assert_eq!(db.sql("-- nothing").execute().await?, 0);
    db.sql("VACUUM").execute().await?;
    Ok(())
}
