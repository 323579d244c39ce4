//! Makes the changes of a diff, inside the caller's transaction, and keeps what was made by hand.

use std::collections::BTreeMap;

use super::change::Change;
use super::clauses::Handiwork;
use super::diff::Diff;
use super::doubts::{self, Doubt};
use super::layout::same;
use super::{Reporter, fill, meta, postgres, run, sqlite};
use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::schema::Column;
use crate::sql::{Backend, quote};

/// A migration whose tables have their new shape, and whose user triggers are still off.
#[must_use]
pub(super) struct Applied {
    /// The SQL that makes each suspended trigger again.
    triggers: Vec<String>,
    dropped_any: bool,
    /// From [`sqlite::strings_in_dependents`], before anything was dropped.
    strings: BTreeMap<String, usize>,
}

/// `cx` sees the new schema.
pub(super) async fn apply(cx: &ModelContext, diff: &Diff, progress: Reporter<'_>) -> Result<Applied> {
    let mut applied = Applied { triggers: Vec::new(), dropped_any: false, strings: BTreeMap::new() };
    if cx.backend() == Backend::Sqlite && diff.changes.iter().any(Change::drops_data) {
        // What is a string already must count as one. A view that is broken now may yet be mended.
        match sqlite::check_dependents(cx).await {
            Ok(()) | Err(Error::Database { .. }) => {}
            Err(other) => return Err(other),
        }
        applied.strings = sqlite::strings_in_dependents(cx).await?;
    }
    for change in diff.changes.iter().filter(|change| !change.follows_stage()) {
        let step = change.description();
        progress.report(&step, 0);
        applied.make(cx, change, &step, progress).await.map_err(|error| match error {
            Error::Database { message, .. } => super::refusal(format!("can't {step}: {message}")),
            other => other,
        })?;
    }
    for (key, value) in &diff.entries {
        meta::put(cx, key, value.clone()).await?;
    }
    Ok(applied)
}

/// Makes the changes that follow a stage's own code.
pub(super) async fn finish(cx: &ModelContext, diff: &Diff, progress: Reporter<'_>) -> Result<()> {
    for change in diff.changes.iter().filter(|change| change.follows_stage()) {
        progress.report(&change.description(), 0);
        run(cx, &change.sql(cx.schema(), cx.backend()).join(";\n")).await?;
    }
    Ok(())
}

impl Applied {
    async fn make(
        &mut self,
        cx: &ModelContext,
        change: &Change,
        step: &str,
        progress: Reporter<'_>,
    ) -> Result<()> {
        // Read only now, since SQLite has rewritten them for each rename.
        if let Some(table) = change.rewrites() {
            let switches = match (cx.backend(), change) {
                (Backend::Postgres, Change::Empty(_, old)) => postgres::trigger_switches(cx, old).await?,
                (Backend::Postgres, _) => postgres::trigger_switches(cx, table.name).await?,
                (Backend::Sqlite, _) => {
                    let triggers = sqlite::made_by_hand(cx, "trigger", table.name).await?.into_iter();
                    triggers.map(|(name, sql)| (format!("DROP TRIGGER {}", quote(&name)), sql)).collect()
                }
            };
            for (off, on) in switches {
                run(cx, &off).await?;
                self.triggers.push(on);
            }
        }
        let mut statements = change.sql(cx.schema(), cx.backend());
        match change {
            Change::Fill(table, column) => fill::fill(cx, table, column, step, progress).await?,
            Change::Reseal(table, column, old_table, old_column) => {
                fill::reseal(cx, table, column, (old_table, old_column)).await?;
                if !same(old_table, table.name) || !same(old_column, column.name) {
                    let stamp = uuid::Uuid::new_v4().simple().to_string();
                    meta::put(cx, &meta::moved(table, column), Some(stamp)).await?;
                }
            }
            // PostgreSQL itself keeps track of what depends on a table.
            _ if cx.backend() == Backend::Postgres => {}
            Change::Reshape { table, keep_rows, keys, .. } => {
                // Read again, as the renames have changed the names within the clauses.
                let handiwork =
                    Handiwork::among(sqlite::describe(cx, table.name).await?.clauses, table, keys);
                statements = sqlite::rebuild(cx.schema(), table, *keep_rows, &handiwork.kept);
                statements.extend(
                    sqlite::made_by_hand(cx, "index", table.name).await?.into_iter().map(|(_, sql)| sql),
                );
                self.dropped_any |= !keep_rows;
            }
            Change::DropColumn { .. } | Change::DropTable(_) => self.dropped_any = true,
            _ => {}
        }
        for sql in statements {
            match (run(cx, &sql).await, change) {
                // Defaults were filled in after the doubts were settled.
                (Err(error @ Error::Unique { .. }), Change::CreateIndex(table, index)) => {
                    let doubt = Doubt::duplicates(table, table.name, index, |column: &Column| {
                        Some(column.name.into())
                    });
                    return doubts::settle(Some(cx), doubt.as_slice()).await.and(Err(error));
                }
                (result, _) => result?,
            }
        }
        Ok(())
    }

    pub(super) async fn resume_triggers(self, cx: &ModelContext) -> Result<()> {
        for sql in &self.triggers {
            run(cx, sql).await?;
        }
        if !self.dropped_any {
            return Ok(());
        }
        let cause = match sqlite::check_dependents(cx).await {
            Err(Error::Database { message, .. }) => message,
            Err(other) => return Err(other),
            Ok(()) => {
                let mut now = sqlite::strings_in_dependents(cx).await?.into_iter();
                match now.find(|(name, count)| self.strings.get(name).is_some_and(|before| count > before)) {
                    Some((name, _)) => format!("a quoted name in the {name} would become a string"),
                    None => return Ok(()),
                }
            }
        };
        Err(super::refusal(format!(
            "a view or trigger uses what is dropped ({cause}); drop it in the `will_migrate` of a custom stage"
        )))
    }
}
