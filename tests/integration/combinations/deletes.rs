//! Deletes beside the trash, windows, unique constraints, deferred keys and history.

use super::*;

#[tokio::test]
async fn destroy_all_with_a_window_takes_exactly_what_all_gives() -> Outcome {
    let newest = || Folder::sort(Folder::ID.desc());
    for (query, left) in [
        (newest().offset(1), vec![2, 3]),
        (newest().limit(1), vec![1, 3]),
        (newest().with_trashed().limit(1), vec![1, 2]),
        (newest(), vec![]),
    ] {
        let db = open(schema![Folder]).await;
        Folder::insert_all(&db, &mut [1, 2, 3].map(Folder::new)).await?;
        Folder::get(&db, 3).await?.delete(&db).await?;
        query.destroy_all(&db).await?;
        assert_eq!(Folder::with_trashed().pluck(&db, Folder::ID).await?, left);
    }
    Ok(())
}

#[tokio::test]
async fn a_batch_that_defers_its_own_keys_leaves_an_earlier_orphan_to_fail_the_commit() -> Outcome {
    let db = with_orders().await;
    for (count, last_parent) in [(1501, None), (1501, Some(-1)), (0, None)] {
        let committed = db.transaction(async |cx| {
            Order::get(&cx, 1).await?.destroy(&cx).await?;
            let mut many: Vec<_> =
                (1..=count).map(|id| folder(id, last_parent.filter(|_| id == count))).collect();
            assert_eq!(Folder::insert_all(&cx, &mut many).await.is_ok(), last_parent.is_none());
            if count == 0 {
                Folder::import(&cx, &br#"[{"id": 1}]"#[..]).await?;
            }
            Ok::<_, Error>(())
        });
        fails!(committed.await, Error::ForeignKey { .. });
    }
    assert_eq!((Order::count(&db).await?, Folder::count(&db).await?), (2, 0));
    Ok(())
}

#[model(unique(parent, name))]
struct Directory {
    id: i64,
    name: String,
    parent: BelongsTo<Directory>,
    #[relationship(inverse = parent, delete_rule = cascade)]
    children: HasMany<Directory>,
}

#[tokio::test]
async fn a_tree_with_required_parents_and_unique_names_goes_by_deletes_alone() -> Outcome {
    let db = Place::new().await.with(schema![Directory], |it| it.history(true)).await;
    // The root is its own parent, and 8 and 9 are each other's.
    let tree = [
        (1, "/", 1),
        (2, "src", 1),
        (3, "src", 2),
        (4, "src", 3),
        (8, "src", 9),
        (9, "src", 8),
        (10, "a", 9),
    ];
    Directory::insert_all(
        &db,
        &mut tree.map(|(id, name, parent)| Directory::new(id, name, BelongsTo::new(parent))),
    )
    .await?;
    let token = db.history().latest().await?;
    assert_eq!(Directory::filter(Directory::ID.is_in([2, 8])).delete_all(&db).await?, 2);
    let changes = db.history().since(token).await?[0].changes::<Directory>()?;
    assert_eq!(changes.iter().map(|change| change.kind).collect::<Vec<_>>(), [ChangeKind::Delete; 6]);
    assert_eq!(Directory::pluck(&db, Directory::ID).await?, [1]);
    Ok(())
}

#[tokio::test]
async fn models_that_refer_to_each_other_are_destroyed_together() -> Outcome {
    #[model]
    struct Team {
        id: i64,
        captain: Option<BelongsTo<Player>>,
        #[relationship(inverse = team, delete_rule = cascade)]
        players: HasMany<Player>,
    }
    #[model]
    struct Player {
        id: i64,
        team: BelongsTo<Team>,
    }
    let db = open(schema![Team]).await;
    Team::insert_all(&db, &mut [Team::new(1), Team::new(2)]).await?;
    Player::insert_all(&db, &mut [1, 2].map(|id| Player::new(id, BelongsTo::new(1)))).await?;
    Team::set(Team::CAPTAIN, 1).execute(&db).await?;
    Team::get(&db, 1).await?.destroy(&db).await?;
    assert_eq!(
        (Team::pluck(&db, (Team::ID, Team::CAPTAIN)).await?, Player::count(&db).await?),
        (vec![(2, None)], 0)
    );
    Ok(())
}

#[tokio::test]
async fn an_upsert_brings_back_what_went_to_the_trash_with_its_record() -> Outcome {
    let db = open(schema![Folder]).await;
    Folder::insert_all(
        &db,
        &mut [folder(1, None), folder(2, Some(1)), folder(3, Some(2)), folder(4, Some(1))],
    )
    .await?;
    Folder::get(&db, 4).await?.delete(&db).await?;
    for way in 0..4 {
        Folder::get(&db, 1).await?.delete(&db).await?;
        match way {
            0 => Folder::upsert_all(&db, &mut [Folder::new(1)]).await?,
            1 => _ = Folder::create_or_update(&db, r#"{"id": 1}"#).await?,
            2 => _ = Folder::import(&db, &br#"{"id": 1}"#[..]).await?,
            _ => {
                let mut moved =
                    Folder::create_or_update(&db, r#"{"id": 1, "deleted_at": "2020-01-01"}"#).await?;
                assert!(live_folders(&db).await.is_empty());
                moved.restore(&db).await?;
            }
        }
        assert_eq!(live_folders(&db).await, [1, 2, 3], "{way}");
    }
    Ok(())
}

#[tokio::test]
async fn an_upsert_that_moves_a_record_to_the_trash_keeps_to_its_delete_rules() -> Outcome {
    #[model(json, soft_delete)]
    #[derive(Debug)]
    struct Shelf {
        id: i64,
        deleted_at: Option<OffsetDateTime>,
    }
    #[model]
    struct Jar {
        id: i64,
        shelf: BelongsTo<Shelf>,
    }
    let (db, trashed) = (open(schema![Folder, Jar]).await, r#"{"id": 1, "deleted_at": "2020-01-01"}"#);
    Folder::insert_all(&db, &mut [folder(1, None), folder(2, Some(1)), folder(3, Some(2))]).await?;
    let mut root = Folder::create_or_update(&db, trashed).await?;
    assert_eq!(Folder::count(&db).await?, 0);
    root.restore(&db).await?;
    assert_eq!(live_folders(&db).await, [1, 2, 3]);

    Shelf::new(1).save(&db).await?;
    Jar::new(1, BelongsTo::new(1)).save(&db).await?;
    fails!(Shelf::create_or_update(&db, trashed).await, Error::DeleteDenied { .. });
    assert_eq!(Shelf::count(&db).await?, 1);
    Ok(())
}

#[tokio::test]
async fn the_records_of_an_upsert_follow_no_parent_into_the_trash() -> Outcome {
    let db = open(schema![Folder]).await;
    let mut all =
        [(1, None), (2, Some(1)), (3, Some(2)), (4, Some(1)), (5, Some(1))].map(|(id, up)| folder(id, up));
    Folder::insert_all(&db, &mut all).await?;
    let json = r#"[{"id": 1, "deleted_at": "2020-01-01", "children": [{"id": 4}]}, {"id": 9, "children": [{"id": 2}]}]"#;
    for _ in 0..2 {
        Folder::create_or_update_array(&db, json).await?;
        assert_eq!(live_folders(&db).await, [2, 3, 4, 9]);
    }
    Ok(())
}
