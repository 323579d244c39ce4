//! Equal values are left alone, and new ones take their column's spelling.

use rust_decimal::Decimal;
use serde_json::json;
use time::{Date, Duration, Time};

use super::*;

#[model]
#[derive(Debug, Clone, PartialEq)]
struct Sample {
    id: Id<Self>,
    edits: i64,
    at: OffsetDateTime,
    day: Date,
    clock: Time,
    #[attribute(time = unix)]
    unix: OffsetDateTime,
    #[attribute(time = core_data)]
    apple: OffsetDateTime,
    price: Decimal,
    cost: Decimal,
    data: serde_json::Value,
    real: f64,
    whole: i64,
    flag: bool,
    bytes: Vec<u8>,
    length: Duration,
}

const COLUMNS: &str = "at, day, clock, unix, apple, price, cost, data, real, whole, flag, bytes, length";

async fn samples() -> Db {
    let sql = r#"CREATE TABLE sample (id INTEGER PRIMARY KEY, edits INT, at datetime, day date, clock time, unix INT,
            apple TIMESTAMP, price TEXT, cost NUMERIC, data TEXT, real, whole, flag BOOL, bytes BLOB, length);
        INSERT INTO sample VALUES
            (1, 0, '2024-03-04 09:30:00', '2024-03-04 00:00:00', '09:30', 1.5, 639503569.6387334, '10.50', 0.1,
                '{"b": 1.0, "a": "\u00e9", "n": 1.50e2}', 3, 4.0, 1, 'text', 'PT1H'),
            (2, 0, '2024-03-04T11:30:00+02:00', '2024/3/4', '9:30:00.0', '2024-03-04', 7, '1.00', 2, ' [] ', 0.5, 4, 0, x'00', 5)"#;
    adopted(sql, schema![Sample]).await
}

#[tokio::test]
async fn no_write_changes_a_cell_whose_value_stays_equal() -> Outcome {
    let db = samples().await;
    let (before, mut all) = (cells(&db, "sample", COLUMNS).await, Sample::all(&db).await?);
    Sample::upsert_all(&db, &mut all).await?;
    for sample in &mut all {
        sample.save(&db).await?;
        sample.update(&db, |it| it.edits += 1).await?;
        let same = Sample::filter(Sample::ID.eq(sample.id))
            .set(Sample::AT, sample.at)
            .set(Sample::UNIX, Sample::UNIX);
        same.set(Sample::PRICE, Sample::PRICE * Decimal::ONE).execute(&db).await?;
    }
    assert_eq!(cells(&db, "sample", COLUMNS).await, before);

    // One statement carries both rows, each with every column that either changed.
    let (mut other, first) = (Sample { unix: datetime!(2020-01-01 0:00 UTC), ..all[0].clone() }, all[0].id);
    (other.id, other.at) = (all[1].id, other.unix);
    Sample::query()
        .update_all(&db, |it| if it.id == first { it.edits += 1 } else { *it = other.clone() })
        .await?;
    assert_eq!(cells(&db, "sample", COLUMNS).await[0], before[0]);
    assert_eq!(Sample::get(&db, other.id).await?, other);
    Ok(())
}

#[tokio::test]
async fn decimals_keep_their_columns_places_and_are_never_rounded_in_silence() -> Outcome {
    let db = samples().await;
    let price: Decimal = "3.1".parse()?;
    Sample::set(Sample::PRICE, price)
        .set(Sample::COST, price)
        .set(Sample::DATA, json!([1]))
        .execute(&db)
        .await?;
    assert_eq!(cells(&db, "sample", "price, cost, data").await[0], "'3.10' 3.1 '[1]'");
    let long: Decimal = "0.12345678901234567890123".parse()?;
    fails!(Sample::set(Sample::COST, long).execute(&db).await, Error::Encode { field: "cost", .. }, "digits");
    Ok(())
}

