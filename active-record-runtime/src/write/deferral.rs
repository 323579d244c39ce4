//! Lets a record refer to one that comes later in the same call, however many statements lie between.

use super::rows::rows_per_statement;
use crate::context::ModelContext;
use crate::error::Result;
use crate::schema::{DeleteRule, Route, Table};
use crate::sql::{Expr, Select};

/// The tables whose foreign keys are not checked for now. A rollback ends that.
pub(crate) struct DeferredParents(Vec<&'static Table>);

fn refers_to_itself(table: &'static Table) -> bool {
    table.parents().any(|(_, parent)| parent == table)
}

impl DeferredParents {
    /// `None` when there is nothing to defer.
    pub(super) async fn of_batch(
        cx: &ModelContext,
        table: &'static Table,
        rows: usize,
    ) -> Result<Option<Self>> {
        if rows > rows_per_statement(table.columns.len()) && refers_to_itself(table) {
            return Self::of_tables(cx, vec![table]).await;
        }
        Ok(None)
    }

    /// For any number of records, and all that may be nested in them.
    pub(crate) async fn of_import(cx: &ModelContext, table: &'static Table) -> Result<Option<Self>> {
        let (mut tables, mut next) = (vec![table], 0);
        while let Some(owner) = tables.get(next).filter(|_| refers_to_itself(table)) {
            for relationship in owner.relationships {
                let link =
                    if let Route::Link { table, .. } = relationship.route()? { Some(table) } else { None };
                for nested in link.into_iter().chain([relationship.target()]) {
                    if !tables.contains(&nested) {
                        tables.push(nested);
                    }
                }
            }
            next += 1;
        }
        if next == 0 { Ok(None) } else { Self::of_tables(cx, tables).await }
    }

    pub(super) async fn of_tables(cx: &ModelContext, tables: Vec<&'static Table>) -> Result<Option<Self>> {
        let has_parents = tables.iter().any(|table| table.parents().next().is_some());
        Ok((has_parents && cx.defer_foreign_keys(true).await?).then_some(Self(tables)))
    }

    /// Ends the deferral. SQLite would report an orphan only at the commit, so they are looked for here.
    pub(crate) async fn check(self, cx: &ModelContext) -> Result<()> {
        for key in cx.schema().foreign_keys() {
            if !self.0.contains(&key.child) || key.rule == DeleteRule::NoAction {
                continue;
            }
            let own = Expr::Column(key.column);
            let is_parent = Expr::Column(key.parent.sole_key()).equals(own.clone().outer());
            let parent = Select::new(key.parent, Vec::new(), is_parent);
            if cx.any(key.child, own.null().or(Expr::Exists(Box::new(parent))).negated()).await? {
                return Err(key.column.missing_parent());
            }
        }
        cx.defer_foreign_keys(false).await.map(drop)
    }
}
