//! Keys and references are written as their columns have them.

use super::*;

#[model]
#[derive(Debug, Clone, PartialEq)]
struct Shelf {
    id: Uuid,
    #[attribute(search)]
    name: String,
    #[relationship(inverse = shelf, delete_rule = cascade, maximum = 2)]
    books: HasMany<Book>,
    #[relationship(inverse = near)]
    near: ManyToMany<Shelf>,
}

#[model]
#[derive(Debug, Clone, PartialEq)]
struct Book {
    id: Id<Self>,
    shelf: BelongsTo<Shelf>,
}

/// Shelf `number` in each spelling, as an SQL literal.
fn spellings(number: u128) -> [String; 7] {
    let id = uuid(number);
    [
        format!("'{id:X}'"),
        format!("'{id:x}'"),
        format!("'{:x}'", id.simple()),
        format!("'{:X}'", id.simple()),
        format!("'{:X}'", id.braced()),
        format!("'{:x}'", id.urn()),
        format!("X'{:X}'", id.simple()),
    ]
}

async fn library(key_type: &str, keys: &[String]) -> Db {
    let place = Place::sqlite();
    let rows: String = keys.iter().map(|key| format!("INSERT INTO shelf VALUES ({key}, 'old');")).collect();
    place
        .execute(&format!(
            "CREATE TABLE shelf (id {key_type} PRIMARY KEY, name TEXT);
            CREATE TABLE book (id INTEGER PRIMARY KEY, shelf_id {key_type} REFERENCES shelf);
            CREATE TABLE shelf_near (source_id {key_type} REFERENCES shelf ON DELETE CASCADE,
                target_id {key_type} REFERENCES shelf ON DELETE CASCADE, PRIMARY KEY (source_id, target_id));
            {rows}"
        ))
        .await;
    place.with(schema![Shelf], |it| it.durability(Durability::Normal)).await
}

#[tokio::test]
async fn a_uuid_key_keeps_its_spelling_and_new_keys_and_references_take_it() -> Outcome {
    for (first, second) in spellings(1).into_iter().zip(spellings(2)) {
        let db = library("", std::slice::from_ref(&first)).await;
        let mut shelf = Shelf { name: "edited".into(), ..Shelf::get(&db, uuid(1)).await? };
        shelf.save(&db).await?;
        Shelf::new(uuid(2), "new").save(&db).await?;
        assert_eq!(
            cells(&db, "shelf", "id, name").await,
            [format!("{first} 'edited'"), format!("{second} 'new'")]
        );

        Book::new(&shelf).save(&db).await?;
        assert_eq!(cells(&db, "book", "shelf_id").await, [first]);
        Book::set(Book::SHELF, BelongsTo::new(uuid(2))).execute(&db).await?;
        assert_eq!(cells(&db, "book", "shelf_id").await, [second]);
    }
    Ok(())
}

#[tokio::test]
async fn spellings_mixed_in_one_column_never_double_a_row_or_break_a_reference() -> Outcome {
    let usual: Vec<_> = (0..7).map(|at| spellings(at as u128)[at].clone()).collect();
    let odd = [usual.clone(), vec!["'aAaAaAaA-0000-4000-8000-000000000007'".into()]].concat();
    for keys in [usual, odd] {
        let db = library("", &keys).await;
        let mut shelves = Shelf::all(&db).await?;
        let first = shelves[0].clone();
        Shelf::upsert_all(&db, &mut shelves).await?;
        for shelf in &mut shelves {
            let book = Book::new(&*shelf);
            shelf.books.push(book);
            shelf.save(&db).await?;
            for _ in 0..2 {
                shelf.link(&db, Shelf::NEAR, &first).await?;
            }
            fails!(Shelf::new(shelf.id, "twin").insert(&db).await, Error::Unique { .. });
        }
        assert_eq!(
            Shelf::query().update_all(&db, |shelf| shelf.name = "tea".into()).await?,
            keys.len() as u64
        );
        assert_eq!(cells(&db, "shelf", "id").await, keys);
        assert_eq!(cells(&db, "book", "shelf_id").await, keys);
        assert_eq!(cells(&db, "shelf_near", "source_id").await.len(), keys.len() * 2 - 1);
        assert_eq!(first.related(Shelf::NEAR).count(&db).await?, keys.len() as u64);
        assert_eq!(Shelf::search("tea").all(&db).await?.len(), keys.len());
        assert_eq!(Shelf::search("tea").count(&db).await?, keys.len() as u64);

        let fetched = Shelf::query().prefetch(Shelf::BOOKS).prefetch(Shelf::NEAR).all(&db).await?;
        assert!(
            fetched.iter().all(|it| it.books.get().unwrap().len() == 1 && !it.near.get().unwrap().is_empty())
        );
        let too_many = Book::insert_all(&db, &mut [Book::new(&first), Book::new(&first)]).await;
        fails!(too_many, Error::Validation { .. }, "at most 2");
        Shelf::query().destroy_all(&db).await?;
        assert_eq!(Book::count(&db).await?, 0);
    }
    Ok(())
}

