//! A number in JSON is read as what it says, or refused with its field.

use std::collections::BTreeMap;

use serde_json::value::RawValue;
use time::macros::datetime;

use crate::support::*;

#[model(json)]
#[serde(rename_all = "camelCase")]
struct Sensor {
    id: i64,
    #[attribute(time = unix)]
    #[serde(rename = "ts")]
    made_at: Option<OffsetDateTime>,
    #[attribute(time = unix_millis)]
    seen_at: Option<OffsetDateTime>,
    #[attribute(time = core_data)]
    moved_at: Option<OffsetDateTime>,
    #[relationship(inverse = sensor)]
    pings: HasMany<Ping>,
}

#[model(json)]
#[serde(rename_all = "camelCase")]
struct Ping {
    id: i64,
    sensor: Option<BelongsTo<Sensor>>,
    #[attribute(time = unix)]
    taken_at: Option<OffsetDateTime>,
}

#[model(json)]
struct Reading {
    id: i64,
    level: Option<f64>,
    extra: Option<serde_json::Value>,
    #[attribute(json, default)]
    labels: BTreeMap<String, serde_json::Value>,
    #[attribute(json, default)]
    samples: Vec<f64>,
}

const AT: OffsetDateTime = datetime!(2024-03-04 9:30 UTC);

