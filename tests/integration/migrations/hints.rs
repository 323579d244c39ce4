//! An `original_name` is applied once or refused, and never ignored.

use super::*;

/// A version whose table `item` has these optional integers, each with its options.
macro_rules! item {
    ($module:ident { $($field:ident $(($($option:tt)*))?),* }) => {
        models!($module {
            #[model]
            pub struct Item {
                pub id: i64,
                $($(#[attribute($($option)*)])? pub $field: Option<i64>,)*
            }
        });
    };
}
item!(plain { a(unique), b });
item!(replaced { a(original_name = "b") });
item!(readded { a(original_name = "b"), b });
item!(swapped { a(original_name = "b", unique), b(original_name = "a") });
item!(widened { a(original_name = "b", unique), b(original_name = "a"), c });
item!(rotated { a(original_name = "c"), b(original_name = "a"), c(original_name = "b") });
item!(three { a, b, c });
item!(shifted { b(original_name = "a"), c(original_name = "b") });
item!(misspelt { a, c(original_name = "bb") });
item!(mistyped { a(original_name = "bb") });
item!(stale { a(original_name = "amount") });
item!(doubled { a, c(original_name = "b"), d(original_name = "b") });

/// A version with a table for each model, all of one shape.
macro_rules! tables {
    ($module:ident { $($model:ident $(($old:tt))?),* }) => {
        models!($module { $(#[model($(original_name = $old)?)] pub struct $model { pub id: i64, #[attribute(index)] pub n: i64 })* });
    };
}
tables!(both { Alpha, Beta });
tables!(taken { Alpha("beta") });
tables!(retaken { Alpha("beta"), Beta });
tables!(crossed { Alpha("beta"), Beta("alpha") });
tables!(astray { Gamma("betta") });

async fn items() -> Place {
    filled(Place::new().await, schema![plain::Item], "INSERT INTO item VALUES (1, 10, 20)").await
}

async fn two_tables() -> Place {
    let rows = "INSERT INTO alpha VALUES (1, 10); INSERT INTO beta VALUES (2, 20)";
    filled(Place::new().await, schema![both::Alpha, both::Beta], rows).await
}

#[tokio::test]
async fn a_field_renamed_onto_a_dropped_one_has_its_own_values() -> Outcome {
    let (place, plan) = (items().await, versions(&[schema![plain::Item], schema![replaced::Item]]));
    assert_mentions(&refused(&place, schema![replaced::Item]).await[0], &["Item.a", "`b`", "MigrationPlan"]);
    fails!(allowing_loss(&place, schema![replaced::Item]).await, Error::Migration { .. }, "Item.a");
    let steps = ModelContainer::dry_run(place.configuration(), plan.clone()).await?;
    let dropping: Vec<_> =
        steps.iter().filter(|step| step.drops_data).map(|step| &step.description).collect();
    assert_eq!(dropping, ["drop the column `item.a`"]);
    assert_eq!(migrated::<(i64, i64)>(&place, plan.clone(), "SELECT * FROM item").await, [(1, 20)]);
    Ok(plan.check().await?)
}

#[tokio::test]
async fn a_hint_that_stays_is_not_applied_to_a_later_field_of_the_old_name() -> Outcome {
    let all =
        [schema![plain::Item], schema![replaced::Item], schema![readded::Item], schema![replaced::Item]];
    let place = items().await;
    assert_eq!(
        migrated::<(i64, Option<i64>)>(&place, versions(&all[..3]), "SELECT a, b FROM item").await,
        [(20, None)]
    );
    assert_eq!(migrated::<i64>(&place, versions(&all), "SELECT a FROM item").await, [20]);

    let place =
        filled(Place::new().await, schema![readded::Item], "INSERT INTO item VALUES (1, 10, 20)").await;
    assert_eq!(migrated::<i64>(&place, schema![readded::Item], "SELECT a FROM item").await, [10]);
    let db = allowing_loss(&place, schema![replaced::Item]).await?;
    assert_eq!(replaced::Item::get(&db, 1).await?.a, Some(10));
    Ok(())
}

#[tokio::test]
async fn a_stage_swaps_two_fields_once_and_their_indexes_follow_the_models() -> Outcome {
    let (place, all) =
        (items().await, [schema![plain::Item], schema![swapped::Item], schema![widened::Item]]);
    assert_mentions(&refused(&place, schema![swapped::Item]).await[0], &["Item.a", "MigrationPlan"]);
    let reading = ModelContainer::open(place.configuration().migrate(false), schema![swapped::Item]);
    fails!(reading.await, Error::Migration { .. }, "Item.a");
    for count in [2, 3] {
        assert_eq!(
            migrated::<(i64, i64)>(&place, versions(&all[..count]), "SELECT a, b FROM item").await,
            [(20, 10)]
        );
    }
    let db = place.open(versions(&all)).await;
    db.sql("INSERT INTO item (id, b) VALUES (2, 10)").execute().await?;
    fails!(db.sql("INSERT INTO item (id, a) VALUES (3, 20)").execute().await, Error::Unique { .. });
    Ok(versions(&all).check().await?)
}

#[tokio::test]
async fn a_file_made_after_a_swap_is_not_swapped_when_it_joins_the_plan() {
    let place =
        filled(Place::new().await, schema![swapped::Item], "INSERT INTO item VALUES (1, 10, 20)").await;
    for plan in [schema![swapped::Item].into(), versions(&[schema![plain::Item], schema![swapped::Item]])] {
        assert_eq!(migrated::<i64>(&place, plan, "SELECT a FROM item").await, [10]);
    }
}

#[tokio::test]
async fn rotations_and_chains_move_every_value() {
    for (next, sql) in [
        (schema![rotated::Item], "SELECT b, c FROM item WHERE a = 3"),
        (schema![shifted::Item], "SELECT b, c FROM item"),
    ] {
        let place =
            filled(Place::new().await, schema![three::Item], "INSERT INTO item VALUES (0, 1, 2, 3)").await;
        let plan = versions(&[schema![three::Item], next.clone(), next]);
        assert_eq!(migrated::<(i64, i64)>(&place, plan, sql).await, [(1, 2)]);
    }
}

#[tokio::test]
async fn a_hint_that_is_misspelt_repeated_or_ambiguous_is_refused() {
    for (next, parts) in [
        (schema![misspelt::Item], ["Item.c", "`bb`", "`b`"]),
        (schema![mistyped::Item], ["Item.a", "`bb`", "`b`"]),
        (schema![doubled::Item], ["Item.c", "Item.d", "`b`"]),
        (schema![readded::Item], ["Item.a", "`b`", "next version"]),
    ] {
        let place = items().await;
        place.open(versions(&[schema![plain::Item]])).await.close().await.unwrap();
        assert_mentions(&refused(&place, versions(&[schema![plain::Item], next])).await[0], &parts);
    }
    let place = two_tables().await;
    assert_mentions(&refused(&place, schema![astray::Gamma]).await[0], &["Gamma", "`betta`", "beta"]);
    let plan = versions(&[schema![both::Alpha, both::Beta], schema![both::Alpha, astray::Gamma]]);
    fails!(place.try_open(plan).await, Error::Migration { .. }, "`betta`", "`beta`");
}

#[tokio::test]
async fn a_hint_from_before_the_plan_does_not_keep_another_field_from_being_dropped() {
    let plan = versions(&[schema![plain::Item], schema![stale::Item]]);
    assert_eq!(migrated::<(i64, i64)>(&items().await, plan, "SELECT * FROM item").await, [(1, 10)]);
}

#[tokio::test]
async fn a_file_that_records_no_hints_opens_unwritten_and_is_never_guessed_at() -> Outcome {
    let forget = "INSERT INTO item VALUES (1, 10, 20); \
        UPDATE _active_record_meta SET value = json_remove(value, '$.hints') WHERE key GLOB 'schema:table:*'";
    let place = filled(Place::sqlite(), schema![readded::Item], forget).await;
    assert_eq!(ModelContainer::dry_run(place.path(), schema![readded::Item]).await?, []);
    let before = std::fs::read(place.path())?;
    assert_eq!(migrated::<i64>(&place, schema![readded::Item], "SELECT a FROM item").await, [10]);
    assert!(std::fs::read(place.path())? == before);
    assert_mentions(&refused(&place, schema![swapped::Item]).await[0], &["Item.a"]);
    fails!(allowing_loss(&place, schema![replaced::Item]).await, Error::Migration { .. }, "Item.a");
    Ok(())
}

#[tokio::test]
async fn models_replace_and_swap_each_other_as_fields_do() -> Outcome {
    let first = || schema![both::Alpha, both::Beta];
    let (crossed, taken) = (schema![crossed::Alpha, crossed::Beta], schema![taken::Alpha]);
    for all in [
        vec![first(), crossed.clone(), crossed],
        vec![first(), taken.clone(), schema![retaken::Alpha, retaken::Beta], taken],
    ] {
        let place = two_tables().await;
        assert_mentions(&refused(&place, all[1].clone()).await[0], &["Alpha", "`beta`"]);
        assert_eq!(migrated::<(i64, i64)>(&place, versions(&all), "SELECT * FROM alpha").await, [(2, 20)]);
        versions(&all).check().await?;
    }
    Ok(())
}

#[tokio::test]
async fn a_map_into_a_model_with_an_applied_hint_leaves_its_source_alone() {
    let schema = || schema![retaken::Alpha, retaken::Beta];
    let place = filled(
        Place::new().await,
        schema(),
        "INSERT INTO alpha VALUES (1, 10); INSERT INTO beta VALUES (2, 20)",
    )
    .await;
    let copy = MigrationStage::new().map(|old: retaken::Beta| Ok(retaken::Alpha::new(old.id, old.n)));
    let counts = "SELECT (SELECT count(*) FROM alpha), (SELECT count(*) FROM beta)";
    assert_eq!(
        migrated::<(i64, i64)>(&place, versions(&[schema()]).custom(2, schema(), copy), counts).await,
        [(2, 1)]
    );
}

#[tokio::test]
async fn encryption_search_and_history_follow_what_replaces_a_dropped_name() -> Outcome {
    models!(old {
        #[model] pub struct Card { pub id: String }
        #[model]
        pub struct Draft {
            pub id: i64,
            #[attribute(encrypted)] pub pin: String,
            #[attribute(encrypted)] pub next_pin: String,
            #[attribute(search)] pub text: String,
            #[attribute(search)] pub next_text: String,
        }
    });
    #[model(original_name = "draft")]
    struct Card {
        id: i64,
        #[attribute(encrypted, original_name = "next_pin")]
        pin: String,
        #[attribute(search, original_name = "next_text")]
        text: String,
    }
    let (place, all) = (Place::new().await, [schema![old::Card, old::Draft], schema![Card]]);
    let configuration = || place.configuration().encryption_key([7; 32]).history(true);
    let db = ModelContainer::open(configuration(), versions(&all[..1])).await?;
    let mut draft = old::Draft::new(1, "1111", "2222", "apple", "pear");
    old::Card::new("gone").insert(&db).await.and(draft.insert(&db).await)?;
    draft.update(&db, |draft| draft.text = "plum".into()).await?;
    draft.update(&db, |draft| draft.next_text = "quince".into()).await.and(db.close().await)?;

    let steps = ModelContainer::dry_run(configuration(), versions(&all)).await?;
    assert!(steps.iter().all(|step| step.unreadable_rows.is_empty()), "{steps:?}");
    let db = ModelContainer::open(configuration(), versions(&all)).await?;
    assert_eq!(Card::get(&db, 1).await?.pin, "2222");
    assert_eq!((Card::search("quince").count(&db).await?, Card::search("plum").count(&db).await?), (1, 0));
    let history = db.history().since(None).await?;
    let changes = history.iter().flat_map(|one| one.changes::<Card>().unwrap());
    assert_eq!(changes.map(|change| change.changed(Card::TEXT)).collect::<Vec<_>>(), [false, false, true]);
    Ok(())
}
