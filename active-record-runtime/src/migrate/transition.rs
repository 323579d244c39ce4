//! One move to a version: a stage's code and the changes of its diff, in their order.

use super::doubts::{self, Doubt};
use super::driver::{Driver, Move};
use super::layout::Layout;
use super::{Reporter, adopt, apply, links, postgres, run, scrub, sqlite, stage};
use crate::context::ModelContext;
use crate::error::Result;
use crate::schema::Table;
use crate::sql::{Backend, Dialect};

impl Driver<'_> {
    pub(super) async fn make(&self, cx: &ModelContext, mut layout: Layout, next: Move) -> Result<()> {
        let version = self.versions[next.to];
        let (progress, stage) = (
            Reporter(self.settings, version.number),
            if next.staged { version.stage.clone() } else { Default::default() },
        );
        if cx.backend() == Backend::Postgres {
            run(cx, &postgres::beginning()).await?;
        }
        let (mut old_orphans, encryption) = (None, (!layout.tables.is_empty()).then(|| layout.encryption()));
        if stage.has_code() {
            old_orphans = Some(sqlite::orphans(cx, &layout).await?);
            let old = &self.versions[next.to - 1].schema;
            let old_cx = cx.with_schema(old, adopt::dialect(cx, &layout, old).await?);
            stage.before.iter().for_each(|_| progress.report("run `will_migrate`", 0));
            stage::run_hooks(&old_cx, &stage.before).await?;
            layout = Layout::read(cx, &self.plan.all_models()).await?;
            for (number, map) in stage.maps.iter().enumerate() {
                map.put_aside(&old_cx, number).await?;
            }
        }
        let diff = self.diff(&layout, next);
        doubts::settle(Some(cx), &diff.doubts).await?;
        let stranded = links::count_stranded(cx, &diff.stranded).await?;
        for hint in diff.warnings.iter().filter(|_| !layout.tables.is_empty()) {
            tracing::warn!(target: "active_record", "{hint}, so nothing is renamed");
        }
        let applied =
            apply::apply(&cx.with_schema(&version.schema, Dialect::new(cx.backend())), &diff, progress)
                .await?;

        let layout = Layout::read(cx, &version.schema).await?;
        if encryption.is_some_and(|before| before != layout.encryption()) {
            scrub::request(cx).await?;
        }
        let cx = cx.with_schema(&version.schema, adopt::dialect(cx, &layout, &version.schema).await?);
        for (number, map) in stage.maps.iter().enumerate() {
            map.convert(&cx, number, &diff, stage.before.len() + stage.after.len() > 0, progress).await?;
        }
        applied.resume_triggers(&cx).await?;
        stage.after.iter().for_each(|_| progress.report("run `did_migrate`", 0));
        stage::run_hooks(&cx, &stage.after).await?;

        // The keys were not enforced meanwhile.
        let touched = |table: &Table| {
            stage.has_code()
                || diff.changes.iter().any(|change| change.rewrites().is_some_and(|own| own == table))
        };
        let keys = version.schema.foreign_keys().filter(|key| {
            touched(key.child) && layout.table(key.child.name).is_some_and(|t| t.record.is_some())
        });
        let orphans = keys.map(|key| {
            let mut doubt = Doubt::orphans(
                key.column,
                (key.child.name, key.column.name),
                (key.parent.name, key.parent.sole_key().name),
            );
            if stage.has_code() && cx.backend() == Backend::Sqlite {
                doubt.fix = format!("{}. {}", doubt.fix, sqlite::NO_ACTIONS);
            }
            doubt
        });
        doubts::settle(Some(&cx), &orphans.chain(diff.final_doubts.clone()).collect::<Vec<_>>()).await?;
        if let Some(before) = old_orphans {
            sqlite::require_no_new_orphans(&cx, &Layout::read(&cx, &version.schema).await?, &before).await?;
        }
        links::require_carried(&cx, &diff.stranded, stranded).await?;
        apply::finish(&cx, &diff, progress).await
    }
}
