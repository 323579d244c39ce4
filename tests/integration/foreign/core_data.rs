//! Writes to a Core Data store keep its entities, revisions and count of keys right.

use super::*;

#[model(table = "ZNOTE")]
#[derive(Debug, Clone)]
struct Note {
    #[attribute(column = "Z_PK")]
    id: Id<Self>,
    #[attribute(column = "Z_ENT")]
    entity: Option<i64>,
    #[attribute(column = "Z_OPT")]
    revision: Option<i64>,
    #[attribute(column = "ZTITLE")]
    title: String,
    #[attribute(column = "ZCREATIONDATE", time = core_data, round)]
    created: Option<OffsetDateTime>,
}

/// Names neither the entity nor the revision.
#[model(table = "ZTAG")]
struct Label {
    #[attribute(column = "Z_PK")]
    id: Id<Self>,
    #[attribute(column = "ZNAME")]
    name: String,
}

async fn store(schema: Schema) -> Db {
    // Core Data has deleted the rows up to 9.
    adopted(
        &format!(
            "{} UPDATE Z_PRIMARYKEY SET Z_MAX = 9 WHERE Z_MAX > 0",
            include_str!("../cli/core_data.sql")
        ),
        schema,
    )
    .await
}

#[tokio::test]
async fn an_insert_takes_the_next_key_its_entity_and_the_first_revision() -> Outcome {
    let db = store(schema![Note, Label]).await;
    Note { created: Some(datetime!(2001-01-01 0:00:01.2500009 UTC)), ..Note::new("one") }.save(&db).await?;
    Note::insert_all(&db, &mut [Note::new("two"), Note { entity: Some(3), ..Note::new("list") }]).await?;
    Label::new("new").save(&db).await?;
    Label { id: Id::new(20), ..Label::new("given") }.save(&db).await?;
    assert_eq!(
        cells(&db, "ZNOTE", "Z_PK, Z_ENT, Z_OPT, ZCREATIONDATE").await[2..],
        ["10 2 1 1.25", "11 2 1 NULL", "12 3 1 NULL"]
    );
    assert_eq!(cells(&db, "ZTAG", "Z_PK, Z_ENT, Z_OPT").await[1..], ["10 5 1", "20 5 1"]);
    assert_eq!(cells(&db, "Z_PRIMARYKEY", "Z_MAX").await, ["9", "12", "0", "9", "20", "0"]);
    Ok(())
}

#[tokio::test]
async fn the_revision_rises_with_each_change_and_only_then() -> Outcome {
    let db = store(schema![Note, Label]).await;
    let mut notes = Note::all(&db).await?;
    Note::upsert_all(&db, &mut notes).await?;
    Label::get(&db, 1).await?.save(&db).await?;
    assert_eq!(cells(&db, "ZNOTE", "Z_ENT, Z_OPT").await, ["2 3", "3 1"]);
    for title in ["a", "b"] {
        Note { title: title.into(), entity: None, ..notes[1].clone() }.save(&db).await?;
    }
    notes[0].update(&db, |note| note.title = "a".into()).await?;
    assert_eq!(cells(&db, "ZNOTE", "Z_ENT, Z_OPT").await, ["2 4", "3 3"]);
    Note::set(Note::TITLE, "a").execute(&db).await?;
    Note::query().update_all(&db, |note| note.title = "c".into()).await?;
    Label::set(Label::NAME, "other").execute(&db).await?;
    assert_eq!(cells(&db, "ZNOTE", "Z_OPT").await, ["5", "5"]);
    assert_eq!(cells(&db, "ZTAG", "Z_OPT").await, ["2"]);
    Ok(())
}

#[tokio::test]
async fn a_row_of_no_known_entity_is_refused() -> Outcome {
    #[model(table = "ZNOTE")]
    struct Unsure {
        #[attribute(column = "Z_PK")]
        id: Id<Self>,
    }
    let db = store(schema![Note]).await;
    let wrong = Note { entity: Some(5), ..Note::new("tag") }.save(&db).await;
    fails!(wrong, Error::Encode { field: "entity", .. }, "2 for Note or 3 for Checklist");
    fails!(Note::set(Note::ENTITY, None).execute(&db).await, Error::Encode { field: "entity", .. });

    let db = store(schema![Unsure]).await;
    Unsure::get(&db, 2).await?.save(&db).await?;
    fails!(Unsure::new().save(&db).await, Error::Encode { .. }, "Z_ENT");
    assert_eq!((Unsure::count(&db).await?, &*cells(&db, "Z_PRIMARYKEY", "Z_MAX").await[1]), (2, "9"));
    Ok(())
}
