//! A key stands for one row, and a reference for the parent that the database means.

use super::*;

#[model(table = "item")]
#[derive(Debug, Clone)]
struct Numbered {
    id: Id<Self>,
    name: String,
}

#[model(table = "item")]
#[derive(Debug, Clone)]
struct Spelled {
    id: Uuid,
    name: String,
}

#[model(table = "item")]
#[derive(Debug, Clone)]
struct Named {
    #[attribute(primary_key)]
    id: String,
    name: String,
}

#[model]
#[derive(Debug, Clone)]
struct Part {
    id: Id<Self>,
    item: BelongsTo<Numbered>,
}

#[tokio::test]
async fn a_write_by_a_key_that_two_rows_have_fails() -> Outcome {
    let (id, other) = (uuid(1), uuid(2));
    let sql = format!(
        "CREATE TABLE item (id TEXT PRIMARY KEY, name TEXT NOT NULL);
        INSERT INTO item VALUES ('{id:x}', 'one'), ('{id:X}', 'two'), ('{other:x}', 'three')"
    );
    let db = adopted(&sql, schema![Spelled]).await;
    let mut twin = Spelled { id, name: "new".into() };
    let one = Spelled::filter(Spelled::NAME.eq("one"));
    fails!(twin.save(&db).await, Error::Database { .. }, "same key");
    fails!(one.update_all(&db, |it| it.name += "!").await, Error::Database { .. }, "same key");
    fails!(Spelled::update_all(&db, |it| it.name += "!").await, Error::Database { .. }, "same key");
    fails!(one.limit(1).delete_all(&db).await, Error::Database { .. }, "same key");
    fails!(twin.delete(&db).await, Error::Database { .. }, "same key");
    Spelled::get(&db, other).await?.delete(&db).await?;
    assert_eq!(cells(&db, "item", "name").await, ["'one'", "'two'"]);
    Ok(())
}

#[tokio::test]
async fn a_window_that_holds_a_null_key_is_not_written_in_part() -> Outcome {
    let sql =
        "CREATE TABLE item (id TEXT PRIMARY KEY, name TEXT); INSERT INTO item VALUES (NULL, 'x'), ('a', 'x')";
    let db = adopted(sql, schema![Named]).await;
    fails!(Named::query().limit(5).delete_all(&db).await, Error::Database { .. }, "NULL");
    fails!(Named::query().limit(5).set(Named::NAME, "y").execute(&db).await, Error::Database { .. }, "NULL");
    let edited = Named::query().limit(5).update_all(&db, |it| it.name = "y".into()).await;
    fails!(edited, Error::Database { .. }, "NULL");
    assert_eq!(cells(&db, "item", "name").await, ["'x'", "'x'"]);
    assert_eq!(Named::delete_all(&db).await?, 2);
    Ok(())
}

#[tokio::test]
async fn an_integer_key_that_is_no_row_id_is_assigned_all_the_same() -> Outcome {
    for table in [
        "(id INTEGER PRIMARY KEY DESC, name TEXT)",
        "(id INTEGER PRIMARY KEY, name TEXT) WITHOUT ROWID",
        "(id INTEGER, name TEXT)",
    ] {
        let db = adopted(&format!("CREATE TABLE item {table}"), schema![Numbered]).await;
        Numbered::new("a").save(&db).await?;
        Numbered::new("b").save(&db).await?;
        assert_eq!(Numbered::pluck(&db, Numbered::ID).await?, [Id::new(1), Id::new(2)]);
    }
    Ok(())
}

#[tokio::test]
async fn an_id_that_was_deleted_or_given_out_is_not_given_out_again() -> Outcome {
    let sql = "CREATE TABLE item (id INTEGER PRIMARY KEY, name TEXT); INSERT INTO item VALUES (5, 'theirs')";
    let db = adopted(sql, schema![Numbered]).await;
    Numbered::delete_all(&db).await?;
    for expected in [6, 8] {
        let (mut one, mut batch) = (Numbered::new("a"), [Numbered::new("b")]);
        one.save(&db).await?;
        db.sql("DELETE FROM item").execute().await?;
        Numbered::insert_all(&db, &mut batch).await?;
        db.sql("DELETE FROM item").execute().await?;
        assert_eq!([one.id, batch[0].id], [Id::new(expected), Id::new(expected + 1)]);
    }
    Ok(())
}

#[tokio::test]
async fn a_reference_to_a_column_other_than_the_key_is_refused() {
    for (target, opens) in [("(code)", false), ("(id)", true), ("", true)] {
        let place = Place::new().await;
        let key = if place.is_sqlite() { "INTEGER" } else { "bigserial" };
        let sql = format!(
            "CREATE TABLE item (id {key} PRIMARY KEY, code bigint UNIQUE, name text);
            CREATE TABLE part (id {key} PRIMARY KEY, item_id bigint REFERENCES item {target})"
        );
        place.execute(&sql).await;
        let opened = ModelContainer::open(place.configuration().migrate(false), schema![Part]).await;
        if opens {
            opened.unwrap();
        } else {
            fails!(opened, Error::Migration { .. }, "item.code", "plain field");
        }
    }
}
