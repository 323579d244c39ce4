//! Migrations: automatic, refused, planned, interrupted, and none at all for adopted databases.

/// A module that holds one version's models.
macro_rules! models {
    ($module:ident { $($items:item)* }) => {
        mod $module {
            use crate::support::*;
            $($items)*
        }
    };
}

mod adoption;
mod automatic;
mod handiwork;
mod hints;
mod interruptions;
mod links;
mod meanings;
mod plans;
mod random_schemas;
mod rebuilds;
mod refusals;
mod unreadable;

use active_record::Schema;

use crate::support::*;

/// The starting point of most of these tests.
mod v1 {
    use crate::support::*;

    #[model]
    #[derive(Debug, Clone, PartialEq)]
    pub struct Note {
        pub id: Id<Self>,
        pub title: String,
        pub stars: Option<i64>,
    }
}

/// Notes 1 to 3 are ("a", 1), ("b", none) and ("b", 3). Note 4 was destroyed.
async fn notes(place: Place) -> Place {
    let db = place.open(schema![v1::Note]).await;
    let mut notes = [("a", Some(1)), ("b", None), ("b", Some(3)), ("gone", None)]
        .map(|(title, stars)| v1::Note { stars, ..v1::Note::new(title) });
    v1::Note::insert_all(&db, &mut notes).await.unwrap();
    notes[3].destroy(&db).await.and(db.close().await).unwrap();
    place
}

/// Opens with `schema`, expects a refusal, checks that nothing changed, and gives the problems.
async fn refused(place: &Place, schema: impl Into<MigrationPlan>) -> Vec<String> {
    let before = std::fs::read(place.path()).ok();
    let result = place.try_open(schema).await;
    assert!(std::fs::read(place.path()).ok() == before, "the file was changed");
    match result {
        Err(Error::Migration { problems, .. }) => problems,
        other => panic!("expected a refusal, got {other:?}"),
    }
}

fn assert_mentions(problem: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| problem.contains(part)), "{parts:?} are not all in: {problem}");
}

/// A database made for `schema`, and then given `sql`.
async fn filled(place: Place, schema: Schema, sql: &str) -> Place {
    place.open(schema).await.close().await.unwrap();
    place.execute(sql).await;
    place
}

/// Lightweight versions, numbered from 1.
fn versions(schemas: &[Schema]) -> MigrationPlan {
    let first = MigrationPlan::new(1, schemas[0].clone());
    schemas[1..]
        .iter()
        .zip(2..)
        .fold(first, |plan, (schema, number)| plan.lightweight(number, schema.clone()))
}

/// The rows of `sql` once the database is migrated. Opening it again must find nothing to do.
async fn migrated<T>(place: &Place, plan: impl Into<MigrationPlan>, sql: &str) -> Vec<T>
where
    T: active_record::FromRow + PartialEq + std::fmt::Debug,
{
    let (plan, mut results) = (plan.into(), Vec::new());
    ModelContainer::dry_run(place.configuration(), plan.clone()).await.unwrap();
    for _ in 0..2 {
        let db = place.open(plan.clone()).await;
        results.push(db.sql(sql).all::<T>().await.unwrap());
        db.close().await.unwrap();
        assert_eq!(ModelContainer::dry_run(place.configuration(), plan.clone()).await.unwrap(), []);
    }
    assert_eq!(results[0], results[1]);
    results.remove(0)
}

async fn allowing_loss(place: &Place, schema: Schema) -> Result<ModelContainer, Error> {
    ModelContainer::open(place.configuration().allow_data_loss(true), schema).await
}
