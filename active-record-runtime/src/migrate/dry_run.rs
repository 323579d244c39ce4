//! Lists the steps of a migration without taking them, and the rows that it would leave unreadable.

use std::collections::BTreeMap;

use super::change::Change;
use super::diff::Diff;
use super::driver::{Driver, Move, snapshot};
use super::layout::Layout;
use super::plan::Version;
use super::unreadable::{self, Stored, StoredColumn};
use super::{MigrationPlan, MigrationStep, Settings, adopt, doubts, rotation};
use crate::context::ModelContext;
use crate::error::Result;
use crate::schema::{Column, Role, Table};
use crate::value::Value;

pub(crate) async fn dry_run(
    cx: &ModelContext,
    plan: &MigrationPlan,
    settings: &Settings,
) -> Result<Vec<MigrationStep>> {
    let (driver, versions, snapshot) =
        (Driver::new(cx, plan, settings), plan.versions(), snapshot(cx).await?);
    let found = Layout::read(&snapshot, &plan.all_models()).await?;
    let mut preview = Preview::new(&snapshot, &found);
    let (mut upcoming, mut layout, mut data) = (driver.next_move(&found)?, found.clone(), Some(&*snapshot));
    while let Some(next) = upcoming {
        let (version, diff) = (versions[next.to], driver.diff(&layout, next));
        let stage = if next.staged { version.stage.clone() } else { Default::default() };
        doubts::settle(data.take().filter(|_| stage.before.is_empty()), &diff.doubts).await?;
        for _ in &stage.before {
            preview.steps.push(step(version, "run `will_migrate`".into()));
        }
        let mut sources: Vec<_> = stage.tables().into_iter().map(|(source, _)| source).collect();
        sources.sort_by_key(|source| source.name);
        sources.dedup();
        if !sources.is_empty() {
            preview.read(versions[next.to - 1], &sources).await?;
        }
        for change in &diff.changes {
            let (sql, drops_data) = (change.sql(&version.schema, layout.backend), change.drops_data());
            preview.steps.push(MigrationStep { sql, drops_data, ..step(version, change.description()) });
        }
        for map in &stage.maps {
            preview.steps.push(step(version, map.description()));
        }
        for _ in &stage.after {
            preview.steps.push(step(version, "run `did_migrate`".into()));
        }
        preview.follow(&diff);
        layout = Layout { version: version.number, ..layout.after(&version.schema, &diff) };
        upcoming = (next.to + 1 < versions.len()).then_some(Move { to: next.to + 1, staged: true });
    }
    if driver.rotates(&found) {
        preview.steps.push(step(plan.newest(), rotation::STEP.into()));
    }
    preview.read(plan.newest(), plan.newest().schema.tables()).await?;
    let steps = preview.steps;
    snapshot.commit().await.map(|()| steps)
}

struct Preview<'p> {
    cx: &'p ModelContext,
    found: &'p Layout,
    steps: Vec<MigrationStep>,
    /// For each table and column as the steps so far leave it, in lower case, where its values are today.
    origins: BTreeMap<String, (String, BTreeMap<String, StoredColumn>)>,
}

impl<'p> Preview<'p> {
    fn new(cx: &'p ModelContext, found: &'p Layout) -> Self {
        let own = |name: &String| {
            (name.to_lowercase(), StoredColumn { name: Some(name.clone()), fill: Value::Null })
        };
        let origins = found.tables.iter().map(|table| {
            let columns = table.columns.iter().map(|column| own(&column.name)).collect();
            (table.name.to_lowercase(), (table.name.clone(), columns))
        });
        Self { cx, found, steps: Vec::new(), origins: origins.collect() }
    }

    fn follow(&mut self, diff: &Diff) {
        let mut moved = Vec::new();
        for kept in &diff.kept {
            let Some((stored, old)) = self.origins.remove(&kept.old_name.to_lowercase()) else { continue };
            let mut columns = BTreeMap::new();
            for (column, old_name) in kept.table.columns.iter().zip(&kept.old_columns) {
                let origin = old_name.as_ref().and_then(|name| old.get(&name.to_lowercase()));
                let mut origin = origin.cloned().unwrap_or_default();
                let filled = diff
                    .changes
                    .iter()
                    .any(|change| matches!(change, Change::Fill(_, own) if *own == column));
                if filled && origin.fill.is_null() {
                    origin.fill = fill_value(self.cx, column);
                }
                columns.insert(column.name.to_lowercase(), origin);
            }
            if !diff.mapped.contains(&kept.table) {
                moved.push((kept.table.name.to_lowercase(), (stored, columns)));
            }
        }
        self.origins.retain(|name, _| !diff.drops(name));
        self.origins.extend(moved);
    }

    /// Adds a step for each of these models of `version` that can't read all its rows.
    async fn read(&mut self, version: &Version, models: &[&'static Table]) -> Result<()> {
        let cx =
            self.cx.with_schema(&version.schema, adopt::dialect(self.cx, self.found, &version.schema).await?);
        for &model in models {
            let Some((table, columns)) = self.origins.get(&model.name.to_lowercase()) else { continue };
            let origin =
                |column: &Column| columns.get(&column.name.to_lowercase()).cloned().unwrap_or_default();
            let stored = Stored { table: table.clone(), columns: model.columns.iter().map(origin).collect() };
            let unreadable_rows = unreadable::list(&cx, model, stored).await?;
            if let Some(first) = unreadable_rows.first() {
                let description =
                    format!("find rows that {} can't read unless a stage mends them: {first}", model.model);
                self.steps.push(MigrationStep { unreadable_rows, ..step(version, description) });
            }
        }
        Ok(())
    }
}

/// A step that has no SQL and drops nothing.
fn step(version: &Version, description: String) -> MigrationStep {
    MigrationStep {
        version: version.number,
        description,
        sql: Vec::new(),
        drops_data: false,
        unreadable_rows: Vec::new(),
    }
}

fn fill_value(cx: &ModelContext, column: &Column) -> Value {
    match column.default {
        Some(default) => column.admit(default().unwrap_or_default()),
        None if column.role == Role::Version => Value::Integer(1),
        None => Value::Instant(cx.now()),
    }
}
