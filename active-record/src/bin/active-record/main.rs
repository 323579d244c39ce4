//! The `active-record` command: one module for each subcommand, all on the library's public API.

mod backup;
mod catalog;
mod check;
mod core_data;
mod database;
mod diagram;
mod failure;
mod generate;
mod inspect;
mod missing;
#[cfg(feature = "sync-server")]
mod serve;

use std::process::ExitCode;

use clap::Parser;

/// Looks after SQLite databases, and writes active-record models for them.
#[derive(Parser)]
#[command(name = "active-record", version, after_help = failure::EXIT_CODES)]
enum Command {
    /// Write `#[model]` structs for an existing database or Core Data store
    Generate(generate::Arguments),
    /// Show a database's tables, rows and versions
    Inspect(inspect::Arguments),
    /// Look for damaged pages, dangling keys and missing external files
    Check(check::Arguments),
    /// Copy a database consistently, even while it is being written
    Backup(backup::Arguments),
    /// Run a sync hub, or manage its tokens
    #[cfg(feature = "sync-server")]
    Serve(serve::Arguments),
}

#[tokio::main]
async fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Generate(arguments) => generate::run(arguments).await,
        Command::Inspect(arguments) => inspect::run(arguments).await,
        Command::Check(arguments) => check::run(arguments).await,
        Command::Backup(arguments) => backup::run(arguments).await,
        #[cfg(feature = "sync-server")]
        Command::Serve(arguments) => serve::run(arguments).await,
    };
    outcome.map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}
