//! Writes beside triggers, unique indexes, encryption and fields that JSON leaves out.

use super::*;

#[tokio::test]
async fn a_write_that_a_trigger_fails_halfway_changes_nothing() -> Outcome {
    let db = open_sqlite(schema![Item]).await;
    let mut stored = [("a", 1), ("b", 50)].map(|(name, count)| Item { count, ..Item::new(name) });
    Item::insert_all(&db, &mut stored).await?;
    db.place
        .execute(
            "CREATE TRIGGER grown BEFORE UPDATE ON item WHEN new.count > 100 BEGIN SELECT RAISE(FAIL, 'no'); END;
            CREATE TRIGGER added AFTER INSERT ON item BEGIN SELECT RAISE(FAIL, 'no'); END;
            CREATE TRIGGER removed AFTER DELETE ON item WHEN old.count > 1 BEGIN SELECT RAISE(FAIL, 'no'); END",
        )
        .await;
    let unit = db.context();
    for cx in [&*db.container, &unit] {
        fails!(Item::set(Item::COUNT, Item::COUNT * 10).execute(cx).await, Error::Database { .. });
        fails!(add(cx, "c").await, Error::Database { .. });
        fails!(Item::delete_all(cx).await, Error::Database { .. });
    }
    unit.save().await?;
    assert_eq!(Item::pluck(&db, Item::COUNT).await?, [1, 50]);
    Ok(())
}

#[tokio::test]
async fn set_sees_related_rows_of_its_own_table_as_they_were() -> Outcome {
    #[model]
    struct Chain {
        id: i64,
        n: i64,
        before: Option<BelongsTo<Chain>>,
    }
    let db = open(schema![Chain]).await;
    let link = |id| Chain { before: (id > 1).then(|| BelongsTo::new(id - 1)), ..Chain::new(id, id * 10) };
    Chain::insert_all(&db, &mut [1, 2, 3].map(link)).await?;
    assert_eq!(Chain::set(Chain::N, Chain::BEFORE.then(Chain::N).unwrap_or(0)).execute(&db).await?, 3);
    assert_eq!(Chain::pluck(&db, Chain::N).await?, [0, 10, 20]);
    Ok(())
}

#[tokio::test]
async fn a_duplicate_under_a_hand_made_index_is_unique_and_names_its_fields() -> Outcome {
    let db = open(schema![Item]).await;
    db.sql("CREATE UNIQUE INDEX \"it's lower\" ON item (lower(name)) WHERE count = 0").execute().await?;
    add(&db, "tea").await?;
    let batch = Item::insert_all(&db, &mut [Item::new("cake"), Item::new("Tea")]).await;
    assert_eq!(batch.as_ref().unwrap_err().index(), Some(1));
    let updated = add(&db, "other").await?.update(&db, |item| item.name = "TEA".into()).await;
    for result in [add(&db, "TEA").await.map(drop), batch, updated] {
        fails!(result, Error::Unique { model: "Item", fields, .. } if *fields == ["name"]);
    }
    Ok(())
}

#[tokio::test]
async fn one_call_may_hand_unique_values_from_row_to_row() -> Outcome {
    #[model]
    struct Slot {
        id: i64,
        #[attribute(unique)]
        place: u16,
    }
    let db = open(schema![Slot]).await;
    let count = 1600;
    Slot::insert_all(&db, &mut (0..count).map(|at| Slot::new(at.into(), at)).collect::<Vec<_>>()).await?;
    assert_eq!(Slot::update_all(&db, |slot| slot.place += 1).await?, u64::from(count));
    Slot::upsert_all(&db, &mut [Slot::new(0, 2), Slot::new(1, 3), Slot::new(2, 1)]).await?;
    let refused = Slot::upsert_all(&db, &mut [Slot::new(0, 3), Slot::new(1, 2), Slot::new(2, 9)]).await;
    fails!(refused, Error::Unique { index: Some(2), .. });
    assert_eq!(Slot::query().limit(4).pluck(&db, Slot::PLACE).await?, [2, 3, 1, 4]);
    Ok(())
}

#[tokio::test]
async fn json_leaves_alone_the_fields_that_it_can_not_give() -> Outcome {
    #[model(json)]
    struct Club {
        id: i64,
        #[relationship(inverse = club)]
        members: HasMany<Member>,
    }
    #[model(json)]
    struct Member {
        id: i64,
        name: String,
        #[serde(skip)]
        hash: String,
        #[serde(skip_deserializing)]
        admin: bool,
        club: Option<BelongsTo<Club>>,
    }
    let db = open(schema![Club]).await;
    Member::new(1, "a", "secret", true).insert(&db).await?;
    let given = Member::create_or_update(&db, r#"{"id": 1, "name": "b", "admin": false}"#).await?;
    assert!(given.admin && given.hash == "secret");
    Member::create_or_update_array(&db, r#"[{"id": 1, "name": "c"}, {"id": 2, "name": "new"}]"#).await?;
    Member::import(&db, &br#"{"id": 1, "name": "d"}"#[..]).await?;
    Club::create_or_update(&db, r#"{"id": 1, "members": [{"id": 1, "name": "e"}]}"#).await?;
    let stored = Member::pluck(&db, (Member::NAME, Member::HASH, Member::ADMIN)).await?;
    assert_eq!(stored, [("e".into(), "secret".into(), true), ("new".into(), String::new(), false)]);
    Ok(())
}

#[tokio::test]
async fn history_lists_an_encrypted_field_only_where_its_value_changed() -> Outcome {
    #[model]
    struct Login {
        id: i64,
        #[attribute(encrypted)]
        password: String,
    }
    let db = Place::new().await.with(schema![Login], |it| it.history(true).encryption_key([1; 32])).await;
    let mut logins = [Login::new(1, "a"), Login::new(2, "b")];
    Login::insert_all(&db, &mut logins).await?;
    let token = db.history().latest().await?;
    logins[0].save(&db).await?;
    logins[1].password = "c".into();
    Login::upsert_all(&db, &mut logins).await?;
    let transactions = db.history().since(token).await?;
    let keys: Vec<_> = transactions[0].changes::<Login>()?.iter().map(|change| change.key).collect();
    assert_eq!((transactions.len(), keys, Login::get(&db, 2).await?.password), (1, vec![2], "c".into()));
    Ok(())
}
