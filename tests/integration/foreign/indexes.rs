//! A declared spelling lets filters and sorts use an index, and never changes their answers.

use time::Duration;

use super::*;

#[model]
#[derive(Debug, Clone, PartialEq)]
struct Event {
    #[attribute(spelling = "simple")]
    id: Uuid,
    #[attribute(spelling = "YYYY-MM-DD hh:mm:ss[.ffffff]")]
    at: OffsetDateTime,
    #[attribute(time = core_data)]
    counted: OffsetDateTime,
    parent: Option<BelongsTo<Event>>,
    #[relationship(inverse = parent)]
    children: HasMany<Event>,
}

const START: OffsetDateTime = datetime!(2001-01-01 0:00 UTC);

async fn events(more: &str) -> Db {
    let sql = format!(
        "CREATE TABLE event (id char(32) PRIMARY KEY, at datetime, counted TIMESTAMP, parent_id char(32) REFERENCES event);
        CREATE INDEX by_at ON event (at); CREATE INDEX by_count ON event (counted); CREATE INDEX by_parent ON event (parent_id);
        INSERT INTO event (id, at, counted) VALUES
            ('aaaaaaaa000040008000000000000003', '2001-01-01 00:00:00', 0),
            ('aaaaaaaa000040008000000000000002', '2001-01-01 00:00:00.500000', 0.5),
            ('aaaaaaaa000040008000000000000001', '2001-01-01 00:00:01', 1) {more}"
    );
    adopted(&sql, schema![Event]).await
}

#[tokio::test]
async fn filters_sorts_and_joins_on_a_declared_column_use_its_index() -> Outcome {
    let db = events("").await;
    let event = Event::get(&db, uuid(1)).await?;
    for (query, expected) in [
        (Event::filter(Event::ID.eq(uuid(1))), "SEARCH event USING INDEX sqlite_autoindex"),
        (Event::filter(Event::ID.is_in((0..20).map(uuid))), "SEARCH event USING INDEX sqlite_autoindex"),
        (Event::filter(Event::ID.gt(uuid(1))), "SEARCH event USING INDEX sqlite_autoindex"),
        (Event::filter(Event::AT.eq(START)), "SEARCH event USING INDEX by_at"),
        (Event::filter(Event::AT.is_in([START; 20])), "SEARCH event USING INDEX by_at"),
        (Event::filter(Event::AT.lt(START)).sort(Event::AT), "SEARCH event USING INDEX by_at"),
        (Event::sort(Event::AT.desc()), "SCAN event USING INDEX by_at"),
        (Event::filter(Event::COUNTED.ge(START)).sort(Event::COUNTED), "SEARCH event USING INDEX by_count"),
        (event.related(Event::CHILDREN), "SEARCH event USING INDEX by_parent"),
        (Event::filter(predicate!(|e: Event| e.children.len() > 0)), "INDEX by_parent (parent_id=?)"),
    ] {
        let plan = query.explain(&db).await?;
        assert!(plan.contains(expected), "{expected} is not in {plan}");
    }
    Ok(())
}

#[tokio::test]
async fn answers_are_rusts_even_where_rows_stray_from_the_declared_spelling() -> Outcome {
    for strays in [
        "",
        ", ('AAAAAAAA-0000-4000-8000-000000000004', '2001-01-01 00:00:00.5Z', 0.4999999)",
        ", ('aAaAaAaA000040008000000000000004', '2000-12-31T23:00:00.5-01:00', '2001-01-01 00:00:00.5')",
    ] {
        let db = events(strays).await;
        let all = Event::all(&db).await?;
        assert!(all.is_sorted_by_key(|event| event.id));
        for nanoseconds in [-1, 0, 1, 499_999_999, 500_000_000, 500_000_001, 1_000_000_000] {
            let at = START + Duration::nanoseconds(nanoseconds);
            let tests: [(_, fn(&_, &_) -> bool); 6] = [
                ([Event::AT.eq(at), Event::COUNTED.eq(at)], OffsetDateTime::eq),
                ([Event::AT.is_in([at]), Event::COUNTED.is_in([at])], OffsetDateTime::eq),
                ([Event::AT.lt(at), Event::COUNTED.lt(at)], OffsetDateTime::lt),
                ([Event::AT.le(at), Event::COUNTED.le(at)], OffsetDateTime::le),
                ([Event::AT.gt(at), Event::COUNTED.gt(at)], OffsetDateTime::gt),
                ([!Event::AT.ge(at), !Event::COUNTED.ge(at)], OffsetDateTime::lt),
            ];
            for (predicates, holds) in tests {
                let expected: Vec<_> = all.iter().filter(|event| holds(&event.at, &at)).cloned().collect();
                for predicate in predicates {
                    assert_eq!(Event::filter(predicate.clone()).all(&db).await?, expected, "{predicate:?}");
                }
            }
        }
        let mut sorted = all.clone();
        sorted.sort_by_key(|event| event.at);
        assert_eq!(Event::sort(Event::AT).all(&db).await?, sorted);
        assert_eq!(Event::sort(Event::COUNTED).all(&db).await?, sorted);
        Event::upsert_all(&db, &mut sorted).await?;
        assert_eq!(Event::all(&db).await?, all);
    }
    Ok(())
}
