//! What a model doesn't see of a row outlasts the writes that don't mean to change it.

use serde::{Deserialize, Serialize};

use super::*;

#[tokio::test]
async fn a_double_under_an_f32_and_unknown_json_keys_outlast_a_save() -> Outcome {
    #[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
    struct Known {
        a: i64,
    }
    #[model]
    #[derive(Debug, Clone)]
    struct Probe {
        id: i64,
        edits: i64,
        level: f32,
        #[attribute(json)]
        data: Known,
    }
    let place = Place::new().await;
    let sql = r#"CREATE TABLE probe (id bigint PRIMARY KEY, edits bigint, level double precision, data json);
        INSERT INTO probe VALUES (1, 0, 0.7, '{"a": 1, "b": 2}'), (2, 0, 16777217, '{"a": 2, "b": 3}')"#;
    place.execute(sql).await;
    let db = place.with(schema![Probe], |it| it.migrate(false)).await;
    let stored = async || {
        db.sql("SELECT level, CAST(data AS text) FROM probe ORDER BY id").all::<(f64, String)>().await
    };
    let (before, mut all) = (stored().await?, Probe::all(&db).await?);
    all[0].edits += 1;
    all[0].save(&db).await?;
    Probe::upsert_all(&db, &mut all).await?;
    assert_eq!(stored().await?, before);
    assert_eq!(Probe::filter(Probe::LEVEL.eq(0.7_f32)).count(&db).await?, 1);

    Probe::update_all(&db, |it| if it.id == 1 { it.edits += 1 } else { (it.level, it.data.a) = (0.5, 7) })
        .await?;
    assert_eq!(stored().await?, [before[0].clone(), (0.5, r#"{"a":7}"#.into())]);
    Ok(())
}

#[tokio::test]
async fn rows_that_follow_a_unique_value_follow_it_through_a_swap() -> Outcome {
    #[model]
    struct Desk {
        id: i64,
        #[attribute(unique)]
        code: Option<String>,
    }
    let place = Place::new().await;
    let sql = "CREATE TABLE desk (id bigint PRIMARY KEY, code text UNIQUE);
        CREATE TABLE lamp (id bigint PRIMARY KEY, code text REFERENCES desk (code) ON UPDATE CASCADE);
        INSERT INTO desk VALUES (1, 'a'), (2, 'b'); INSERT INTO lamp VALUES (1, 'a'), (2, 'b')";
    place.execute(sql).await;
    let db = place.with(schema![Desk], |it| it.migrate(false)).await;
    Desk::update_all(&db, |it| it.code = Some(if it.id == 1 { "b" } else { "a" }.into())).await?;
    assert_eq!(db.sql("SELECT code FROM lamp ORDER BY id").all::<String>().await?, ["b", "a"]);
    Ok(())
}

#[tokio::test]
async fn undo_gives_a_row_its_row_id_back_unless_another_has_taken_it() -> Outcome {
    #[model]
    struct Fruit {
        id: String,
    }
    let place = Place::sqlite();
    place
        .execute("CREATE TABLE fruit (id TEXT PRIMARY KEY); INSERT INTO fruit VALUES ('apple'), ('pear')")
        .await;
    let db = place.with(schema![Fruit], |it| it.undo(5)).await;
    let rows = async || db.sql("SELECT rowid || id FROM fruit ORDER BY rowid").all::<String>().await;
    Fruit::delete_all(&db).await?;
    db.undo().await?;
    assert_eq!(rows().await?, ["1apple", "2pear"]);
    db.redo().await?;
    Fruit::new("fig").save(&db.without_undo()).await?;
    db.undo().await?;
    assert_eq!(rows().await?, ["1fig", "2pear", "3apple"]);
    Ok(())
}

#[tokio::test]
async fn a_soft_cascade_takes_a_time_that_each_of_its_tables_holds() -> Outcome {
    #[model(soft_delete)]
    struct Shelf {
        id: i64,
        #[attribute(time = unix)]
        deleted_at: Option<OffsetDateTime>,
        #[relationship(inverse = shelf, delete_rule = cascade)]
        jars: HasMany<Jar>,
    }
    #[model(soft_delete)]
    struct Jar {
        id: i64,
        shelf: BelongsTo<Shelf>,
        deleted_at: Option<OffsetDateTime>,
    }
    let clock = || datetime!(2026-01-01 0:00:00.25 UTC);
    let (db, mut shelf) = (Place::sqlite().with(schema![Shelf], |it| it.clock(clock)).await, Shelf::new(1));
    shelf.jars.extend([1, 2].map(|id| Jar::new(id, BelongsTo::new(1))));
    shelf.save(&db).await?;
    Jar::get(&db, 1).await?.delete(&db).await?;
    shelf.delete(&db).await?;
    shelf.restore(&db).await?;
    assert_eq!(Jar::pluck(&db, Jar::ID).await?, [2]);
    Ok(())
}

#[tokio::test]
async fn a_batch_never_overwrites_the_row_that_a_trigger_adds_and_gives_rows_as_stored() -> Outcome {
    #[model(json)]
    #[derive(Debug)]
    struct Entry {
        id: Id<Self>,
        name: String,
    }
    let sql = "CREATE TABLE entry (id INTEGER PRIMARY KEY, name TEXT);
        CREATE TRIGGER fee AFTER INSERT ON entry WHEN NEW.name = 'sale' BEGIN INSERT INTO entry (name) VALUES ('fee'); END;
        CREATE TRIGGER loud AFTER INSERT ON entry BEGIN UPDATE entry SET name = upper(name) WHERE id = NEW.id; END";
    let db = adopted(sql, schema![Entry]).await;
    fails!(Entry::upsert_all(&db, &mut ["sale", "x"].map(Entry::new)).await, Error::Unique { .. });
    assert_eq!(Entry::create_or_update(&db, r#"{"name": "y"}"#).await?.name, "Y");
    assert_eq!(cells(&db, "entry", "name").await, ["'Y'"]);
    Ok(())
}

#[tokio::test]
async fn an_id_is_not_given_out_again_after_undo_winds_back_core_datas_count() -> Outcome {
    #[model(table = "ZNOTE")]
    struct Note {
        #[attribute(column = "Z_PK")]
        id: Id<Self>,
    }
    let place = Place::sqlite();
    let sql = "CREATE TABLE Z_PRIMARYKEY (Z_ENT INTEGER PRIMARY KEY, Z_NAME VARCHAR, Z_SUPER INTEGER, Z_MAX INTEGER);
        INSERT INTO Z_PRIMARYKEY VALUES (1, 'Note', 0, 10); CREATE TABLE ZNOTE (Z_PK INTEGER PRIMARY KEY, Z_ENT INTEGER, Z_OPT INTEGER)";
    place.execute(sql).await;
    let db = place.with(schema![Note], |it| it.migrate(false).undo(5)).await;
    Note::new().save(&db).await?;
    db.undo().await?;
    Note::new().save(&db).await?;
    assert_eq!(Note::pluck(&db, Note::ID).await?, [Id::new(12)]);
    Ok(())
}
