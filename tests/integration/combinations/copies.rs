//! One call may hold a record twice, or bring a key that it is about to assign.

use super::*;

#[model(json)]
#[derive(Debug, Clone, PartialEq)]
struct Node {
    id: Id<Self>,
    name: String,
    #[attribute(version)]
    version: i64,
    parent: Option<BelongsTo<Node>>,
    #[relationship(inverse = parent)]
    kids: HasMany<Node>,
    #[relationship(inverse = friends)]
    friends: ManyToMany<Node>,
}

async fn rows(cx: &ModelContext) -> Vec<(i64, String, Option<i64>)> {
    cx.sql("SELECT id, name, parent_id FROM node ORDER BY id").all().await.unwrap()
}

#[tokio::test]
async fn a_new_record_never_gets_the_key_of_one_that_is_nested_in_the_same_call() -> Outcome {
    let json = r#"{"name": "root", "kids": [{"name": "kid", "kids": [{"id": 2, "name": "last"}]}]}"#;
    for by_serde in [true, false] {
        let db = open(schema![Node]).await;
        if by_serde {
            serde_json::from_str::<Node>(json)?.insert(&db).await?;
        } else {
            Node::create_or_update(&db, json).await?;
        }
        let expected = [(2, "last".into(), Some(4)), (3, "root".into(), None), (4, "kid".into(), Some(3))];
        assert_eq!(rows(&db).await, expected);
    }
    Ok(())
}

#[tokio::test]
async fn an_import_refuses_a_key_that_it_has_given_to_an_earlier_record() -> Outcome {
    let db = open(schema![Node]).await;
    let long = format!(r#"{{"name": "{}"}}"#, "x".repeat(700_000));
    let lines = format!("{{\"name\": \"first\"}}\n{long}\n{{\"id\": 1, \"name\": \"last\"}}");
    let imported = Node::import(&db, lines.as_bytes()).await;
    fails!(imported, Error::Encode { field: "id", index: Some(2), .. }, "keys first");
    assert_eq!(Node::count(&db).await?, 0);
    Ok(())
}

#[tokio::test]
async fn a_nested_copy_relates_its_record_and_leaves_the_fields_to_the_outermost() -> Outcome {
    let db = open(schema![Node]).await;
    let json = r#"[{"id": 1, "name": "one", "kids": [{"id": 2, "name": "old"}]}, {"id": 2, "name": "new"}]"#;
    let both = Node::create_or_update_array(&db, json).await?;
    assert_eq!(rows(&db).await, [(1, "one".into(), None), (2, "new".into(), Some(1))]);
    let stored = Node::get(&db, 2).await?;
    assert_eq!((&both[1], &both[0].kids.get()?[0]), (&stored, &stored));

    let (mut one, mut three) = (Node::get(&db, 1).await?, Node::new("three"));
    three.friends.push(one.clone());
    one.update(&db, |one| {
        one.name = "edited".into();
        one.kids.push(three);
    })
    .await?;
    assert_eq!((one.name.as_str(), &one), ("edited", &Node::get(&db, 1).await?));
    assert_eq!(one.related(Node::FRIENDS).pluck(&db, Node::NAME).await?, ["three"]);
    Ok(())
}

#[tokio::test]
async fn an_export_whose_records_hold_each_other_is_imported_without_a_conflict() -> Outcome {
    let (db, mut text) = (open(schema![Node]).await, Vec::new());
    Node::create_or_update(&db, r#"{"name": "one", "friends": [{"name": "two"}]}"#).await?;
    Node::prefetch(Node::FRIENDS).export(&db, &mut text).await?;
    let other = open(schema![Node]).await;
    Node::import(&other, &text[..]).await?;
    assert_eq!(Node::all(&other).await?, Node::all(&db).await?);
    Node::import(&db, &text[..]).await?;
    assert_eq!(Node::pluck(&db, Node::VERSION).await?, [2, 2]);
    Ok(())
}
