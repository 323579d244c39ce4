//! A change that would give stored rows, views or triggers another meaning is completed or refused.

use super::*;

models!(pets {
    #[model] pub struct Cat { pub id: i64 }
    #[model] pub struct Dog { pub id: i64 }
    #[model(table = "owner")] pub struct CatOwner { pub id: i64, pub pet: Option<BelongsTo<Cat>> }
    #[model(table = "owner")] pub struct DogOwner { pub id: i64, pub pet: Option<BelongsTo<Dog>> }
});
models!(one_way { #[model] pub struct Person { pub id: i64, pub friends: ManyToMany<Self> } });
models!(both_ways {
    #[model] pub struct Person { pub id: i64, #[relationship(inverse = friends)] pub friends: ManyToMany<Self> }
});
macro_rules! bonds {
    ($module:ident { $($inverse:tt)* }) => {
        models!($module {
            #[model] pub struct Person {
                pub id: i64,
                #[relationship(through = Bond(a, b) $($inverse)*)] pub friends: ManyToMany<Self>,
            }
            #[model] pub struct Bond { pub id: i64, pub a: BelongsTo<Person>, pub b: BelongsTo<Person> }
        });
    };
}
bonds!(bonded {});
bonds!(mutually_bonded { , inverse = friends });
models!(unrated { #[model] pub struct Note { pub id: Id<Self>, pub title: String } });

const PETS: &str = "INSERT INTO cat VALUES (1); INSERT INTO owner VALUES (1, 1)";

#[tokio::test]
async fn a_reference_gets_another_target_only_by_the_programs_own_code() -> Outcome {
    use pets::*;
    let (old, new) = (schema![CatOwner, Dog], schema![DogOwner, Cat]);
    let place = filled(Place::new().await, old.clone(), &format!("{PETS}; INSERT INTO dog VALUES (1)")).await;
    assert_mentions(&refused(&place, new.clone()).await[0], &["DogOwner.pet", "`cat`", "`dog`", "1 row"]);
    fails!(place.try_open(versions(&[old.clone(), new.clone()])).await, Error::Migration { .. }, "`cat`");
    place.execute("UPDATE owner SET pet_id = NULL").await;
    place.open(versions(&[old.clone(), new.clone()])).await;

    let place = filled(Place::new().await, old.clone(), PETS).await;
    let copy = MigrationStage::new().map(|cat: Cat| Ok(Dog::new(cat.id)));
    let plan = MigrationPlan::new(1, old.clone()).custom(2, old, copy).lightweight(3, new);
    assert_eq!(DogOwner::count(&*place.open(plan).await).await?, 1);
    Ok(())
}

#[tokio::test]
async fn links_that_become_symmetric_are_stored_both_ways() {
    let rows = "INSERT INTO person VALUES (1), (2), (3); INSERT INTO person_friends VALUES (1, 2), (1, 3), (3, 1), (2, 2)";
    let unrecorded = r#"; UPDATE _active_record_meta SET value = replace(value, ',"symmetric":false', '')"#;
    let (old, new) = (schema![one_way::Person], schema![both_ways::Person]);
    for plan in [new.clone().into(), versions(&[old.clone(), new])] {
        for more in ["", unrecorded] {
            let place = filled(Place::new().await, old.clone(), &format!("{rows}{more}")).await;
            let links: Vec<(i64, i64)> =
                migrated(&place, plan.clone(), "SELECT * FROM person_friends ORDER BY 1, 2").await;
            assert_eq!(links, [(1, 2), (1, 3), (2, 1), (2, 2), (3, 1)]);
        }
    }
}

#[tokio::test]
async fn a_through_model_becomes_symmetric_only_with_every_counterpart() {
    let rows = "INSERT INTO person VALUES (1), (2); INSERT INTO bond VALUES (1, 1, 2)";
    let place = filled(Place::new().await, schema![bonded::Person], rows).await;
    assert_mentions(
        &refused(&place, schema![mutually_bonded::Person]).await[0],
        &["Person.friends", "one way"],
    );
    place.execute("INSERT INTO bond VALUES (2, 2, 1)").await;
    place.open(schema![mutually_bonded::Person]).await;
}

#[tokio::test]
async fn a_dropped_columns_quoted_name_does_not_become_a_string() {
    let first = || MigrationPlan::new(1, schema![v1::Note]);
    let map = MigrationStage::new().map(|old: v1::Note| Ok(unrated::Note::new(old.title)));
    for plan in
        [first().lightweight(2, schema![unrated::Note]), first().custom(2, schema![unrated::Note], map)]
    {
        for (kind, rest) in [
            ("VIEW", r#"AS SELECT "stars" FROM note"#),
            ("TRIGGER", r#"AFTER INSERT ON note BEGIN SELECT "stars" FROM note; END"#),
            ("INDEX", r#"ON note (title) WHERE "stars" > 0"#),
        ] {
            let place = notes(Place::sqlite()).await;
            place
                .execute(&format!(
                    r#"CREATE VIEW fine AS SELECT "a string" FROM note; CREATE {kind} own {rest}"#
                ))
                .await;
            fails!(place.try_open(plan.clone()).await, Error::Migration { .. }, "own");
            place.execute(&format!("DROP {kind} own")).await;
            assert_eq!(migrated::<String>(&place, plan.clone(), "SELECT * FROM fine").await, ["a string"; 3]);
        }
    }
}

#[tokio::test]
async fn the_refusal_of_a_raw_delete_says_that_no_action_ran() {
    let place = filled(Place::sqlite(), schema![pets::CatOwner], PETS).await;
    let delete = MigrationStage::new()
        .will_migrate(|cx| async move { cx.sql("DELETE FROM cat").execute().await.map(drop) });
    let plan = MigrationPlan::new(1, schema![pets::CatOwner]).custom(2, schema![pets::CatOwner], delete);
    fails!(place.try_open(plan).await, Error::Migration { .. }, "CatOwner.pet", "no foreign-key action");
}

macro_rules! twins {
    ($module:ident { $($x:tt)* } { $($y:tt)* }) => {
        models!($module {
            #[model] pub struct Left { pub id: i64, $($x)* pub x: ManyToMany<Right>, $($y)* pub y: ManyToMany<Right> }
            #[model] pub struct Right { pub id: i64, pub p: ManyToMany<Left>, pub q: ManyToMany<Left> }
        });
    };
}
twins!(paired { #[relationship(inverse = p)] } { #[relationship(inverse = q)] });
twins!(crossed { #[relationship(inverse = q)] } { #[relationship(inverse = p)] });
twins!(parted {} { #[relationship(inverse = q)] });
models!(fans {
    #[model] pub struct Fan {
        pub id: i64,
        #[relationship(inverse = following)] pub followers: ManyToMany<Self>,
        pub following: ManyToMany<Self>,
    }
});
models!(turned {
    #[model] pub struct Fan { pub id: i64, #[attribute(original_name = "following")] pub followers: ManyToMany<Self> }
});

#[tokio::test]
async fn a_many_to_many_that_stays_is_not_parted_from_its_links() {
    let rows =
        r#"INSERT INTO "left" VALUES (1); INSERT INTO "right" VALUES (2); INSERT INTO left_x VALUES (1, 2)"#;
    let (old, crossed, parted) = (schema![paired::Left], schema![crossed::Left], schema![parted::Left]);
    for plan in [crossed.clone().into(), versions(&[old.clone(), crossed])] {
        let place = filled(Place::new().await, old.clone(), rows).await;
        fails!(place.try_open(plan).await, Error::Migration { .. }, "Right.p stays", "left_x");
    }
    for plan in [parted.clone().into(), versions(&[old.clone(), parted])] {
        let place = filled(Place::new().await, old.clone(), rows).await;
        let both = "SELECT left_id, right_id FROM left_x UNION ALL SELECT left_id, right_id FROM right_p";
        assert_eq!(migrated::<(i64, i64)>(&place, plan, both).await, [(1, 2); 2]);
    }

    let rows = "INSERT INTO person VALUES (1), (2); INSERT INTO bond VALUES (1, 1, 2)";
    let place = filled(Place::new().await, schema![bonded::Person], rows).await;
    fails!(place.try_open(schema![one_way::Person]).await, Error::Migration { .. }, "Person.friends stays");

    let place = filled(Place::new().await, schema![fans::Fan], "SELECT 1").await;
    fails!(place.try_open(schema![turned::Fan]).await, Error::Migration { .. }, "stored too");
    place.open(versions(&[schema![fans::Fan], schema![turned::Fan]])).await;
}

models!(trade {
    #[model(soft_delete)] pub struct Customer { pub id: Id<Self>, pub name: String, pub deleted_at: Option<OffsetDateTime> }
    #[model(soft_delete)] pub struct Client { pub id: Id<Self>, pub name: String, pub deleted_at: Option<OffsetDateTime> }
    #[model(table = "bill")] pub struct OldBill { pub id: i64, pub owner: BelongsTo<Customer> }
    #[model(table = "bill")] pub struct NewBill { pub id: i64, pub owner: BelongsTo<Client> }
});

#[tokio::test]
async fn a_map_to_a_new_table_keeps_the_ids_that_children_refer_to_and_the_trash() -> Outcome {
    use trade::*;
    let rows = "INSERT INTO customer VALUES (2, 'Ada', NULL), (3, 'Bob', NULL), (5, 'Cy', '2020-01-01T00:00:00.000000000Z');
        INSERT INTO bill VALUES (1, 2)";
    let first = || MigrationPlan::new(1, schema![OldBill]);
    let map = || MigrationStage::new().map(|old: Customer| Ok(Client::new(old.name)));
    for (plan, live) in [
        (first().custom(2, schema![NewBill], map()), 2),
        (first().custom(2, schema![OldBill, Client], map()).lightweight(3, schema![NewBill]), 3),
    ] {
        let place = filled(Place::new().await, schema![OldBill], rows).await;
        let db = place.open(plan).await;
        assert_eq!(NewBill::pluck(&db, NewBill::OWNER.then(Client::NAME)).await?, [Some("Ada".into())]);
        assert_eq!(Client::count(&db).await?, live);
    }
    Ok(())
}

#[tokio::test]
async fn a_map_does_not_hand_one_records_children_to_another() {
    use pets::*;
    let place =
        filled(Place::new().await, schema![CatOwner], &format!("{PETS}; INSERT INTO cat VALUES (2)")).await;
    let swap = MigrationStage::new().map(|cat: Cat| Ok(Cat::new(3 - cat.id)));
    let plan = MigrationPlan::new(1, schema![CatOwner]).custom(2, schema![CatOwner], swap);
    fails!(place.try_open(plan).await, Error::Migration { .. }, "another key", "owner.pet_id");
}
