//! A table's conflict clauses and triggers neither destroy a row nor swallow a write.

use super::*;

#[model]
#[derive(Debug, Clone, PartialEq)]
struct Tag {
    id: Id<Self>,
    name: String,
}

const TAG: &str = "CREATE TABLE tag (id INTEGER PRIMARY KEY, name TEXT NOT NULL); INSERT INTO tag VALUES (1, 'a'), (2, 'b');";

const MARKING: &str = "CREATE TABLE dirty (id INTEGER PRIMARY KEY); INSERT INTO dirty VALUES (1), (2), (3);
    CREATE TRIGGER changed AFTER UPDATE ON tag BEGIN INSERT OR REPLACE INTO dirty VALUES (NEW.id); END;
    CREATE TRIGGER made AFTER INSERT ON tag BEGIN INSERT OR IGNORE INTO dirty VALUES (NEW.id); END;";

fn with_clause(policy: &str) -> String {
    format!(
        "CREATE TABLE tag (id INTEGER PRIMARY KEY ON CONFLICT {policy}, name TEXT NOT NULL UNIQUE ON CONFLICT {policy});
        INSERT INTO tag VALUES (1, 'a'), (2, 'b');"
    )
}

fn tag(id: i64, name: &str) -> Tag {
    Tag { id: Id::new(id), name: name.into() }
}

#[tokio::test]
async fn a_duplicate_is_refused_whatever_the_table_declares() -> Outcome {
    for sql in [with_clause("REPLACE"), with_clause("IGNORE"), with_clause("REPLACE") + MARKING] {
        let db = adopted(&sql, schema![Tag]).await;
        fails!(Tag::new("a").save(&db).await, Error::Unique { .. });
        fails!(tag(1, "z").insert(&db).await, Error::Unique { .. });
        fails!(tag(2, "a").save(&db).await, Error::Unique { .. });
        fails!(tag(2, "b").update(&db, |it| it.name = "a".into()).await, Error::Unique { .. });
        fails!(Tag::update_all(&db, |it| it.name = "same".into()).await, Error::Unique { .. });
        fails!(Tag::query().set(Tag::NAME, "same").execute(&db).await, Error::Unique { .. });
        fails!(Tag::insert_all(&db, &mut [Tag::new("c"), Tag::new("a")]).await, Error::Unique { .. });
        assert_eq!(cells(&db, "tag", "id, name").await, ["1 'a'", "2 'b'"]);
    }
    Ok(())
}

#[tokio::test]
async fn a_trigger_keeps_its_own_conflict_policy() -> Outcome {
    for sql in [TAG.into(), with_clause("REPLACE"), with_clause("IGNORE")] {
        let db = adopted(&(sql + MARKING), schema![Tag]).await;
        Tag::new("c").save(&db).await?;
        tag(1, "d").save(&db).await?;
        tag(2, "b").update(&db, |it| it.name = "e".into()).await?;
        Tag::upsert_all(&db, &mut [tag(3, "f"), tag(7, "g")]).await?;
        assert_eq!(cells(&db, "tag", "id, name").await, ["1 'd'", "2 'e'", "3 'f'", "7 'g'"]);
        assert_eq!(cells(&db, "dirty", "id").await, ["1", "2", "3", "7"]);
    }
    Ok(())
}

#[tokio::test]
async fn undo_brings_back_the_row_that_raw_sql_replaced() -> Outcome {
    for (policy, sql) in [
        ("REPLACE", "INSERT INTO tag VALUES (3, 'a')"),
        ("REPLACE", "UPDATE tag SET name = 'a' WHERE id = 2"),
        ("ABORT", "INSERT OR REPLACE INTO tag VALUES (3, 'a')"),
        ("ABORT", "REPLACE INTO tag VALUES (1, 'z')"),
        ("ABORT", "UPDATE OR REPLACE tag SET name = 'a' WHERE id = 2"),
    ] {
        let place = Place::sqlite();
        place.execute(&with_clause(policy)).await;
        let db = place.with(schema![Tag], |it| it.undo(9).history(true)).await;
        db.sql(sql).execute().await?;
        db.undo().await?;
        assert_eq!(cells(&db, "tag", "id, name").await, ["1 'a'", "2 'b'"], "{sql}");
    }
    Ok(())
}

