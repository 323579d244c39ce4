//! Another program's PostgreSQL tables store what they are sent, or the write fails.

use rust_decimal::Decimal;

use super::*;

#[model(timestamps)]
#[derive(Debug, Clone, PartialEq)]
struct Sale {
    id: Id<Self>,
    price: Decimal,
    at: OffsetDateTime,
    weight: f64,
    note: String,
    code: String,
    created_at: OffsetDateTime,
    updated_at: OffsetDateTime,
}

async fn sales(more: &str) -> Db {
    let place = Place::postgres().await;
    let table =
        "CREATE TABLE sale (id bigserial PRIMARY KEY, price numeric(4,2), at timestamptz(0), weight real,
        note varchar(4), code char(2), created_at timestamptz(0), updated_at timestamptz(0))";
    place.execute(&format!("{table}; {more}")).await;
    place.with(schema![Sale], |it| it.migrate(false).clock(|| datetime!(2026-01-01 0:00:00.9 UTC))).await
}

fn sale(note: &str) -> Sale {
    Sale::new(Decimal::new(9999, 2), datetime!(2026-01-01 0:00 UTC), 0.5, note, "ab")
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_value_that_a_narrow_column_would_change_is_refused() -> Outcome {
    let (db, mut stored) = (sales("").await, sale("éééé"));
    stored.save(&db).await?;
    assert_eq!(stored.updated_at, datetime!(2026-01-01 0:00 UTC));
    let changes: [fn(&mut Sale); 6] = [
        |it| it.price = Decimal::new(1005, 3),
        |it| it.price = Decimal::new(100, 0),
        |it| it.at += time::Duration::milliseconds(600),
        |it| it.weight = 0.1,
        |it| it.note = "ab    ".into(),
        |it| it.code = "a".into(),
    ];
    for change in changes {
        let mut changed = stored.clone();
        fails!(changed.update(&db, change).await, Error::Encode { .. }, "its column is");
        change(&mut changed);
        fails!(changed.save(&db).await, Error::Encode { .. }, "its column is");
    }
    let halved = Sale::query().set(Sale::PRICE, Sale::PRICE / Decimal::TWO).execute(&db).await;
    fails!(halved, Error::Encode { field: "price", .. }, "numeric(4,2)");
    assert_eq!(Sale::all(&db).await?, [stored]);
    assert_eq!(Sale::query().set(Sale::PRICE, Sale::PRICE - Decimal::TWO).execute(&db).await?, 1);
    Ok(())
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_write_that_a_before_trigger_skips_fails_whole() -> Outcome {
    let db = sales(
        "CREATE FUNCTION skip() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN IF NEW.note = 'skip' THEN RETURN NULL; END IF; RETURN NEW; END $$;
        CREATE TRIGGER a BEFORE INSERT OR UPDATE ON sale FOR EACH ROW EXECUTE FUNCTION skip();
        CREATE TRIGGER z BEFORE UPDATE ON sale FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger()",
    )
    .await;
    let mut stored = sale("kept");
    stored.save(&db).await?;
    stored.save(&db).await?;
    fails!(sale("skip").save(&db).await, Error::Database { .. }, "skipped");
    fails!(Sale::insert_all(&db, &mut [sale("a"), sale("skip")]).await, Error::Database { .. }, "skipped");
    fails!(stored.update(&db, |it| it.note = "skip".into()).await, Error::Database { .. }, "skipped");
    assert_eq!(Sale::all(&db).await?, [stored]);
    Ok(())
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_padded_text_matches_the_row_that_it_was_read_from() -> Outcome {
    #[model]
    struct Land {
        id: String,
        visits: i64,
        #[relationship(inverse = land, delete_rule = cascade)]
        towns: HasMany<Town>,
    }
    #[model]
    struct Town {
        id: i64,
        land: BelongsTo<Land>,
    }
    for reference in ["char(4)", "text"] {
        let place = Place::postgres().await;
        let sql = format!(
            "CREATE TABLE land (id char(4) PRIMARY KEY, visits bigint); INSERT INTO land VALUES ('ab', 0), ('cd', 0);
            CREATE TABLE town (id bigint PRIMARY KEY, land_id {reference}); INSERT INTO town VALUES (1, 'ab')"
        );
        place.execute(&sql).await;
        let db = place.with(schema![Land], |it| it.migrate(false)).await;
        let first = Land::prefetch(Land::TOWNS).page(&db, 1, None).await?;
        let land = &first.items[0];
        assert_eq!((land.id.as_str(), land.towns.get()?.len()), ("ab  ", 1));
        assert_eq!(Land::prefetch(Land::TOWNS).page(&db, 1, first.next.clone()).await?.items[0].id, "cd  ");
        assert_eq!(Land::filter(Land::ID.ne(&land.id)).count(&db).await?, 1);
        assert_eq!(Town::prefetch(Town::LAND).all(&db).await?[0].land.get()?.id, land.id);
        assert_eq!(Land::update_all(&db, |it| it.visits += 1).await?, 2);
        assert_eq!(Land::delete_all(&db).await?, 2);
        assert_eq!((Land::count(&db).await?, Town::count(&db).await?), (0, 0));
    }
    Ok(())
}
