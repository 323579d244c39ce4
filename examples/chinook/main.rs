//! Loads the Chinook sample database (github.com/lerocha/chinook-database) from its JSON file and
//! asks it questions. A second run changes nothing.
//!
//! `cargo run --release --example chinook -- PATH/ChinookData.json [DATABASE]`
//!
//! For a PostgreSQL URL as the database, add `--features postgres`.

mod models;

use std::collections::HashMap;
use std::process::ExitCode;

use active_record::prelude::*;
use active_record::serde_json::{self, value::RawValue};
use models::*;

type Failure = Box<dyn std::error::Error>;
type Document<'json> = HashMap<&'json str, &'json RawValue>;

#[tokio::main]
async fn main() -> ExitCode {
    let mut arguments = std::env::args().skip(1);
    let Some(json) = arguments.next() else {
        eprintln!("usage: chinook PATH/ChinookData.json [DATABASE]");
        return ExitCode::from(2);
    };
    match run(&json, &arguments.next().unwrap_or_else(|| "chinook.db".into())).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn run(json: &str, database: &str) -> Result<(), Failure> {
    let text =
        tokio::fs::read_to_string(json).await.map_err(|error| format!("can't read {json}: {error}"))?;
    let document: Document = serde_json::from_str(text.trim_start_matches('\u{feff}'))?;
    let db = ModelContainer::open(database, schema![Artist, Invoice]).await?;
    println!("rows: {}", db.transaction(|cx| async move { load(&cx, &document).await }).await?);
    answer(&db).await?;
    Ok(db.close().await?)
}

/// Upserts the tables, parents first, and counts the rows that the database then holds.
async fn load(cx: &ModelContext, document: &Document<'_>) -> Result<u64, Failure> {
    Ok(table::<Genre>(cx, document).await?
        + table::<MediaType>(cx, document).await?
        + table::<Artist>(cx, document).await?
        + table::<Album>(cx, document).await?
        + table::<Track>(cx, document).await?
        + table::<Playlist>(cx, document).await?
        + table::<PlaylistTrack>(cx, document).await?
        + table::<Employee>(cx, document).await?
        + table::<Customer>(cx, document).await?
        + table::<Invoice>(cx, document).await?
        + table::<InvoiceLine>(cx, document).await?)
}

async fn table<M: Upsertable>(cx: &ModelContext, document: &Document<'_>) -> Result<u64, Failure> {
    let name = M::schema().model;
    let records = document.get(name).ok_or_else(|| format!("the file has no \"{name}\""))?;
    M::create_or_update_array(cx, records.get()).await?;
    Ok(M::count(cx).await?)
}

async fn answer(db: &ModelContext) -> Result<(), Failure> {
    println!("tracks: {}", Track::count(db).await?);
    println!("their milliseconds: {}", Track::sum(db, Track::MILLISECONDS).await?);
    println!("their bytes: {}", Track::sum(db, Track::BYTES).await?);
    let longest = Track::with_max_value(db, Track::MILLISECONDS).await?.ok_or("there are no tracks")?;
    println!("the longest track: {}", longest.name);
    println!("tracks not composed by U2: {}", Track::filter(Track::COMPOSER.ne("U2")).count(db).await?);
    for part in ["%", "Love"] {
        println!(
            "track names that contain {part}: {}",
            Track::filter(Track::NAME.contains(part)).count(db).await?
        );
    }
    println!("invoices: {}", Invoice::count(db).await?);
    println!("their total: {:.2}", Invoice::sum(db, Invoice::TOTAL).await?);

    let by_maiden = Track::filter(predicate!(|t: Track| t.album.artist.name == "Iron Maiden"));
    println!("tracks on Iron Maiden's albums: {}", by_maiden.count(db).await?);
    println!(
        "albums with more than ten tracks: {}",
        Album::filter(Album::TRACKS.count().gt(10)).count(db).await?
    );
    println!("artists with no album: {}", Artist::filter(Artist::ALBUMS.is_empty()).count(db).await?);

    let longest_first = Album::TRACKS.sort(Track::MILLISECONDS.desc()).limit(1).prefetch(Track::PLAYLISTS);
    let acdc = Artist::filter(Artist::NAME.eq("AC/DC")).prefetch(Artist::ALBUMS.prefetch(longest_first));
    for artist in acdc.all(db).await? {
        for album in artist.albums.get()? {
            for track in album.tracks.get()? {
                println!(
                    "the longest on {}: {}, in {} playlists",
                    album.title,
                    track.name,
                    track.playlists.get()?.len()
                );
            }
        }
    }
    let spent = Customer::INVOICES.sum(Invoice::TOTAL);
    for (customer, total) in Customer::sort(spent.clone().desc()).limit(1).all_with(db, spent).await? {
        println!("the best customer: {} {}, with {total}", customer.first_name, customer.last_name);
    }
    Ok(())
}
