//! A server's address is never taken for a path.

use crate::support::*;

#[tokio::test]
async fn an_address_is_refused_without_its_password() -> Outcome {
    let db = open_sqlite(schema![]).await;
    for address in [
        "host=db.invalid password=secret",
        "dbname = app  password = 'secret'",
        "user=me port=1",
        "host=/nowhere dbname=app",
        "Server=db.invalid;User Id=me;Pwd=secret",
        "jdbc:postgresql://db.invalid/app?user=me&password=secret",
        "jdbc:sqlite:app.db",
        " postgres://me:secret@db.invalid/app",
        "\u{feff}postgres://db.invalid/app",
        "\"postgres://me:secret@db.invalid/app\"",
        "DATABASE_URL=postgres://me:secret@db.invalid/app",
        "POSTGRES://me:secret@db.invalid/app",
        "postgresql+psycopg://me:secret@db.invalid/app",
        "postgres:/me:secret@db.invalid/app",
        "postgres//me:secret@db.invalid/app",
        "me:secret@tcp(db.invalid)/app",
        "data/postgres://me:secret@db.invalid/app",
        "db.invalid/app?password=secret",
        "sqlite://me:secret@db.invalid/app",
        "SQLite:app.db",
        "\tsqlite://app.db",
    ] {
        // Read-only, so that a fault here makes no file.
        let opened = ModelContainer::open(ModelConfiguration::new(address).read_only(true), schema![]).await;
        let mut errors =
            vec![fails!(opened, Error::InvalidInput { .. } | Error::Unsupported { .. }, "give a path")];
        errors.extend([
            db.backup(address).await.unwrap_err(),
            ModelContainer::move_aside(address).await.unwrap_err(),
        ]);
        assert!(!format!("{errors:?}").contains("secret"), "{errors:?}");
    }
    Ok(())
}

#[cfg(unix)]
#[tokio::test]
async fn an_odd_path_is_still_a_path() -> Outcome {
    let place = Place::sqlite();
    for name in ["host=db/x.db", "a=b c=d.db", "me@home 12:30.db", "postgres:x", " x.db", "password=x.db"] {
        let path = place.folder.path().join(name);
        ModelContainer::open(&path, schema![]).await?.close().await?;
        assert!(path.exists(), "{name}");
    }
    for relative in
        ["user=7.db", "12:30.db", "postgres.db", "year=2024/a.db", "./host=db", "me@home.db", "C:/a.db"]
    {
        let opened = ModelContainer::open(ModelConfiguration::new(relative).read_only(true), schema![]).await;
        fails!(opened, Error::Io { .. }, "open");
    }
    Ok(())
}
