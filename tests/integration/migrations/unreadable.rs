//! Rows that no longer decode are listed before anything reads them.

use super::*;

models!(wide {
    #[derive(ColumnType, Debug, Clone, PartialEq)]
    pub enum Suit { Hearts, Stars }
    #[model]
    pub struct Card { pub id: i64, pub rank: i64, pub suit: Suit, #[attribute(json)] pub marks: Vec<String> }
});
models!(narrow {
    #[derive(ColumnType, Debug, Clone, PartialEq)]
    pub enum Suit { Hearts }
    #[model]
    pub struct Card { pub id: i64, pub rank: u8, pub suit: Suit, #[attribute(json)] pub marks: Vec<i64> }
});
models!(renamed {
    #[model(original_name = "card", timestamps)]
    pub struct Tile {
        pub id: i64,
        #[attribute(original_name = "rank")] pub value: i64,
        #[attribute(default = Uuid::new_v4())] pub serial: Uuid,
        pub created_at: OffsetDateTime,
        pub updated_at: OffsetDateTime,
    }
});
models!(last {
    #[model]
    pub struct Tile { pub id: i64, #[attribute(original_name = "value")] pub worth: u8, pub serial: Uuid, pub note: Option<String> }
});

const CARDS: &str = r#"INSERT INTO card VALUES (1, 1, 'Hearts', '[]'), (2, 300, 'Hearts', '[]'), (3, 1, 'Stars', '[]'), (4, 1, 'Hearts', '["x"]')"#;

async fn found(place: &Place, plan: impl Into<MigrationPlan>) -> Vec<String> {
    let steps = ModelContainer::dry_run(place.configuration(), plan).await.unwrap();
    steps.into_iter().flat_map(|step| step.unreadable_rows).collect()
}

#[tokio::test]
async fn a_narrowed_integer_a_removed_variant_and_reshaped_json_are_listed() -> Outcome {
    let place = filled(Place::new().await, schema![wide::Card], CARDS).await;
    assert_eq!(found(&place, schema![wide::Card]).await, [""; 0]);
    let lines = found(&place, schema![narrow::Card]).await;
    assert_eq!(lines.len(), 3, "{lines:?}");
    for (line, parts) in
        lines.iter().zip([["card.rank", "key 2"], ["card.suit", "key 3"], ["card.marks", "key 4"]])
    {
        assert_mentions(line, &parts);
    }
    if place.is_sqlite() {
        assert_eq!(place.open(schema![narrow::Card]).await.check_integrity().await?, lines);
    }
    Ok(())
}

#[tokio::test]
async fn a_dry_run_follows_renames_and_defaults_through_the_versions() {
    let place = filled(Place::new().await, schema![wide::Card], CARDS).await;
    let lines =
        found(&place, versions(&[schema![wide::Card], schema![renamed::Tile], schema![last::Tile]])).await;
    assert_eq!(lines.len(), 1, "{lines:?}");
    assert_mentions(&lines[0], &["card.rank", "key 2", "Tile.worth"]);
    assert_eq!(found(&place, versions(&[schema![wide::Card], schema![renamed::Tile]])).await, [""; 0]);
}

#[tokio::test]
async fn a_mapped_table_is_read_as_its_old_model_and_no_stage_code_runs() -> Outcome {
    let place = filled(Place::new().await, schema![wide::Card], CARDS).await;
    let stage = MigrationStage::new()
        .will_migrate(|_| async { Err(Error::other("it ran")) })
        .map(|_: wide::Card| Err::<narrow::Card, _>(Error::other("it ran")));
    let plan = versions(&[schema![wide::Card]]).custom(2, schema![narrow::Card], stage);
    let steps = ModelContainer::dry_run(place.configuration(), plan.clone()).await?;
    let dropping: Vec<_> =
        steps.iter().filter(|step| step.drops_data).map(|step| &step.description).collect();
    assert_eq!(dropping, ["empty the table `card`, for `map` to fill"]);
    assert_eq!(found(&place, plan.clone()).await, [""; 0]);
    place.execute("UPDATE card SET suit = 'Moons' WHERE id = 1").await;
    assert_mentions(&found(&place, plan).await[0], &["card.suit", "key 1"]);
    Ok(())
}

#[tokio::test]
async fn the_list_is_short_however_many_and_long_the_rows_are() -> Outcome {
    let many = "WITH RECURSIVE n (id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM n WHERE id < 1000)
        INSERT INTO card SELECT id, 1, hex(zeroblob(2000)), '[]' FROM n";
    let place = filled(Place::sqlite(), schema![wide::Card], many).await;
    let lines = place.open(schema![wide::Card]).await.check_integrity().await?;
    assert!(lines.len() == 21 && lines.iter().all(|line| line.len() < 500), "{lines:?}");
    assert_mentions(&lines[20], &["980 more", "`card`"]);
    Ok(())
}

#[tokio::test]
async fn times_of_another_programs_table_are_checked_in_its_spelling() -> Outcome {
    #[model]
    struct Visit {
        id: i64,
        arrived: OffsetDateTime,
        #[attribute(time = unix)]
        booked: OffsetDateTime,
    }
    let place = Place::sqlite();
    let sql = "CREATE TABLE visit (id INTEGER PRIMARY KEY, arrived DATETIME, booked INTEGER); INSERT INTO visit VALUES
        (1, 'last week', 0), (2, '2026-04-03 09:00:00', 0), (3, '2026-04-03', 'soon'), (4, NULL, 0)";
    place.execute(sql).await;
    let lines = place.open(schema![Visit]).await.check_integrity().await?;
    assert_eq!(lines.len(), 3, "{lines:?}");
    for (line, parts) in
        lines.iter().zip([["visit.arrived", "key 1"], ["visit.booked", "key 3"], ["visit.arrived", "key 4"]])
    {
        assert_mentions(line, &parts);
    }
    Ok(())
}
