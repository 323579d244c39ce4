//! No pragma and no server setting voids a guarantee.

use crate::support::models::*;
use crate::support::*;

#[model]
struct Shelf {
    id: Id<Self>,
    #[relationship(inverse = shelf, delete_rule = cascade)]
    books: HasMany<Book>,
}

#[model]
struct Book {
    id: Id<Self>,
    shelf: BelongsTo<Shelf>,
}

async fn shelved() -> Db {
    let db = open_sqlite(schema![Shelf, Item]).await;
    db.sql("INSERT INTO shelf VALUES (1); INSERT INTO book VALUES (1, 1)").execute().await.unwrap();
    db
}

#[tokio::test]
async fn a_harmful_pragma_is_refused_in_every_spelling_and_changes_nothing() -> Outcome {
    let db = open_sqlite(schema![Item]).await;
    for (name, value) in [
        ("journal_mode", "off"),
        ("journal_mode", "m"),
        ("synchronous", "banana"),
        ("fullfsync", "nay"),
        ("checkpoint_fullfsync", "never"),
        ("foreign_keys", "of"),
        ("defer_foreign_keys", "false"),
        ("ignore_check_constraints", "2"),
        ("writable_schema", "ON"),
        ("schema_version", "1"),
        ("query_only", "yes"),
        ("count_changes", "1"),
        ("busy_timeout", "long"),
    ] {
        let read =
            async || db.sql(format!("PRAGMA {name}")).scalar::<Vec<u8>>().await.map_err(|it| it.to_string());
        let number = async || db.sql(format!("PRAGMA {name}")).scalar::<i64>().await.ok();
        let before = (read().await, number().await);
        for sql in [
            format!("PRAGMA {name} = {value}"),
            format!("pragma Main . {}({value});", name.to_uppercase()),
            format!("PRAGMA \"main\".[{name}] == '{value}'"),
            format!("\u{a0}PRAGMA/**/'{name}'-- c\n= \u{b}`{value}`"),
            format!("EXPLAIN QUERY PLAN PRAGMA {name} = {value}"),
            format!("PRAGMA {name} = {value} and more"),
            format!("INSERT INTO item (name, count) VALUES ('a', 0); PRAGMA {name} = {value}"),
            format!("CREATE TABLE trigger (a); PRAGMA {name} = {value}"),
        ] {
            fails!(db.sql(&sql).execute().await, Error::InvalidInput { .. }, name);
        }
        // As a table, a pragma takes no value.
        assert!(db.sql(format!("SELECT * FROM pragma_{name}('{value}')")).execute().await.is_err());
        assert_eq!((read().await, number().await), before, "{name}");
    }
    assert!(names(&db).await.is_empty());
    Ok(())
}

#[tokio::test]
async fn a_pragma_that_the_configuration_overrules_answers_with_the_value_that_stays() -> Outcome {
    let db = open_sqlite(schema![Item]).await;
    for (name, value) in
        [("synchronous", "NORMAL"), ("synchronous", "0"), ("fullfsync", "off"), ("busy_timeout", "999999")]
    {
        let read = async |sql: String| db.sql(sql).scalar::<i64>().await;
        let before = read(format!("PRAGMA {name}")).await?;
        assert_eq!(
            (read(format!("PRAGMA main.{name}({value})")).await?, read(format!("PRAGMA {name}")).await?),
            (before, before)
        );
    }
    Ok(())
}

#[tokio::test]
async fn without_a_log_the_removal_of_the_journal_is_synced_too() -> Outcome {
    let place = Place::sqlite();
    place.execute("PRAGMA journal_mode = DELETE").await;
    let db = place.with(schema![], |it| it.migrate(false)).await;
    assert_eq!(db.sql("PRAGMA synchronous").scalar::<i64>().await?, 3);
    Ok(())
}

#[tokio::test]
async fn harmless_pragmas_work_and_a_version_joins_the_transaction() -> Outcome {
    let db = Place::sqlite().with(schema![Item], |it| it.durability(Durability::Normal)).await;
    let usual = "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA foreign_keys = ON; \
        PRAGMA busy_timeout = 5000; PRAGMA cache_size = -4000; PRAGMA user_version = 1; PRAGMA optimize";
    db.sql(usual).execute().await?;
    assert_eq!(db.sql("PRAGMA cache_size").scalar::<i64>().await?, -4000);
    let unit = db.context();
    unit.sql("PRAGMA user_version = 2").execute().await?;
    unit.sql("PRAGMA foreign_keys = ON; PRAGMA defer_foreign_keys = ON").execute().await?;
    unit.rollback().await?;
    assert_eq!(db.sql("PRAGMA user_version").scalar::<i64>().await?, 1);
    Ok(())
}

#[tokio::test]
async fn full_durability_asks_the_drive_to_flush_and_checkpoints_always_do() -> Outcome {
    for (durability, commits) in [(Durability::Full, true), (Durability::Normal, false)] {
        let db = Place::sqlite().with(schema![], |it| it.durability(durability)).await;
        let flags = db.sql("PRAGMA fullfsync; PRAGMA checkpoint_fullfsync").all::<bool>().await?;
        assert_eq!(flags, [commits, true]);
    }
    Ok(())
}

