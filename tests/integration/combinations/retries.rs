//! Values that were written in a transaction that rolled back are written again.

use super::*;

#[tokio::test]
async fn a_block_that_is_run_again_stores_the_children_of_its_first_try() -> Outcome {
    for (is_stored, loads) in [(false, false), (false, true), (true, false), (true, true)] {
        let db = open(schema![Folder]).await;
        let (mut root, mut child) = (folder(1, None), folder(2, None));
        if is_stored {
            root.save(&db).await?;
        }
        child.children.push(folder(3, None));
        root.children.push(child);
        for fails in [true, false] {
            let root = &mut root;
            let tried = db.transaction(|cx| async move {
                root.save(&cx).await?;
                if loads {
                    root.load(&cx, Folder::CHILDREN).await?;
                }
                if fails { Err(Error::other("try again")) } else { Ok(()) }
            });
            assert_eq!(tried.await.is_err(), fails);
        }
        assert_eq!(live_folders(&db).await, [1, 2, 3]);

        // Once committed, they are no longer added.
        Folder::get(&db, 2).await?.destroy(&db).await?;
        root.save(&db).await?;
        assert_eq!(live_folders(&db).await, [1]);
    }
    Ok(())
}

#[tokio::test]
async fn only_the_children_of_the_savepoint_that_rolled_back_count_as_added_again() -> Outcome {
    let db = open(schema![Folder]).await;
    let (unit, mut root) = (db.context(), folder(1, None));
    root.children.push(folder(2, None));
    root.save(&unit).await?;
    root.children.push(folder(3, None));
    let own = &mut root;
    let failed =
        unit.transaction(|cx| async move { own.save(&cx).await.and(Err::<(), _>(Error::other("no"))) });
    fails!(failed.await, Error::Other { .. });
    folder(2, None).destroy(&unit).await?;
    root.save(&unit).await?;
    assert_eq!(live_folders(&unit).await, [1, 3]);

    unit.rollback().await?;
    root.save(&db).await?;
    assert_eq!(live_folders(&db).await, [1, 2, 3]);
    Ok(())
}

#[tokio::test]
async fn an_edit_that_a_delete_dropped_is_not_saved_with_a_later_one() -> Outcome {
    #[model(soft_delete)]
    #[derive(Clone)]
    struct Memo {
        id: i64,
        title: String,
        body: String,
        deleted_at: Option<OffsetDateTime>,
    }
    let (db, mut memo) = (open(schema![Memo]).await, Memo::new(1, "old", "old"));
    memo.save(&db).await?;
    let form = db.context();
    let tracked = form.track(memo.clone());
    tracked.edit(|memo| memo.title = "dropped".into());
    memo.delete(&form).await?;
    memo.restore(&form).await?;
    tracked.edit(|memo| memo.body = "new".into());
    form.save().await?;
    assert_eq!(Memo::pluck(&db, (Memo::TITLE, Memo::BODY)).await?, [("old".into(), "new".into())]);
    assert!(!form.has_changes());
    Ok(())
}

#[model]
#[derive(Debug, Clone)]
struct Cart {
    id: Id<Self>,
    #[relationship(inverse = cart)]
    wares: HasMany<Ware>,
}

#[model]
#[derive(Debug, Clone)]
struct Ware {
    id: Id<Self>,
    #[attribute(unique)]
    name: String,
    #[attribute(default)]
    cart: BelongsTo<Cart>,
    #[attribute(version)]
    version: i64,
}

#[tokio::test]
async fn children_that_are_added_again_have_their_earlier_versions() -> Outcome {
    let (db, mut cart) = (open(schema![Cart]).await, Cart::new());
    cart.wares.push(Ware::new("tea"));
    let unit = db.context();
    cart.save(&unit).await?;
    unit.rollback().await?;
    cart.save(&db).await?;
    assert_eq!(Ware::pluck(&db, Ware::VERSION).await?, [1]);
    Ok(())
}

#[tokio::test]
async fn an_update_that_failed_or_was_rolled_back_leaves_none_of_its_children_for_the_next() -> Outcome {
    let (db, mut cart) = (open(schema![Cart]).await, Cart::new());
    cart.save(&db).await?;
    let failed = cart.update(&db, |cart| cart.wares.extend(["tea", "tea"].map(Ware::new))).await;
    fails!(failed, Error::Unique { .. });
    let unit = db.context();
    cart.update(&unit, |cart| cart.wares.push(Ware::new("pie"))).await?;
    unit.rollback().await?;
    cart.update(&db, |cart| cart.wares.push(Ware::new("jam"))).await?;
    assert_eq!(Ware::pluck(&db, Ware::NAME).await?, ["jam"]);
    Ok(())
}

#[tokio::test]
async fn a_child_of_a_failed_save_refers_to_no_other_parent() -> Outcome {
    let (db, mut failed) = (open(schema![Cart]).await, Cart::new());
    failed.wares.extend(["tea", "tea"].map(Ware::new));
    fails!(failed.save(&db).await, Error::Unique { .. });
    Cart::new().save(&db).await?;
    fails!(failed.wares.get()?[0].clone().save(&db).await, Error::ForeignKey { .. });
    Ok(())
}

#[tokio::test]
async fn a_value_that_was_tracked_in_a_rolled_back_transaction_is_no_baseline() -> Outcome {
    let db = with_orders().await;
    let (unit, mut moved) = (db.context(), Line::get(&db, 1).await?);
    Line::get(&db, 2).await?.destroy(&db).await?;
    moved.update(&unit, |line| line.order = BelongsTo::new(2)).await?;
    let _first = unit.track(moved);
    unit.rollback().await?;
    unit.track(Line::get(&unit, 1).await?).edit(|line| line.order = BelongsTo::new(2));
    unit.save().await?;
    assert_eq!(Line::filter(Line::ORDER.has(Order::ID.eq(2))).count(&db).await?, 1);
    Ok(())
}
