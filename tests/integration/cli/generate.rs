//! `generate`. Its output is kept in `generated/`, and is compiled and used here unedited.
//! `ACTIVE_RECORD_BLESS=1` rewrites those files.

use time::macros::datetime;

use super::*;

mod shop {
    include!("generated/shop.rs");
}

mod core_data {
    include!("generated/core_data.rs");
}

mod plain {
    include!("generated/plain.rs");
}

/// Asserts that the database gives the kept file, and opens it as that file says.
async fn adopt(place: &Place, name: &str, schema: active_record::Schema) -> ModelContainer {
    let kept = format!("{}/integration/cli/generated/{name}.rs", env!("CARGO_MANIFEST_DIR"));
    let code = run(place, "generate test.db").succeeds();
    if std::env::var_os("ACTIVE_RECORD_BLESS").is_some() {
        std::fs::write(&kept, &code).unwrap();
    }
    assert_eq!(code, std::fs::read_to_string(kept).unwrap());
    ModelContainer::open(place.configuration().migrate(false), schema).await.unwrap()
}

#[tokio::test]
async fn the_models_of_another_programs_database_read_follow_and_write_it() -> Outcome {
    use shop::*;
    let (place, nine) = (made_by(include_str!("shop.sql")).await, datetime!(2026-04-03 9:00 UTC));
    let db = adopt(&place, "shop", schema()).await;
    let ann = Customer::query()
        .prefetch(Customer::PROFILE)
        .prefetch(Customer::FOLLOWERS)
        .get(&db, Id::new(1))
        .await?;
    let later = nine + time::Duration::milliseconds(250);
    assert_eq!(
        (ann.is_active, ann.joined, ann.seen, ann.pinged),
        (true, Some(nine), Some(nine), Some(later))
    );
    assert_eq!(ann.profile.get()?.unwrap().photo, Some(vec![0, 255]));
    assert_eq!(ann.followers.get()?[0].e_mail, "bob@example.com");
    let gift = ann
        .related(Customer::ORDERS_BY_PAYER)
        .prefetch(Order::CATEGORIES)
        .prefetch(Order::PROFILE)
        .all(&db)
        .await?
        .remove(0);
    assert_eq!((gift.total, &*gift.categories.get()?[0].code), (10.5, "toys"));
    assert_eq!(gift.profile.as_ref().unwrap().get()?.photo, Some(vec![0, 255]));
    assert_eq!((OptionRecord::all(&db).await?[0].not_a_flag, Follow::all(&db).await?.len()), (Some(7), 1));

    let mut cy = Customer::new("cy@example.com", true);
    cy.save(&db).await.and(Order::new("B-1", &cy, 1.25).save(&db).await)?;
    cy.link(&db, Customer::IDOLS, &ann).await?;
    assert_eq!(ann.related(Customer::FOLLOWERS).count(&db).await?, 2);
    fails!(Customer::new("cy@example.com", true).save(&db).await, Error::Unique { .. });
    fails!(cy.destroy(&db).await, Error::DeleteDenied { .. });
    Ok(())
}

#[tokio::test]
async fn the_models_of_a_core_data_store_have_its_names_times_and_relationships() -> Outcome {
    use core_data::*;
    let place = made_by(include_str!("core_data.sql")).await;
    let db = adopt(&place, "core_data", schema()).await;
    let notes = Note::query()
        .prefetch(Note::TAGS)
        .prefetch(Note::NOTEFOLDER)
        .prefetch(Note::COMMENTS)
        .all(&db)
        .await?;
    assert_eq!(notes[0].creationdate, Some(datetime!(2026-04-03 9:00:00.25 UTC)));
    assert_eq!(notes[0].uuid, Some("67e55044-10b1-426f-9247-bb680e5fe0c8".parse()?));
    assert_eq!(notes[0].tags.get()?[0].name.as_deref(), Some("urgent"));
    assert_eq!(notes[0].notefolder.as_ref().unwrap().get()?.name.as_deref(), Some("Home"));
    assert_eq!((notes[1].entity, notes[1].comments.get()?[0].tag), (Some(3), Some(99)));
    assert_eq!(schema().tables().len(), 5);
    Ok(())
}

