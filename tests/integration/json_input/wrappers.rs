//! An object that wraps records, or has none of their keys, is never stored as a blank record.

use serde::{Deserialize, Serialize};

use crate::support::*;

#[model(json)]
#[derive(Debug, PartialEq)]
struct Contact {
    id: Id<Self>,
    #[serde(alias = "fullName")]
    name: Option<String>,
    count: Option<i64>,
}

/// Each way to give one object to a model, with a record of key 1 stored.
async fn every_call<M: Upsertable<Key = Id<M>>>(db: &ModelContext, object: &str) -> Vec<Result<(), Error>> {
    let array = format!("[{{}}, {object}]");
    vec![
        M::import(db, object.as_bytes()).await.map(drop),
        M::import(db, array.as_bytes()).await.map(drop),
        M::create_or_update(db, object).await.map(drop),
        M::create_or_update_value(db, serde_json::from_str(object).unwrap()).await.map(drop),
        M::create_or_update_array(db, &array).await.map(drop),
        M::patch(db, Id::<M>::new(1), object).await.map(drop),
    ]
}

#[tokio::test]
async fn every_call_refuses_a_wrapper_and_names_it() -> Outcome {
    let db = open(schema![Contact]).await;
    let stored = Contact::create_or_update(&db, r#"{"name": "Ann"}"#).await?;
    for (object, named) in [
        (r#"{"data": [{"name": "a"}, {"name": "b"}]}"#, "under `data`"),
        (r#"{"contact": {"name": "a"}}"#, "under `contact`"),
        (r#"{"data": []}"#, "under `data`"),
        (r#"{"meta": {"id": 7}, "tags": ["x"], "people": [ {"name": "a"}]}"#, "under `people`"),
        (r#"{"total": 1, "response": {"docs": [{"name": "a"}]}}"#, "under `response.docs`"),
        (r#"{"count": 1, "next": null, "results": [{"name": "a"}]}"#, "under `results`"),
        (r#"{"id": 1, "type": "contact", "attributes": {"name": "a"}}"#, "under `attributes`"),
        (r#"{"Name": "a"}"#, "such as `Name`"),
    ] {
        for result in every_call::<Contact>(&db, object).await {
            fails!(result, Error::Json { .. }, named);
        }
    }
    let wrapped = r#"{"meta": {"page": 1}, "data": [{"name": "a"}]}"#;
    fails!(Contact::create_or_update_array(&db, wrapped).await, Error::Json { index: None, .. }, "`data`");
    assert_eq!(Contact::all(&db).await?, [stored]);
    Ok(())
}

#[tokio::test]
async fn a_record_with_no_key_or_with_unknown_ones_beside_its_own_is_stored() -> Outcome {
    let db = open(schema![Contact]).await;
    for (object, name, count) in [
        ("{}", None, None),
        (r#"{"extra": 1, "fullName": "a"}"#, Some("a"), None),
        (r#"{"name": "a", "data": [{"name": "b"}]}"#, Some("a"), None),
        (r#"{"count": 2, "employer": {"name": "b"}}"#, None, Some(2)),
        (r#"{"count": 2, "items": [{"id": 1, "price": 3}]}"#, None, Some(2)),
    ] {
        let read = Contact::create_or_update(&db, object).await?;
        assert_eq!((read.name.as_deref(), read.count), (name, count), "{object}");
    }
    Ok(())
}

#[model(json)]
struct Team {
    id: Id<Self>,
    title: Option<String>,
    #[relationship(inverse = team)]
    players: HasMany<Player>,
    #[relationship(inverse = team)]
    coach: HasOne<Coach>,
    sponsors: ManyToMany<Contact>,
}

#[model(json)]
struct Player {
    id: Id<Self>,
    name: Option<String>,
    team: Option<BelongsTo<Team>>,
}

#[model(json)]
struct Coach {
    id: Id<Self>,
    name: Option<String>,
    team: Option<BelongsTo<Team>>,
}

#[tokio::test]
async fn a_wrapper_in_place_of_a_nested_record_is_refused_with_its_path() -> Outcome {
    let db = open(schema![Team]).await;
    for (object, path) in [
        (r#"{"players": [{"name": "a"}, {"node": {"name": "b"}}]}"#, "players[1]"),
        (r#"{"players": {"node": [{"name": "a"}]}}"#, "players"),
        (r#"{"coach": {"node": {"name": "a"}}}"#, "coach"),
        (r#"{"sponsors": [{"node": {"name": "a"}}]}"#, "sponsors[0]"),
        (r#"{"players": [{"team": {"node": {"id": 1}}}]}"#, "players[0].team"),
    ] {
        let result = Team::create_or_update(&db, object).await;
        fails!(result, Error::Json { field: Some(field), .. } if field == path, "`node`");
    }
    assert_eq!((Team::count(&db).await?, Player::count(&db).await?), (0, 0));

    Team::create_or_update(&db, r#"{"players": [{"name": "a"}], "sponsors": [{"fullName": "b"}]}"#).await?;
    fails!(Player::patch(&db, 1, r#"{"team": {"node": {"id": 1}}}"#).await, Error::Json { .. }, "`node`");
    assert!(Player::patch(&db, 1, r#"{"team": {"id": 1}}"#).await?.team.is_some());
    Ok(())
}

#[derive(Serialize, Deserialize)]
struct Address {
    #[serde(alias = "town")]
    city: Option<String>,
}

#[model(json)]
struct Shop {
    id: Id<Self>,
    #[attribute(json)]
    #[serde(flatten)]
    address: Address,
}

#[derive(Deserialize)]
struct Caption {
    caption: Option<String>,
}

#[model(json)]
#[serde(from = "Caption")]
struct Label {
    id: Id<Self>,
    text: Option<String>,
}

impl From<Caption> for Label {
    fn from(given: Caption) -> Self {
        Self { text: given.caption, ..Self::new() }
    }
}

#[tokio::test]
async fn the_keys_that_count_are_those_that_serde_reads() -> Outcome {
    let db = open(schema![Shop, Label]).await;
    for (object, city) in [
        (r#"{"city": "Oslo"}"#, Some("Oslo")),
        (r#"{"town": "Rome"}"#, Some("Rome")),
        (r#"{"city": null}"#, None),
    ] {
        assert_eq!(Shop::create_or_update(&db, object).await?.address.city.as_deref(), city);
    }
    assert_eq!(Label::create_or_update(&db, r#"{"caption": "a"}"#).await?.text.as_deref(), Some("a"));

    let wrapped = r#"{"data": [{"city": "Oslo", "caption": "a"}]}"#;
    for result in
        every_call::<Shop>(&db, wrapped).await.into_iter().chain(every_call::<Label>(&db, wrapped).await)
    {
        fails!(result, Error::Json { .. }, "under `data`");
    }
    assert_eq!((Shop::count(&db).await?, Label::count(&db).await?), (3, 1));
    Ok(())
}

#[tokio::test]
async fn a_wrapper_is_refused_though_all_the_keys_inside_it_are_usual_outside() -> Outcome {
    #[model(json)]
    #[derive(Debug)]
    struct Job {
        id: Id<Self>,
        status: Option<String>,
        count: Option<i64>,
    }
    let db = open(schema![Job]).await;
    for wrapper in [
        r#"{"id": 1, "data": {"status": "done"}}"#,
        r#"{"count": 1, "results": [{"id": 3, "status": "done"}]}"#,
        r#"{"count": 0, "results": []}"#,
    ] {
        fails!(Job::import(&db, wrapper.as_bytes()).await, Error::Json { .. }, "wrapper");
    }
    Job::create_or_update(&db, r#"{"id": 1, "items": [{"id": 7}], "rows": []}"#).await?;
    assert_eq!(Job::count(&db).await?, 1);
    Ok(())
}

#[tokio::test]
async fn a_blank_key_that_serde_made_up_is_a_missing_one() -> Outcome {
    #[model(json)]
    #[derive(Debug, Default)]
    #[serde(default)]
    struct Lax {
        id: i64,
        name: String,
    }
    #[model(json)]
    #[derive(Debug)]
    struct Deaf {
        #[serde(skip_deserializing)]
        id: String,
        name: String,
    }
    let db = open(schema![Lax, Deaf]).await;
    fails!(Lax::create_or_update(&db, r#"{"name": "a"}"#).await, Error::MissingPrimaryKey { .. });
    fails!(Deaf::create_or_update(&db, r#"{"id": "1", "name": "a"}"#).await, Error::MissingPrimaryKey { .. });
    assert_eq!(Lax::create_or_update(&db, r#"{"id": 0, "name": "a"}"#).await?.id, 0);
    Ok(())
}
