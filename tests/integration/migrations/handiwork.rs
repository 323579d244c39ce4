//! What another program has, or was made by hand, is kept, or the migration is refused.

use super::*;

macro_rules! stock {
    ($module:ident { $($field:tt)* }) => {
        models!($module { #[model] pub struct Stock { pub id: i64, $($field)* } });
    };
}
stock!(bare { pub name: Option<String> });
stock!(counted { pub name: Option<String>, pub count: Option<i64>, pub shelf: Option<i64> });
stock!(required {
    pub name: String,
    #[attribute(original_name = "count")] pub amount: Option<i64>,
    pub shelf: Option<i64>,
    pub parent: Option<BelongsTo<Self>>,
});
stock!(uncounted { pub name: String, pub shelf: Option<i64> });
stock!(replaced { pub name: Option<String>, #[attribute(original_name = "shelf")] pub count: Option<i64> });

const COLUMNS: &str = "CREATE TABLE shelf (id BIGINT PRIMARY KEY); INSERT INTO shelf VALUES (3);
    ALTER TABLE stock ADD COLUMN count INT8 DEFAULT 5 CONSTRAINT positive CHECK (count >= 0);
    ALTER TABLE stock ADD COLUMN shelf INT8 REFERENCES shelf (id) ON DELETE SET NULL;
    INSERT INTO stock VALUES (1, 'tea', 2, 3)";

/// Two columns were added by hand, with a default, a check and a foreign key.
async fn extended() -> Place {
    let place = Place::new().await;
    let sql = COLUMNS.replace("INT8", if place.is_sqlite() { "INTEGER" } else { "BIGINT" });
    filled(place, schema![bare::Stock], &sql).await
}

/// The library's table, made anew by hand.
async fn remade(definition: &str) -> Place {
    let sql = format!(
        "DROP TABLE stock; CREATE TABLE stock {definition}; INSERT INTO stock (id, name) VALUES (1, 'tea')"
    );
    filled(Place::sqlite(), schema![counted::Stock], &sql).await
}

fn converting() -> MigrationStage {
    MigrationStage::new().map(|old: counted::Stock| {
        Ok(required::Stock {
            amount: old.count,
            shelf: old.shelf,
            ..required::Stock::new(old.id, old.name.unwrap_or_default())
        })
    })
}

#[tokio::test]
async fn a_hand_made_column_is_never_dropped() {
    let place = extended().await;
    fails!(allowing_loss(&place, schema![bare::Stock]).await, Error::Migration { .. }, "`count`", "by hand");
    assert_mentions(
        &refused(&place, versions(&[schema![bare::Stock], schema![bare::Stock]])).await[0],
        &["by hand"],
    );
}

#[tokio::test]
async fn checks_defaults_and_foreign_keys_survive_a_rebuild_and_a_map() -> Outcome {
    for stage in [MigrationStage::new(), converting()] {
        let plan = versions(&[schema![counted::Stock]]).custom(2, schema![required::Stock], stage);
        let place = extended().await;
        assert_eq!(migrated::<i64>(&place, plan.clone(), "SELECT amount FROM stock").await, [2]);
        let db = place.open(plan).await;
        assert!(db.sql("UPDATE stock SET amount = -1").execute().await.is_err());
        fails!(db.sql("UPDATE stock SET shelf = 4").execute().await, Error::ForeignKey { .. });
        db.sql("INSERT INTO stock (id, name) VALUES (2, 'rice'); DELETE FROM shelf").execute().await?;
        let rows = db.sql("SELECT amount, shelf FROM stock ORDER BY id").all::<(i64, Option<i64>)>().await?;
        assert_eq!(rows, [(2, None), (5, None)]);
    }
    Ok(())
}

#[tokio::test]
async fn a_rebuild_carries_over_each_clause_however_it_is_spelled() -> Outcome {
    let place = remade(
        "( -- made by hand, (twice
        id INTEGER NOT NULL PRIMARY KEY, [name] TEXT NULL COLLATE NOCASE /* , */ DEFAULT 'a, (b' UNIQUE,
        `count` INTEGER DEFAULT -1 CHECK (count <> - -7), \"shelf\" INTEGER DEFAULT NULL,
        CONSTRAINT fits CHECK (count <= shelf) UNIQUE (count, shelf),
        FOREIGN KEY (shelf) REFERENCES stock (id) ON DELETE SET DEFAULT NOT DEFERRABLE) STRICT",
    )
    .await;
    let steps = ModelContainer::dry_run(place.path(), schema![required::Stock]).await?;
    assert!(steps.iter().flat_map(|step| &step.sql).any(|sql| sql.contains("COLLATE NOCASE")));
    let sql = "SELECT sql FROM sqlite_schema WHERE name = 'stock'";
    assert_mentions(
        &migrated::<String>(&place, schema![required::Stock], sql).await[0],
        &[
            "\"name\" TEXT NOT NULL COLLATE NOCASE DEFAULT 'a, (b' UNIQUE,",
            "\"amount\" INTEGER DEFAULT -1 CHECK (\"amount\" <> - -7),",
            "\"shelf\" INTEGER DEFAULT NULL,",
            "CONSTRAINT fits CHECK (\"amount\" <= shelf),",
            "UNIQUE (\"amount\", shelf),",
            "FOREIGN KEY (shelf) REFERENCES stock (id) ON DELETE SET DEFAULT NOT DEFERRABLE",
        ],
    );
    Ok(())
}

#[tokio::test]
async fn a_rebuild_that_cannot_keep_a_clause_is_refused() {
    for (count, options, clause) in [
        ("count INTEGER GENERATED ALWAYS AS (id * 2) STORED", "", "GENERATED ALWAYS AS (id * 2) STORED"),
        ("count INTEGER", "STRICT, WITHOUT ROWID", "WITHOUT ROWID"),
    ] {
        let place = remade(&format!(
            "(id INTEGER NOT NULL PRIMARY KEY, name TEXT, {count}, shelf INTEGER) {options}"
        ))
        .await;
        assert_mentions(&refused(&place, schema![required::Stock]).await[0], &["`stock`", clause]);
    }
}

#[tokio::test]
async fn a_column_that_shares_a_hand_made_constraint_is_not_dropped() {
    let place = match postgres() {
        Some(_) => {
            let sql = "ALTER TABLE stock ADD CONSTRAINT fits CHECK (count <= shelf)";
            filled(Place::new().await, schema![counted::Stock], sql).await
        }
        None => {
            let columns = "id INTEGER NOT NULL PRIMARY KEY, name TEXT, count INTEGER, shelf INTEGER";
            remade(&format!("({columns}, CONSTRAINT fits CHECK (\"count\" <= shelf))")).await
        }
    };
    let without_count =
        MigrationStage::new().map(|old: counted::Stock| Ok(uncounted::Stock::new(old.id, "")));
    for stage in [MigrationStage::new(), without_count] {
        let plan = versions(&[schema![counted::Stock]]).custom(2, schema![uncounted::Stock], stage);
        fails!(place.try_open(plan).await, Error::Migration { .. }, "fits");
    }
}

#[tokio::test]
async fn another_programs_table_loses_nothing_to_a_stage() {
    let place = Place::new().await;
    let table =
        "CREATE TABLE stock (id BIGINT PRIMARY KEY, name TEXT, count BIGINT, shelf BIGINT, theirs TEXT);
        INSERT INTO stock VALUES (1, 'tea', 2, 3, 'kept')";
    place.execute(table).await;
    let first = || versions(&[schema![counted::Stock]]);
    assert_mentions(&refused(&place, schema![replaced::Stock]).await[0], &["Stock.count", "`shelf`"]);
    for plan in [
        first().custom(2, schema![required::Stock], converting()),
        first().lightweight(2, schema![replaced::Stock]),
    ] {
        fails!(
            ModelContainer::dry_run(place.configuration(), plan.clone()).await,
            Error::Migration { .. },
            "another program's"
        );
        fails!(place.try_open(plan).await, Error::Migration { .. }, "another program's");
    }
    let plan = first().lightweight(2, schema![bare::Stock]).lightweight(3, schema![v1::Note]);
    assert_eq!(
        migrated::<(i64, String)>(&place, plan, "SELECT count, theirs FROM stock").await,
        [(2, "kept".into())]
    );
}

#[tokio::test]
async fn a_stage_leaves_no_row_of_another_table_without_its_parent() {
    let sales = "INSERT INTO stock VALUES (1, 'tea');
        CREATE TABLE sale (stock_id BIGINT REFERENCES stock (id) ON DELETE CASCADE); INSERT INTO sale VALUES (1)";
    let place = filled(Place::new().await, schema![bare::Stock], sales).await;
    let first = || versions(&[schema![bare::Stock]]);
    let emptying = MigrationStage::new().flat_map(|_: bare::Stock| Ok(None::<bare::Stock>));
    for plan in [first().lightweight(2, schema![v1::Note]), first().custom(2, schema![bare::Stock], emptying)]
    {
        fails!(
            place.try_open(plan).await,
            Error::Migration { .. },
            if place.is_sqlite() { "sale" } else { "stock" }
        );
    }
    assert_eq!(
        migrated::<i64>(&place, first(), "SELECT id FROM stock JOIN sale ON stock_id = id").await,
        [1]
    );
}

#[tokio::test]
async fn a_table_with_an_unknown_collation_can_be_described() -> Outcome {
    let sql = "CREATE TABLE stock (id INTEGER PRIMARY KEY, name TEXT COLLATE NOCASE UNIQUE);
        CREATE TABLE word (text TEXT COLLATE NOCASE PRIMARY KEY, stock REFERENCES stock) WITHOUT ROWID";
    let place = Place::sqlite();
    place.execute(sql).await;
    let mut bytes = std::fs::read(place.path())?;
    while let Some(at) = bytes.windows(6).position(|word| word == b"NOCASE") {
        bytes[at..at + 6].copy_from_slice(b"theirs");
    }
    std::fs::write(place.path(), bytes)?;
    let db = ModelContainer::open(place.configuration().read_only(true), schema![bare::Stock]).await?;
    assert_eq!(bare::Stock::all(&db).await?.len(), 0);
    Ok(())
}