#[tokio::test]
async fn the_models_of_the_librarys_own_file_have_the_types_that_it_noted() -> Outcome {
    let place = crate::fixtures::copies("plain").remove(0);
    let db = adopt(&place, "plain", plain::schema()).await;
    let sample = plain::Sample::query().prefetch(plain::Sample::BOOKS).all(&db).await?.remove(0);
    assert_eq!((sample.duration, &*sample.books.get()?[0].title), (time::Duration::new(-90, -5), "One"));
    for (fixture, field) in
        [("encryption", "(encrypted)]\n    pub at: OffsetDateTime"), ("external", "(external_storage)]")]
    {
        assert!(run(&crate::fixtures::copies(fixture)[0], "generate test.db").succeeds().contains(field));
    }
    Ok(())
}

#[tokio::test]
async fn it_declares_the_spelling_that_a_columns_values_agree_on() {
    let place = made_by(
        "CREATE TABLE event (id char(32) PRIMARY KEY, at datetime, sent datetime, mixed datetime, never datetime, hash char(32));
        INSERT INTO event VALUES
            ('aaaaaaaa000040008000000000000001', '2024-03-04 09:30:00', '2024-03-04T09:30:00.000Z', '2024-03-04', NULL, 'a'),
            ('aaaaaaaa000040008000000000000002', '2024-03-04 09:30:00.250000', NULL, '2024-03-04 09:30', NULL, 'b')",
    )
    .await;
    let code = run(&place, "generate test.db").succeeds();
    for field in [
        "(spelling = \"simple\")]\n    pub id: Uuid",
        "(spelling = \"YYYY-MM-DD hh:mm:ss[.ffffff]\")]\n    pub at:",
        "(spelling = \"YYYY-MM-DDThh:mm:ss.fffZ\")]\n    pub sent:",
        "pub hash: Option<String>",
    ] {
        assert!(code.contains(field), "{field} is not in {code}");
    }
    assert_eq!(code.matches("spelling").count(), 3);
}

#[tokio::test]
async fn it_warns_of_what_it_leaves_out_and_overwrites_nothing() -> Outcome {
    let place = made_by(include_str!("shop.sql")).await;
    let first = run(&place, "generate test.db --decimal --output models.rs");
    for omitted in ["\"log\"", "\"active\"", "\"notes\"", "\"doubled\"", "\"mixed\"", "\"email\""] {
        assert!(first.errors.contains(omitted), "{omitted} is not in {}", first.errors);
    }
    assert_eq!(first.succeeds(), "");
    run(&place, "generate test.db --output models.rs").fails(4, "models.rs");
    assert!(
        std::fs::read_to_string(place.folder.path().join("models.rs"))?
            .contains("total: rust_decimal::Decimal")
    );
    run(&made_by("CREATE TABLE log (line TEXT)").await, "generate test.db").fails(1, "no table");
    Ok(())
}

#[tokio::test]
async fn a_has_one_may_rest_on_an_adopted_integer_primary_key() -> Outcome {
    #[model(table = "customers")]
    struct Customer {
        #[attribute(column = "CustomerID")]
        id: Id<Self>,
        #[relationship(inverse = id)]
        profile: HasOne<Profile>,
    }
    #[model(table = "profiles")]
    struct Profile {
        id: BelongsTo<Customer>,
    }
    let place = made_by(include_str!("shop.sql")).await;
    let db = ModelContainer::open(place.configuration().migrate(false), schema![Customer]).await?;
    assert!(Customer::query().prefetch(Customer::PROFILE).all(&db).await?[0].profile.get()?.is_some());
    Ok(())
}
