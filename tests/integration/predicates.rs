//! Predicates mean what the same Rust expression means.

use std::collections::HashSet;

use crate::support::models::*;
use crate::support::*;

async fn with_notes(notes: &[Option<&str>]) -> (Db, Vec<Todo>) {
    let db = open(schema![Todo]).await;
    let todo = |(note, uid): (&Option<&str>, i64)| Todo {
        note: note.map(Into::into),
        completed: uid % 2 == 0,
        ..Todo::new(uid, "ab", uid % 3)
    };
    let mut todos: Vec<_> = notes.iter().zip(1..).map(todo).collect();
    Todo::insert_all(&db, &mut todos).await.unwrap();
    (db, todos)
}

#[tokio::test]
async fn a_missing_value_differs_from_every_present_one() {
    let (db, _) = with_notes(&[Some("a"), Some("b"), None]).await;
    assert_eq!(uids(&db, Todo::filter(Todo::NOTE.ne("a"))).await, [2, 3]);
    assert_eq!(uids(&db, Todo::filter(!Todo::NOTE.is_in(["a"]))).await, [2, 3]);
    assert_eq!(uids(&db, Todo::filter(Todo::NOTE.is_in([None, Some("b".to_owned())]))).await, [2, 3]);
    assert_eq!(uids(&db, Todo::filter(Todo::NOTE.eq(None))).await, [3]);
    assert_eq!(uids(&db, Todo::filter(Todo::NOTE.lt("b"))).await, [1]);
    assert_eq!(uids(&db, Todo::filter(!Todo::NOTE.lt("b"))).await, [2, 3]);
}

#[tokio::test]
async fn text_tests_agree_with_str() {
    let texts = [
        "",
        "%",
        "_",
        "\\",
        "*",
        "[",
        "a%b",
        "a_b",
        "axb",
        "AXB",
        "[a]",
        "é",
        "e\u{301}",
        "\u{10FFFF}",
        "\u{10FFFF}z",
        "\u{D7FF}z",
    ];
    let (db, _) = with_notes(&texts.map(Some)).await;
    let wanted = |test: &dyn Fn(&str) -> bool| {
        texts.iter().zip(1..).filter(|(text, _)| test(text)).map(|(_, uid)| uid).collect::<Vec<_>>()
    };
    for part in texts.into_iter().chain(["a", "b", "\u{D7FF}"]) {
        assert_eq!(
            uids(&db, Todo::filter(Todo::NOTE.contains(part))).await,
            wanted(&|text| text.contains(part)),
            "{part:?}"
        );
        assert_eq!(
            uids(&db, Todo::filter(Todo::NOTE.starts_with(part))).await,
            wanted(&|text| text.starts_with(part)),
            "{part:?}"
        );
        assert_eq!(
            uids(&db, Todo::filter(Todo::NOTE.ends_with(part))).await,
            wanted(&|text| text.ends_with(part)),
            "{part:?}"
        );
    }
}

#[tokio::test]
async fn text_tests_see_past_a_nul() -> Outcome {
    let db = open_sqlite(schema![Item]).await;
    add(&db, "a\0b").await?;
    let name = Item::NAME;
    assert!(
        Item::filter(name.contains('b') & name.starts_with("a\0") & name.ends_with("\0b") & name.len().eq(3))
            .exists(&db)
            .await?
    );
    assert!(!Item::filter(name.ends_with('a') | name.eq("a")).exists(&db).await?);
    Ok(())
}

#[tokio::test]
async fn contains_folded_ignores_case_and_accents_in_any_script() {
    let (db, _) = with_notes(
        &["Crème BRÛLÉE", "Straße", "ΟΔΌΣ", "Ёлка", "Łódź", "İstanbul", "한글", "がき", "100%"].map(Some),
    )
    .await;
    for (part, uid) in [
        ("creme brulee", 1),
        ("STRASSE", 2),
        ("οδος", 3),
        ("елк", 4),
        ("lodz", 5),
        ("istanbul", 6),
        ("한", 7),
        ("%", 9),
    ] {
        assert_eq!(uids(&db, Todo::filter(Todo::NOTE.contains_folded(part))).await, [uid], "{part}");
    }
    assert!(
        uids(&db, Todo::filter(Todo::NOTE.contains_folded("하") | Todo::NOTE.contains_folded("かき")))
            .await
            .is_empty()
    );
}

#[tokio::test]
async fn an_empty_any_or_list_is_false_at_every_depth() -> Outcome {
    let (db, _) = with_notes(&[None, None]).await;
    for nothing in [Predicate::any([]), Todo::UID.is_in(Vec::<i64>::new())] {
        let nested = Predicate::all([
            Todo::UID.gt(0),
            Predicate::any([nothing.clone(), Predicate::any([nothing.clone()])]),
        ]);
        assert_eq!(
            Todo::filter(nested).destroy_all(&db).await?
                + Todo::filter(nothing.clone()).delete_all(&db).await?,
            0
        );
        assert_eq!(Todo::filter(!nothing & Predicate::all([])).count(&db).await?, 2);
    }
    Ok(())
}

#[tokio::test]
async fn very_long_lists_work_and_absurd_depth_is_an_error() -> Outcome {
    let db = open(schema![Todo]).await;
    todos(&db, 0..10).await;
    assert_eq!(Todo::filter(Todo::UID.is_in(5..100_005)).count(&db).await?, 6);
    assert_eq!(
        Todo::filter(Todo::TITLE.is_in((5..100_005).map(|uid| format!("todo {uid}")))).count(&db).await?,
        6
    );
    assert_eq!(
        Todo::filter(Predicate::any((5..5005).map(|uid| Todo::UID.eq(uid) & Todo::PRIORITY.ge(0))))
            .count(&db)
            .await?,
        6
    );
    assert_eq!(
        Todo::filter((5..5005).fold(true.into(), |all, uid| all & Todo::UID.ne(uid))).count(&db).await?,
        4
    );
    let deep = (0..300).fold(Todo::UID.eq(1), |inner, uid| !(inner | Todo::UID.eq(uid)));
    fails!(Todo::filter(deep).count(&db).await, Error::InvalidInput { .. }, "nested");
    Ok(())
}

