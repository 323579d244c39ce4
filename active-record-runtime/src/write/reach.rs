//! Finds the records that a delete or a restore reaches by way of cascades. The walk goes level by
//! level in Rust, as SQLite's own cascades stop at a depth of 1,000 and know nothing of hooks or
//! of the trash.

use std::collections::{HashSet, VecDeque};

use crate::context::ModelContext;
use crate::error::{Error, Result};
use crate::model::{AnyRecord, key_of};
use crate::schema::{Column, DeleteRule, Relationship, Role, Route, Table};
use crate::sql::{Expr, Select};
use crate::value::{KeyValue, Value};

/// Which rows a walk may enter.
#[derive(Clone)]
pub(super) enum Among {
    All,
    /// The live rows of soft-deleting models.
    Live,
    /// The rows that went to the trash at this instant.
    TrashedAt(Value),
}

impl Among {
    pub(super) fn condition(&self, table: &Table) -> Option<Expr> {
        match self {
            Self::All => Some(Expr::TRUE),
            Self::Live => Some(Expr::Column(table.with_role(Role::DeletedAt)?).null()),
            Self::TrashedAt(at) => {
                Some(Expr::Column(table.with_role(Role::DeletedAt)?).equals(Expr::Value(at.clone())))
            }
        }
    }
}

pub(super) struct Reach {
    /// In the order found, the starting table first.
    pub(super) tables: Vec<(&'static Table, HashSet<KeyValue>)>,
    /// How many rows the walk started from.
    pub(super) roots: u64,
}

/// The rows whose `column` holds one of these single keys.
pub(super) fn referring<'k>(column: &'static Column, keys: impl IntoIterator<Item = &'k KeyValue>) -> Expr {
    Expr::Column(column).among(keys.into_iter().flat_map(KeyValue::parts).cloned().collect::<Vec<_>>())
}

/// For a many-to-many with this delete rule, the targets that are linked to one of `keys`.
fn linked<'k>(
    relationship: &'static Relationship,
    rule: DeleteRule,
    keys: impl IntoIterator<Item = &'k KeyValue>,
) -> Option<Expr> {
    let Ok(Route::Link { table, near, far }) = relationship.route() else { return None };
    (relationship.delete_rule == Some(rule)).then(|| {
        let links = Select::new(table, vec![Expr::Column(far)], referring(near, keys).and(Expr::live(table)));
        Expr::InSelect(vec![Expr::Column(relationship.target().sole_key())], Box::new(links))
    })
}

impl Reach {
    pub(super) async fn walk(
        cx: &ModelContext,
        table: &'static Table,
        filter: Expr,
        among: &Among,
    ) -> Result<Self> {
        let open = among.condition(table).unwrap_or(Expr::FALSE);
        Self::walk_from(cx, table, open.and(filter), among, &|_, _| false).await
    }

    /// Starts from these rows whether or not they are `among` the others, and enters none that is `barred`.
    pub(super) async fn walk_from(
        cx: &ModelContext,
        table: &'static Table,
        filter: Expr,
        among: &Among,
        barred: &(dyn Fn(&Table, &KeyValue) -> bool + Sync),
    ) -> Result<Self> {
        let mut reach = Self { tables: Vec::new(), roots: 0 };
        let mut queue = VecDeque::from([(table, filter)]);
        while let Some((table, filter)) = queue.pop_front() {
            let is_start = reach.tables.is_empty();
            let Some(open) = (if is_start { Some(Expr::TRUE) } else { among.condition(table) }) else {
                continue;
            };
            let mut found = cx.values::<KeyValue>(Select::keys(table, open.and(filter))).await?;
            found.retain(|key| {
                is_start || !barred(table, key) && reach.keys(table).is_none_or(|seen| !seen.contains(key))
            });
            if found.is_empty() {
                continue;
            }
            let cascades = cx.schema().referrers(table).filter(|key| key.rule == DeleteRule::Cascade);
            queue.extend(cascades.map(|key| (key.child, referring(key.column, &found))));
            for relationship in table.relationships {
                queue.extend(
                    linked(relationship, DeleteRule::Cascade, &found)
                        .map(|filter| (relationship.target(), filter)),
                );
            }
            if is_start {
                reach.roots = found.len() as u64;
            }
            match reach.tables.iter_mut().find(|(own, _)| *own == table) {
                Some((_, seen)) => seen.extend(found),
                None => reach.tables.push((table, found.into_iter().collect())),
            }
        }
        Ok(reach)
    }

    pub(super) fn keys(&self, table: &Table) -> Option<&HashSet<KeyValue>> {
        self.tables.iter().find(|(own, _)| *own == table).map(|(_, keys)| keys)
    }

    /// The rows of `table` that the walk reached.
    pub(super) fn within(&self, table: &Table) -> Expr {
        Expr::keys(table, self.keys(table).into_iter().flatten())
    }

    /// Fails if a `deny` rule has a target that would be left behind. For a move to the trash,
    /// only live targets count.
    pub(super) async fn check_denials(&self, cx: &ModelContext, live_only: bool) -> Result<()> {
        for (table, keys) in &self.tables {
            let referrers = cx.schema().referrers(table).filter(|key| key.rule == DeleteRule::Deny);
            let mut guards: Vec<_> = referrers
                .map(|key| (key.child, referring(key.column, keys), live_only, key.label()))
                .collect();
            for relationship in table.relationships {
                let targets = linked(relationship, DeleteRule::Deny, keys);
                guards.extend(
                    targets.map(|filter| (relationship.target(), filter, true, relationship.label())),
                );
            }
            for (target, filter, live_only, relationship) in guards {
                let counted = if live_only { Expr::live(target) } else { Expr::TRUE };
                if cx.any(target, filter.and(counted).and(self.within(target).negated())).await? {
                    return Err(Error::DeleteDenied { model: table.model, relationship });
                }
            }
        }
        Ok(())
    }

    /// A context doesn't go on to save its edits of a record that it has deleted.
    pub(super) fn drop_tracked_edits(&self, cx: &ModelContext) {
        for (table, keys) in &self.tables {
            cx.drop_edits(table, keys);
        }
    }

    /// Runs `will_delete` on each reached record and schedules its `did_delete`. The caller's own
    /// value stands in for its row, as it has the transient fields.
    pub(super) async fn run_hooks(&self, cx: &ModelContext, own: Option<&dyn AnyRecord>) -> Result<()> {
        let own_key = own.map(key_of).transpose()?;
        for (table, _) in self.tables.iter().filter(|(table, _)| table.has_hooks()) {
            let order = crate::query::Plan::new(table).full_order();
            for mut record in cx.records(Select { order, ..Select::rows(table, self.within(table)) }).await? {
                if let Some(own) = own.filter(|own| own.table() == *table && key_of(&*record).ok() == own_key)
                {
                    record = own.witness().unwrap_or(record);
                }
                record.will_delete()?;
                cx.after_commit(Box::new(move || record.did_delete()));
            }
        }
        Ok(())
    }
}