#[tokio::test]
async fn the_log_stays_until_the_container_closes() -> Outcome {
    for (script, afterwards) in [("", "delete"), ("PRAGMA journal_mode = WAL", "wal")] {
        let db = open_sqlite(schema![Item]).await;
        add(&db, "before").await?;
        assert_eq!(db.sql("PRAGMA journal_mode = DELETE").scalar::<String>().await?, "wal");
        db.sql(script).execute().await?;
        futures_util::future::try_join_all(items(20).iter_mut().map(|item| item.insert(&db))).await?;
        assert!(Item::count(&db).await? == 21 && db.place.files().contains(&"test.db-wal".into()));
        db.close().await?;

        let db = db.place.with(schema![Item], |it| it.read_only(true)).await;
        assert_eq!(db.sql("PRAGMA journal_mode").scalar::<String>().await?, afterwards);
        fails!(db.sql("PRAGMA journal_mode = TRUNCATE").execute().await, Error::ReadOnly { .. });
        fails!(db.sql("PRAGMA query_only = OFF").execute().await, Error::InvalidInput { .. }, "read_only");
    }
    Ok(())
}

#[tokio::test]
async fn while_foreign_keys_are_off_only_raw_sql_writes() -> Outcome {
    let db = shelved().await;
    db.sql("PRAGMA foreign_keys = OFF").execute().await?;
    fails!(Shelf::delete_all(&db).await, Error::InvalidInput { .. }, "foreign_keys = ON");
    for queued in futures_util::future::join_all(items(9).iter_mut().map(|item| item.insert(&db))).await {
        fails!(queued, Error::InvalidInput { .. });
    }
    let rebuild = "CREATE TABLE new (id INTEGER PRIMARY KEY AUTOINCREMENT); INSERT INTO new SELECT * FROM shelf; \
        DROP TABLE shelf; ALTER TABLE new RENAME TO shelf";
    db.sql(rebuild).execute().await?;
    db.sql("PRAGMA foreign_keys = ON").execute().await?;
    assert_eq!((Book::count(&db).await?, Shelf::delete_all(&db).await?, Book::count(&db).await?), (1, 1, 0));
    Ok(())
}

#[tokio::test]
async fn turning_foreign_keys_off_where_sqlite_would_ignore_it_is_refused() -> Outcome {
    let db = shelved().await;
    let script = db.sql("PRAGMA foreign_keys = OFF; DROP TABLE shelf");
    fails!(script.execute().await, Error::InvalidInput { .. }, "call of its own");
    assert_eq!(Book::count(&db).await?, 1);
    Ok(())
}

#[tokio::test]
async fn undo_goes_on_after_the_temporary_store_has_moved() -> Outcome {
    let db = Place::sqlite().with(schema![Item], |it| it.undo(9)).await;
    add(&db, "kept").await?;
    for script in ["PRAGMA temp_store = MEMORY", "PRAGMA temp_store(1); SELECT nothing"] {
        assert_eq!(db.sql(script).execute().await.is_ok(), !script.contains("nothing"));
        add(&db, "undone").await?;
        db.undo().await?;
        assert_eq!(names(&db).await, ["kept"]);
    }
    Ok(())
}

#[tokio::test]
async fn an_exclusive_lock_keeps_out_others_but_not_the_containers_own_reads() -> Outcome {
    let db = open_sqlite(schema![Item]).await;
    assert_eq!(Item::count(&db).await?, 0);
    let exclusive =
        |cx: ModelContext| async move { cx.sql("PRAGMA locking_mode = EXCLUSIVE").execute().await };
    fails!(db.snapshot(exclusive).await, Error::InvalidInput { .. }, "locking_mode");
    exclusive(ModelContext::clone(&db)).await?;
    add(&db, "a").await?;
    assert_eq!(names(&db).await, ["a"]);
    let other =
        || ModelContainer::open(db.place.configuration().busy_timeout(Default::default()), schema![Item]);
    fails!(other().await, Error::Busy { .. });
    db.sql("PRAGMA locking_mode = NORMAL").execute().await?;
    assert_eq!((names(&db).await, Item::count(&*other().await?).await?), (vec!["a".to_owned()], 1));
    Ok(())
}

#[tokio::test]
async fn a_harmful_server_setting_is_refused_and_taken_back() -> Outcome {
    if postgres().is_none() {
        return Ok(());
    }
    let db = Place::postgres().await.with(schema![Item], |it| it.readers(1)).await;
    let shown = async |cx: &ModelContext| {
        cx.sql("SHOW synchronous_commit; SHOW session_replication_role").all::<String>().await
    };
    for sql in [
        "SET synchronous_commit = off",
        "set local \"Synchronous_Commit\" to 'off'",
        "SELECT set_config('synchronous' || '_commit', 'off', false)",
        "UPDATE pg_settings SET setting = 'off' WHERE name = 'synchronous_commit'",
        "DO $$ BEGIN EXECUTE 'SET session_replication_role = replica'; END $$",
        "SET session_replication_role = replica; DELETE FROM item; RESET session_replication_role",
        "SET search_path = public",
        "RESET ALL",
    ] {
        fails!(db.sql(sql).execute().await, Error::InvalidInput { .. }, "can't change");
        let unit = db.context();
        add(&unit, sql).await?;
        fails!(unit.sql(sql).execute().await, Error::InvalidInput { .. }, "can't change");
        assert_eq!([shown(&db).await?, shown(&unit).await?], [["on", "origin"]; 2], "{sql}");
        unit.save().await?;
    }
    db.sql("SET work_mem = '8MB'; SET LOCAL lock_timeout = 1; SET LOCAL search_path = public")
        .execute()
        .await?;
    assert_eq!(Item::count(&db).await?, 8);
    Ok(())
}
