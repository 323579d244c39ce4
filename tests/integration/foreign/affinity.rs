//! A value comes back from a column of any affinity as it was, or is refused.

use serde_json::json;

use super::*;

#[model(table = "holder")]
#[derive(Debug, Clone)]
struct Document {
    id: Id<Self>,
    value: serde_json::Value,
}

#[model(table = "holder")]
#[derive(Debug, Clone)]
struct Float {
    id: Id<Self>,
    value: f64,
}

#[model(table = "holder")]
#[derive(Debug, Clone)]
struct Whole {
    id: Id<Self>,
    value: i64,
}

#[model(table = "holder")]
#[derive(Debug, Clone)]
struct Words {
    id: Id<Self>,
    value: String,
}

#[model(table = "holder")]
#[derive(Debug, Clone)]
struct Flag {
    id: Id<Self>,
    value: bool,
}

fn holder(declared: &str) -> String {
    format!("CREATE TABLE holder (id INTEGER PRIMARY KEY, value {declared} NOT NULL)")
}

#[tokio::test]
async fn a_number_comes_back_or_is_refused() -> Outcome {
    let db = adopted(&holder("decimal(30,2)"), schema![Float]).await;
    Float::new(1e16).save(&db).await?;
    assert_eq!(Float::pluck(&db, Float::VALUE).await?, [1e16]);

    let db = adopted(&holder("real"), schema![Whole]).await;
    Whole::new(1_i64 << 53).save(&db).await?;
    fails!(Whole::new((1_i64 << 53) + 1).save(&db).await, Error::Encode { .. }, "floats");
    fails!(Whole::query().set(Whole::VALUE, Whole::VALUE + 1).execute(&db).await, Error::Encode { .. });
    assert_eq!(Whole::pluck(&db, Whole::VALUE).await?, [1 << 53]);

    let db = adopted(&holder("real"), schema![Flag]).await;
    Flag::new(true).save(&db).await?;
    assert_eq!(Flag::pluck(&db, Flag::VALUE).await?, [true]);
    Ok(())
}

#[tokio::test]
async fn a_json_number_comes_back_or_is_refused() -> Outcome {
    let db = adopted(&holder("json"), schema![Document]).await;
    for changed in [json!(1.0), json!(u64::MAX), json!(1e19)] {
        fails!(Document::new(changed).save(&db).await, Error::Encode { .. }, "JSON number");
    }
    for kept in [json!(i64::MIN), json!(0.1), json!(1e300), json!(1e-7), json!([1.0]), json!("007")] {
        let mut document = Document::new(kept.clone());
        document.save(&db).await?;
        assert_eq!(Document::get(&db, document.id).await?.value, kept);
    }
    Ok(())
}

#[tokio::test]
async fn text_is_not_made_a_number() -> Outcome {
    let db = adopted(&holder("ANY"), schema![Words]).await;
    fails!(Words::new(" 007").save(&db).await, Error::Encode { .. }, "number");
    Words::new("inf").save(&db).await?;
    let db = adopted(&(holder("ANY") + " STRICT"), schema![Words]).await;
    Words::new("007").save(&db).await?;
    assert_eq!(Words::pluck(&db, Words::VALUE).await?, ["007"]);
    Ok(())
}

#[tokio::test]
async fn a_bool_may_be_a_word() -> Outcome {
    for (yes, no, index) in [("'t'", "'f'", ""), ("'TRUE'", "'FALSE'", "CREATE INDEX i ON holder (value)")] {
        let sql = format!(
            "{}; INSERT INTO holder VALUES (1, {yes}), (2, {no}), (3, 1); {index}",
            holder("boolean")
        );
        let db = adopted(&sql, schema![Flag]).await;
        assert_eq!(Flag::pluck(&db, Flag::VALUE).await?, [true, false, true]);
        assert_eq!(Flag::filter(Flag::VALUE.eq(true)).count(&db).await?, 2);
        assert_eq!(Flag::filter(Flag::VALUE.ne(true)).delete_all(&db).await?, 1);
        Flag::new(false).save(&db).await?;
        assert_eq!(cells(&db, "holder", "value").await, [yes, "1", no]);
    }
    Ok(())
}

#[tokio::test]
async fn a_word_among_numbers_is_a_bool_too() -> Outcome {
    let sql = holder("boolean") + "; INSERT INTO holder VALUES (1, 1), (2, 0), (3, 't')";
    let db = adopted(&sql, schema![Flag]).await;
    assert_eq!(Flag::filter(Flag::VALUE.ne(true)).delete_all(&db).await?, 1);
    Flag::new(false).save(&db).await?;
    assert_eq!(cells(&db, "holder", "value").await, ["1", "'t'", "0"]);
    Ok(())
}
