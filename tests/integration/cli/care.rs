//! `check` and `backup`, and the exit codes that all commands share.

use super::*;
use crate::support::models::*;

const COMMANDS: [&str; 4] =
    ["generate test.db", "inspect test.db", "check test.db", "backup test.db copy.db"];

#[test]
fn every_command_takes_every_kind_of_file_that_the_library_writes() {
    for fixture in ["plain", "versioned", "history", "search", "encryption", "external"] {
        let place = crate::fixtures::copies(fixture).remove(0);
        COMMANDS.iter().for_each(|command| drop(run(&place, command).succeeds()));
        assert_eq!(run(&place, "check copy.db").succeeds(), "ok\n");
    }
}

#[test]
fn a_missing_file_a_foreign_file_and_a_wrong_argument_each_have_their_code() -> Outcome {
    let place = Place::sqlite();
    COMMANDS.iter().for_each(|command| drop(run(&place, command).fails(4, "test.db")));
    assert_eq!(place.files(), [""; 0]);
    std::fs::write(place.path(), "no database".repeat(500))?;
    COMMANDS.iter().for_each(|command| drop(run(&place, command).fails(3, "test.db")));
    run(&place, "inspect other://test.db").fails(2, "for SQLite");
    for arguments in ["", "mend test.db", "backup test.db", "inspect test.db --json --mermaid"] {
        run(&place, arguments).fails(2, "Usage: active-record");
    }
    Ok(())
}

#[cfg(unix)]
#[test]
fn a_locked_database_has_its_code() {
    let place = Place::sqlite();
    let _holder = Child::holding("exclusive", &place);
    COMMANDS.iter().for_each(|command| drop(run(&place, &format!("{command} --wait 0")).fails(5, "--wait")));
}

#[tokio::test]
async fn check_lists_dangling_keys_missing_files_and_damaged_pages() -> Outcome {
    let db = open_sqlite(schema![Item]).await;
    Item::insert_all(&db, &mut items(2000)).await?;
    assert_eq!(
        parsed(&run(&db.place, "check test.db --json").succeeds()),
        json!({ "ok": true, "problems": [] })
    );
    db.sql("PRAGMA foreign_keys = OFF").execute().await?;
    db.sql("CREATE TABLE tag (item REFERENCES item); INSERT INTO tag VALUES (0)").execute().await?;
    db.close().await?;
    let report = parsed(&run(&db.place, "check test.db --json").fails(3, "failed its check"));
    assert_eq!(report, json!({ "ok": false, "problems": ["1 rows of `tag` refer to no row of `item`"] }));

    let mut bytes = std::fs::read(db.place.path())?;
    bytes[8 * 4096..9 * 4096].fill(0);
    std::fs::write(db.place.path(), bytes)?;
    let listed = run(&db.place, "check test.db").fails(3, "failed its check");
    assert!(listed.contains("damaged") || listed.contains("page"), "{listed}");

    let place = crate::fixtures::copies("external").remove(0);
    std::fs::remove_dir_all(place.folder.path().join("test.db-external"))?;
    assert!(run(&place, "check test.db").fails(3, "failed its check").contains("external file"));
    Ok(())
}

#[tokio::test]
async fn backup_copies_what_is_committed_in_a_live_database_and_overwrites_nothing() -> Outcome {
    let db = open_sqlite(schema![Item]).await;
    let unsaved = db.context();
    add(&db, "committed").await.and(add(&unsaved, "pending").await)?;
    assert!(run(&db.place, "backup test.db copies/one.db").succeeds().starts_with("wrote copies/one.db ("));
    unsaved.save().await?;
    run(&db.place, "backup test.db copies/one.db").fails(4, "exists");
    assert_eq!(run(&db.place, "backup --quiet test.db copies/two.db").succeeds(), "");

    for (copy, expected) in [("one.db", &["committed"][..]), ("two.db", &["committed", "pending"])] {
        let copy =
            ModelContainer::open(db.place.folder.path().join("copies").join(copy), schema![Item]).await?;
        assert_eq!(names(&copy).await, expected);
    }
    Ok(())
}

#[tokio::test]
async fn every_command_takes_a_file_that_needs_another_programs_collation_and_function() {
    let place = crate::container::extensions::foreign().await;
    let [generate, inspect, check, backup] = COMMANDS.map(|command| run(&place, command));
    for warning in [r#""deck" is left out: it needs the collation "backwards""#, r#"the function "twice""#] {
        assert!(generate.errors.contains(warning), "{}", generate.errors);
    }
    let code = generate.succeeds();
    assert!(
        code.contains("struct Plain ") && code.contains("struct Score ") && !code.contains("struct Deck")
    );
    assert!(inspect.succeeds().contains("2        1  tag"));
    for table in ["card", "deck", "places", "score", "tag", "words"] {
        assert!(check.errors.contains(&format!("{table:?} is checked only in part")), "{}", check.errors);
    }
    assert!(!check.errors.contains("plain"));
    assert_eq!(check.succeeds(), "ok\n");
    backup.succeeds();
    assert_eq!(run(&place, "check copy.db").succeeds(), "ok\n");
}

#[test]
fn an_address_is_a_wrong_argument_and_is_not_repeated() {
    let place = crate::fixtures::copies("plain").remove(0);
    for arguments in ["check host=db.invalid;password=secret", "backup test.db me:secret@db.invalid/app"] {
        let refused = run(&place, arguments);
        assert!(!refused.errors.contains("secret"));
        refused.fails(2, "give a path");
    }
}