#[tokio::test]
async fn an_empty_table_goes_by_its_type_and_still_finds_what_comes_later() -> Outcome {
    for (key_type, at) in [("char(32)", 2), ("TEXT", 1), ("UUID", 6)] {
        let db = library(key_type, &[]).await;
        let later = spellings(1)[0].clone();
        db.sql(format!("INSERT INTO shelf VALUES ({later}, 'old')")).execute().await?;
        Shelf::get(&db, uuid(1)).await?.save(&db).await?;
        Shelf::new(uuid(2), "new").save(&db).await?;
        assert_eq!(cells(&db, "shelf", "id").await, [later, spellings(2)[at].clone()]);
    }
    Ok(())
}

#[tokio::test]
async fn a_uuid_that_its_column_would_turn_into_a_number_is_refused() {
    let db = library("UUID", &[spellings(1)[2].clone()]).await;
    fails!(
        Shelf::new(Uuid::from_u128(1), "digits").save(&db).await,
        Error::Encode { field: "id", .. },
        "number"
    );
}

#[tokio::test]
async fn times_as_keys_keep_their_spellings() -> Outcome {
    #[model]
    struct Reading {
        #[attribute(primary_key)]
        taken: OffsetDateTime,
        at: OffsetDateTime,
    }
    #[model]
    struct Remark {
        #[attribute(primary_key)]
        reading: BelongsTo<Reading>,
        #[attribute(primary_key)]
        line: i64,
    }
    let keys =
        ["'2024-03-04 09:30:00'", "'2024-03-04 09:31:00'", "'2024-03-04T12:00:00+02:00'", "'2024/3/5'"];
    let rows = keys.map(|key| format!("({key}, {key})")).join(", ");
    let sql = format!(
        "CREATE TABLE reading (taken datetime PRIMARY KEY, at datetime); INSERT INTO reading VALUES {rows};
        CREATE TABLE remark (reading_id datetime REFERENCES reading, line INT, PRIMARY KEY (reading_id, line))"
    );
    let db = adopted(&sql, schema![Remark]).await;
    let mut readings = Reading::all(&db).await?;
    Reading::upsert_all(&db, &mut readings).await?;
    for reading in &mut readings {
        reading.save(&db).await?;
        for _ in 0..2 {
            Remark::new(&*reading, 1).save(&db).await?;
        }
    }
    assert_eq!(cells(&db, "reading", "taken").await, keys);
    assert_eq!(cells(&db, "remark", "reading_id").await, keys);
    Ok(())
}

#[tokio::test]
async fn a_batch_may_refer_to_its_own_rows_across_statements() -> Outcome {
    #[model]
    struct Node {
        id: Uuid,
        next: Option<BelongsTo<Node>>,
    }
    let first = &spellings(0)[0];
    let sql = format!(
        "CREATE TABLE node (id TEXT PRIMARY KEY, next_id TEXT REFERENCES node); INSERT INTO node VALUES ({first}, NULL)"
    );
    let db = adopted(&sql, schema![Node]).await;
    let mut ring: Vec<_> =
        (0..1600).map(|n| Node { id: uuid(n), next: Some(BelongsTo::new(uuid((n + 1) % 1600))) }).collect();
    Node::upsert_all(&db, &mut ring).await?;
    let joined = db
        .sql("SELECT count(*) FROM node JOIN node AS next ON next.id = node.next_id")
        .scalar::<u64>()
        .await?;
    assert_eq!((joined, Node::count(&db).await?), (1600, 1600));
    Ok(())
}

#[tokio::test]
async fn the_librarys_own_tables_may_refer_to_a_key_with_a_declared_spelling() -> Outcome {
    #[model]
    struct User {
        #[attribute(spelling = "simple")]
        id: Uuid,
    }
    #[model]
    struct Team {
        id: Id<Self>,
        owner: BelongsTo<User>,
        members: ManyToMany<User>,
    }
    for sql in ["CREATE TABLE user (id char(32) PRIMARY KEY)", "SELECT 1"] {
        let place = Place::sqlite();
        place.execute(sql).await;
        for number in 0..2 {
            let (db, mut user) = (place.open(schema![Team]).await, User::new(uuid(number)));
            let mut team = Team::new(&user);
            user.save(&db).await.and(team.save(&db).await)?;
            team.link(&db, Team::MEMBERS, &user).await?;
            let team = Team::query().prefetch(Team::OWNER).prefetch(Team::MEMBERS).get(&db, team.id).await?;
            assert_eq!((team.owner.get()?.id, team.members.get()?[0].id), (user.id, user.id));
        }
    }
    Ok(())
}