#[tokio::test]
async fn a_number_for_a_counted_time_is_read_in_the_unit_of_its_column() -> Outcome {
    let db = open_sqlite(schema![Sensor]).await;
    for spelling in ["1709544600", "1709544600.0", "1.7095446e9", r#""1709544600""#, r#""2024-03-04 09:30""#]
    {
        let object =
            format!(r#"{{"id": 1, "ts": {spelling}, "pings": [{{"id": 1, "takenAt": {spelling}}}]}}"#);
        Sensor::import(&db, object.as_bytes()).await?;
        assert_eq!(Sensor::get(&db, 1).await?.made_at, Some(AT), "{spelling}");
        assert_eq!(Ping::get(&db, 1).await?.taken_at, Some(AT), "{spelling}");
    }
    let sensor =
        Sensor::patch(&db, 1, r#"{"ts": -1, "seenAt": 1709544600250, "movedAt": 731237400.25}"#).await?;
    let later = Some(AT + time::Duration::milliseconds(250));
    assert_eq!(sensor.made_at, Some(datetime!(1969-12-31 23:59:59 UTC)));
    assert_eq!((sensor.seen_at, sensor.moved_at), (later, later));

    for (wrong, cause) in
        [("1709544600000", "another unit"), ("1e300", "another unit"), (r#""20240399""#, "ISO 8601")]
    {
        fails!(
            Sensor::patch(&db, 1, format!(r#"{{"ts": {wrong}}}"#)).await,
            Error::Json { .. },
            "`ts`",
            cause
        );
    }
    Ok(())
}

#[tokio::test]
async fn nan_and_infinity_are_refused_with_their_field() -> Outcome {
    let db = open(schema![Reading]).await;
    Reading::create_or_update(&db, r#"{"id": 1}"#).await?;
    for word in ["NaN", "nan", "Infinity", "-Infinity", "+inf"] {
        for (member, path) in [
            (format!(r#""level": {word}"#), "level"),
            (format!("\"samples\": [1,\r\n {word}]"), "samples[1]"),
            (format!(r#""extra": {{"é\",:[": [{{}}], "b": {word}}}"#), "extra.b"),
        ] {
            let (record, patch) = (format!("{{\"id\": 1,\n{member}}}"), format!("{{{member}}}"));
            for result in [
                Reading::import(&db, record.as_bytes()).await.map(drop),
                Reading::patch(&db, 1, patch).await.map(drop),
            ] {
                fails!(result, Error::Json { field: Some(field), .. } if field == path, "no NaN or infinity");
            }
        }
    }
    Ok(())
}

const TOO_LONG: [&str; 5] = [
    "123456789012345678901234567890",
    "18446744073709551616",
    "-9223372036854775809",
    "0.12345678901234567890123",
    "1234567890123456789.01",
];

#[tokio::test]
async fn a_number_with_no_type_is_stored_exactly_or_refused() -> Outcome {
    let db = open(schema![Reading]).await;
    let with = |field: &str, number: &str| format!(r#"{{"id": 1, "{field}": {{"n": [{number}]}}}}"#);
    for field in ["extra", "labels"] {
        for number in TOO_LONG.into_iter().chain(["9007199254740993.0", "1e-400", "1e400"]) {
            let result = Reading::create_or_update(&db, with(field, number)).await;
            fails!(result, Error::Json { .. }, &format!("`{field}.n[0]`"), "quotes");
        }
    }
    assert_eq!(Reading::count(&db).await?, 0);

    let mut random = fastrand::Rng::with_seed(1);
    let floats = (0..500).map(|_| f64::from_bits(random.u64(..f64::MAX.to_bits())));
    let exact =
        ["18446744073709551615", "-9223372036854775808", "1.50000000000000000000", "1E+30", "-0.0e-7"];
    for numbers in [exact.join(","), serde_json::to_string(&floats.collect::<Vec<_>>())?] {
        Reading::create_or_update(&db, with("extra", &numbers)).await?;
        let expected: serde_json::Value = serde_json::from_str(&format!("[{numbers}]"))?;
        assert_eq!(Reading::get(&db, 1).await?.extra.unwrap()["n"], expected);
    }
    Ok(())
}

#[tokio::test]
async fn a_long_number_that_another_program_stored_is_rounded_only_into_a_float() -> Outcome {
    let db = open(schema![Reading]).await;
    for number in TOO_LONG {
        for column in ["extra", "labels"] {
            Reading::create_or_update(&db, r#"{"id": 1}"#).await?;
            db.sql(format!(r#"UPDATE reading SET {column} = '{{"n": {number}}}'"#)).execute().await?;
            fails!(Reading::get(&db, 1).await, Error::Decode { .. }, column, "digits");
            db.sql("DELETE FROM reading").execute().await?;
        }
        Reading::create_or_update(&db, r#"{"id": 1}"#).await?;
        let others = format!(r#"samples = '[{number}]', extra = '["{number}", 0.10000000000000001]'"#);
        db.sql(format!("UPDATE reading SET {others}")).execute().await?;
        let read = Reading::get(&db, 1).await?;
        assert_eq!(
            (read.samples, read.extra),
            (vec![number.parse()?], Some(serde_json::json!([number, 0.1])))
        );
    }
    Ok(())
}

#[model]
struct Message {
    id: Id<Self>,
    #[attribute(json)]
    body: Box<RawValue>,
}

#[tokio::test]
async fn raw_json_with_a_number_that_would_be_rounded_is_not_stored() -> Outcome {
    let db = open(schema![Message]).await;
    for number in TOO_LONG {
        let mut message = Message::new(RawValue::from_string(format!("[{number}]"))?);
        fails!(message.save(&db).await, Error::Encode { field: "body", .. }, "digits");
    }
    Message::new(RawValue::from_string("[1.5]".into())?).save(&db).await?;
    assert_eq!(Message::get(&db, 1).await?.body.get(), "[1.5]");

    db.sql(format!("UPDATE message SET body = '[{}]'", TOO_LONG[0])).execute().await?;
    assert_eq!(Message::get(&db, 1).await?.body.get(), format!("[{}]", TOO_LONG[0]));
    Ok(())
}

#[tokio::test]
async fn upserts_and_patches_give_a_time_as_finely_as_it_was_stored() -> Outcome {
    #[model(json)]
    #[derive(Debug, PartialEq)]
    struct Rounded {
        id: i64,
        #[attribute(time = unix, round)]
        at: OffsetDateTime,
    }
    #[model(json)]
    #[derive(Debug, PartialEq)]
    struct Fine {
        id: i64,
        at: OffsetDateTime,
    }
    async fn check<M: Upsertable<Key = i64> + Queryable + PartialEq + std::fmt::Debug>(db: Db) -> Outcome {
        let at = r#""at": "2024-03-04T09:30:00.123456789Z""#;
        let record = M::create_or_update(&db, format!(r#"{{"id": 1, {at}}}"#)).await?;
        assert_eq!(record, M::get(&db, 1).await?);
        assert_eq!(M::patch(&db, 1, format!("{{{at}}}")).await?, record);
        Ok(())
    }
    check::<Rounded>(open_sqlite(schema![Rounded]).await).await?;
    check::<Fine>(open(schema![Fine]).await).await
}
