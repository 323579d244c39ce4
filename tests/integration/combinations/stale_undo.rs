//! An undo is refused where another container has changed what its rows need.

use active_record::ExternalBytes;

use super::*;

#[model(table = "chest")]
struct Chest {
    id: i64,
    #[attribute(encrypted)]
    secret: Option<String>,
    #[attribute(external_storage)]
    photo: Option<ExternalBytes>,
    a: String,
    b: String,
}

/// A container with undo and no model for the chest, which it has deleted.
async fn without(mut chest: Chest) -> Db {
    let full = Place::sqlite().with(schema![Chest], |it| it.encryption_key([1; 32])).await;
    chest.save(&full).await.and(full.close().await).unwrap();
    let db = full.place.with(schema![Item], |it| it.undo(5)).await;
    let delete = db.transaction(|cx| async move {
        add(&cx, "a model's row, which makes it a step").await?;
        cx.sql("DELETE FROM chest").execute().await
    });
    delete.await.unwrap();
    db
}

fn keyed(db: &Db, key: u8) -> ModelConfiguration {
    db.place.configuration().encryption_key([key; 32]).previous_encryption_key([1; 32])
}

#[tokio::test]
async fn no_row_comes_back_under_a_retired_key() -> Outcome {
    let db = without(Chest { secret: Some("gold".into()), ..Chest::new(1, "a", "b") }).await;
    ModelContainer::open(keyed(&db, 2), schema![Chest]).await?;
    fails!(db.undo().await, Error::Encryption { .. }, "retired");
    Ok(())
}

#[tokio::test]
async fn no_row_comes_back_without_its_file() -> Outcome {
    let db = without(Chest { photo: Some(vec![7; 100].into()), ..Chest::new(1, "a", "b") }).await;
    let full = ModelContainer::open(keyed(&db, 1), schema![Chest]).await?;
    assert_eq!(full.collect_garbage().await?, 1);
    fails!(db.undo().await, Error::Io { .. });
    assert_eq!(Chest::count(&full).await?, 0);
    Ok(())
}

#[tokio::test]
async fn no_row_comes_back_into_columns_that_have_changed_places() -> Outcome {
    #[model(table = "chest")]
    struct Swapped {
        id: i64,
        #[attribute(encrypted)]
        secret: Option<String>,
        #[attribute(external_storage)]
        photo: Option<ExternalBytes>,
        #[attribute(original_name = "b")]
        a: String,
        #[attribute(original_name = "a")]
        b: String,
    }
    let db = without(Chest::new(1, "a", "b")).await;
    let plan = MigrationPlan::new(1, schema![Chest]).lightweight(2, schema![Swapped]);
    ModelContainer::open(keyed(&db, 1), plan).await?;
    fails!(db.undo().await, Error::Unsupported { .. }, "rearranged");
    Ok(())
}
