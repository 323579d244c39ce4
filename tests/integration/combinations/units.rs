//! Units of work and tracked edits beside failed saves, deletes and unique fields.

use super::*;

#[tokio::test]
async fn a_unit_stays_whole_when_a_tracked_edit_fails_its_commit() -> Outcome {
    for faulty_order in [2, 9] {
        let db = with_orders().await;
        let unit = db.context();
        add(&unit, "kept").await?;
        let line = unit.track(Line::get(&unit, 1).await?);
        line.edit(|line| line.order = BelongsTo::new(faulty_order));
        fails!(unit.save().await, Error::Validation(_) | Error::ForeignKey { .. });
        line.edit(|line| line.order = BelongsTo::new(1));
        unit.save().await?;
        assert_eq!((names(&db).await, Line::get(&db, 1).await?.order.key()), (vec!["kept".into()], Some(1)));
    }
    Ok(())
}

#[tokio::test]
async fn a_unit_whose_own_writes_fail_its_commit_can_be_mended() -> Outcome {
    for faulty_order in [2, 9] {
        let db = with_orders().await;
        let (unit, mut line) = (db.context(), Line::new(3, BelongsTo::new(faulty_order)));
        add(&unit, "kept").await.and(line.insert(&unit).await)?;
        for _ in 0..2 {
            fails!(unit.save().await, Error::Validation(_) | Error::ForeignKey { .. });
        }
        line.destroy(&unit).await.and(unit.save().await)?;
        assert_eq!(names(&db).await, ["kept"]);
    }
    Ok(())
}

#[tokio::test]
async fn a_unit_that_the_database_rolled_back_says_so_until_it_starts_again() -> Outcome {
    let db = open_sqlite(schema![Item]).await;
    db.sql("CREATE TRIGGER no BEFORE INSERT ON item WHEN new.name = 'no' BEGIN SELECT RAISE(ROLLBACK, 'no'); END").execute().await?;
    let unit = db.context();
    add(&unit, "lost").await?;
    fails!(add(&unit, "no").await, Error::Database { .. });
    for _ in 0..2 {
        fails!(unit.save().await, Error::RolledBack { .. });
    }
    add(&unit, "again").await.and(unit.save().await)?;
    assert_eq!(names(&db).await, ["again"]);
    Ok(())
}

#[tokio::test]
async fn a_save_that_is_dropped_and_called_again_stores_the_unit_once() -> Outcome {
    let db = open(schema![Item]).await;
    let unit = db.context();
    let counter = unit.track(add(&db, "counter").await?);
    for polls in 1..16 {
        add(&unit, &polls.to_string()).await?;
        counter.edit(|item| item.count += 1);
        drop_after(polls, unit.save()).await;
        unit.save().await?;
    }
    assert_eq!((Item::count(&db).await?, Item::sum(&db, Item::COUNT).await?), (16, 15));
    Ok(())
}

#[tokio::test]
async fn deleting_a_tracked_record_through_its_context_drops_its_edit() -> Outcome {
    let db = open(schema![Item, Folder]).await;
    for cx in [db.context(), ModelContext::clone(&db)] {
        let (first, second) = (add(&db, "first").await?, add(&db, "second").await?);
        let handles = [first.clone(), second].map(|item| cx.track(item));
        for handle in &handles {
            handle.edit(|item| item.count = 1);
        }
        first.destroy(&cx).await?;
        cx.transaction(async |cx| Item::delete_all(&cx).await).await?;
        cx.save().await?;
        assert!(!cx.has_changes() && !handles[0].has_changes());
        handles[0].edit(|item| item.count = 2);
        fails!(cx.save().await, Error::NotFound { .. });
        cx.rollback().await?;
    }
    Ok(())
}

#[tokio::test]
async fn an_edit_is_back_when_the_delete_is_rolled_back_and_never_reaches_a_successor() -> Outcome {
    let db = open(schema![Folder]).await;
    Folder::insert_all(&db, &mut [folder(1, None), folder(2, Some(1)), folder(3, None)]).await?;
    let (unit, parent_of_2) =
        (db.context(), async || Folder::get(&db, 2).await.unwrap().parent.and_then(|it| it.key()));
    let child = unit.track(Folder::get(&db, 2).await?);
    child.edit(|folder| folder.parent = Some(BelongsTo::new(3)));
    let undone =
        unit.transaction(async |cx| Folder::new(1).destroy(&cx).await.and(Folder::get(&cx, 2).await));
    fails!(undone.await, Error::NotFound { .. });
    unit.save().await?;
    assert_eq!(parent_of_2().await, Some(3));

    child.edit(|folder| folder.parent = Some(BelongsTo::new(1)));
    Folder::new(3).destroy(&unit).await.and(Folder::new(2).insert(&unit).await)?;
    unit.save().await?;
    assert_eq!(parent_of_2().await, None);
    Ok(())
}

#[tokio::test]
async fn tracked_edits_may_pass_unique_values_on_and_swap_them() -> Outcome {
    let db = open(schema![Item]).await;
    let handles = [db.track(add(&db, "a").await?), db.track(add(&db, "b").await?)];
    for wanted in [["b", "c"], ["a", "b"], ["b", "a"]] {
        for (handle, name) in handles.iter().zip(wanted) {
            handle.edit(|item| item.name = name.into());
        }
        db.save().await?;
        assert_eq!(Item::pluck(&db, Item::NAME).await?, wanted);
    }
    handles[0].edit(|item| item.name = "a".into());
    fails!(db.save().await, Error::Unique { .. });
    Ok(())
}

#[tokio::test]
async fn hooks_and_validation_see_the_transient_fields_of_a_tracked_record() -> Outcome {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicBool, Ordering};

    #[model]
    #[derive(Clone)]
    struct Account {
        id: i64,
        email: String,
        #[transient]
        confirmation: String,
        #[transient]
        announced: Arc<AtomicBool>,
    }
    impl Validatable for Account {
        fn validate(&self) -> Result<(), ValidationError> {
            let mut errors = ValidationError::new();
            if self.email != self.confirmation {
                errors.add(Account::EMAIL, "isn't confirmed");
            }
            errors.into_result()
        }
    }
    impl Hooks for Account {
        fn did_save(&self) {
            self.announced.store(true, Ordering::Relaxed);
        }
    }
    let db = open(schema![Account]).await;
    Account::new(1, "").insert(&db).await?;
    let account = db.track(Account::get(&db, 1).await?);
    account.edit(|account| account.email = "a@example.com".into());
    fails!(db.save().await, Error::Validation(_));
    account.edit(|account| account.confirmation = account.email.clone());
    db.save().await?;
    assert_eq!(Account::get(&db, 1).await?.email, account.get().confirmation);
    assert!(account.get().announced.load(Ordering::Relaxed));
    Ok(())
}
