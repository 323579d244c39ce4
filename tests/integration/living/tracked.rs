//! Tracked edits and autosave.

use super::*;

async fn tracking(cx: &ModelContext) -> Vec<active_record::Tracked<Todo>> {
    Todo::all(cx).await.unwrap().into_iter().map(|todo| cx.track(todo)).collect()
}

#[tokio::test]
async fn save_writes_only_the_edited_columns_of_the_edited_records() -> Outcome {
    let clock = Clock::default();
    let db = clock.open(schema![Todo]).await;
    let stored = todos(&db, [1, 2, 3]).await;
    let unit = db.context();
    let handles = tracking(&unit).await;
    handles[0].edit(|todo| todo.title = "first".into());
    unit.track(stored[1].clone()).edit(|todo| todo.title = "second".into());
    assert_eq!(
        (handles[1].get().title.as_str(), unit.has_changes(), handles[2].has_changes()),
        ("second", true, false)
    );

    Todo::set(Todo::PRIORITY, 7).execute(&db).await?;
    let (now, statements) = (clock.tick(), Statements::watch());
    unit.save().await?;
    let updates: Vec<_> = statements.all().into_iter().filter(|sql| sql.starts_with("UPDATE")).collect();
    assert!(
        updates.len() == 1 && !updates[0].contains("priority") && statements.starting("COMMIT") == 1,
        "{updates:?}"
    );
    let all = Todo::all(&db).await?;
    assert_eq!(
        (&*all[0].title, all[0].priority, all[0].updated_at, all[2].updated_at),
        ("first", 7, now, stored[2].updated_at)
    );
    assert_eq!((handles[0].get(), unit.has_changes()), (all[0].clone(), false));
    Ok(())
}

#[tokio::test]
async fn a_failed_save_stores_nothing_and_rollback_puts_the_values_back() -> Outcome {
    let db = open(schema![Todo]).await;
    let stored = todos(&db, [1, 2]).await;
    for cx in [db.context(), ModelContext::clone(&db)] {
        let handles = tracking(&cx).await;
        handles[0].edit(|todo| todo.priority = 5);
        handles[1].edit(|todo| todo.title.clear());
        fails!(cx.save().await, Error::Validation(_));
        assert!(cx.has_changes() && Todo::all(&db).await? == stored);
        cx.rollback().await?;
        assert!(!cx.has_changes() && handles.iter().map(|handle| handle.get()).eq(stored.clone()));
    }
    Ok(())
}

#[tokio::test]
async fn an_edit_outlives_its_handle_and_a_transaction_saves_its_own() -> Outcome {
    let db = open(schema![Item]).await;
    let item = add(&db, "a").await?;
    db.track(item.clone()).edit(|item| item.count = 1);
    db.save().await?;
    db.transaction(|cx| async move {
        cx.track(item).edit(|item| item.name = "b".into());
        Ok::<_, Error>(())
    })
    .await?;
    assert_eq!(Item::pluck(&db, (Item::NAME, Item::COUNT)).await?, [("b".into(), 1)]);
    Ok(())
}

#[tokio::test]
async fn what_can_not_be_saved_is_an_error_and_never_dropped_in_silence() -> Outcome {
    #[model]
    #[derive(Clone)]
    struct Versioned {
        id: i64,
        text: String,
        #[attribute(version)]
        version: i64,
    }
    let (db, mut record) = (open(schema![Versioned, Artist]).await, Versioned::new(1, "a"));
    record.insert(&db).await?;
    let handle = db.track(record.clone());
    for text in ["b", "c"] {
        handle.edit(|record| record.text = text.into());
        db.save().await?;
    }
    record.update(&db, |record| record.text = "theirs".into()).await?;
    handle.edit(|record| record.text = "mine".into());
    fails!(db.save().await, Error::Conflict { .. });
    record.destroy(&*db.place.open(schema![Versioned]).await).await?;
    fails!(db.save().await, Error::NotFound { .. });
    db.rollback().await?;

    db.track(Artist::new("never stored"));
    fails!(db.save().await, Error::MissingPrimaryKey { .. });
    db.rollback().await?;
    db.track(Playlist::new("list")).edit(|list| list.tracks.push(Track::new("new", 1)));
    fails!(db.save().await, Error::InvalidInput { .. }, "added records");
    db.rollback().await.and(db.save().await)?;
    Ok(())
}

#[tokio::test]
async fn autosave_stores_edits_and_hands_its_failures_to_the_caller() -> Outcome {
    let db = open(schema![Todo]).await;
    let todo = db.track(todos(&db, [1]).await.remove(0));
    let (mut autosave, mut watch) = (db.autosave(Duration::from_millis(5)), Todo::watch(&db));
    next(&mut watch).await;
    todo.edit(|todo| todo.priority = 2);
    assert_eq!(next(&mut watch).await[0].priority, 2);
    todo.edit(|todo| todo.priority = -1);
    assert!(matches!(autosave.failed().await, Error::Validation(_)));
    fails!(autosave.stop().await, Error::Validation(_));

    let slow = db.autosave(Duration::from_secs(3600));
    todo.edit(|todo| todo.priority = 3);
    slow.stop().await?;
    assert_eq!(Todo::sum(&db, Todo::PRIORITY).await?, 3);
    Ok(())
}
