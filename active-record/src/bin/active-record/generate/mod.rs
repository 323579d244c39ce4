//! `generate`: `#[model]` structs for an existing database.
//!
//! [`draft`] gives each table a key and each column one of the [`types`], [`relate`] turns foreign
//! keys into relationships, and [`render`] writes the result as Rust.

mod draft;
mod names;
mod relate;
mod render;
mod types;

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;

use active_record::ModelContext;

use crate::catalog::Catalog;
use crate::database::Database;
use crate::failure::{Code, Failure, Outcome, print};
use crate::missing::Need;
use crate::{core_data, missing};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    database: Database,
    /// Write to this file, which must not exist yet, and not to standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Make DECIMAL and NUMERIC columns `rust_decimal::Decimal`, and not `f64`
    #[arg(long)]
    decimal: bool,
}

pub async fn run(Arguments { database, output, decimal }: Arguments) -> Outcome {
    let needs = database.read(async |db| missing::for_writing(db).await).await?;
    let generate = |cx: ModelContext| async move {
        let mut catalog = Catalog::read(&cx).await?;
        let notes = leave_out(&mut catalog, &needs);
        let store = core_data::interpret(&cx, &mut catalog).await?;
        let mut draft = draft::Draft::new(&cx, &catalog, store.as_ref(), decimal).await?;
        draft.omissions.extend(notes);
        relate::relate(&cx, &mut draft).await?;
        Ok(((!draft.models.is_empty()).then(|| render::render(&draft)), draft.omissions))
    };
    let (code, omissions) = database.scan(async |db| db.snapshot(generate).await).await?;
    omissions.iter().for_each(|omission| eprintln!("warning: {omission}"));
    let code = code.ok_or_else(|| {
        Failure::new(Code::Other, format!("{} has no table that can be a model", database.location.display()))
    })?;
    let Some(path) = output else { return print(&code) };
    let written = File::create_new(&path).and_then(|mut file| file.write_all(code.as_bytes()));
    written.map_err(|cause| Failure::new(Code::File, format!("can't write {}: {cause}", path.display())))
}

/// Removes the tables that are sorted by a missing collation, and returns a note on every need.
fn leave_out(catalog: &mut Catalog, needs: &[Need]) -> Vec<String> {
    let mut notes = Vec::new();
    for Need { table, what, is_collation } in needs {
        if *is_collation {
            catalog.tables.retain(|own| own.name != *table);
            notes
                .push(format!("{table:?} is left out: it needs {what}; see `ModelConfiguration::collation`"));
        } else {
            notes.push(format!("{table:?} can't be written to without {what}"));
        }
    }
    notes
}
