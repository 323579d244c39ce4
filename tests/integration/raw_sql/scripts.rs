//! Placeholders, counts and changing tables, in one statement and across several.

use crate::support::models::*;
use crate::support::*;

#[tokio::test]
async fn a_numbered_placeholder_takes_the_value_of_its_number_in_any_order_and_spelling() -> Outcome {
    let db = open(schema![]).await;
    for (sql, expected) in [
        ("SELECT $2, ?1", &[(2, 1)][..]),
        ("SELECT ?2, $1", &[(2, 1)]),
        ("SELECT $2, $1 + ?1 + $01 + ?2", &[(2, 5)]),
        ("SELECT ?2, ?2; SELECT ?2, $1; SELECT $1, ?1", &[(2, 2), (2, 1), (1, 1)]),
        ("SELECT ?, 0 /* ? */; ; SELECT 0, ? -- ?", &[(1, 0), (0, 2)]),
    ] {
        assert_eq!(db.sql(sql).bind(1).bind(2).all::<(i64, i64)>().await?, expected, "{sql}");
    }
    for sql in [
        "SELECT ?, ?2",
        "SELECT ?; SELECT $2",
        "SELECT :a, :b",
        "SELECT @a, ?1",
        "SELECT ?99999999999999999999",
    ] {
        fails!(db.sql(sql).bind(1).bind(2).execute().await, Error::InvalidInput { .. });
    }
    Ok(())
}

#[tokio::test]
async fn execute_counts_only_the_rows_that_its_own_statements_changed() -> Outcome {
    let db = open(schema![Item]).await;
    Item::insert_all(&db, &mut items(3)).await?;
    for (sql, expected) in [
        ("CREATE INDEX by_count ON item (count)", 0),
        ("UPDATE item SET count = 1; DROP INDEX by_count; SELECT * FROM item; ANALYZE item", 3),
        ("CREATE TABLE copy AS SELECT * FROM item", 0),
        ("WITH one AS (SELECT 1 AS id) DELETE FROM copy WHERE id IN (SELECT id FROM one) RETURNING id", 1),
        ("ALTER TABLE copy ADD COLUMN extra INTEGER; DELETE FROM copy; DROP TABLE copy", 2),
        ("SELECT * FROM item", 0),
        ("VACUUM", 0),
    ] {
        assert_eq!(db.sql(sql).execute().await?, expected, "{sql}");
    }
    Ok(())
}

#[tokio::test]
async fn a_body_of_several_statements_is_one_statement_and_hides_no_commit() -> Outcome {
    let db = open(schema![Item]).await;
    let bump = "UPDATE item SET count = CASE WHEN count < 9 THEN count + 1 END;";
    let script = if db.place.is_sqlite() {
        format!("CREATE TRIGGER bump AFTER INSERT ON item BEGIN {bump} {bump} END; {{}}")
    } else {
        format!(
            "CREATE FUNCTION bump() RETURNS void BEGIN ATOMIC {bump} {bump} END; {{}}; /* /* */ ; */ SELECT bump() IS NULL"
        )
    };
    let insert = "INSERT INTO item (name, count) VALUES (?, 0)";
    assert_eq!(db.sql(script.replace("{}", insert)).bind("a").execute().await?, 1);
    assert_eq!(Item::pluck(&db, Item::COUNT).await?, [2]);
    for sql in ["CREATE TABLE trigger (a INTEGER); DELETE FROM item; END", "\u{a0}COMMIT", "DEALLOCATE ALL"] {
        fails!(db.sql(sql).execute().await, Error::InvalidInput { .. });
    }
    Ok(())
}

#[tokio::test]
async fn a_star_follows_a_table_that_was_altered_by_anyone() -> Outcome {
    let db = Place::sqlite().with(schema![], |it| it.readers(1)).await;
    db.sql("CREATE TABLE t (a); INSERT INTO t VALUES (1); CREATE VIEW v AS SELECT * FROM t")
        .execute()
        .await?;
    let scripts = [
        "SELECT * FROM t",
        "SELECT 1; SELECT t.* FROM t",
        "SELECT * FROM v",
        "PRAGMA cache_size = 100; SELECT * FROM t",
        "UPDATE t SET a = 1 RETURNING *",
    ];
    for (number, sql) in scripts.into_iter().enumerate() {
        db.sql(sql).execute().await?;
        db.place.execute(&format!("ALTER TABLE t ADD COLUMN c{number} DEFAULT 7")).await;
        db.sql(sql).execute().await?;
    }
    let widened = db.sql("ALTER TABLE t ADD COLUMN last DEFAULT 8; SELECT * FROM t");
    assert_eq!(widened.all::<(u8, u8, u8, u8, u8, u8, u8)>().await?, [(1, 7, 7, 7, 7, 7, 8)]);

    let other = Place::sqlite();
    other.execute("CREATE TABLE far (a); INSERT INTO far VALUES (1)").await;
    db.sql("ATTACH ? AS other").bind(other.location()).execute().await?;
    db.sql("UPDATE far SET a = 2").execute().await?;
    other.execute("ALTER TABLE far ADD COLUMN b DEFAULT 3").await;
    assert_eq!(db.sql("UPDATE far SET a = 2 RETURNING *").all::<(u8, u8)>().await?, [(2, 3)]);

    // A failed read leaves its connection outside any transaction.
    fails!(db.sql("SELECT * FROM nowhere").execute().await, Error::Database { .. }, "nowhere");
    db.sql("DELETE FROM t").execute().await?;
    assert!(db.sql("SELECT * FROM t").all::<u8>().await?.is_empty());
    Ok(())
}

#[tokio::test(flavor = "multi_thread")]
async fn a_star_survives_a_table_that_grows_while_it_is_read() -> Outcome {
    let db = open_sqlite(schema![]).await;
    db.sql("CREATE TABLE t (a); INSERT INTO t VALUES (1)").execute().await?;
    let writer = db.container.clone();
    let altering = tokio::spawn(async move {
        for number in 0..60 {
            writer.sql(format!("ALTER TABLE t ADD COLUMN c{number}")).execute().await.unwrap();
        }
    });
    while !altering.is_finished() {
        assert_eq!(db.sql("SELECT * FROM t").all::<u8>().await?, [1]);
    }
    Ok(altering.await?)
}

#[tokio::test]
async fn a_replace_leaves_recursive_triggers_as_they_were_even_when_dropped() -> Outcome {
    const REPLACE: &str = "REPLACE INTO item (name, count) VALUES ('a', 0)";
    let db = open_sqlite(schema![Item]).await;
    for wanted in [false, true] {
        db.sql(format!("PRAGMA recursive_triggers = {wanted}")).execute().await?;
        for polls in 1..12 {
            drop_after(polls, db.sql(REPLACE).execute()).await;
            assert_eq!(db.sql("PRAGMA recursive_triggers").scalar::<bool>().await?, wanted, "{polls}");
        }
    }
    Ok(())
}