#[tokio::test]
async fn a_new_time_is_spelled_as_the_others_are_and_loses_nothing() -> Outcome {
    #[model]
    struct Event {
        id: Id<Self>,
        at: OffsetDateTime,
    }
    let whole = datetime!(2025-01-02 3:04:05 UTC);
    let times = [whole, whole + Duration::milliseconds(250), whole + Duration::nanoseconds(1)];
    for (stored, expected) in [
        (&["2024-03-04 09:30:00"][..], [" 03:04:05", " 03:04:05.250000", " 03:04:05.000000001"]),
        (&["2024-03-04 09:30:00.123456"], [" 03:04:05", " 03:04:05.250000", " 03:04:05.000000001"]),
        (&["2024-03-04 09:30:00.000000"], [" 03:04:05.000000", " 03:04:05.250000", " 03:04:05.000000001"]),
        (&["2024-03-04T09:30:00.120Z"], ["T03:04:05.000Z", "T03:04:05.250Z", "T03:04:05.000000001Z"]),
        (
            &["2024-03-04 09:30:00.1234567", "2024-03-04 09:30:00.5"],
            [" 03:04:05", " 03:04:05.25", " 03:04:05.000000001"],
        ),
        (
            &["2024-03-04T09:30:00+02:00"],
            ["T05:04:05+02:00", "T05:04:05.250000+02:00", "T05:04:05.000000001+02:00"],
        ),
        (&["2024-03-04"], [" 03:04:05", " 03:04:05.250000", " 03:04:05.000000001"]),
        (&[], [" 03:04:05", " 03:04:05.250000", " 03:04:05.000000001"]),
    ] {
        let rows: String =
            stored.iter().map(|at| format!("INSERT INTO event (at) VALUES ('{at}');")).collect();
        let db = adopted(
            &format!("CREATE TABLE event (id INTEGER PRIMARY KEY, at datetime); {rows}"),
            schema![Event],
        )
        .await;
        Event::insert_all(&db, &mut times.map(Event::new)).await?;
        assert_eq!(
            cells(&db, "event", "at").await[stored.len()..],
            expected.map(|time| format!("'2025-01-02{time}'"))
        );
        assert_eq!(Event::query().pluck(&db, Event::AT).await?[stored.len()..], times);
    }
    Ok(())
}

#[model(timestamps)]
struct Declared {
    id: Id<Self>,
    #[attribute(spelling = "YYYY-MM-DDThh:mm:ss.fffZ")]
    strict: Option<OffsetDateTime>,
    #[attribute(spelling = "YYYY-MM-DD hh:mm", round)]
    rounded: Option<OffsetDateTime>,
    #[attribute(time = unix, round)]
    counted: Option<OffsetDateTime>,
    #[attribute(spelling = "BRACED")]
    token: Option<Uuid>,
    #[attribute(spelling = "YYYY-MM-DD hh:mm:ss")]
    created_at: OffsetDateTime,
    updated_at: OffsetDateTime,
}

const FINE: OffsetDateTime = datetime!(1970-01-01 0:01:59.999999999 UTC);

#[tokio::test]
async fn a_declared_spelling_refuses_a_finer_time_unless_it_may_round() -> Outcome {
    let sql = "CREATE TABLE declared (id INTEGER PRIMARY KEY, strict, rounded, counted, token, created_at, updated_at)";
    let db = adopted(sql, schema![Declared]).await;
    let too_fine = Declared { strict: Some(FINE), ..Declared::new() }.save(&db).await;
    fails!(too_fine, Error::Encode { field: "strict", .. }, "`#[attribute(round)]`");
    Declared { rounded: Some(FINE), counted: Some(FINE), token: Some(uuid(1)), ..Declared::new() }
        .save(&db)
        .await?;
    assert_eq!(
        cells(&db, "declared", "rounded, counted, token, length(created_at)").await,
        ["'1970-01-01 00:01' 119 '{AAAAAAAA-0000-4000-8000-000000000001}' 19"]
    );
    Ok(())
}

#[tokio::test]
async fn a_table_that_the_library_makes_keeps_its_own_forms() -> Outcome {
    let db = open_sqlite(schema![Declared]).await;
    Declared { strict: Some(FINE), token: Some(uuid(1)), ..Declared::new() }.save(&db).await?;
    assert_eq!(
        cells(&db, "declared", "strict, typeof(token)").await,
        ["'1970-01-01T00:01:59.999999999Z' 'blob'"]
    );
    Ok(())
}

#[tokio::test]
async fn json_and_decimals_are_left_alone_on_either_database() -> Outcome {
    #[model]
    struct Bill {
        id: i64,
        data: serde_json::Value,
        total: Option<Decimal>,
    }
    let place = Place::new().await;
    let (json, total) = if place.is_sqlite() { ("TEXT", "TEXT") } else { ("json", "numeric") };
    let sql = format!(
        "CREATE TABLE bill (id bigint PRIMARY KEY, data {json}, total {total});
        INSERT INTO bill VALUES (1, '[1,  2]', '1.50'), (2, '[]', '2.00')"
    );
    place.execute(&sql).await;
    let db = place.with(schema![Bill], |it| it.migrate(false)).await;
    let mut bills = Bill::all(&db).await?;
    Bill::upsert_all(&db, &mut bills).await?;
    bills[0].save(&db).await?;
    bills[1].update(&db, |bill| (bill.data, bill.total) = (json!("\0"), None)).await?;
    let stored = "SELECT CAST(data AS text), CAST(total AS text) FROM bill ORDER BY id";
    let stored = db.sql(stored).all::<(String, Option<String>)>().await?;
    assert_eq!(stored, [("[1,  2]".into(), Some("1.50".into())), (r#""\u0000""#.into(), None)]);
    Ok(())
}
