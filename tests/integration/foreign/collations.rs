//! A reference matches its parent by the collation of the parent's key, as the foreign key has it.

use super::*;

#[model(soft_delete)]
#[derive(Debug, Clone)]
struct Folder {
    id: String,
    deleted_at: Option<OffsetDateTime>,
    #[relationship(inverse = folder, delete_rule = cascade)]
    notes: HasMany<Note>,
    #[relationship(inverse = folder, delete_rule = deny)]
    pins: HasMany<Pin>,
    #[relationship(inverse = folders, through = Filing)]
    filed: ManyToMany<Note>,
}

#[model(soft_delete)]
#[derive(Debug, Clone)]
struct Note {
    id: Id<Self>,
    folder: BelongsTo<Folder>,
    deleted_at: Option<OffsetDateTime>,
    folders: ManyToMany<Folder>,
}

#[model]
#[derive(Debug, Clone)]
struct Pin {
    #[attribute(primary_key)]
    folder: BelongsTo<Folder>,
    #[attribute(primary_key)]
    place: i64,
    label: Option<String>,
}

#[model]
struct Filing {
    #[attribute(primary_key)]
    folder: BelongsTo<Folder>,
    #[attribute(primary_key)]
    note: BelongsTo<Note>,
}

/// Each collation, and a text that equals `Home` under it.
const COLLATIONS: [(&str, &str); 2] = [("NOCASE", "home"), ("RTRIM", "Home  ")];

async fn folders(collation: &str, other: &str, more: &str) -> Db {
    let sql = format!(
        "CREATE TABLE folder (id TEXT COLLATE {collation} PRIMARY KEY, deleted_at TEXT);
        CREATE TABLE note (id INTEGER PRIMARY KEY, folder_id TEXT REFERENCES folder, deleted_at TEXT);
        CREATE TABLE pin (folder_id TEXT REFERENCES folder, place INT, label TEXT, PRIMARY KEY (folder_id, place));
        CREATE TABLE filing (folder_id TEXT REFERENCES folder, note_id INT REFERENCES note, PRIMARY KEY (folder_id, note_id));
        INSERT INTO folder (id) VALUES ('Home'), ('Work');
        INSERT INTO note (folder_id) VALUES ('{other}'), ('Home'), ('Work');
        INSERT INTO filing VALUES ('{other}', 3); {more}"
    );
    adopted(&sql, schema![Folder]).await
}

#[tokio::test]
async fn every_way_of_following_a_relationship_goes_by_the_keys_collation() -> Outcome {
    for (collation, other) in COLLATIONS {
        let db = folders(collation, other, "").await;
        let home = Folder::query().prefetch(Folder::NOTES).prefetch(Folder::FILED).get(&db, "Home").await?;
        assert_eq!((home.notes.get()?.len(), home.filed.get()?.len()), (2, 1));
        let first = Folder::query().prefetch(Folder::NOTES.limit(1)).get(&db, "Home").await?;
        assert_eq!(first.notes.get()?.len(), 1);
        assert_eq!(
            (home.related(Folder::NOTES).count(&db).await?, home.related(Folder::FILED).count(&db).await?),
            (2, 1)
        );

        let mut notes = Note::query().prefetch(Note::FOLDER).prefetch(Note::FOLDERS).all(&db).await?;
        assert_eq!((&*notes[0].folder.get()?.id, &*notes[2].folders.get()?[0].id), ("Home", "Home"));
        notes[0].load(&db, Note::FOLDER).await?;
        assert_eq!(notes[0].folder.get()?.id, "Home");
        assert_eq!(notes[0].related(Note::FOLDER).count(&db).await?, 1);
        assert_eq!(notes[2].related(Note::FOLDERS).count(&db).await?, 1);

        assert_eq!(Note::filter(predicate!(|n: Note| n.folder.id == "Home")).count(&db).await?, 2);
        assert_eq!(Note::filter(Note::FOLDER.eq(&home)).count(&db).await?, 2);
        assert_eq!(Folder::filter(predicate!(|f: Folder| f.notes.len() == 2)).count(&db).await?, 1);

        home.link(&db, Folder::FILED, &notes[2]).await?;
        Filing::new(&home, &notes[2]).save(&db).await?;
        assert_eq!(cells(&db, "filing", "folder_id").await, [format!("'{other}'")]);
        home.unlink(&db, Folder::FILED, &notes[2]).await?;
        assert_eq!(Filing::count(&db).await?, 0);
    }
    Ok(())
}

#[tokio::test]
async fn delete_rules_and_the_trash_go_by_the_keys_collation() -> Outcome {
    for (collation, other) in COLLATIONS {
        let db = folders(collation, other, &format!("INSERT INTO pin VALUES ('{other}', 1, NULL)")).await;
        let mut home = Folder::get(&db, "Home").await?;
        fails!(home.delete(&db).await, Error::DeleteDenied { .. });
        Pin::query().destroy_all(&db).await?;
        home.delete(&db).await?;
        assert_eq!(Note::count(&db).await?, 1);
        home.restore(&db).await?;
        assert_eq!(Note::count(&db).await?, 3);
        home.destroy(&db).await?;
        assert_eq!(cells(&db, "note", "folder_id").await, ["'Work'"]);
    }
    Ok(())
}

#[tokio::test]
async fn rows_that_only_the_case_of_a_reference_tells_apart_are_written_apart() -> Outcome {
    let db = folders("NOCASE", "home", "INSERT INTO pin VALUES ('home', 1, 'a'), ('Home', 1, 'b')").await;
    Pin::all(&db).await?[0].destroy(&db).await?;
    assert_eq!(cells(&db, "pin", "label").await, ["'a'"]);
    Ok(())
}

#[tokio::test]
async fn a_write_to_a_key_in_another_case_meets_the_version_of_its_row() -> Outcome {
    #[model]
    struct Account {
        id: String,
        balance: i64,
        #[attribute(version)]
        version: i64,
    }
    let sql = "CREATE TABLE account (id TEXT COLLATE NOCASE PRIMARY KEY, balance INT, version INT);
        INSERT INTO account VALUES ('Ada', 10, 5)";
    let db = adopted(sql, schema![Account]).await;
    fails!(Account::new("ada", 0).save(&db).await, Error::Conflict { .. });
    Account { version: 5, ..Account::new("ada", 20) }.save(&db).await?;
    assert_eq!(cells(&db, "account", "id, balance, version").await, ["'Ada' 20 6"]);
    Ok(())
}

#[tokio::test]
async fn a_row_is_saved_though_the_collation_of_one_of_its_columns_is_missing() -> Outcome {
    #[model]
    struct Deck {
        id: i64,
        name: String,
        config: Vec<u8>,
    }
    let maker = Place::sqlite().with(schema![], |it| it.collation("theirs", str::cmp)).await;
    let sql = "CREATE TABLE deck (id INTEGER PRIMARY KEY, name TEXT COLLATE theirs, config BLOB)";
    maker.sql(sql).execute().await?;
    let db = maker.place.with(schema![Deck], |it| it.migrate(false)).await;
    for name in ["first", "second"] {
        Deck::new(1, name, vec![1]).save(&db).await?;
    }
    assert_eq!(Deck::pluck(&db, Deck::NAME).await?, ["second"]);
    Ok(())
}