#[tokio::test]
async fn undo_brings_back_the_rows_that_a_trigger_replaced() -> Outcome {
    let place = Place::sqlite();
    let latest = "CREATE TABLE latest (id INTEGER PRIMARY KEY, name TEXT UNIQUE COLLATE NOCASE);
        INSERT INTO latest VALUES (1, 'x'), (2, 'Y'), (3, 'z');
        CREATE TRIGGER t AFTER UPDATE ON tag BEGIN INSERT OR REPLACE INTO latest VALUES (NEW.id, NEW.name); END;";
    place.execute(&format!("{TAG}{latest}")).await;
    let db = place.with(schema![Tag], |it| it.undo(9)).await;
    tag(1, "y").save(&db).await?;
    db.sql(
        "INSERT OR IGNORE INTO latest VALUES (3, 'no'), (4, 'w'); REPLACE INTO latest VALUES (3, 'v');
        DELETE FROM tag",
    )
    .execute()
    .await?;
    db.undo().await?;
    db.undo().await?;
    assert_eq!(cells(&db, "latest", "id, name").await, ["1 'x'", "2 'Y'", "3 'z'"]);
    db.redo().await?;
    assert_eq!(cells(&db, "latest", "id, name").await, ["1 'y'", "3 'z'"]);
    Ok(())
}

#[tokio::test]
async fn a_write_that_a_trigger_skips_fails_whole() -> Outcome {
    let triggers = "CREATE TRIGGER i BEFORE INSERT ON tag WHEN NEW.name = 'skip' BEGIN SELECT RAISE(IGNORE); END;
        CREATE TRIGGER u BEFORE UPDATE ON tag WHEN NEW.name IN ('skip', OLD.name) BEGIN SELECT RAISE(IGNORE); END;
        CREATE TRIGGER d BEFORE DELETE ON tag WHEN OLD.id = 1 BEGIN SELECT RAISE(IGNORE); END;";
    let db = adopted(&format!("{TAG}{triggers}"), schema![Tag]).await;
    fails!(Tag::new("skip").save(&db).await, Error::Database { .. }, "skipped");
    fails!(tag(1, "skip").save(&db).await, Error::Database { .. }, "skipped");
    fails!(Tag::insert_all(&db, &mut [Tag::new("c"), Tag::new("skip")]).await, Error::Database { .. });
    fails!(tag(2, "b").update(&db, |it| it.name = "skip".into()).await, Error::Database { .. });
    fails!(tag(1, "a").destroy(&db).await, Error::Database { .. }, "skipped");
    fails!(Tag::query().limit(2).delete_all(&db).await, Error::Database { .. }, "skipped");
    // Nothing is lost where the row is as it was sent.
    tag(1, "a").save(&db).await?;
    assert_eq!(cells(&db, "tag", "id, name").await, ["1 'a'", "2 'b'"]);
    Ok(())
}

#[tokio::test]
async fn a_view_is_written_through_its_triggers() -> Outcome {
    let sql = "CREATE TABLE base (id INTEGER PRIMARY KEY, name TEXT); CREATE VIEW tag AS SELECT * FROM base;
        CREATE TRIGGER i INSTEAD OF INSERT ON tag BEGIN INSERT INTO base VALUES (NEW.id, NEW.name); END;
        CREATE TRIGGER u INSTEAD OF UPDATE ON tag BEGIN UPDATE base SET name = NEW.name WHERE id = OLD.id; END;";
    let db = adopted(sql, schema![Tag]).await;
    tag(1, "a").insert(&db).await?;
    tag(1, "a").update(&db, |it| it.name = "b".into()).await?;
    assert_eq!(cells(&db, "base", "id, name").await, ["1 'b'"]);
    Ok(())
}

#[tokio::test]
async fn no_temporary_table_may_hide_a_model() -> Outcome {
    let db = open(schema![Tag]).await;
    for sql in [
        "CREATE TEMP TABLE TAG (id bigint, name text)",
        "CREATE TEMPORARY VIEW tag AS SELECT 1 AS id",
        "CREATE TEMP TABLE other (id bigint); ALTER TABLE other RENAME TO tag",
    ] {
        fails!(db.sql(sql).execute().await, Error::InvalidInput { .. }, "another name");
    }
    db.sql("CREATE TEMP TABLE other AS SELECT * FROM tag").execute().await?;
    Tag::new("kept").save(&db).await?;
    assert_eq!(Tag::count(&db).await?, 1);
    Ok(())
}
