//! Brings a database in line with the models at `open`, or says why it can't.
//!
//! [`layout`] reads what is there, [`pairing`] finds each model's table and columns in it, [`diff`]
//! compares the two, [`doubts`] asks the data whether the changes are safe, and [`apply`] makes
//! them. [`driver`] does that version by version.

mod adopt;
mod alter;
mod apply;
mod change;
mod clauses;
mod diff;
mod doubts;
mod driver;
mod dry_run;
mod extras;
mod fill;
mod hints;
mod layout;
mod leftovers;
mod links;
mod map;
mod marker;
mod mentions;
pub(crate) mod meta;
mod once;
mod pairing;
mod plan;
mod postgres;
mod rotation;
mod scrub;
mod sides;
mod sqlite;
mod stage;
mod symmetry;
mod transition;
mod unreadable;

use std::path::PathBuf;
use std::sync::Arc;

pub(crate) use driver::open;
pub(crate) use dry_run::dry_run;
pub(crate) use layout::Layout;
pub(crate) use mentions::mentioned_files;
pub use plan::MigrationPlan;
pub use stage::MigrationStage;
pub(crate) use unreadable::unreadable_rows;

use crate::context::{FromRow, ModelContext};
use crate::error::{Error, Result};
use crate::sql::{Statement, quote};
use crate::store::{Access, Origin, Reader, Request};
use crate::value::{ColumnKind, Value};

/// One step of a migration, from [`ModelContainer::dry_run`](crate::ModelContainer::dry_run).
///
/// ```
/// # async fn look(plan: active_record_runtime::MigrationPlan) -> active_record_runtime::Result<()> {
/// # use active_record_runtime::ModelContainer;
/// for step in ModelContainer::dry_run("app.db", plan).await? {
///     if step.drops_data || !step.unreadable_rows.is_empty() {
///         println!("look twice: {}", step.description);
///     }
/// }
/// # Ok(())
/// # }
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct MigrationStep {
    /// The version that it leads to. `None` without a plan.
    pub version: Option<u32>,
    /// What it does.
    pub description: String,
    /// Its statements. A step that runs Rust code has none.
    pub sql: Vec<String>,
    /// Whether it drops a table or a column, or empties a table for a `map` to fill. What a stage's
    /// own code deletes is not known.
    pub drops_data: bool,
    /// The stored rows that a model can't read, by table, column and key: the first 20, and then a
    /// count of the rest. A step that has any is only a finding, and `open` doesn't take it.
    pub unreadable_rows: Vec<String>,
}

/// Where a running migration is.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct MigrationProgress<'s> {
    /// The version being made. `None` without a plan.
    pub version: Option<u32>,
    /// What the current step does.
    pub step: &'s str,
    /// The rows that this step has rewritten so far.
    pub rows: u64,
}

type OnProgress = Arc<dyn Fn(&MigrationProgress<'_>) + Send + Sync>;

#[derive(Clone, Default)]
pub(crate) struct Settings {
    pub(crate) check_only: bool,
    pub(crate) allow_data_loss: bool,
    pub(crate) history: bool,
    /// Refuses what only an empty table allows, for checking a plan without data.
    pub(crate) as_if_filled: bool,
    pub(crate) backup_folder: Option<PathBuf>,
    pub(crate) on_progress: Option<OnProgress>,
}

/// Passes on the progress toward one version.
#[derive(Clone, Copy)]
struct Reporter<'s>(&'s Settings, Option<u32>);

impl Reporter<'_> {
    fn report(self, step: &str, rows: u64) {
        self.0
            .on_progress
            .iter()
            .for_each(|report| report(&MigrationProgress { version: self.1, step, rows }));
    }
}

/// The time now, for a file's name.
pub(crate) fn file_stamp() -> String {
    let now = time::OffsetDateTime::now_utc();
    let (hour, minute, second, micro) = now.time().as_hms_micro();
    format!("{}T{hour:02}{minute:02}{second:02}.{micro:06}Z", now.date())
}

/// The external files that rows refer to. `cx` must be in a transaction.
pub(crate) async fn external_names(cx: &ModelContext) -> Result<Vec<String>> {
    let (layout, mut names) = (Layout::read(cx, cx.schema()).await?, Vec::new());
    let of_models =
        cx.schema().tables().iter().flat_map(|table| table.columns.iter().map(|column| (table.name, column)));
    let mut columns = layout.external_columns();
    columns.extend(
        of_models
            .filter(|(_, column)| column.kind == ColumnKind::External)
            .map(|(table, column)| (table, column.name)),
    );
    for (table, column) in columns {
        names.extend(
            rows::<String>(
                cx,
                &format!(
                    "SELECT own.{0} FROM {1} AS own WHERE own.{0} IS NOT NULL",
                    quote(column),
                    quote(table)
                ),
                &[],
            )
            .await?,
        );
    }
    names.sort_unstable();
    names.dedup();
    Ok(names)
}

fn refusal(problem: String) -> Error {
    Error::Migration { problems: vec![problem] }
}

/// Runs a query on the connection that writes, which is the one that a migration uses.
async fn rows<T: FromRow>(cx: &ModelContext, sql: &str, names: &[&str]) -> Result<Vec<T>> {
    rows_with(cx, sql, names.iter().map(|name| Value::Text((*name).into())).collect()).await
}

async fn rows_with<T: FromRow>(cx: &ModelContext, sql: &str, values: Vec<Value>) -> Result<Vec<T>> {
    let request = Request::read(Statement::once(sql, values), Reader::new(T::from_row));
    Ok(cx
        .seat(Access::Setting, Origin::call("migration", "the container"))
        .await?
        .run(request)
        .await?
        .into_rows())
}

async fn run(cx: &ModelContext, sql: &str) -> Result<()> {
    let request = Request { reshapes: true, ..Request::plain(Statement::once(sql, Vec::new())) };
    cx.seat(Access::Setting, Origin::call("migration", "the container")).await?.run(request).await.map(drop)
}
