//! A change of key is whole or absent, and leaves nothing of what was there before.

use super::*;

const NEW_KEY: [u8; 32] = [8; 32];

#[model(table = "patient")]
struct Exposed {
    id: Id<Self>,
    notes: String,
}

fn rotating(place: &Place) -> ModelConfiguration {
    place.configuration().encryption_key(NEW_KEY).previous_encryption_key(KEY)
}

fn failing() -> MigrationStage {
    MigrationStage::new().will_migrate(|_| async { Err(Error::other("not today")) })
}

#[tokio::test]
async fn an_open_that_fails_leaves_the_old_key_and_the_old_version() -> Outcome {
    let (db, patient) = with_patient(Place::new().await).await;
    db.close().await?;
    let first = || MigrationPlan::new(1, schema![Patient]);
    let add = MigrationStage::new().did_migrate(|cx| async move { Patient::new("added").insert(&cx).await });
    let second = first().custom(2, schema![Patient, Item], add);
    assert!(
        ModelContainer::open(rotating(&db.place), second.clone().custom(3, schema![Patient], failing()))
            .await
            .is_err()
    );
    let old = ModelContainer::open(db.place.configuration().encryption_key(KEY), first()).await?;
    assert_eq!(Patient::all(&old).await?, [patient]);

    let whole = second.lightweight(3, schema![Patient]);
    ModelContainer::open(rotating(&db.place), whole.clone()).await?;
    let new = ModelContainer::open(db.place.configuration().encryption_key(NEW_KEY), whole).await?;
    assert_eq!(Patient::all(&new).await?.len(), 2);
    Ok(())
}

#[tokio::test]
async fn a_rotation_reaches_the_tables_that_its_schema_lacks_and_adds_no_history() -> Outcome {
    #[model]
    struct Adopted {
        id: i64,
        #[attribute(encrypted)]
        code: String,
    }
    for (schema, planned) in [(schema![], false), (schema![Adopted], false), (schema![Patient], true)] {
        let place = Place::new().await;
        let bytes = if place.is_sqlite() { "BLOB" } else { "bytea" };
        place.execute(&format!("CREATE TABLE adopted (id BIGINT PRIMARY KEY, code {bytes} NOT NULL)")).await;
        let all = schema![Patient, Adopted];
        let plan = if planned { MigrationPlan::new(1, all) } else { all.into() };
        let open =
            |key| ModelContainer::open(place.configuration().encryption_key(key).history(true), plan.clone());
        let db = open(KEY).await?;
        let mut patients = vec![Patient::new(SECRET); 300];
        Patient::insert_all(&db, &mut patients).await.and(Adopted::new(1, SECRET).insert(&db).await)?;
        let latest = db.history().latest().await?;

        assert!(!ModelContainer::dry_run(rotating(&place), schema.clone()).await?.is_empty());
        ModelContainer::open(rotating(&place), schema).await?;
        fails!(open(KEY).await, Error::Encryption { .. });
        let db = open(NEW_KEY).await?;
        assert_eq!((Patient::all(&db).await?, Adopted::get(&db, 1).await?.code), (patients, SECRET.into()));
        assert!(db.history().latest().await? == latest);
        Patient::new("later").insert(&db).await?;
        assert!(db.history().latest().await? != latest);
    }
    Ok(())
}

#[tokio::test]
async fn plain_text_is_gone_though_a_later_version_fails_or_is_cut_off() -> Outcome {
    for cut_off in [false, true] {
        let db = open_sqlite(schema![Exposed]).await;
        Exposed::insert_all(&db, &mut [SECRET; 500].map(Exposed::new)).await.and(db.close().await)?;
        let seal = MigrationStage::new().map(|old: Exposed| Ok(Patient::new(old.notes)));
        let plan = MigrationPlan::new(1, schema![Exposed]).custom(2, schema![Patient], seal);
        let keyed = db.place.configuration().encryption_key(KEY);
        let panicking = MigrationStage::new().will_migrate(|_| async { panic!("cut off") });
        let third = plan.clone().custom(3, schema![Patient], if cut_off { panicking } else { failing() });
        assert!(!matches!(tokio::spawn(ModelContainer::open(keyed.clone(), third)).await, Ok(Ok(_))));
        if cut_off {
            ModelContainer::open(keyed, plan).await?.close().await?;
        }
        assert!(!leaks(&db.place));
    }
    Ok(())
}
