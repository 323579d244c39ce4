//! JSON as people really save it gives the same records, and what is ambiguous is refused.

mod numbers;
mod wrappers;

use proptest::prelude::*;
use rust_decimal::Decimal;
use time::macros::{date, datetime};
use tokio::io::AsyncReadExt;

use crate::support::*;

#[model(json)]
#[derive(Debug, Clone, PartialEq)]
struct Event {
    id: i64,
    name: String,
    at: OffsetDateTime,
    day: Option<time::Date>,
    ratio: Option<f32>,
    price: Option<Decimal>,
    length: Option<time::Duration>,
    #[attribute(default)]
    open: bool,
    #[attribute(json, default)]
    seats: Vec<u8>,
}

const NAME: &str = "Zoë \"😀\" }{";

fn event(id: i64) -> Event {
    Event::new(id, NAME, datetime!(2026-04-03 0:00 UTC))
}

fn with(member: &str) -> String {
    let base = [r#""id": 3"#, r#""name": "Zoë \"😀\" }{""#, r#""at": "2026-04-03T00:00:00Z""#];
    let kept = base.into_iter().filter(|own| own.split(':').next() != member.split(':').next());
    format!("{{{}}}", kept.chain([member]).collect::<Vec<_>>().join(", "))
}

#[tokio::test]
async fn every_encoding_and_layout_gives_the_same_records() -> Outcome {
    let (one, two) = (with(r#""id": 1"#), with(r#""id": 2"#));
    let layouts = [
        format!("[{one},{two}]"),
        format!("\r\n[\r\n  {one},\r\n  {two}\r\n]\r\n"),
        format!("{one}\r\n\r\n  \n{two}\n\n"),
    ];
    let db = open(schema![Event]).await;
    for text in layouts.iter().flat_map(|text| [text.clone(), format!("\u{feff}{text}")]) {
        let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
        let utf32 = text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect();
        for bytes in [text.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), utf32] {
            // A byte at a time, so that every character and escape is split between two reads.
            let (mut feed, trickle) = tokio::io::duplex(1);
            let sending = async move { tokio::io::copy(&mut &bytes[..], &mut feed).await.map(|_| bytes) };
            let (bytes, imported) = tokio::join!(sending, Event::import(&db, trickle));
            assert_eq!((imported?, Event::all(&db).await?), (2, vec![event(1), event(2)]));
            if text.contains('[') {
                assert_eq!(Event::create_or_update_array(&db, bytes?).await?, [event(1), event(2)]);
            }
            Event::destroy_all(&db).await?;
        }
    }
    Ok(())
}

#[tokio::test]
async fn other_spellings_of_a_value_give_the_same_value() -> Outcome {
    let db = open(schema![Event]).await;
    let ids = ["3.0", r#""3""#, r#"" 3.00""#, "0.3e1", "30E-1"].map(|id| format!(r#""id": {id}"#));
    let times = [
        "2026-04-03",
        "2026-04-03 00:00:00",
        "2026-04-03T00:00",
        "2026-04-03t00:00:00.000z",
        "2026-04-03 02:00:00 +02:00",
        "2026-04-02T19:00:00.0-0500",
        "2026/4/3",
    ];
    let others = [r#""unknown": {"a": [1]}"#, r#""day": null"#, r#""open": 0"#, r#""open": "False""#]
        .map(String::from);
    for member in ids.into_iter().chain(times.map(|at| format!(r#""at": "{at}""#))).chain(others) {
        assert_eq!(Event::create_or_update(&db, with(&member)).await?, event(3), "{member}");
    }
    let exact = r#""id": 9007199254740993.0, "price": 1234567890123456789.01, "ratio": "0.1", "seats": ["1", 2.0], "day": "2026-04-03 00:00:00", "length": "PT1H0.5S""#;
    let read = Event::create_or_update(&db, with(exact)).await?;
    assert_eq!(
        (read.id, read.price, read.ratio),
        (9_007_199_254_740_993, Some("1234567890123456789.01".parse()?), Some(0.1))
    );
    assert_eq!(
        (read.seats, read.day, read.length),
        (vec![1, 2], Some(date!(2026 - 04 - 03)), Some(time::Duration::milliseconds(3_600_500)))
    );
    Ok(())
}

#[tokio::test]
async fn what_is_ambiguous_or_wrong_gives_the_index_the_field_and_the_cause() -> Outcome {
    let db = open(schema![Event]).await;
    for (member, path, cause) in [
        (r#""at": "03/04/2026""#, "at", "ISO 8601"),
        (r#""at": "2026-02-30""#, "at", "ISO 8601"),
        (r#""at": 1775174400"#, "at", "found a number"),
        (r#""at": null"#, "at", "null"),
        (r#""day": "2026-04-03T09:00:00""#, "day", "time of day"),
        (r#""id": 3.5"#, "id", "fraction"),
        (r#""id": "1,000""#, "id", "plain number"),
        (r#""id": 1e30"#, "id", "too large"),
        (r#""ratio": 1e39"#, "ratio", "too large"),
        (r#""ratio": "1,5""#, "ratio", "1234.5"),
        (r#""name": 7"#, "name", "expected a string"),
        (r#""name": "\ud800""#, "name", "escape"),
        (r#""open": "secret""#, "open", "expected a boolean"),
        (r#""seats": {"a": 1}"#, "seats", "found an object"),
        (r#""seats": [1, 256]"#, "seats[1]", "u8"),
        (r#""open": true, "open": false"#, "open", "twice"),
    ] {
        let document = format!("[{}, {}]", with(r#""id": 1"#), with(member));
        for result in [
            Event::create_or_update_array(&db, &document).await.map(drop),
            Event::import(&db, document.as_bytes()).await.map(drop),
        ] {
            let error = fails!(result, Error::Json { index: Some(1), field: Some(field), .. } if field == path, "record 1", cause);
            assert!(!error.to_string().contains("secret"));
        }
    }
    fails!(
        Event::create_or_update(&db, r#"{"id": 1, "name": "a"}"#).await,
        Error::Json { index: None, .. },
        "`at`",
        "missing"
    );
    for keyless in [r#"[{"name": "a", "at": "2026-04-03"}]"#, r#"[{"id": null}]"#] {
        fails!(
            Event::create_or_update_array(&db, keyless).await,
            Error::MissingPrimaryKey { field: "id", index: Some(0), .. }
        );
    }
    fails!(
        Event::create_or_update_array(&db, b"[{\"name\": \"Zo\xEB\"}]").await,
        Error::Json { index: Some(0), .. },
        "`name`",
        "Unicode"
    );
    assert_eq!(Event::count(&db).await?, 0);
    Ok(())
}

#[tokio::test]
async fn a_document_of_the_wrong_shape_says_what_was_expected() -> Outcome {
    let (db, good) = (open(schema![Event]).await, with(r#""id": 1"#));
    for (document, cause) in [
        (good.clone(), "expected an array, found an object"),
        (String::new(), "found the end of the input"),
        (format!("[{good}"), "expected `,` or `]`"),
        (format!("[{good},]"), "record 1: invalid JSON for Event: expected an object"),
        (format!("[{good},\n]"), "remove the comma"),
        (format!("```json\n[{good}]\n```"), "Markdown fence"),
        (format!("[{good}, [1]]"), "found an array"),
        (format!("[{good}] x"), "expected the end"),
        (format!("[{good}, {{\"id\": 2"), "ends inside"),
        (format!("[{good}, {{id: 2}}]"), "key must be a string"),
    ] {
        fails!(Event::create_or_update_array(&db, document).await, Error::Json { .. }, cause);
    }
    fails!(
        Event::create_or_update(&db, format!("[{good}]")).await,
        Error::Json { .. },
        "create_or_update_array"
    );
    fails!(
        Event::create_or_update(&db, format!("{good}{good}")).await,
        Error::Json { .. },
        "expected the end"
    );
    assert_eq!((Event::import(&db, &b" \n"[..]).await?, Event::count(&db).await?), (0, 0));
    Ok(())
}

#[tokio::test]
async fn too_deep_or_too_large_a_record_is_refused_without_reading_on() -> Outcome {
    let db = Place::new().await.with(schema![Event], |it| it.max_record_size(200_000)).await;
    let nested = |depth| with(&format!(r#""unknown": {}{}"#, "[".repeat(depth), "]".repeat(depth)));
    Event::create_or_update(&db, nested(127)).await?;
    fails!(Event::create_or_update(&db, nested(128)).await, Error::Json { .. }, "128 deep");
    let deep = (0..200).fold(serde_json::json!(0), |inner, _| serde_json::json!({ "a": inner }));
    fails!(Event::create_or_update_value(&db, deep).await, Error::Json { .. }, "128 deep");
    fails!(
        Event::import(&db, b"{\"a\": ".chain(tokio::io::repeat(b'['))).await,
        Error::Json { index: Some(0), .. },
        "128 deep"
    );
    fails!(
        Event::import(&db, b"{\"a\": \"".chain(tokio::io::repeat(b'x'))).await,
        Error::Json { .. },
        "200000 bytes",
        "max_record_size"
    );
    Ok(())
}

#[tokio::test]
async fn arbitrary_bytes_are_an_error_or_a_record_and_never_a_panic() {
    let db = open(schema![Event]).await;
    let good = with(r#""seats": [1], "price": "1.5", "length": "PT5S", "ratio": 1e3, "day": "2026-01-02""#)
        .into_bytes();
    let symbols = proptest::sample::select(&b"\"\\{}[],:-+.eE09 Tn\0\xFF"[..]);
    let bent = proptest::collection::vec((0..good.len(), prop_oneof![symbols, any::<u8>()]), 1..4).prop_map(
        move |edits| {
            let mut bytes = good.clone();
            edits.into_iter().for_each(|(at, byte)| bytes[at] = byte);
            bytes
        },
    );
    for bytes in samples(prop_oneof![4 => bent, 1 => any::<Vec<u8>>()], 2000) {
        for result in [
            Event::create_or_update(&db, &bytes).await.map(drop),
            Event::import(&db, &bytes[..]).await.map(drop),
        ] {
            assert!(
                matches!(
                    result,
                    Ok(()) | Err(Error::Json { .. } | Error::MissingPrimaryKey { .. } | Error::Encode { .. })
                ),
                "{result:?}"
            );
        }
    }
}
