//! Encrypted fields.

mod rotation;
mod stale;

use super::*;

const KEY: [u8; 32] = [7; 32];
const SECRET: &str = "the plain text";

#[model(json)]
#[derive(Debug, Clone, PartialEq)]
struct Patient {
    id: Id<Self>,
    #[attribute(encrypted)]
    notes: String,
    #[attribute(encrypted)]
    born: Option<time::Date>,
    #[attribute(encrypted, json, default)]
    drugs: Vec<String>,
}

async fn with_patient(place: Place) -> (Db, Patient) {
    let db = place.with(schema![Patient], |it| it.encryption_key(KEY).history(true)).await;
    let mut patient = Patient {
        born: Some(time::macros::date!(1990 - 02 - 03)),
        drugs: vec![SECRET.into()],
        ..Patient::new(SECRET)
    };
    patient.insert(&db).await.unwrap();
    (db, patient)
}

fn leaks(place: &Place) -> bool {
    let holds = |name: String| {
        std::fs::read(place.folder.path().join(name))
            .unwrap()
            .windows(SECRET.len())
            .any(|part| part == SECRET.as_bytes())
    };
    place.files().into_iter().filter(|name| !name.ends_with("shm")).any(holds)
}

#[tokio::test]
async fn values_round_trip_on_every_path_and_plain_text_reaches_no_file_or_log() -> Outcome {
    let statements = Statements::watch();
    let (db, mut patient) = with_patient(Place::new().await).await;
    patient.update(&db, |patient| patient.notes += "!").await.and(patient.save(&db).await)?;
    let second =
        Patient::create_or_update_array(&db, format!(r#"[{{"notes": "{SECRET}"}}]"#)).await?.remove(0);
    assert_eq!(Patient::all(&db).await?, [patient.clone(), second]);
    assert_eq!(db.sql("SELECT * FROM patient ORDER BY id").all::<Patient>().await?[0], patient);
    assert_eq!(Patient::update_all(&db, |patient| patient.notes = SECRET.into()).await?, 1);
    assert_eq!(
        db.sql("SELECT count(DISTINCT notes) FROM patient").scalar::<u8>().await?,
        2,
        "equal values look different"
    );
    assert!(
        !leaks(&db.place)
            && !format!("{:?}{:?}", statements.all(), db.history().since(None).await?).contains(SECRET)
    );
    Ok(())
}

#[tokio::test]
async fn a_missing_or_wrong_key_and_a_moved_value_are_clear_errors() -> Outcome {
    let (db, _) = with_patient(Place::new().await).await;
    fails!(
        db.place.try_open(schema![Patient]).await,
        Error::Encryption { .. },
        "Patient.notes",
        "encryption_key"
    );
    fails!(
        ModelContainer::open(db.place.configuration().encryption_key([8; 32]), schema![Patient]).await,
        Error::Encryption { .. },
        "another key"
    );
    db.sql("UPDATE patient SET notes = drugs").execute().await?;
    fails!(Patient::all(&db).await, Error::Decode { .. }, "patient.notes", "another column");
    Ok(())
}

#[tokio::test]
async fn a_key_is_rotated_and_a_renamed_field_still_opens() -> Outcome {
    #[model(original_name = "patient")]
    struct Client {
        id: Id<Self>,
        #[attribute(encrypted, original_name = "notes")]
        remarks: String,
        #[attribute(encrypted)]
        born: Option<time::Date>,
        #[attribute(encrypted, json)]
        drugs: Vec<String>,
        #[attribute(encrypted, default = 42)]
        added: i64,
    }
    let (db, patient) = with_patient(Place::new().await).await;
    db.close().await?;
    let keyed = |key| db.place.configuration().encryption_key(key);
    ModelContainer::open(keyed([8; 32]).previous_encryption_key(KEY), schema![Patient])
        .await?
        .close()
        .await?;
    fails!(ModelContainer::open(keyed(KEY), schema![Patient]).await, Error::Encryption { .. });
    let client = Client::get(&*ModelContainer::open(keyed([8; 32]), schema![Client]).await?, 1).await?;
    assert_eq!(
        (client.remarks, client.born, client.drugs, client.added),
        (patient.notes, patient.born, patient.drugs, 42)
    );
    Ok(())
}

#[tokio::test]
async fn encrypting_a_filled_column_leaves_no_trace_and_undo_keeps_it_sealed() -> Outcome {
    #[model(table = "patient")]
    struct Exposed {
        id: Id<Self>,
        notes: String,
    }
    let db = open_sqlite(schema![Exposed]).await;
    Exposed::insert_all(&db, &mut [SECRET; 500].map(Exposed::new)).await.and(db.close().await)?;
    assert!(leaks(&db.place));
    let plan = MigrationPlan::new(1, schema![Exposed]).custom(
        2,
        schema![Patient],
        MigrationStage::new().map(|old: Exposed| Ok(Patient::new(old.notes))),
    );
    plan.check().await?;
    let sealed = ModelContainer::open(db.place.configuration().encryption_key(KEY).undo(1), plan).await?;
    Patient::delete_all(&sealed).await.and(sealed.undo().await)?;
    assert!(Patient::get(&sealed, 500).await?.notes == SECRET && !leaks(&db.place));
    Ok(())
}