/// Runs each closure both as a predicate and as Rust.
macro_rules! agree {
    ($db:ident, $rows:ident, |$t:ident| $($body:expr),+ $(,)?) => {$(
        let wanted: Vec<_> = $rows.iter().filter(|$t| $body).map(|todo| todo.uid).collect();
        assert_eq!(uids(&$db, Todo::filter(predicate!(|$t: Todo| $body))).await, wanted, "{}", stringify!($body));
    )+};
}

#[tokio::test]
#[allow(
    clippy::unnecessary_unwrap,
    clippy::unnecessary_literal_unwrap,
    reason = "short-circuiting is under test"
)]
async fn the_closure_form_agrees_with_the_closure() {
    let (db, rows) = with_notes(&[Some("ab"), Some("é"), None, Some(""), None, Some("b"), Some("abc")]).await;
    let (least, word, unset) = (1, String::from("b"), None::<i64>);
    let (list, set, words) = (vec![2, 3], HashSet::from([1, 7]), ["c", "é"]);
    agree!(
        db,
        rows,
        |t| t.completed,
        !t.completed && t.priority >= least,
        least < t.priority || t.uid == 6,
        t.uid * 2 - t.priority > 10 - t.uid,
        -t.priority < -1,
        t.priority != 0 && t.uid / t.priority > 2,
        t.priority == 0 || t.uid % t.priority == 0,
        t.uid > t.priority + 2,
        t.title == "ab" && t.title != word && t.title.contains(&word),
        t.note.is_none() || t.note == Some(word.clone()),
        t.note.as_deref() != Some("ab"),
        t.note == Some(t.title.clone()),
        t.note.as_ref().is_some_and(|note| note.starts_with(&t.title) || note.is_empty()),
        t.note.as_ref().is_none_or(|note| note.len() == 2),
        t.note.as_deref().unwrap_or("b").ends_with('b'),
        list.contains(&t.uid) || set.contains(&t.uid),
        (2..5).contains(&t.uid) && !(..=0).contains(&t.priority),
        words.iter().any(|word| t.note.as_ref().is_some_and(|note| note.contains(word))),
        matches!(t.uid, 1 | 4..=5) || matches!(t.note.as_deref(), Some("b") | None),
        unset.is_none() || t.uid == unset.unwrap(),
        if t.completed { t.priority == 0 } else { t.uid > 3 },
        t.deleted_at.is_none() && t.created_at <= t.updated_at,
    );
    assert_eq!(word, "b", "captured values are only borrowed");
}

#[tokio::test]
async fn any_number_of_equalities_can_be_joined() {
    let (db, _) = with_notes(&[Some("a"), Some("b"), None]).await;
    let any = Predicate::any((3..70_000).map(|uid| Todo::UID.eq(uid))) | Todo::NOTE.eq("a");
    assert_eq!(uids(&db, Todo::filter(any)).await, [1, 3]);
    let none = Predicate::all((0..70_000).map(|n| Todo::NOTE.ne(n.to_string()))) & Todo::NOTE.ne("b");
    assert_eq!(uids(&db, Todo::filter(none)).await, [1, 3]);
}

#[tokio::test]
async fn a_query_beyond_the_databases_limits_names_the_way_out() {
    let (db, _) = with_notes(&[Some("a")]).await;
    let many = || Todo::filter(Predicate::any((0..70_000).map(|uid| Todo::UID.gt(uid))));
    fails!(many().all(&db).await, Error::InvalidInput { .. }, "values", "`is_in`");
    fails!(many().destroy_all(&db).await, Error::InvalidInput { .. }, "values", "`is_in`");
    let sorted = (0..2001).fold(Todo::query(), |query, n| query.sort(Todo::UID + n));
    fails!(sorted.all(&db).await, Error::InvalidInput { .. }, "sort by fewer");
    let repeated = (0..2001).fold(Todo::query(), |query, _| query.sort(Todo::UID));
    assert_eq!(uids(&db, repeated).await, [1]);
}

#[tokio::test]
async fn wide_junctions_nest_as_deep_as_narrow_ones_in_sqlite() {
    let db = open_sqlite(schema![Todo]).await;
    Todo::insert_all(&db, &mut [Todo::new(1, "a", 0), Todo::new(2, "b", 0)]).await.unwrap();
    let nested = |depth| {
        (0..depth).fold(Todo::UID.eq(1), |inner, level| match level % 2 {
            0 => inner | Predicate::any((10..25).map(|uid| Todo::UID.gt(uid))),
            _ => inner & Predicate::all((10..25).map(|uid| Todo::UID.lt(uid))),
        })
    };
    assert_eq!(uids(&db, Todo::filter(nested(120))).await, [1]);
    fails!(Todo::filter(nested(300)).all(&db).await, Error::InvalidInput { .. }, "nested");
}

#[tokio::test]
async fn relationships_nested_beyond_sqlites_depth_name_the_way_out() {
    #[model]
    struct Node {
        id: Id<Self>,
        up: Option<BelongsTo<Node>>,
    }
    let db = open_sqlite(schema![Node]).await;
    let deep = (0..40).fold(Node::UP.is_none(), |inner, _| Node::UP.has(inner));
    fails!(Node::filter(deep).count(&db).await, Error::InvalidInput { .. }, "`is_in`");
}
