//! A container that stays open while another changes the key or the encrypted columns.

use super::*;

const NEW_KEY: [u8; 32] = [8; 32];

async fn rotate(place: &Place, from: [u8; 32], to: [u8; 32]) -> ModelContainer {
    let both = place.configuration().encryption_key(to).previous_encryption_key(from);
    ModelContainer::open(both, schema![Patient, Item]).await.unwrap()
}

async fn notes_under(place: &Place, key: [u8; 32]) -> Result<Vec<String>, Error> {
    let db = ModelContainer::open(place.configuration().encryption_key(key), schema![Patient, Item]).await?;
    Ok(Patient::all(&db).await?.into_iter().map(|patient| patient.notes).collect())
}

#[tokio::test]
async fn after_a_rotation_every_write_of_encrypted_values_is_refused_and_others_go_on() -> Outcome {
    let db = Place::new().await.with(schema![Patient, Item], |it| it.encryption_key(KEY)).await;
    let mut patient = Patient::new("first");
    patient.insert(&db).await?;
    rotate(&db.place, KEY, NEW_KEY).await;

    let unit = db.context();
    for (cx, name) in [(&*db.container, "main"), (&unit, "unit")] {
        let refusals = [
            Patient::new("stale").insert(cx).await,
            patient.clone().save(cx).await,
            patient.clone().update(cx, |patient| patient.notes += "!").await,
            Patient::insert_all(cx, &mut vec![Patient::new("stale"); 3]).await,
            Patient::update_all(cx, |patient| patient.notes += "!").await.map(drop),
            Patient::create_or_update_array(cx, r#"[{"notes": "stale"}]"#).await.map(drop),
        ];
        for refusal in refusals {
            fails!(refusal, Error::Encryption { .. }, "encryption_key");
        }
        add(cx, name).await?;
    }
    unit.save().await?;
    let crowd = in_parallel(16, |_| {
        let db = db.container.clone();
        async move { Patient::new("crowded").insert(&db).await }
    });
    for refusal in crowd.await {
        fails!(refusal, Error::Encryption { .. });
    }
    assert_eq!((notes_under(&db.place, NEW_KEY).await?, Item::count(&db).await?), (vec!["first".into()], 2));
    Ok(())
}

#[tokio::test]
async fn undo_and_redo_are_refused_and_keep_their_steps() -> Outcome {
    let db = Place::sqlite().with(schema![Patient, Item], |it| it.encryption_key(KEY).undo(5)).await;
    let (mut edited, mut deleted) = (Patient::new("before"), Patient::new("deleted"));
    edited.insert(&db).await.and(deleted.insert(&db).await).and(deleted.destroy(&db).await)?;
    edited.update(&db, |patient| patient.notes = "after".into()).await?;
    db.undo().await?;
    rotate(&db.place, KEY, NEW_KEY).await;
    fails!(db.undo().await, Error::Encryption { .. });
    fails!(db.redo().await, Error::Encryption { .. });

    rotate(&db.place, NEW_KEY, KEY).await;
    db.undo().await?;
    assert_eq!(notes_under(&db.place, KEY).await?, ["before", "deleted"]);

    // A step may have taken rows that were sealed under a key of the meantime.
    rotate(&db.place, KEY, NEW_KEY).await;
    Patient::delete_all(&db).await?;
    rotate(&db.place, NEW_KEY, KEY).await;
    fails!(db.undo().await, Error::Encryption { .. });
    Ok(())
}

#[tokio::test]
async fn only_the_key_that_the_database_has_may_seal() -> Outcome {
    let place = Place::new().await;
    rotate(&place, NEW_KEY, KEY).await;
    let both = place.configuration().encryption_key(NEW_KEY).previous_encryption_key(KEY);
    let early = ModelContainer::open(both.migrate(false), schema![Patient]).await?;
    fails!(Patient::new("too early").insert(&early).await, Error::Encryption { .. }, "migrate");
    rotate(&place, KEY, NEW_KEY).await;
    Patient::new("in time").insert(&early).await?;
    rotate(&place, NEW_KEY, KEY).await;
    fails!(Patient::new("too late").insert(&early).await, Error::Encryption { .. });
    assert_eq!(notes_under(&place, KEY).await?, ["in time"]);
    Ok(())
}

#[tokio::test]
async fn a_renamed_column_or_table_is_refused_and_an_added_column_is_not() -> Outcome {
    #[model(table = "secret")]
    struct First {
        id: Id<Self>,
        #[attribute(encrypted)]
        code: String,
    }
    #[model(table = "secret")]
    struct Wider {
        id: Id<Self>,
        #[attribute(encrypted)]
        code: String,
        #[attribute(encrypted)]
        hint: Option<String>,
    }
    #[model(table = "secret")]
    struct Renamed {
        id: Id<Self>,
        #[attribute(encrypted, original_name = "code")]
        pin: String,
        #[attribute(encrypted)]
        hint: Option<String>,
    }
    #[model(original_name = "secret")]
    struct Moved {
        id: Id<Self>,
        #[attribute(encrypted)]
        pin: String,
        #[attribute(encrypted)]
        hint: Option<String>,
    }
    let db = Place::new().await.with(schema![First], |it| it.encryption_key(KEY)).await;
    let open = |schema| ModelContainer::open(db.place.configuration().encryption_key(KEY), schema);
    open(schema![Wider]).await?;
    First::new("kept").insert(&db).await?;
    let renamed = open(schema![Renamed]).await?;
    fails!(First::new("stale").insert(&db).await, Error::Encryption { .. }, "First.code");
    let moved = open(schema![Moved]).await?;
    fails!(Renamed::new("stale").insert(&renamed).await, Error::Encryption { .. }, "Renamed.pin");
    assert_eq!(Moved::all(&moved).await?.into_iter().map(|row| row.pin).collect::<Vec<_>>(), ["kept"]);
    Ok(())
}

#[tokio::test(flavor = "multi_thread")]
async fn a_rotation_amid_writes_leaves_no_row_under_the_old_key() -> Outcome {
    let settings = |it: ModelConfiguration| it.encryption_key(KEY).durability(Durability::Normal);
    let db = Place::new().await.with(schema![Patient, Item], settings).await;
    let writers = in_parallel(4, |_| {
        let db = db.container.clone();
        async move {
            for written in 0..5000 {
                if let Err(error) = Patient::new("racing").insert(&db).await {
                    assert!(matches!(error, Error::Encryption { .. }), "{error}");
                    return written;
                }
                // SQLite's lock has no queue, so the rotation needs a gap to get in.
                tokio::time::sleep(Duration::from_millis(2)).await;
            }
            panic!("no write was refused");
        }
    });
    let (written, _) = tokio::join!(writers, rotate(&db.place, KEY, NEW_KEY));
    assert_eq!(notes_under(&db.place, NEW_KEY).await?.len(), written.iter().sum::<usize>());
    Ok(())
}

#[tokio::test]
async fn fields_that_changed_places_are_refused_though_the_hints_are_gone() -> Outcome {
    #[model(table = "login")]
    struct Before {
        id: Id<Self>,
        #[attribute(encrypted)]
        a: String,
        #[attribute(encrypted)]
        b: String,
    }
    #[model(table = "login")]
    struct Swapped {
        id: Id<Self>,
        #[attribute(encrypted, original_name = "b")]
        a: String,
        #[attribute(encrypted, original_name = "a")]
        b: String,
    }
    let place = Place::new().await;
    let undoes = place.is_sqlite();
    let db = place.with(schema![Before], |it| if undoes { it.undo(5) } else { it }.encryption_key(KEY)).await;
    let mut deleted = Before::new("a", "b");
    deleted.insert(&db).await.and(deleted.destroy(&db).await)?;
    let plan = MigrationPlan::new(1, schema![Before])
        .lightweight(2, schema![Swapped])
        .lightweight(3, schema![Before]);
    let new = ModelContainer::open(db.place.configuration().encryption_key(KEY), plan).await?;
    fails!(Before::new("a", "b").insert(&db).await, Error::Encryption { .. }, "Before.a");
    if undoes {
        fails!(db.undo().await, Error::Encryption { .. });
    }
    Before::new("b", "a").insert(&new).await?;
    assert_eq!(Before::count(&new).await?, 1);
    Ok(())
}

#[tokio::test]
async fn a_plain_field_outlasts_a_rotation_but_is_refused_once_it_is_encrypted() -> Outcome {
    #[model(table = "scan")]
    struct Plain {
        id: Id<Self>,
        bytes: Vec<u8>,
    }
    #[model(table = "scan")]
    struct Sealed {
        id: Id<Self>,
        #[attribute(encrypted)]
        bytes: Vec<u8>,
    }
    let db = Place::new().await.with(schema![Plain, Patient], |it| it.encryption_key(KEY)).await;
    rotate(&db.place, KEY, NEW_KEY).await;
    Plain::new(vec![1]).insert(&db).await?;
    let seal = MigrationStage::new().map(|old: Plain| Ok(Sealed::new(old.bytes)));
    let plan = MigrationPlan::new(1, schema![Plain]).custom(2, schema![Sealed], seal);
    let new = ModelContainer::open(db.place.configuration().encryption_key(NEW_KEY), plan).await?;
    fails!(Plain::new(vec![2]).insert(&db).await, Error::Encryption { .. }, "Plain.bytes");
    assert_eq!(Sealed::all(&new).await?.len(), 1);
    Ok(())
}
