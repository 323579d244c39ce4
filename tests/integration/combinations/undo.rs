//! Undo gives back exactly the earlier state, or is refused.

use super::*;

async fn undoable(schema: active_record::Schema) -> Db {
    Place::sqlite().with(schema, |it| it.undo(10).history(true).durability(Durability::Normal)).await
}

/// Every cell of these tables, as it is stored.
async fn dump(db: &ModelContext, tables: &[&str]) -> Vec<String> {
    let mut rows = Vec::new();
    for table in tables {
        let cells = "SELECT group_concat('quote(' || name || ')', ' || '' '' || ') FROM pragma_table_info(?)";
        let cells: String = db.sql(cells).bind(*table).scalar().await.unwrap();
        rows.extend(
            db.sql(format!("SELECT '{table} ' || {cells} FROM {table} ORDER BY 1"))
                .all::<String>()
                .await
                .unwrap(),
        );
    }
    rows
}

/// Undoes and redoes what `write` did, twice over.
async fn goes_back_and_forth<T>(
    db: &Db,
    tables: &[&str],
    write: impl Future<Output = Result<T, Error>>,
) -> Outcome {
    let before = dump(db, tables).await;
    write.await?;
    let after = dump(db, tables).await;
    assert_ne!(before, after);
    for _ in 0..2 {
        db.undo().await?;
        assert_eq!(dump(db, tables).await, before);
        db.redo().await?;
        assert_eq!(dump(db, tables).await, after);
    }
    Ok(())
}

#[tokio::test]
async fn undoing_a_new_parent_takes_none_of_the_rows_that_were_moved_under_it() -> Outcome {
    let db = undoable(schema![Folder]).await;
    Folder::insert_all(&db, &mut [folder(1, None), folder(2, Some(1))]).await?;
    goes_back_and_forth(
        &db,
        &["folder"],
        Folder::upsert_all(&db, &mut [folder(1, Some(3)), folder(3, None)]),
    )
    .await?;
    let mut chain: Vec<_> = (10..1200).map(|id| folder(id, Some(id + 1).filter(|_| id < 1199))).collect();
    goes_back_and_forth(&db, &["folder"], Folder::insert_all(&db, &mut chain)).await?;
    fails!(folder(5, Some(4)).insert(&db).await, Error::ForeignKey { .. });
    Ok(())
}

#[tokio::test]
async fn what_your_own_triggers_did_is_undone_once() -> Outcome {
    #[model]
    struct Total {
        id: i64,
        sum: i64,
    }
    let db = undoable(schema![Item, Total]).await;
    add(&db, "before the triggers").await?;
    db.place
        .execute(
            "INSERT INTO total VALUES (1, 0); CREATE TABLE log (entry);
            CREATE VIRTUAL TABLE words USING fts5(name, content = item, content_rowid = id);
            CREATE TRIGGER added AFTER INSERT ON item BEGIN
                UPDATE total SET sum = sum + new.count; INSERT INTO log VALUES ('added');
            END;
            CREATE TRIGGER removed AFTER DELETE ON item BEGIN UPDATE total SET sum = sum - old.count; END;
            CREATE TRIGGER indexed AFTER INSERT ON item BEGIN INSERT INTO words (rowid, name) VALUES (new.id, new.name); END;
            CREATE TRIGGER unindexed AFTER DELETE ON item BEGIN
                INSERT INTO words (words, rowid, name) VALUES ('delete', old.id, old.name);
            END",
        )
        .await;
    let tables = ["item", "total", "log"];
    goes_back_and_forth(&db, &tables, Item { count: 5, ..Item::new("five") }.insert(&db)).await?;
    db.undo().await?;
    Item { count: 7, ..Item::new("seven") }.insert(&db).await?;
    let found = db.sql("SELECT rowid FROM words('five OR seven')").all::<i64>().await?;
    assert_eq!((Total::get(&db, 1).await?.sum, found), (7, vec![3]));
    Ok(())
}

#[tokio::test]
async fn another_programs_columns_spellings_and_tables_come_back() -> Outcome {
    #[model]
    struct Visit {
        id: i64,
        at: OffsetDateTime,
    }
    let place = Place::sqlite();
    place
        .execute(
            "CREATE TABLE visit (id INTEGER PRIMARY KEY, at TEXT NOT NULL, note, size REAL, half AS (size / 2));
            CREATE TABLE photo (visit REFERENCES visit ON DELETE CASCADE, bytes);
            INSERT INTO visit VALUES (1, '2024-03-04 09:30', 'theirs', 1.5); INSERT INTO photo VALUES (1, x'00ff'), (1, NULL)",
        )
        .await;
    let db = place.with(schema![Visit], |it| it.undo(5).migrate(false)).await;
    goes_back_and_forth(&db, &["visit", "photo"], Visit::delete_all(&db)).await?;

    Visit::new(2, OffsetDateTime::UNIX_EPOCH).insert(&db).await?;
    db.sql("INSERT INTO photo VALUES (2, 1)").execute().await?;
    fails!(db.undo().await, Error::Conflict { .. });
    db.sql("DELETE FROM photo").execute().await?;
    db.place.execute("UPDATE visit SET note = 'since'").await;
    fails!(db.undo().await, Error::Conflict { model: "Visit", .. });
    Ok(())
}

#[tokio::test]
async fn capture_follows_changes_of_the_schema() -> Outcome {
    let db = undoable(schema![Item]).await;
    add(&db, "a").await?;
    let widen = db.transaction(async |cx| {
        cx.sql("ALTER TABLE item ADD COLUMN extra TEXT; ALTER TABLE item ADD COLUMN spare TEXT")
            .execute()
            .await?;
        cx.without_undo().sql("UPDATE item SET extra = 'x'").execute().await
    });
    widen.await?;
    db.sql("ALTER TABLE item DROP COLUMN spare").execute().await?;
    goes_back_and_forth(&db, &["item"], Item::delete_all(&db)).await?;
    db.sql("INSERT INTO item (name, count) VALUES ('b', 0); ALTER TABLE item DROP COLUMN extra")
        .execute()
        .await?;
    fails!(db.undo().await, Error::Unsupported { .. }, "dropped a column", "clear_undo");
    Ok(())
}

#[tokio::test]
async fn a_row_that_comes_back_has_a_version_that_no_copy_has() -> Outcome {
    #[model]
    #[derive(Clone)]
    struct Sheet {
        id: i64,
        #[attribute(version)]
        version: i64,
    }
    let (db, mut first, mut second) = (undoable(schema![Sheet]).await, Sheet::new(1), Sheet::new(1));
    first.insert(&db).await.and(first.destroy(&db).await)?;
    second.insert(&db).await.and(second.save(&db).await)?;
    for _ in 0..3 {
        db.undo().await?;
    }
    assert!(Sheet::get(&db, 1).await?.version > second.version);
    fails!(first.save(&db).await, Error::Conflict { .. });
    Ok(())
}

#[tokio::test]
async fn a_group_does_not_go_over_what_someone_else_wrote_between_its_commits() -> Outcome {
    let db = undoable(schema![Item]).await;
    let (group, mut item) = (db.undo_group("Edit"), add(&db, "a").await?);
    item.update(&group, |item| item.name = "b".into()).await?;
    item.update(&db.without_undo(), |item| item.name = "theirs".into()).await?;
    item.update(&group, |item| item.count = 1).await?;
    fails!(db.undo().await, Error::Conflict { field: "name", .. });
    assert_eq!(Item::pluck(&db, (Item::NAME, Item::COUNT)).await?, [("theirs".into(), 1)]);
    Ok(())
}
